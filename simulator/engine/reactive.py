"""A scenario's reactive market, as the loop plays it."""

from typing import NamedTuple

from market.model.definition import SECONDS
from market.model.reactive_book import others_of
from market.signals import per_second
from market.venue.reactive.market import ReactiveMarket, Span, Timing, new_market
from market.venue.reactive.others import PER_SECOND
from simulator.scenario.schema import Scenario

_SPANS = 50  # of a path; separate markets take turns by these


class Played(NamedTuple):
    """What a reactive market has played, with the agents' part in it. Sizes are in lots."""

    steps: float
    traded: float
    all_traded: float
    shown: float
    all_shown: float


def reactive_market(scenario: Scenario) -> ReactiveMarket:
    """Its venue must have its defaults filled in."""
    assert scenario.book
    model, seconds = scenario.market, SECONDS[scenario.time_unit]
    others = others_of(
        scenario.fitted_book, scenario.book, model, scenario.time_unit, scenario.impact.resilience or 0.0
    )
    timing = Timing(round(scenario.horizon * seconds * PER_SECOND), scenario.steps, seconds * PER_SECOND)
    jumps = float(model.jump_size) if model.has_jumps else 0.0, float(model.volatility)
    return new_market(others, int(scenario.seed), timing, jumps, per_second(model.signals or (), seconds))


def spans_of(horizon: float, path: int) -> list[Span]:
    ends = [*(horizon * part / _SPANS for part in range(1, _SPANS)), horizon]
    return [Span(ends[0], range(path, path + 1)), *map(Span, ends[1:])]


def take_played(market: ReactiveMarket | None) -> Played:
    """Return it, and count afresh from here."""
    if market is None:
        return Played(0, 0, 0, 0, 0)
    position, part = market.others.position, market.footprint
    played = Played(position.played, part.traded, part.all_traded, part.shown, part.all_shown)
    position.played, part.traded, part.all_traded, part.shown, part.all_shown = 0, 0.0, 0.0, 0.0, 0.0
    return played
