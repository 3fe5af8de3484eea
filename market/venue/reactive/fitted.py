"""A reactive book as a scenario stores it. docs/reactive-book.md gives the format.

The schema imports this module, so numpy is imported only where it is needed.
"""

import base64
import zipfile
import zlib
from io import BytesIO
from typing import Any, NamedTuple

from msgspec import Struct

from market.support.errors import InputError, check_count, check_number

VERSION = 1
MOST_ROWS = 600_000
MOST_ACTIVITY_REGIMES = 10
NOTICE = (
    "`steps` holds pieces of the recorded quotes and trades, so share this file only as you may share those"
)
_FIT_AGAIN = "Restore the file, or fit the book again with `plan`."
_MOST_WAIT_SCALE = 1000
_AS_DIFFERENCES = ("bid_size", "ask_size")  # which take far less room


class BookRows(NamedTuple):
    """The best quotes after each step, as columns of whole numbers. Prices are in ticks, and sizes in lots.

    The rows come in pieces. The first of a piece has a `wait` of 0, and only shows the book.
    """

    wait: Any  # since the row before, in microseconds
    bid_move: Any
    spread: Any
    bid_size: Any
    ask_size: Any
    sold: Any  # the lit volume that hit the bid
    bought: Any
    sold_inside: Any  # how far inside the bid before it that volume traded, in half ticks
    bought_inside: Any
    regime: Any  # of activity, from 0

    def where(self, chosen: Any) -> "BookRows":
        return BookRows._make(column[chosen] for column in self)


class FittedBook(Struct, frozen=True, kw_only=True):
    """The `[fitted_book]` table. Its facts are lists of numbers by name, as `market_facts` gives them."""

    version: int = VERSION
    notice: str = NOTICE
    source: str  # the hours that it was fitted to, in words
    tick_size: float
    lot: float
    usual_spread: int  # in ticks
    wait_scale: float = 1.0  # what the recorded waits are multiplied by
    generator: tuple[tuple[float, ...], ...]  # of the regimes of activity, per second
    recorded: dict[str, tuple[float, ...]] = {}
    generated: dict[str, tuple[float, ...]] = {}
    start_time_of_day: float | None = None  # of the stretch that it stands for, in seconds since midnight
    steps: str

    def __post_init__(self) -> None:
        check_number("tick_size", self.tick_size, positive=True)
        check_number("lot", self.lot, positive=True)
        if not 1 / _MOST_WAIT_SCALE <= self.wait_scale <= _MOST_WAIT_SCALE:
            cure = f"Give from {1 / _MOST_WAIT_SCALE:g} to {_MOST_WAIT_SCALE:g}."
            raise InputError(f"{self.wait_scale:g} is out of range", cure, place="wait_scale")
        check_number("start_time_of_day", self.start_time_of_day or 0.0, least=0)
        check_count("usual_spread", self.usual_spread, 1, 10**12)
        check_count("generator", len(self.generator), 1, MOST_ACTIVITY_REGIMES)
        for number, rates in enumerate(self.generator):
            others = [rate for to, rate in enumerate(rates) if to != number]
            is_square = len(rates) == len(self.generator)
            if not (is_square and all(0 <= rate <= 1 for rate in others) and abs(sum(rates)) < 1e-9):
                raise InputError("is not a fitted chain's", _FIT_AGAIN, place=f"generator.{number + 1}")

    def __hash__(self) -> int:
        return hash(self.steps)

    def __repr__(self) -> str:
        return f"FittedBook({self.source!r})"

    def rows(self) -> BookRows:
        try:
            rows = _unpacked(self.steps)
        except (ValueError, KeyError, EOFError, OSError, TypeError, zipfile.BadZipFile, zlib.error):
            rows = None
        if rows is None or not _is_a_book(rows, len(self.generator), self.usual_spread):
            raise InputError("is damaged", _FIT_AGAIN, place="fitted_book.steps")
        return rows


def check_version(version: object) -> None:
    if isinstance(version, int) and version != VERSION:
        cure = (
            f"This release reads version {VERSION}. Upgrade latentalpha, or fit the book again with `plan`."
        )
        raise InputError(f"{version} is not a known version", cure, place="version")


def packed(rows: BookRows) -> str:
    """Return them as a compressed .npz file in base64, with each column in the narrowest type that fits."""
    import numpy as np

    columns = rows._asdict() | {name: np.diff(getattr(rows, name), prepend=0) for name in _AS_DIFFERENCES}
    narrow: dict[str, Any] = {
        name: column.astype(np.min_scalar_type(-1 - int(np.abs(column).max())))
        for name, column in columns.items()
    }
    np.savez_compressed(file := BytesIO(), **narrow)
    return base64.b64encode(file.getvalue()).decode()


def _unpacked(text: str) -> BookRows | None:
    import numpy as np

    with np.load(BytesIO(base64.b64decode(text, validate=True))) as saved:
        if any(entry.file_size > 9 * MOST_ROWS for entry in saved.zip.infolist()):
            return None
        columns = {name: saved[name].astype(np.int64, casting="safe") for name in BookRows._fields}
    return BookRows(**columns | {name: columns[name].cumsum() for name in _AS_DIFFERENCES})


def _is_a_book(rows: BookRows, regimes: int, usual_spread: int) -> bool:
    """Kernels check no bounds, so nothing that they would trip over may pass."""
    if any(column.shape != (len(rows.wait),) for column in rows) or len(rows.wait) < 2 or rows.wait[0]:
        return False
    is_step = rows.wait[1:] > 0
    return bool(
        min(column.min() for column in (rows.wait, rows.sold, rows.bought, rows.regime)) >= 0
        and min(column.min() for column in (rows.spread, rows.bid_size, rows.ask_size)) >= 1
        and rows.regime.max() < regimes
        and (rows.spread[:-1][is_step] == usual_spread).any()
        and rows.bid_move[1:][is_step].any()
    )


def opening_price(price: float, tick_size: float, usual_spread: int) -> float:
    """Return the nearest mid of quotes that are the usual spread apart. Every path opens there."""
    bid = max(round(price / tick_size - usual_spread / 2 + 1e-6), 1)
    return (2 * bid + usual_spread) / (2 / tick_size)
