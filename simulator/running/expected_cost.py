"""An order's expected cost and its range, from the history before it. docs/planning.md states the methods."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np
from msgspec.structs import replace

from market.calibration.estimates.depth import Depth, measure_depth
from market.calibration.estimates.variance import Variance, measure_variance
from market.data.auctions import days_before, timetable
from market.data.options import Window
from market.data.sessions import trading_hours
from market.data.times.zones import seconds_of_day
from market.model.definition import MarketModel
from market.support.numerics.jit import Floats
from market.ticks.prices import Ticks
from market.venue.book.auction import IMPACT_POWER
from market.venue.terms import BASIS_POINTS, Venue
from simulator.engine.agent_result import AgentResult, agent_result
from simulator.engine.auctions import kept_for_close
from simulator.engine.markets import generated
from simulator.engine.recorded import Recorded
from simulator.engine.session import Session
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.derivation.timing import breaks_within
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import MarketDetails, RecordedAuction, Setup

NORMAL_MULTIPLE = 1.645  # deviations each way, for nine outcomes in ten


class CostBasis(NamedTuple):
    """What the history says about costs, beyond what an order's scenario holds."""

    volatility: float  # the usual one of the order's hours, over a second
    variance: Variance | None  # without it, returns are taken to be normal with that volatility
    depth: Depth | None
    clock: int  # the order's start, in seconds from local midnight
    until_auction: float | None = (
        None  # the seconds from its end until the usual close, if it can trade there
    )
    holds_auction: bool = False  # whether its window does
    breaks: Sequence[tuple[float, float]] = ()  # between sessions, in seconds from its start

    @classmethod
    def of(cls, measures: Measures) -> "CostBasis":
        data, history, scale, book = measures.data, measures.history, measures.scale, measures.book
        clock = seconds_of_day(measures.timing.start, data.timezone or "UTC")
        return cls(
            # A scenario's model of jumps can move far less over an hour than the price did.
            scale.volatility,
            # With no earlier day, the scale is that of the latest trading already.
            measure_variance(data, history.trading) if history and history.same_hours else None,
            measure_depth(data, measures.stretches, book.tick_size, scale.volume_rate) if book else None,
            clock,
            *_usual_close(measures),
            breaks_within(trading_hours(data), clock, measures.timing.horizon),
        )

    def auction(self, scenario: Scenario, stretch: float = 1.0) -> RecordedAuction | None:
        """Return a closing auction of the usual volume at the first price, if the order has one."""
        spec, price = scenario.auction, scenario.market.initial_price or 0.0
        is_open = self.holds_auction or scenario.is_to_close
        if not spec or not spec.usual_volume or self.until_auction is None or not is_open:
            return None
        counted = spec.usual_volume if self.holds_auction else 0.0
        return RecordedAuction(
            time=scenario.horizon + self.until_auction / stretch,
            price=price,
            volume=spec.usual_volume,
            unseen_volume=counted,
            usual_volume=spec.usual_volume,
            impact=spec.impact or 0.0,
            max_share=spec.max_share,
            ends_run=True,
        )

    @property
    def variance_ratio(self) -> float | None:
        """The latest variance over the usual one, if that is known."""
        return float(self.variance.ratios[-1]) if self.variance else None


def _usual_close(measures: Measures) -> tuple[float | None, bool]:
    data, timing = measures.data, measures.timing
    closes, day = timetable(data, days_before(data, timing.start)).closes, data.calendar[-1]
    if timing.day is not None and timing.reaches_close:  # a half day's timetable is known beforehand
        closes = timetable(measures.whole, [measures.whole.calendar[timing.day - 1]]).closes
    if closes is None or closes <= (start := day.time_of(timing.start)):
        return None, False
    is_in_window = not timing.window or day.place(Window.parse(timing.window)).end >= closes
    return max(closes - start - timing.horizon, 1.0), timing.reaches_close and is_in_window


class FlatPriceRun(NamedTuple):
    times: Floats
    inventory: Floats  # in continuous trading, so the last is what goes to any auction
    result: AgentResult
    auction: RecordedAuction | None = None

    @property
    def at_close(self) -> float:
        return self.result.at_close or 0.0


class Cost(NamedTuple):
    """Costs are in basis points of the notional at arrival, and are those of a plan's `DurationCost`."""

    expected_bps: float
    low_bps: float
    high_bps: float
    impact_bps: float
    walking_bps: float | None
    almgren_bps: float | None
    fees_bps: float
    multiple: float | None  # of the deviation, if the history gave one
    run: FlatPriceRun


def expected_cost(scenario: Scenario, basis: CostBasis, *, stretch: float = 1.0) -> Cost:
    """Cost a derived order, with no credit for direction. Its unit of time lasts `stretch` seconds."""
    run = _run_at_flat_price(scenario, basis.auction(scenario, stretch), basis.breaks)
    notional = abs(scenario.objective.inventory * (scenario.market.initial_price or 0.0))
    to_bps, split = BASIS_POINTS / notional, run.result.breakdown
    temporary = to_bps * split.temporary_impact / scenario.multiplier
    lasting = to_bps * (split.permanent_impact + split.transient_impact) / scenario.multiplier
    spread_and_fees = (run.result.shortfall_bps or 0.0) - temporary - lasting
    impact, walking, almgren = temporary + lasting, None, None
    if scenario.book:  # it charges for haste through its depth, in place of the temporary impact
        walking = to_bps * _walking_cost(scenario, run, basis.depth, stretch) if basis.depth else None
        impact = lasting + (walking or 0.0) + to_bps * _auction_cost(run)
        almgren = temporary if scenario.expected_volume else None
    estimates = [impact] if almgren is None else [impact, almgren]
    multiple = basis.variance.multiple(stretch * run.times, run.inventory) if basis.variance else None
    reach = (multiple or NORMAL_MULTIPLE) * to_bps * _deviation(run, basis) * math.sqrt(stretch)
    return Cost(
        expected_bps=spread_and_fees + impact,
        low_bps=spread_and_fees + min(estimates) - reach,
        high_bps=spread_and_fees + max(estimates) + reach,
        impact_bps=impact,
        walking_bps=walking,
        almgren_bps=almgren,
        fees_bps=to_bps * split.fees / scenario.multiplier,
        multiple=multiple,
        run=run,
    )


def _auction_cost(run: FlatPriceRun) -> float:
    """Return the part of the temporary impact that is the auction's, in price times shares."""
    if not run.auction:
        return 0.0
    return run.at_close * run.auction.impact * math.pow(run.at_close / run.auction.usual_volume, IMPACT_POWER)


def _walking_cost(scenario: Scenario, run: FlatPriceRun, depth: Depth, stretch: float) -> float:
    """Return it in price times shares."""
    impact, limit, split = scenario.impact, scenario.objective.limit_price, run.result.breakdown
    traded = np.abs(run.inventory - run.inventory[0])
    cost = depth.walking_cost(stretch * run.times, traded, impact.permanent + (impact.transient or 0.0))
    if limit is None:
        return cost
    # No fill is worse than the limit price.
    paid = (split.spread + split.permanent_impact + split.transient_impact) / scenario.multiplier
    room = abs(limit - (scenario.market.initial_price or 0.0)) * float(traded[-1]) - paid
    return min(cost, max(room, 0.0))


def _deviation(run: FlatPriceRun, basis: CostBasis) -> float:
    """Return that of the cost of the price's moves, which is √∫ σ² Q² dt."""
    squares = run.inventory**2
    if variance := basis.variance:
        squares = squares * variance.profile(basis.clock + run.times) * variance.ratios[-1]
    wait = run.auction.time - run.times[-1] if run.auction else 0.0
    return basis.volatility * math.sqrt(np.trapezoid(squares, run.times) + squares[-1] * wait)


def learners_share(scenario: Scenario, auction: RecordedAuction | None) -> float:
    """Return the share of the order that the learner would send to the close in a run."""
    learners = (spec for spec in scenario.agents if spec.type == "latent-alpha")
    learner = next(learners, AgentSpec(type="latent-alpha", name="learner"))
    return kept_for_close(scenario, learner, auction) / scenario.objective.inventory if auction else 0.0


def with_share_at_close(scenario: Scenario, share: float) -> Scenario:
    """Return it with a learner that sends this share of the order to the close."""
    return replace(scenario, agents=(AgentSpec(type="latent-alpha", name="learner", at_close=share),))


def _closed_in(breaks: Sequence[tuple[float, float]], ticks: Ticks) -> Ticks:
    """A break is a data gap in a replay, so nothing fills in it."""
    in_break = np.zeros(len(ticks.time))
    for start, end in breaks:
        in_break[(start < ticks.time) & (ticks.time <= end)] = 1.0
    return ticks._replace(in_hole=in_break)


def _run_at_flat_price(
    scenario: Scenario, auction: RecordedAuction | None, breaks: Sequence[tuple[float, float]]
) -> FlatPriceRun:
    """Trade the schedule by formula, at a price that stands still."""
    still = MarketModel(initial_price=scenario.market.initial_price)
    flat = replace(
        scenario,
        market=still,
        volume_learning=None,  # a price that stands still has no day to learn from
        venue=Venue(multiplier=scenario.multiplier),
        agents=(
            AgentSpec(type="obizhaeva-wang", name="schedule", at_close=learners_share(scenario, auction)),
        ),
    )
    parts: list[Floats] = []

    def record(recorded: Recorded) -> None:
        parts.append(np.array([recorded.ticks.time, recorded.ledgers["inventory"][:, 0]]))

    session, market = (
        Session(Setup("", flat, {}, details=MarketDetails(auctions=(auction,))), [record]),
        generated(flat, 0),
    )
    chunks = cast(Iterable[Ticks], market.ticks)
    session.play_now(market.first_price, (_closed_in(breaks, ticks) for ticks in chunks))
    times, inventory = np.hstack(parts)
    result = agent_result(session, session.slots[0], None)
    inventory[-1] += math.copysign(result.at_close or 0.0, scenario.objective.inventory)
    return FlatPriceRun(times, inventory, result, auction)
