"""Puts a reactive book that is fitted to history in the place of a scenario's recording."""

from msgspec.structs import replace

from market.calibration.estimates.history import History
from market.calibration.reactive.fit import check_trades, fit_book
from market.data.book_scale import book_scale, no_book
from market.data.tick_data import TickData
from market.support.errors import InputError
from market.venue.reactive.fitted import opening_price
from simulator.scenario.order import Origin
from simulator.scenario.reactive import OF_THE_BOOK, no_such_signal
from simulator.scenario.setup import Setup


def check_fittable(data: TickData) -> None:
    """Refuse what no amount of history would mend."""
    if data.others:
        problem = f"a reactive book has one instrument, and {next(iter(data.others))} is a second"
        raise InputError(problem, "Give the data of one, or choose --venue book.", place="--data")
    for name in data.signals:
        if name not in OF_THE_BOOK or name in data.observations:
            raise no_such_signal(name, "--signal")
    if not {"bid_size", "ask_size"} <= data.columns:
        raise no_book(data.label)
    check_trades(data)


def with_fitted_book(setup: Setup, data: TickData, history: History | None, price: float) -> Setup:
    """`history` is that of the stretch to be traded, and the book opens near `price`."""
    check_fittable(data)
    scenario, known = setup.scenario, history.data if history else data
    if (scale := book_scale(known, known.calendar[-1].last)) is None:
        raise no_book(data.label)
    assert scenario.venue
    tick_size, lot = scenario.venue.tick_size or scale.tick_size, scenario.venue.lot or scale.lot
    book = fit_book(data, history, tick_size, scale.lot)
    origins, price = dict(scenario.origins or {}), opening_price(price, tick_size, book.usual_spread)
    if origins:
        origins["venue.kind"] = Origin(value="reactive", origin="measured", note=f"fitted to {book.source}")
        origins["market.initial_price"] = replace(origins["market.initial_price"], value=price)
    has_quoted = scenario.impact.half_spread == "quoted"
    return setup.changed(
        data=None,
        market=replace(scenario.market, initial_price=price),
        impact=replace(scenario.impact, half_spread=0.0) if has_quoted else scenario.impact,
        venue=replace(
            scenario.venue, kind="reactive", tick_size=tick_size, lot=lot, level_size=scale.level_size
        ),
        origins=origins or None,
        fitted_book=book,
    )
