"""Puts a reactive book that is fitted to history in the place of a scenario's recording."""

import copy
from typing import Any

from msgspec.structs import replace

from market.calibration.reactive.fit import check_trades, fit_book
from market.data.book_scale import book_scale, no_book
from market.data.sources import is_whole_sample
from market.data.tick_data import TickData
from market.data.times.zones import seconds_of_day
from market.model.definition import signal_names
from market.signals import OF_THE_BOOK
from market.support.errors import InputError
from market.support.warnings import Warnings
from simulator.scenario.derivation.measures import Measures
from simulator.scenario.order import Origin
from simulator.scenario.reactive import no_such_signal
from simulator.scenario.setup import Setup

_MUCH_CLOSED = 0.1  # of an order's time


def of_one_instrument(data: TickData, source: Any) -> TickData:
    """The sample's index comes unasked, and so is left out, where any other second instrument is refused."""
    if is_whole_sample(source):
        data = copy.copy(data)
        data.others = {}
    if data.others:
        problem = f"a generated market has only one instrument, and {next(iter(data.others))} is a second"
        cure = "Give the data of one, or replay them all with `run` or `backtest` and --venue book."
        raise InputError(problem, cure, place="--data")
    return data


def fittable(data: TickData, source: Any) -> TickData:
    """Refuse what no amount of history would mend."""
    data = of_one_instrument(data, source)
    for name in data.signals:
        if name not in OF_THE_BOOK or name in data.observations:
            raise no_such_signal(name, "--signal")
    _check_columns(data)
    return data


def _check_columns(data: TickData) -> None:
    if not {"bid_size", "ask_size"} <= data.columns:
        raise no_book(data.label)
    check_trades(data)


def with_fitted_book(setup: Setup, measures: Measures) -> Setup:
    """`measures` are those of the history before the stretch to be traded."""
    data, history, start = measures.whole, measures.history, measures.timing.start
    scenario, known = setup.scenario, history.data if history else data
    _check_columns(data)
    for name in signal_names(scenario.market):
        if name in data.observations:
            raise no_such_signal(name, "market.signals")
    if (scale := book_scale(known, known.calendar[-1].last)) is None:
        raise no_book(data.label)
    assert scenario.venue
    tick_size, lot = scenario.venue.tick_size or scale.tick_size, scenario.venue.lot or scale.lot
    book = fit_book(data, history, tick_size, scale.lot)
    kind = Origin(value="reactive", origin="measured", note=f"fitted to {book.source}")
    warnings = Warnings(data.notes.warnings())
    if history and history.closed_share > _MUCH_CLOSED:
        warnings["closed hours"] = (
            f"on earlier days {history.closed_share:.0%} of these hours had no continuous trading, and a "
            "reactive book trades through them all; choose a --window within one session"
        )
    has_quoted = scenario.impact.half_spread == "quoted"
    return setup.changed(
        data=None,
        instruments=None,
        impact=replace(scenario.impact, half_spread=0.0) if has_quoted else scenario.impact,
        venue=replace(
            scenario.venue, kind="reactive", tick_size=tick_size, lot=lot, level_size=scale.level_size
        ),
        origins=scenario.origins and scenario.origins | {"venue.kind": kind},
        fitted_book=replace(book, start_time_of_day=float(seconds_of_day(start, data.timezone or "UTC"))),
    ).warned(warnings)
