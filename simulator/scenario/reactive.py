"""What a scenario on a reactive book may hold."""

from collections.abc import Mapping
from typing import Any

from market.model.definition import MarketModel, signal_names
from market.signals import OF_THE_BOOK, RETURN
from market.support.errors import InputError, located
from market.support.files.documents import Document
from market.support.formatting import counted
from market.venue.reactive.fitted import FittedBook, check_version
from market.venue.terms import Venue
from simulator.scenario.overrides import get_key

_LONGEST = 30 * 86_400  # seconds


def settle_fitted_book(document: Document, changes: Mapping[str, Any]) -> None:
    """Data given to a scenario with a fitted book is replayed, unless `--venue` asks for a new fit."""
    if "fitted_book" not in document:
        return
    is_reactive = get_key(document, "venue.kind") == "reactive"
    if is_reactive and "data" in document and not changes.keys() & {"venue", "venue.kind"}:
        document["venue"]["kind"] = "book"
        if isinstance(origins := document.get("origins"), dict):
            note = "the data's own book takes the place of the fitted one"
            origins["venue.kind"] = {"value": "book", "origin": "assumed", "note": note}
    if "data" in document or not is_reactive:
        del document["fitted_book"]
    else:
        with located(key="fitted_book"):  # before its other keys, which another version may have changed
            check_version(get_key(document, "fitted_book.version"))


def not_replayable() -> InputError:
    problem = "a reactive book is generated, so it cannot trade a feed or the recorded days of a backtest"
    return InputError(problem, "Give --venue book, or use `compare` for its paths.", place="venue.kind")


def no_such_signal(name: str, place: str) -> InputError:
    problem = (
        f"a reactive book gives only the signals {' and '.join(OF_THE_BOOK)} of its own, and not '{name}'"
    )
    return InputError(problem, "Leave that signal out, or choose --venue book.", place=place)


def check_reactive(
    market: MarketModel, venue: Venue, book: FittedBook | None, seconds: float, steps: int
) -> None:
    """`seconds` is the horizon."""
    for name in signal_names(market):
        # A plan keeps another instrument's return for when it is replayed, and it is 0 until then.
        if name not in OF_THE_BOOK and not (book and name.endswith(f".{RETURN}")):
            raise no_such_signal(name, "market.signals")
    if (market.initial_price or 0.0) <= 0:
        raise InputError(
            "a reactive book has only positive prices",
            "Give one, or choose --venue book.",
            place="market.initial_price",
        )
    if not steps * 1e-6 <= seconds <= _LONGEST:
        cure = "A reactive book needs clock steps of a microsecond or more, and a horizon of at most 30 days."
        raise InputError("is out of range", cure, place="horizon")
    if venue.hidden_flow and len(venue.hidden_flow) != len(market.regimes):
        problem = (
            f"has {counted(len(venue.hidden_flow), 'share')} for {counted(len(market.regimes), 'regime')}"
        )
        raise InputError(problem, "Give one for each [[market.regimes]] table.", place="venue.hidden_flow")
    if book and (venue.tick_size != book.tick_size or not venue.lot):
        cure = f"Set venue.tick_size = {book.tick_size:g} and venue.lot, or fit the book again with `plan`."
        raise InputError(f"the book was fitted on ticks of {book.tick_size:g}", cure, place="venue")
