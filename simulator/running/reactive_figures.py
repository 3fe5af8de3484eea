"""What a result on a reactive book says of it: its realism, the agents' part, and an order's impact."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from market.model.definition import SECONDS, MarketModel
from market.model.reactive_book import others_of
from market.support.numerics.jit import Floats, Integers
from market.venue.reactive.fitted import FittedBook
from market.venue.reactive.others import PER_SECOND
from market.venue.reactive.realism import Likeness, likeness_of
from market.venue.reactive.sampling import sample_path
from market.venue.terms import BASIS_POINTS, Venue
from simulator.engine.reactive import Played
from simulator.scenario.schema import Scenario
from simulator.statistics import Estimate, estimate

# For each part of a footprint: the share that is large, and what is then said.
_LARGE = {
    "volume": (
        0.25,
        "much of the volume was the agents' own ({}), which takes the reactive book beyond what its steps "
        "show, so its answer is a guess; trade less or for longer",
    ),
    "displayed": (
        0.1,
        "much of the size at the best quotes was the agents' own ({}); on a reactive book that pushes the "
        "price for as long as it rests, so distrust a gain or a cost that comes of it, or rest less",
    ),
}
_MOST_STEPS, _LEAST_PATHS, _MOST_PATHS = 4_000_000, 20, 2000  # for an order's impact
_POINTS = 20  # of its path, during the order and again after it
_SEED = 2**62 + 1


class Footprint(Struct, frozen=True, kw_only=True):
    """The agents' part in one reactive market. The larger it is, the further the book is from its data.

    Attributes:
        volume: The fraction of the market's volume in which an agent was a party.
        displayed: The fraction of the size at the best quotes that was agents' resting orders, over time.
    """

    volume: float
    displayed: float


class OrderImpact(Struct, frozen=True, kw_only=True):
    """What the order costs if it is sent as market orders at an even rate, with no hidden trader.

    Costs and moves are in basis points of the arrival price, and are positive against the order. Each cost
    includes the spread, and leaves out fees.

    Attributes:
        shares: The order, which is positive for a sale.
        horizon: The time that it takes, in time units.
        paths: The number of paths that it was measured on.
        cost_bps: An `Estimate` of the cost on the reactive book.
        replay_bps: The cost that a replay would charge, from `impact.transient` and `impact.permanent`.
        almgren_bps: The cost by the formula of Almgren and others, or None without data.
        times: Times from the start until twice the horizon, in time units.
        moves_bps: An `Estimate` of the mid's move at each of those.
    """

    shares: float
    horizon: float
    paths: int
    cost_bps: Estimate
    replay_bps: float
    almgren_bps: float | None
    times: list[float]
    moves_bps: list[Estimate]


class ReactiveFigures(Struct, frozen=True, kw_only=True):
    """What a result on a reactive book says of that book. docs/reactive-book.md explains each figure.

    Attributes:
        source: The hours that the book was fitted to, in words, or None if it was fitted to no data.
        facts: Each fact by name: its `label`, `recorded` and `generated` values, and whether they `differ`.
        recorded: Every measure of the recording, as a list of numbers, by name. Some are curves.
        generated: The same of the generated book, with no agents in it.
        footprints: The `Footprint` in each agent's market, by the agent's name. A plan has none.
        order: The `OrderImpact` of the scenario's order, or None if it has none, or the book cannot fill it.
        separate_markets: Whether there are several agents, each in a market of its own.
        hidden_flow: The scenario's `venue.hidden_flow`, or None if the book has no hidden trader.
    """

    source: str | None
    facts: dict[str, Likeness]
    recorded: dict[str, tuple[float, ...]]
    generated: dict[str, tuple[float, ...]]
    footprints: dict[str, Footprint]
    order: OrderImpact | None
    separate_markets: bool
    hidden_flow: tuple[float, ...] | None


def reactive_figures(scenario: Scenario, played: Mapping[str, Played]) -> ReactiveFigures | None:
    """`played` is of each agent's market, and the scenario must have been completed by its market."""
    if not scenario.reacts:
        return None
    book = scenario.fitted_book
    return ReactiveFigures(
        source=book.source if book else None,
        facts=likeness_of(book) if book else {},
        recorded=book.recorded if book else {},
        generated=book.generated if book else {},
        footprints={
            name: Footprint(
                volume=own.traded / (own.all_traded or 1), displayed=own.shown / (own.all_shown or 1)
            )
            for name, own in played.items()
        },
        order=_order_impact(scenario),
        separate_markets=scenario.has_separate_markets and len(played) > 1,
        hidden_flow=scenario.venue.hidden_flow if scenario.venue else None,
    )


def footprint_warnings(scenario: Scenario, figures: ReactiveFigures | None) -> dict[str, str]:
    footprints = figures.footprints if figures else {}
    if scenario.shared_market and len(footprints) > 1:
        footprints = {"the agents": next(iter(footprints.values()))}
    warnings = {}
    for part, (limit, warning) in _LARGE.items():
        shares = {name: getattr(footprint, part) for name, footprint in footprints.items()}
        if large := [f"{share:.0%} for {name}" for name, share in shares.items() if share > limit]:
            warnings[f"large footprint: {part}"] = warning.format(", ".join(large))
    return warnings


def _order_impact(scenario: Scenario) -> OrderImpact | None:
    from market.calibration.estimates.transient import steady_cost  # late, as it loads polars

    venue, impact, order = scenario.book, scenario.impact, scenario.objective.inventory
    price, seconds = scenario.market.initial_price, SECONDS[scenario.time_unit]
    assert venue and venue.lot and venue.tick_size and price
    if not (lots := round(abs(order) / venue.lot)):
        return None
    book = (
        scenario.fitted_book,
        replace(venue, hidden_flow=None),
        price,
        (impact.resilience or 0.0) / seconds,
    )
    if not (
        measured := _even_order(
            *book, -lots if order > 0 else lots, scenario.horizon * seconds, scenario.steps
        )
    ):
        return None
    costs, moves, spread = measured
    to_bps, half_spread = BASIS_POINTS / price, spread * venue.tick_size / 2
    transient = steady_cost(impact.transient or 0.0, impact.resilience or 0.0, order, scenario.horizon)
    origin = (scenario.origins or {}).get("impact.temporary")
    is_almgrens = origin is not None and origin.origin == "measured"
    return OrderImpact(
        shares=order,
        horizon=scenario.horizon,
        paths=len(costs),
        cost_bps=estimate(to_bps * venue.tick_size * costs),
        replay_bps=to_bps * (half_spread + transient + impact.permanent * abs(order) / 2),
        almgren_bps=to_bps * (half_spread + impact.temporary * abs(order) / scenario.horizon)
        if is_almgrens
        else None,
        times=(scenario.horizon * _points(scenario.steps) / scenario.steps).tolist(),
        moves_bps=[estimate(to_bps * venue.tick_size * column) for column in moves.T],
    )


def _points(steps: int) -> Integers:
    points: Integers = np.unique(np.linspace(0, 2 * steps, 2 * _POINTS + 1).round().astype(np.int64))
    return points


@lru_cache(maxsize=8)
def _even_order(
    book: FittedBook | None,
    venue: Venue,
    price: float,
    resilience: float,
    lots: int,
    seconds: float,
    steps: int,
) -> tuple[Floats, Floats, float] | None:
    """Return each path's cost a share and its moves, and the mean spread without the order, all in ticks."""
    others = others_of(book, venue, MarketModel(initial_price=price), "second", resilience)
    work = 2 * (seconds * PER_SECOND / others.steps.waits.mean() + steps)
    assert venue.lot
    purchases, side = (
        np.diff(np.rint(np.linspace(0, lots, steps + 1))) * venue.lot / others.lot,
        np.sign(lots),
    )
    costs, moves, points = [], [], _points(steps)
    for path in range(min(max(int(_MOST_STEPS / work), _LEAST_PATHS), _MOST_PATHS)):
        grid, paid = sample_path(others, _SEED, path, seconds / steps, 2 * steps + 1, purchases)
        if np.isnan(paid):
            return None
        mids = (grid.bid[points] + grid.ask[points]) / 2
        costs.append(side * (paid / purchases.sum() - mids[0]))
        moves.append(side * (mids - mids[0]))
    return (
        np.array(costs),
        np.array(moves),
        float(np.average(others.steps.spreads[:-1], weights=others.steps.waits[1:])),
    )
