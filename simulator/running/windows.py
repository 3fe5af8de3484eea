"""One order worked again and again: the windows that recorded days are cut into, and what each gave."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from agents.policy.single import PolicyOutput, policy_for
from market.calibration.estimates.volume import UsualVolume, usual_volume
from market.data.auctions import Timetable, auctions_of, end_of_trading, timetable, usual_volumes
from market.data.calendar import Day, day_holding
from market.data.continuous import auctions_within, trading_days
from market.data.holes import find_holes
from market.data.options import SECOND, Window
from market.data.sessions import trading_hours
from market.data.tick_data import Stretch, TickData, day_name, rows_until, rows_within
from market.model.definition import MarketModel
from market.support.errors import located
from market.ticks.book import BookTicks
from market.ticks.joint import JointTicks
from market.ticks.prices import Ticks
from market.venue.ledger import taker_fee
from market.venue.schedule import VolumeLearning
from simulator.engine.agent_result import AgentResult, agent_result, outcome_warnings
from simulator.engine.markets import Market, replayed, until_the_close
from simulator.engine.regret import REPLAYED
from simulator.engine.session import Session
from simulator.running.agent_warnings import agent_warnings
from simulator.running.request import Request
from simulator.scenario.derivation.timing import Timing, implied_window, no_closing_auction, timing_of
from simulator.scenario.outside_state import OutsideState
from simulator.scenario.schema import AgentSpec, DataSpec, Scenario
from simulator.scenario.setup import Setup

WHOLE_DAY = Window(0, 86_400)
USUAL_WINDOW = 600.0  # seconds
_LATE = 0.05  # of a window: data may start or end this far inside it


class OrderWindow(NamedTuple):
    day: int  # of the data, from 1
    clock: Window  # in the day's own times, which are negative on the evening before its date
    stretch: Stretch
    usual_volume: UsualVolume | None = None  # this and the next take the place of the scenario's
    closing_volume: float | None = None


class Tiling(NamedTuple):
    """How each day is cut into windows."""

    hours: tuple[Window, ...]  # without their auctions
    length: float
    auctions: Timetable = Timetable()  # the window that ends with continuous trading runs on until `closes`
    to_close: bool = False  # whether a day needs a closing auction

    @property
    def reaches_close(self) -> bool:
        return any(window.end == self.auctions.ends for window in back_to_back(self.hours, self.length))

    def timing(self, first: OrderWindow, over: float | None, note: str) -> Timing:
        """Return that of the first window, for the scenario that all of them share."""
        when = (first.day, str(first.clock), first.stretch.start, self.length, over, note)
        return timing_of(*when, reaches_close=self.reaches_close)


def tiling_for(
    request: Request,
    data: TickData,
    days: Sequence[Day],
    usual_hours: Sequence[Window],
    usual_length: Callable[[Sequence[Window]], float],
) -> Tiling:
    """`days` show when the auctions are. The last two arguments stand in for `--window` and `--over`."""
    over, to_close, auctions = request.terms.seconds, request.terms.is_to_close, timetable(data, days)
    if to_close and auctions.closes is None:
        raise no_closing_auction("the days before the first order have none", data.label)
    implied = implied_window(trading_hours(data, days), auctions, request.window, over, to_close=to_close)
    if not (window := implied or (request.window and Window.parse(request.window))):
        return Tiling(tuple(usual_hours), over or usual_length(usual_hours), auctions)
    window = days[-1].place(window)
    hours = auctions.continuous_part(window)
    longest = float(hours.end - hours.start)
    length = longest if implied else over or usual_length([hours])
    if length <= window.end - window.start:  # an order that counts the auctions in its time still fits
        length = min(length, longest)
    if auctions.closes is not None and window.end < auctions.closes:
        auctions = auctions._replace(closes=auctions.ends)
    return Tiling((hours,), length, auctions, to_close)


class WorkedWindow(Struct, frozen=True, kw_only=True):
    day: int
    date: str | None
    clock: tuple[int, int]
    first_price: float
    half_spread: float = 0.0  # its mean over time; this and the next two are not measured for a whole day
    closing_cost: float = 0.0  # in currency a share, for what is left at the horizon
    belief: list[float] = []  # the mean over time of the filter's, in a backtest's main pass
    orders: list[tuple[float, dict[str, AgentResult]]]  # each starting inventory, and what came of it
    warnings: dict[str, str]  # by kind
    multiplier: float = 1.0

    @property
    def agents(self) -> dict[str, AgentResult]:
        """Each agent's result for the first order, which is the only one without `both_sides`."""
        return self.orders[0][1]

    @property
    def label(self) -> str:
        day = self.date or f"day {self.day}"
        return day if self.clock == WHOLE_DAY else f"{day} at {Window(*self.clock)}"


def back_to_back(hours: Sequence[Window], length: float) -> list[Window]:
    """Return the windows of this length that fit in the hours."""
    step = math.ceil(length - 1e-6)
    return [Window(at, at + step) for start, end in hours for at in range(start, end - step + 1, step)]


def windows_of(data: TickData, number: int, tiling: Tiling) -> Iterator[OrderWindow]:
    """Yield the windows that start within a trading day, where it has rows and no auction's call."""
    day, (hours, length, auctions, to_close) = data.calendar[number - 1], tiling
    if to_close and not auctions_of(data, day).closing:
        return
    room, last = _LATE * length * SECOND, end_of_trading(data, day)
    for clock in sorted(set(map(day.place, back_to_back(hours, length)))):
        start, end = map(day.instant, clock)
        stretch = Stretch(start, start + round(length * SECOND))
        # Clocks that go forward skip some windows, and cut others short.
        is_on_the_clock = day.time_of(start) == clock.start and stretch.end - room <= end
        if last and last < stretch.end <= last + max(room, SECOND):
            stretch = Stretch(start, last)
        if auctions.closes is not None and clock.end == auctions.ends:
            clock = Window(clock.start, auctions.closes)
        is_recorded = day.first <= start + room and stretch.end - room <= data.known_until(stretch)
        if is_on_the_clock and is_recorded and not auctions_within(data, stretch):
            yield OrderWindow(number, clock, stretch)


def history_before(data: TickData, window: OrderWindow, days: Sequence[int]) -> TickData:
    """Return the rows of these earlier days, or with none, those of the window's own day before it."""
    start = window.stretch.start
    end = min(data.calendar[window.day - 2].last, start) if days else start
    if not days or days[0] == trading_days(data)[0]:
        return rows_until(data, end)
    return rows_within(data, Stretch(data.calendar[days[0] - 1].first, end))


def with_usual_volume(data: TickData, window: OrderWindow, most_days: int | None = None) -> OrderWindow:
    """Give it the volume that its time of day had on the days before its own, as `run` would."""
    usual = usual_volumes(data, window.stretch.start, most_days)
    curve = usual_volume(data, window.stretch, most_days)
    return window._replace(usual_volume=curve, closing_volume=usual.close if usual else None)


def is_whole(data: TickData, window: OrderWindow, longest_gap: float) -> bool:
    """Say whether it has rows and no hole. An order that a hole cut short would seem to save the spread."""
    found = data.stretch(window.day, window.clock)  # it starts with the day's first row, if that is later
    return found is not None and not find_holes(data, Stretch(found.start, window.stretch.end), longest_gap)


def open_window(setup: Setup, data: TickData, window: OrderWindow, *, checked: bool) -> Market:
    """Its ticks are a list, so that it can be played again. Without `checked`, it has fewer warnings."""
    spec = replace(setup.scenario.data or DataSpec(), window=str(window.clock))
    usual, learning = window.usual_volume, setup.scenario.volume_learning
    if learning:  # the scenario's level is that of its own day and time
        learning = VolumeLearning(catch_up=learning.catch_up, usual_before=usual.before if usual else ())
    setup = setup.changed(data=spec, volume_learning=learning)
    given = {key for key, origin in (setup.scenario.origins or {}).items() if origin.origin == "given"}
    if (auction := setup.scenario.auction) and window.closing_volume and "auction.usual_volume" not in given:
        setup = setup.changed(auction=replace(auction, usual_volume=window.closing_volume))
    with located(setup.label):
        start = max(window.stretch.start, data.calendar[_day_in(data, window) - 1].first)
        market = replayed(until_the_close(setup, data, start), data, _day_in(data, window), checked=checked)
    assert isinstance(market.ticks, Iterable)
    curve = usual.parts if usual and "expected_volume" not in given else market.expected_volume
    return market._replace(ticks=list(market.ticks), expected_volume=curve)


def work_order(
    setup: Setup, market: Market, inventory: float
) -> tuple[dict[str, AgentResult], dict[str, str]]:
    """Return each agent's result, and the warnings."""
    setup = market.complete(setup).changed(objective=replace(setup.scenario.objective, inventory=inventory))
    session = Session(setup.with_fresh_agents())
    with OutsideState(setup).put_back_after(f"{market.start_time} {inventory}"):
        session.play_now(market.first_price, market.ticks)
        agents = {slot.name: agent_result(session, slot, REPLAYED) for slot in session.slots}
    return agents, outcome_warnings(setup.scenario, session) | agent_warnings(
        setup.scenario, agents, has_trades=market.has_trades
    )


def work_window(
    setups: Sequence[Setup], data: TickData, window: OrderWindow, sides: Sequence[int], *, checked: bool
) -> list[WorkedWindow]:
    """Work it with each setup, and each multiple of its order. Like setups share the opened market."""
    worked = []
    for _, alike in groupby(setups, _opening_terms):
        market = open_window((own := list(alike))[0], data, window, checked=checked)
        ticks = ticks_of(market)
        worked += [_work_opened(setup, market, ticks, window, sides, checked=checked) for setup in own]
    return [replace(outcome, date=date_of(data, window)) for outcome in worked]


def _day_in(data: TickData, window: OrderWindow) -> int:
    """A worker has only some of the days, so the window's day has another number there."""
    return day_holding(data.calendar, window.stretch.start) or 1


def date_of(data: TickData, window: OrderWindow) -> str | None:
    """Return the date of the window's trading day, if the data has dates."""
    return day_name(data, _day_in(data, window)) if data.timezone else None


def _opening_terms(setup: Setup) -> object:
    """Return all that the ticks and their warnings depend on."""
    agents = tuple(
        AgentSpec(type=spec.type, name=spec.name, model=spec.model) for spec in setup.scenario.agents
    )
    return replace(setup.scenario, agents=agents, origins=None)


def _work_opened(
    setup: Setup, market: Market, ticks: Ticks, window: OrderWindow, sides: Sequence[int], *, checked: bool
) -> WorkedWindow:
    scenario = market.complete(setup).scenario
    inventories = [side * scenario.objective.inventory for side in sides]
    worked = [work_order(setup, market, inventory) for inventory in inventories]
    shares, belief = np.diff(ticks.time, append=ticks.time[-1]) / scenario.horizon, [1.0]
    if checked and len(scenario.market.regimes) > 1:
        belief = (shares @ follow(scenario, scenario.market, market).belief).tolist()
    return WorkedWindow(
        day=window.day,
        date=None,
        clock=window.clock,
        first_price=market.first_price,
        half_spread=(half_spread := float(shares @ ticks.half_spread)),
        closing_cost=closing_cost(scenario, half_spread, market.first_price),
        belief=belief,
        orders=[(inventory, agents) for inventory, (agents, _) in zip(inventories, worked, strict=True)],
        warnings=market.warnings | {kind: text for _, found in worked for kind, text in found.items()},
        multiplier=scenario.multiplier,
    )


def work_day(setup: Setup, data: TickData, day: int) -> WorkedWindow:
    """Trade one horizon of the day as the scenario says. Its ticks stream, as they are played only once."""
    with located(setup.label):
        market = replayed(setup, data, day)
    agents, warnings = work_order(setup, market, inventory := setup.scenario.objective.inventory)
    return WorkedWindow(
        day=day,
        date=day_name(data, day) if data.timezone else None,
        clock=WHOLE_DAY,
        first_price=market.first_price,
        orders=[(inventory, agents)],
        warnings=market.warnings | warnings,
        multiplier=setup.scenario.multiplier,
    )


def ticks_of(market: Market) -> Ticks:
    """Return all the ticks of an opened window."""
    assert isinstance(market.ticks, list)
    firsts = (chunk.first if isinstance(chunk, JointTicks) else chunk for chunk in market.ticks)
    chunks = [chunk.ticks if isinstance(chunk, BookTicks) else chunk for chunk in firsts]
    return Ticks._make(map(np.concatenate, zip(*chunks, strict=True)))


def follow(scenario: Scenario, model: MarketModel, market: Market) -> PolicyOutput:
    """Return what a learner with this model would believe, and trade at no inventory and with no target."""
    model = market.warm_start.warmed(model) if market.warm_start else model
    believed = scenario.briefing(
        AgentSpec(type="latent-alpha", name="a", model=model), market.first_price
    ).model
    objective = replace(scenario.objective, target=None, band=None)
    return policy_for(believed, scenario.impact, objective, scenario.horizon).follow(ticks_of(market))


def closing_cost(scenario: Scenario, half_spread: float, price: float) -> float:
    """Return what one more share would have cost an even schedule."""
    impact, rate = scenario.impact, abs(scenario.objective.inventory) / scenario.horizon
    spread = half_spread if scenario.book or impact.half_spread == "quoted" else float(impact.half_spread)
    haste = 0.0 if scenario.book else 2 * impact.temporary * rate
    return scenario.multiplier * (spread + taker_fee(scenario.exchange_terms(), price) + haste)


def worth_of(agent: AgentResult, closing_cost: float) -> float:
    """Return its cash, and what it still holds at the last mid, less the cost of closing that."""
    penalties = agent.breakdown.running_penalty + agent.breakdown.terminal_penalty
    return agent.objective + penalties - abs(agent.inventory) * closing_cost
