"""Opens the market that a scenario asks for: a generated path, or recorded data."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from market.data.sources import by_instrument
from market.model.definition import SECONDS, MarketModel, signal_names
from market.support.errors import InputError, located
from market.support.warnings import Warnings
from market.ticks.book import BookTicks
from market.ticks.joint import joined
from market.ticks.prices import Ticks
from market.venue.schedule import VolumeLearning, volume_corners
from market.venue.terms import Venue
from simulator.engine.auctions import auction_warnings, opening_trades, recorded_auctions
from simulator.engine.recorded import Chunks
from simulator.scenario.instruments import InstrumentSpec
from simulator.scenario.reactive import not_replayable
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import MarketDetails, Setup
from simulator.scenario.unused import without_auction
from simulator.scenario.warnings import level_warnings, volume_curve_warnings

if TYPE_CHECKING:
    from market.data.tick_data import Stretch, TickData
    from simulator.scenario.warm_start import WarmStart


class Market(NamedTuple):
    description: str
    first_price: float
    ticks: Chunks
    warnings: dict[str, str]  # by kind
    start_time: str | None = None  # of a replay: the local date and time, in ISO form
    expected_volume: tuple[float, ...] | None = None  # from earlier days, if the scenario needs a curve
    venue: Venue | None = None  # a book, with its defaults filled in
    has_trades: bool = True  # False for data that records none
    warm_start: "WarmStart | None" = None  # of a replay
    instruments: tuple[InstrumentSpec, ...] | None = None  # with their defaults filled in
    details: MarketDetails = MarketDetails()
    model: MarketModel | None = None  # the scenario's, if it has gained signals that were named
    volume_learning: VolumeLearning | None = None  # the scenario's, with the level of a replay's day
    horizon: float | None = None  # of a replay, as are `steps`; the day's close may cut the scenario's short
    steps: int | None = None

    def complete(self, setup: Setup) -> Setup:
        names = ("expected_volume", "volume_learning", "venue", "instruments", "horizon", "steps")
        keys = {name: getattr(self, name) for name in names}
        if setup.scenario.reacts:
            keys["market"] = replace(setup.scenario.market, initial_price=self.first_price)
        if warm := self.warm_start:
            keys["market"] = warm.warmed(self.model or setup.scenario.market)
            keys["agents"] = tuple(
                replace(spec, model=warm.warmed(spec.model)) if spec.model else spec
                for spec in setup.scenario.agents
            )
        completed = setup.changed(**{key: value for key, value in keys.items() if value})
        return completed._replace(details=self.details)


def open_market(setup: Setup, data: Any) -> Market:
    scenario = setup.scenario
    if scenario.data is None:
        return generated(scenario, scenario.path)
    from market.data.tick_data import crosses_midnight, cut_at_midnight, day_number

    ticks, day = read_data(setup, data, depth=bool(scenario.book)), scenario.data.day
    warnings = Warnings(ticks.warnings)
    if isinstance(day, int) and crosses_midnight(ticks):  # so that a saved scenario replays what it did
        ticks = cut_at_midnight(ticks)
        warnings["calendar dates"] = (
            f"the scenario's data.day = {day} counts calendar dates, which cut this data's trading days at "
            "midnight; a date there, or --day, chooses a trading day"
        )
    with located(setup.label):
        market = replayed(setup, ticks, None if day is None else day_number(ticks, day))
    return market._replace(warnings=Warnings(warnings, market.warnings))


def read_data(setup: Setup, data: Any, *, depth: bool) -> "TickData":
    """`data`, if given, stands in for the files that the scenario names."""
    from market.data.reading import load_ticks

    spec = setup.scenario.data
    with located(setup.label):
        if spec is None or (data is None and not spec.files):
            raise InputError("says how to replay, but names no file", "Give --data FILE.", place="data")
        check_replayable(setup)
    named = dict(by_instrument(data))
    for name, source in named.items():
        named[name] = source or list(spec.files) if source is None or isinstance(source, list) else source
    sources, needed = list(spec.files) if data is None else named or data, signal_names(setup.scenario.market)
    return load_ticks(sources, spec, depth=depth, needed=needed, others=setup.scenario.instruments or ())


def generated(scenario: Scenario, path: int) -> Market:
    from market.model.generator import generate, with_volume

    assert scenario.market.initial_price is not None
    warnings = without_auction(scenario, "a reactive book" if scenario.reacts else "a generated market")
    if scenario.reacts:
        return _reactive(scenario, path)._replace(warnings=warnings)
    ticks = generate(scenario.market, scenario.horizon, scenario.steps, scenario.seed, path)
    market = Market(f"path {path} of seed {scenario.seed}", scenario.market.initial_price, ticks, warnings)
    if scenario.book:
        from market.model.book_generator import generated_trades, with_defaults

        venue = with_defaults(scenario.book, scenario.market, scenario.objective.inventory)
        books = with_generated_book(ticks, scenario, venue, path)
        details = MarketDetails(trades=generated_trades)
        return market._replace(ticks=books, venue=venue, details=details)
    if scenario.expected_volume:
        curve = volume_corners(scenario.expected_volume, scenario.horizon, scenario.steps)
        return market._replace(ticks=with_volume(ticks, curve))
    return market


def _reactive(scenario: Scenario, path: int) -> Market:
    from market.model.book_generator import with_defaults
    from market.model.reactive_book import first_mid
    from simulator.engine.reactive import spans_of

    assert scenario.book and scenario.market.initial_price
    venue = with_defaults(scenario.book, scenario.market, scenario.objective.inventory)
    price = first_mid(book := scenario.fitted_book, venue, scenario.market.initial_price)
    description = f"path {path} of seed {scenario.seed} of a reactive book"
    details = MarketDetails(start_time_of_day=book.start_time_of_day if book else None)
    return Market(description, price, spans_of(scenario.horizon, path), {}, venue=venue, details=details)


def with_generated_book(
    ticks: Iterator[Ticks], scenario: Scenario, venue: Venue, path: int
) -> Iterator[BookTicks]:
    """The ticks hold paths from `path` on, and `venue` has its defaults filled in."""
    from market.model.book_generator import STEPS_A_LEVEL, with_book

    assert scenario.impact.half_spread != "quoted"
    volume = scenario.expected_volume or ((venue.level_size or 0.0) * scenario.steps / STEPS_A_LEVEL,)
    curve, step = volume_corners(volume, scenario.horizon, scenario.steps), scenario.horizon / scenario.steps
    return with_book(ticks, venue, scenario.impact.half_spread, curve, step, scenario.seed, path)


def replayed(setup: Setup, data: "TickData", day: int | None, *, checked: bool = True) -> Market:
    """Without `checked`, the slower warnings are left out."""
    from market.calibration.estimates.volume import with_todays_level
    from market.data.times.zones import local_time
    from market.replay.stretch import Replay, choose_stretch
    from simulator.scenario.derivation.timing import last_day_with
    from simulator.scenario.named_signals import with_signals_for_own_agents
    from simulator.scenario.suitability import suitability_warnings, training_warnings
    from simulator.scenario.warm_start import WarmStart

    scenario = setup.scenario
    check_quotes(scenario, data.label, has_quotes=data.has_quotes)
    if "size" not in data.columns:
        scenario.check_volume(f"{data.label} has none", "Give data with trade sizes, or remove this.")
    window, order = scenario.data.window if scenario.data else None, scenario.order
    day = last_day_with(data, window) if order and day is None else day
    if order and scenario.auction:
        scenario = (setup := until_the_close(setup, data, choose_stretch(data, day, window).start)).scenario
    clock = (scenario.horizon, scenario.steps, scenario.time_unit)
    replay = Replay(data, day, window, *clock, order.longest_gap if order else None)
    auctions = recorded_auctions(scenario, data, replay.stretch, replay.available.end)
    details = _recorded_details(data, replay.stretch, scenario)._replace(auctions=auctions)
    if order:
        details = details._replace(opening_trades=opening_trades(data, replay.stretch))
    written = scenario.market
    scenario = with_signals_for_own_agents(setup, data, replay.stretch.start).scenario
    warnings = replay.warnings | level_warnings(scenario, replay.first_price)
    warnings |= auction_warnings(scenario, details.auction)
    if checked:
        warnings |= replay.signal_warnings(scenario.market)
        warnings |= suitability_warnings(scenario, data, replay.stretch)
        warnings |= training_warnings(setup, data, replay.stretch)
    unused = [name for name in data.signals if name not in signal_names(scenario.market)]
    if unused and not (order and scenario.origins and "market.signals" in scenario.origins):
        warnings["unused signal"] = (
            f"the model has no signal '{unused[0]}', so it is not used; fit one with `calibrate --signal`, "
            + ("or give the order more history" if order else "or state an order with --sell or --buy")
        )
    lacks_curve = volume_curve_warnings(scenario)
    curve = _earlier_volume(scenario, data, replay.stretch.start) if lacks_curve else None
    warnings |= {} if curve else lacks_curve
    learning = scenario.volume_learning
    market = Market(
        replay.description + (f" of day {day}" if order and not data.timezone and data.days > 1 else ""),
        replay.first_price,
        replay.ticks(scenario.market),
        warnings,
        local_time(replay.stretch.start, data.timezone or "UTC").replace(tzinfo=None).isoformat(),
        curve,
        has_trades="size" in data.columns,
        warm_start=WarmStart(data, replay.stretch.start, scenario.time_unit),
        details=details,
        model=None if scenario.market is written else scenario.market,
        volume_learning=learning and with_todays_level(learning, data, replay.stretch.start),
        horizon=scenario.horizon,
        steps=scenario.steps,
    )
    every_row = bool(scenario.book) and any(map(setup.wants_every_row, scenario.agents))
    if scenario.book:
        from market.replay.book import book_ticks

        market = market._replace(
            ticks=book_ticks(replay, data, scenario.market, every_row=every_row),
            venue=_recorded_venue(scenario.book, data, replay.stretch.start),
        )
    if not scenario.instrument_names:
        return market
    from simulator.engine.other_markets import coarse_time_warnings, open_others

    market.warnings.update(coarse_time_warnings(scenario, data))
    if not setup.plays_instruments:
        return market
    specs, streams, warnings = open_others(scenario, data, replay.stretch.start, every_row=every_row)
    assert isinstance(market.ticks, Iterable)
    ticks = joined([market.ticks, *streams], scenario.horizon)  # type: ignore[list-item]
    return market._replace(ticks=ticks, instruments=specs, warnings=market.warnings | warnings)


def until_the_close(setup: Setup, data: "TickData", start: int) -> Setup:
    """Cut an order's horizon where it would run into the day's closing auction, as after a late open."""
    from market.data.auctions import JUST_AFTER, end_of_trading
    from market.data.calendar import day_holding
    from market.data.options import SECOND

    scenario, day = setup.scenario, day_holding(data.calendar, start)
    if not (end := day and end_of_trading(data, data.calendar[day - 1])):
        return setup
    unit, step = SECONDS[scenario.time_unit], scenario.horizon / scenario.steps
    steps = math.floor((end - start) / SECOND / unit / step + 1e-6)
    if not 0 < steps < scenario.steps or (scenario.steps - steps) * step * unit > JUST_AFTER:
        return setup
    return setup.changed(horizon=steps * step, steps=steps)


def _recorded_details(data: "TickData", stretch: "Stretch", scenario: Scenario) -> MarketDetails:
    from market.data.options import SECOND
    from market.data.tick_data import Stretch, trades_within
    from market.data.times.zones import seconds_of_day
    from market.replay.trades import recorded_trades

    def within(part: Stretch) -> Any:
        return trades_within(data, Stretch(part.start, min(part.end, stretch.end)))

    time_of_day = seconds_of_day(stretch.start, data.timezone or "UTC") + stretch.start % SECOND / SECOND
    trades = partial(recorded_trades, within, stretch.start, SECONDS[scenario.time_unit] * SECOND)
    timestamp = stretch.start / SECOND if data.timezone else None
    return MarketDetails(timestamp, time_of_day, trades if "size" in data.columns else None)


def _recorded_venue(venue: Venue, data: "TickData", start: int) -> Venue:
    from market.data.book_scale import book_scale, no_book

    if venue.tick_size and venue.lot and {"bid_size", "ask_size"} <= data.columns:
        return venue
    if (scale := book_scale(data, start)) is None:
        raise no_book(data.label)
    return replace(venue, tick_size=venue.tick_size or scale.tick_size, lot=venue.lot or scale.lot)


def _earlier_volume(scenario: Scenario, data: "TickData", start: int) -> tuple[float, ...] | None:
    from market.calibration.estimates.volume import usual_volume
    from market.data.options import SECOND
    from market.data.tick_data import Stretch

    length = round(scenario.horizon * SECONDS[scenario.time_unit] * SECOND)
    usual = usual_volume(data, Stretch(start, start + length))
    return usual and usual.parts


def check_quotes(scenario: Scenario, source: str, *, has_quotes: bool) -> None:
    if scenario.impact.half_spread == "quoted" and not has_quotes:
        raise InputError(f"{source} has no quotes", "Give a number.", place="impact.half_spread")


def check_replayable(setup: Setup) -> None:
    if setup.scenario.reacts:
        raise not_replayable()
    for number, spec in enumerate(setup.scenario.agents, 1):
        if setup.sees_regime(spec):
            problem = f"'{spec.name}' is an oracle, and recorded data has no true regime to tell it"
            cure = "Leave this agent out, or generate the market."
            raise InputError(problem, cure, place=f"agents.{number}")
