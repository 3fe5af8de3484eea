"""Works out a plan by trading the order at a price that stands still, so that no direction is credited."""

import math
from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple, get_args

import numpy as np
from msgspec.structs import replace

from agents.control.time_scales import risk_urgency
from market.calibration.estimates.scale import TRADING_DAY
from market.data.tick_data import TickData
from market.data.times.zones import local_time
from market.model.definition import MarketModel
from market.support.errors import InputError
from market.support.numerics.jit import Floats
from market.support.warnings import Warnings
from market.venue.schedule import volume_corners
from market.venue.terms import BASIS_POINTS, Venue
from simulator.engine.agent_result import AgentResult, agent_result
from simulator.engine.markets import generated
from simulator.engine.recorded import Recorded
from simulator.engine.session import Session
from simulator.planning.result import DurationCost, ExpectedCost, Plan, Span
from simulator.running.agent_warnings import unfilled_warnings
from simulator.running.findings import bets_on_direction
from simulator.running.preparing import derive_order
from simulator.running.reactive_figures import reactive_figures
from simulator.running.request import Request
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.from_order import Derivation
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.reactive import with_fitted_book
from simulator.scenario.derivation.timing import timing_after, timing_within
from simulator.scenario.order import risk_multiple
from simulator.scenario.quantities import Urgency
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup
from simulator.scenario.suitability import total_volatility
from simulator.scenario.unused import BACKTEST_KEYS, BOOK_KEYS, unused
from simulator.scenario.warnings import scenario_warnings, volume_warnings

_NORMAL_95TH_PERCENTILE = 1.645  # deviations each way
_SPANS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200)  # seconds
_MOST_ROWS = 13
_DURATIONS = (0.25, 0.5, 1.0, 2.0, 4.0)  # times the order's own
_NAME = "the schedule"


class _FlatPriceRun(NamedTuple):
    times: Floats
    inventory: Floats
    result: AgentResult
    cost_bps: float  # on the scenario's own venue
    impact_bps: float
    uncharged_bps: float  # the temporary impact that the formula venue would charge, and a book does not
    exposure: float  # √∫Q² dt, in basis points of the order's worth

    def costs(self, volatility: float) -> dict[str, float]:
        """The price's moves add a normal cost, with a variance of σ² ∫ Q² dt."""
        cost, reach = self.cost_bps, _NORMAL_95TH_PERCENTILE * volatility * self.exposure
        return {"expected_bps": cost, "low_bps": cost - reach, "high_bps": cost + reach}


def make_plan(request: Request, data: TickData) -> Plan:
    if request.day is None:
        timing = timing_after(data, request.window, request.terms.seconds)
    else:
        timing = timing_within(data, request.day, request.window, request.terms.seconds)
    setup = derive_order(request, measures := Measures(data, timing), {}, DirectionFinder())
    if setup.scenario.book and not request.venue:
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
    flat_runs = {name: _run_at_flat_price(variant) for name, variant in variants.items()}
    chosen, volume = flat_runs[urgency], sum(scenario.expected_volume or ())
    warnings = Warnings(data.warnings, setup.warnings, scenario_warnings(scenario))
    warnings.add(unfilled_warnings(scenario, {_NAME: chosen.result}))
    warnings.add(volume_warnings([_NAME], np.array([chosen.result.traded]), volume))
    warnings.add(_unused_by_a_plan(request, scenario))
    if bets_on_direction(scenario.market):
        warnings["direction"] = "the model has a direction, which these costs leave out; `compare` counts it"
    # A model of jumps can move far less over an hour than the price did.
    derivation, volatility = Derivation(request.terms, measures), measures.scale.volatility
    if "market.volatility" in request.overrides:
        volatility = total_volatility(scenario.market)
    return Plan(
        scenario=scenario,
        source=data.label,
        start_time=start.isoformat(),
        urgency=urgency,
        participation=abs(scenario.objective.inventory) / volume if volume else None,
        schedule=_schedule(scenario, chosen, clock),
        urgencies=[
            ExpectedCost(urgency=name, half_done=_half_done(flat_run, clock), **flat_run.costs(volatility))
            for name, flat_run in flat_runs.items()
        ],
        durations=tuple(
            _duration_cost(scenario, derivation, times, volatility)
            for times in _DURATIONS
            if 1 <= times * scenario.horizon <= max(scenario.horizon, TRADING_DAY)
        ),
        warnings=warnings.logged(),
        reactive=reactive_figures(scenario, {}),
        # Against a schedule, urgency changes nothing until there is a direction.
        _inventories={
            name: np.array(flat_run[:2])
            for name, flat_run in flat_runs.items()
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
        given, only_saved, "a plan takes the best quotes at once; a run of its scenario will differ"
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
    scenario: Scenario, derivation: Derivation, times: float, volatility: float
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
    flat_run = _run_at_flat_price(
        replace(scenario, impact=impact, objective=objective, expected_volume=volumes or None)
    )
    return DurationCost(
        seconds=seconds,
        participation=abs(objective.inventory) / sum(volumes) if sum(volumes) else None,
        impact_bps=flat_run.impact_bps,
        almgren_bps=flat_run.uncharged_bps if scenario.book and volumes else None,
        **flat_run.costs(volatility * math.sqrt(times)),
    )


def _run_at_flat_price(scenario: Scenario) -> _FlatPriceRun:
    """It is filled by formula. On a book the order takes the best quotes, and pays no temporary impact."""
    still = MarketModel(initial_price=scenario.market.initial_price)
    flat = replace(
        scenario,
        market=still,
        venue=Venue(multiplier=scenario.multiplier),
        agents=(AgentSpec(type="obizhaeva-wang", name="schedule"),),
    )
    parts: list[Floats] = []

    def record(recorded: Recorded) -> None:
        parts.append(np.array([recorded.ticks.time, recorded.ledgers["inventory"][:, 0]]))

    session, market = Session(Setup("", flat, {}), [record]), generated(flat, 0)
    session.play_now(market.first_price, market.ticks)
    times, inventory = np.hstack(parts)
    result = agent_result(session, session.slots[0], None)
    to_bps, split = BASIS_POINTS / abs(scenario.objective.inventory * market.first_price), result.breakdown
    uncharged = split.temporary_impact if scenario.book else 0.0
    impact = split.temporary_impact + split.permanent_impact + split.transient_impact
    return _FlatPriceRun(
        times,
        inventory,
        result,
        cost_bps=(result.shortfall_bps or 0.0) - to_bps * uncharged / scenario.multiplier,
        impact_bps=to_bps * (impact - uncharged) / scenario.multiplier,
        uncharged_bps=to_bps * uncharged / scenario.multiplier,
        exposure=to_bps * math.sqrt(np.trapezoid(inventory**2, times)),
    )


def _half_done(flat_run: _FlatPriceRun, clock: Callable[[float], str]) -> str | None:
    left = np.abs(flat_run.inventory)
    half = flat_run.times[left <= left[0] / 2 * (1 + 1e-9)]
    return clock(half[0]) if len(half) else None


def _schedule(scenario: Scenario, flat_run: _FlatPriceRun, clock: Callable[[float], str]) -> list[Span]:
    span = next((span for span in _SPANS if span * _MOST_ROWS >= scenario.horizon), _SPANS[-1])
    edges = np.append(np.arange(0, scenario.horizon, span), scenario.horizon)
    left = np.abs(np.interp(edges, flat_run.times, flat_run.inventory))
    curve = volume_corners(scenario.expected_volume or (0.0,), scenario.horizon, scenario.steps)
    volumes = np.diff(np.interp(edges, *np.transpose(curve)))
    return [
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
