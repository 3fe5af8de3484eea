"""Works out a plan: an order's schedule, its cost at each urgency and duration, and the days it needs."""

import math
from collections.abc import Callable
from datetime import timedelta
from typing import get_args

import numpy as np
from msgspec.structs import replace

from agents.control.time_scales import risk_urgency
from market.calibration.estimates.scale import TRADING_DAY
from market.data.tick_data import TickData
from market.data.times.zones import local_time
from market.support.errors import InputError
from market.support.numerics.jit import Floats
from market.support.warnings import Warnings
from market.venue.schedule import volume_corners
from simulator.planning.result import DaysNeeded, DurationCost, ExpectedCost, Plan, Span
from simulator.running.agent_warnings import unfilled_warnings
from simulator.running.expected_cost import (
    Cost,
    CostBasis,
    FlatPriceRun,
    expected_cost,
    learners_share,
    with_share_at_close,
)
from simulator.running.findings import bets_on_direction
from simulator.running.preparing import derive_order
from simulator.running.reactive_figures import reactive_figures
from simulator.running.request import Request
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.from_order import Derivation
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.reactive import with_fitted_book
from simulator.scenario.derivation.timing import no_closing_auction, timing_after, timing_within
from simulator.scenario.order import risk_multiple
from simulator.scenario.quantities import Urgency
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup
from simulator.scenario.suitability import total_volatility
from simulator.scenario.unused import BACKTEST_KEYS, BOOK_KEYS, unused
from simulator.scenario.warnings import scenario_warnings, volume_warnings

_SPANS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)  # seconds
_MOST_ROWS = 13
_DURATIONS = (0.25, 0.5, 1.0, 2.0, 4.0)  # times the order's own
_NAME = "the schedule"
_DAILY_PARTICIPATION = 0.2  # for counting an order's days, unless it has a cap


def make_plan(request: Request, data: TickData) -> Plan:
    over, to_close = request.terms.seconds, request.terms.is_to_close
    if request.day is None:
        timing = timing_after(data, request.window, over, to_close=to_close)
    else:
        timing = timing_within(data, request.day, request.window, over, to_close=to_close)
    if to_close and request.venue == "reactive":
        raise no_closing_auction("a reactive book has none")
    setup = derive_order(request, measures := Measures(data, timing), {}, DirectionFinder())
    basis = CostBasis.of(measures)
    basis = basis._replace(until_auction=None) if setup.scenario.reacts else basis
    # A reactive book has no auction, so an order that trades in one keeps the recorded book.
    uses_auction = to_close or learners_share(setup.scenario, basis.auction(setup.scenario))
    if setup.scenario.book and not request.venue and not uses_auction:
        setup = _reactive_if_possible(setup, measures)
    scenario, start = setup.scenario, local_time(timing.start, data.timezone or "UTC").replace(tzinfo=None)
    if not scenario.objective.inventory * (scenario.market.initial_price or 0.0):
        raise InputError("the order is worth nothing at the last price", "Check the data with `inspect`.")
    if timing.day is None:  # no calendar says which day trades next
        start = start.replace(year=1970, month=1, day=1)

    def clock(seconds: float) -> str:
        return f"{start + timedelta(seconds=seconds):%H:%M:%S}"

    variants = _by_urgency(scenario, request.terms.urgency or "medium")
    urgency = next(name for name, variant in variants.items() if variant is scenario)
    if "market.volatility" in request.overrides:
        basis = basis._replace(volatility=total_volatility(scenario.market), variance=None)
    costs = {name: expected_cost(variant, basis) for name, variant in variants.items()}
    chosen = costs[urgency].run
    volume = _volume(scenario, chosen)
    warnings = Warnings(data.warnings, setup.warnings, scenario_warnings(scenario))
    if uses_auction:  # it is meant for a replay, and not for the generated book
        warnings.pop("signal apart from the book", None)
    warnings.add(unfilled_warnings(scenario, {_NAME: chosen.result}))
    warnings.add(volume_warnings([_NAME], np.array([chosen.result.traded]), volume))
    warnings.add(_unused_by_a_plan(request, scenario))
    if bets_on_direction(scenario.market):
        warnings["direction"] = "the model has a direction, which these costs leave out; `compare` counts it"
    derivation = Derivation(request.terms, measures)
    return Plan(
        scenario=scenario,
        source=data.label,
        start_time=start.isoformat(),
        urgency=urgency,
        participation=abs(scenario.objective.inventory) / volume if volume else None,
        schedule=_schedule(scenario, chosen, clock),
        urgencies=[_urgency_cost(name, cost, clock) for name, cost in costs.items()],
        durations=tuple(
            _duration_cost(scenario, derivation, times, basis)
            for times in _DURATIONS
            if 1 <= times * scenario.horizon <= max(scenario.horizon, TRADING_DAY)
        ),
        days_needed=_days_needed(scenario, measures),
        variance_ratio=basis.variance_ratio,
        range_multiple=costs[urgency].multiple,
        warnings=warnings.logged(),
        reactive=reactive_figures(scenario, {}),
        # Against a schedule, urgency changes nothing until there is a direction.
        _inventories={
            name: _path(cost.run)
            for name, cost in costs.items()
            if name == urgency or not scenario.objective.target
        },
    )


def _reactive_if_possible(setup: Setup, measures: Measures) -> Setup:
    try:
        return with_fitted_book(setup, measures)
    except InputError as error:
        warning = (
            f"{error.problem}, so without --data the scenario plays on the generated book that does not react"
        )
        return setup.warned({"no reactive book": warning})


def _unused_by_a_plan(request: Request, scenario: Scenario) -> dict[str, str]:
    given = request.overrides
    only_saved = rf"(feed_)?latency|{BOOK_KEYS}" if scenario.book else "(feed_)?latency"
    return unused(
        given, only_saved, "a plan takes what the book shows at once; a run of its scenario will differ"
    ) | unused(given, BACKTEST_KEYS, "this is not a backtest")


def _by_urgency(scenario: Scenario, chosen: str) -> dict[str, Scenario]:
    """The scenario itself stands for its own urgency, or as "given" if its running penalty was set."""
    benchmark, variants = scenario.order.benchmark if scenario.order else "twap", {}
    gammas = {name: risk_multiple(benchmark, name) / scenario.horizon for name in get_args(Urgency)}
    for name, gamma in gammas.items():
        objective = replace(scenario.objective, running_penalty=gamma**2 * scenario.impact.temporary)
        variants[name] = replace(scenario, objective=objective)
    as_derived = math.isclose(gammas[chosen], risk_urgency(scenario.impact, scenario.objective))
    return variants | {chosen if as_derived else "given": scenario}


def _duration_cost(
    scenario: Scenario, derivation: Derivation, times: float, basis: CostBasis
) -> DurationCost:
    """Cost the order if it takes this many times as long.

    The unit of time is stretched instead of the horizon, so that the schedule's corners stay where they are.
    """
    seconds, origins = times * scenario.horizon, scenario.origins or {}
    derived = derivation.impact(seconds, transient=bool(scenario.book and scenario.impact.transient))
    kept = {
        key for key in derived if (noted := origins.get(f"impact.{key}")) is None or noted.origin == "given"
    }
    impact = replace(scenario.impact, **{key: derived[key].value for key in derived.keys() - kept})
    impact = replace(impact, temporary=impact.temporary / times, resilience=(impact.resilience or 0) * times)
    penalty = risk_urgency(scenario.impact, scenario.objective) ** 2 * impact.temporary
    volumes = tuple(times * volume for volume in scenario.expected_volume or ())
    objective = replace(scenario.objective, running_penalty=penalty)
    stretched = replace(scenario, impact=impact, objective=objective, expected_volume=volumes or None)
    if share := learners_share(scenario, basis.auction(scenario)):
        # The auction pays no spread, so a row that sent it more would make haste look cheap.
        stretched = with_share_at_close(stretched, share)
    cost = expected_cost(stretched, basis, stretch=times)
    volume = _volume(stretched, cost.run)
    return DurationCost(
        seconds=seconds,
        participation=abs(objective.inventory) / volume if volume else None,
        impact_bps=cost.impact_bps,
        expected_bps=cost.expected_bps,
        low_bps=cost.low_bps,
        high_bps=cost.high_bps,
        almgren_bps=cost.almgren_bps,
        walking_bps=cost.walking_bps,
    )


def _volume(scenario: Scenario, run: FlatPriceRun) -> float:
    """Return what the market is expected to trade in the order's window."""
    return sum(scenario.expected_volume or ()) + (run.auction.unseen_volume if run.auction else 0.0)


def _path(run: FlatPriceRun) -> Floats:
    """Return the times over the inventories, with any auction's fill as a step."""
    path = np.array([run.times, run.inventory])
    if not run.auction or not run.at_close:
        return path
    return np.hstack([path, [[run.auction.time] * 2, [run.inventory[-1], run.result.inventory]]])


def _urgency_cost(urgency: str, cost: Cost, clock: Callable[[float], str]) -> ExpectedCost:
    return ExpectedCost(
        urgency=urgency,
        expected_bps=cost.expected_bps,
        low_bps=cost.low_bps,
        high_bps=cost.high_bps,
        half_done=_half_done(cost.run, clock),
    )


def _days_needed(scenario: Scenario, measures: Measures) -> DaysNeeded | None:
    if not measures.usual_day:
        return None
    volume = measures.usual_day.day
    participation = scenario.objective.max_participation or _DAILY_PARTICIPATION
    days_of_trading = abs(scenario.objective.inventory) / (participation * volume)
    return DaysNeeded(
        days=math.ceil(days_of_trading * (1 - 1e-9)), participation=participation, volume=volume
    )


def _half_done(flat_run: FlatPriceRun, clock: Callable[[float], str]) -> str | None:
    times, left = np.abs(_path(flat_run))
    half = times[left <= left[0] / 2 * (1 + 1e-9)]
    return clock(half[0]) if len(half) else None


def _schedule(scenario: Scenario, flat_run: FlatPriceRun, clock: Callable[[float], str]) -> list[Span]:
    span = next((span for span in _SPANS if span * _MOST_ROWS >= scenario.horizon), _SPANS[-1])
    edges = np.append(np.arange(0, scenario.horizon, span), scenario.horizon)
    left = np.abs(np.interp(edges, flat_run.times, flat_run.inventory))
    curve = volume_corners(scenario.expected_volume or (0.0,), scenario.horizon, scenario.steps)
    volumes = np.diff(np.interp(edges, *np.transpose(curve)))
    spans = [
        Span(
            start=clock(edges[k]),
            end=clock(edges[k + 1]),
            time=float(edges[k + 1]),
            shares=float(left[k] - left[k + 1]),
            left=float(left[k + 1]),
            participation=float((left[k] - left[k + 1]) / volume) if volume else None,
        )
        for k, volume in enumerate(volumes)
    ]
    if not (auction := flat_run.auction) or not flat_run.at_close:
        return spans
    at_close = Span(
        start=clock(auction.time),
        end=clock(auction.time),
        time=auction.time,
        shares=flat_run.at_close,
        left=abs(flat_run.result.inventory),
        participation=flat_run.at_close / auction.usual_volume,
    )
    return [*spans, at_close]
