"""Fits a reactive book to the history before an order. docs/reactive-book.md states the method."""

import math
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from market.calibration.estimates.history import History
from market.calibration.reactive.activity import activity_generator, with_regimes
from market.calibration.reactive.facts import market_facts
from market.calibration.reactive.recording import MOST_READ, grid_of, recorded_rows
from market.data.options import SECOND
from market.data.tick_data import Stretch, TickData
from market.support.errors import InputError
from market.support.formatting import counted, duration
from market.venue.reactive.fitted import MOST_ROWS, BookRows, FittedBook, packed
from market.venue.reactive.others import NO_HIDDEN_TRADER, new_others
from market.venue.reactive.sampling import Grid, sample_path
from market.venue.reactive.steps import Steps, steps_of

_WANTED, _NEEDED = (5000, 100, 200), (1000, 20, 50)  # steps, those that move a quote, and those with a trade
_MOST_CHARACTERS = 3 * 2**20  # of the packed steps
_PIECE = 1000  # rows that are kept or left out together
_MOST_STEPS, _MOST_TIMES = 3_000_000, 700_000  # that are generated to measure the book by
_SEED, _FIRST_MID = 2**62, 2**30  # of those paths; the mid is in ticks, and far from 0
_SPAN = 10  # seconds: the moves whose variance the waits are scaled by
_USE_THE_BOOK = "or choose --venue book"
_FITTED: WeakKeyDictionary[History, dict[tuple[float, float], FittedBook]] = WeakKeyDictionary()


def check_trades(data: TickData) -> None:
    if "size" not in data.columns:
        cure = f"Add a file of trades, {_USE_THE_BOOK}."
        raise _refusal(data, "needs trades as well as quotes, and the data has none", cure)


def fit_book(data: TickData, history: History | None, tick_size: float, lot: float) -> FittedBook:
    """A sweep fits the same history only once."""
    if history is None or not history.trading:
        cure = f"Add earlier days, or start later with --day or --window, {_USE_THE_BOOK}."
        raise _refusal(
            data, "is fitted to the history before the order, and there is too little or none", cure
        )
    fitted = _FITTED.setdefault(history, {})
    if (tick_size, lot) not in fitted:
        fitted[tick_size, lot] = _fit(history, tick_size, lot)
    return fitted[tick_size, lot]


def _fit(history: History, tick_size: float, lot: float) -> FittedBook:
    """It takes the order's own hours on earlier days, and more hours only if those have too few steps."""
    data = history.data
    for hours, stretches in history.ever_more_hours():  # noqa: B007 - the last that was tried is used
        used = _read(data, stretches, tick_size, lot)
        if np.all(np.greater_equal(counts := _counts(list(used.values())), _WANTED)):
            break
    if np.any(np.less(counts, _NEEDED)):
        problem = (
            "needs {:,} changes of the book, {} moves of a quote and {} signed lit trades, and the history "
            "before the order has {:,}, {:,} and {:,}"
        ).format(*_NEEDED, *counts)
        raise _refusal(data, problem, f"Add earlier days, or start later, {_USE_THE_BOOK}.")
    pieces = with_regimes(list(used.values()))
    grids = [grid_of(piece) for piece in pieces]
    rows = BookRows._make(map(np.concatenate, zip(*pieces, strict=True)))
    rows = _thinned(rows, MOST_ROWS / len(rows.wait))
    while len(text := packed(rows)) > _MOST_CHARACTERS:
        rows = _thinned(rows, 0.95 * _MOST_CHARACTERS / len(text))
    spreads, spread_of_row = np.unique(rows.spread[:-1], return_inverse=True)
    usual_spread = int(spreads[np.bincount(spread_of_row, rows.wait[1:]).argmax()])
    generator, recorded = activity_generator(rows), market_facts(grids, lot)
    steps = steps_of(rows, len(generator), usual_spread, 1.0, 1.0)
    seconds = sum(len(grid.bid) - 1 for grid in grids)

    def generated(steps: Steps, interval: int) -> list[Grid]:
        """Paths as long as the recorded stretches, since some facts depend on that."""
        others = new_others(steps, generator, NO_HIDDEN_TRADER, 0.0, _FIRST_MID + usual_spread / 2)
        total = min(_MOST_STEPS * steps.waits.mean() / SECOND, _MOST_TIMES * interval)
        length = min(max(seconds / len(grids), 10 * _SPAN), total)
        times = int(length // interval) + 2
        return [sample_path(others, _SEED, path, interval, times)[0] for path in range(round(total / length))]

    wait_scale = _wait_scale(generated(steps, _SPAN), recorded, lot)
    days = sum(any(day.first < end and start < day.last for start, end in used) for day in data.calendar)
    return FittedBook(
        source=f"{hours}: {duration(seconds)} on {counted(days, 'day')} of {data.label}",
        tick_size=tick_size,
        lot=lot,
        usual_spread=usual_spread,
        wait_scale=wait_scale,
        generator=tuple(map(tuple, generator.tolist())),
        recorded=recorded,
        generated=market_facts(
            generated(steps._replace(waits=(wait_scale * steps.waits).astype(np.int64)), 1), lot
        ),
        steps=text,
    )


def _refusal(data: TickData, problem: str, cure: str) -> InputError:
    return InputError(f"a reactive book {problem}", cure, file=data.label)


def _read(
    data: TickData, stretches: Sequence[Stretch], tick_size: float, lot: float
) -> dict[Stretch, BookRows]:
    """Return the rows of the latest stretches that make `MOST_READ` of them."""
    used: dict[Stretch, BookRows] = {}
    for stretch in reversed(stretches):
        if sum(len(rows.wait) for rows in used.values()) >= MOST_READ:
            break
        if (rows := recorded_rows(data, stretch, tick_size, lot)) is not None:
            used = {stretch: rows} | used
    return used


def _counts(pieces: Sequence[BookRows]) -> list[int]:
    moves = [(rows.bid_move[1:] != 0) | (np.diff(rows.spread) != 0) for rows in pieces]
    kinds = ([rows.wait for rows in pieces], moves, [rows.sold + rows.bought for rows in pieces])
    return [sum(map(np.count_nonzero, columns)) for columns in kinds]


def _thinned(rows: BookRows, share: float) -> BookRows:
    """Keep no more than this share of the rows, in pieces that are evenly spaced through them."""
    if share >= 1:
        return rows
    share -= _PIECE / len(rows.wait)
    pieces = np.arange(len(rows.wait)) // _PIECE
    is_kept = np.floor((pieces + 1) * share) > np.floor(pieces * share)
    follows = np.append(False, is_kept[:-1])
    return rows._replace(wait=rows.wait * follows).where(is_kept)


def _wait_scale(grids: Sequence[Grid], recorded: dict[str, tuple[float, ...]], lot: float) -> float:
    """Return what makes the volume and the deviation err by equal factors, one too high and one too low.

    The chain of regimes does not heed the book's state, so it can meet busy states more or less often than
    the recording did.
    """
    moves = np.concatenate([np.diff(grid.bid + grid.ask) / 2 for grid in grids])
    volume = lot * sum(grid.volume[-1] for grid in grids) / (_SPAN * len(moves))
    wanted = recorded["volume"][0] ** 2 * recorded.get(f"deviation_{_SPAN}", (0.0,))[0] ** 2
    scale = math.cbrt(volume**2 * np.mean(moves**2) / wanted) if wanted else 1.0
    return round(min(max(scale, 0.5), 2.0), 3)
