"""The fills of a run on a book: a row for each."""

from pathlib import Path
from typing import TYPE_CHECKING

from market.support.files.csv_files import csv_lines
from market.support.files.spool import Spool
from market.support.files.writing import append_whole
from market.support.numerics.jit import Records, copied
from market.venue.order_kinds import NO_ID
from market.venue.state import CANCELLED, MADE, Event
from simulator.engine.recorded import Recorded, Recorder

if TYPE_CHECKING:
    import polars as pl


def fills_frame(events: Records, names: list[str], instruments: tuple[str, ...]) -> "pl.DataFrame":
    import polars as pl

    fills = events[events["kind"] < CANCELLED]
    columns = {
        "agent": pl.Series(names, dtype=pl.String).gather(fills["agent"].copy()),
        "time": fills["time"].copy(),
        "order": pl.Series(fills["id"].copy()).replace(NO_ID, None),
        "quantity": fills["quantity"].copy(),
        "price": fills["price"].copy(),
        "maker": fills["kind"] == MADE,
    }
    if len(instruments) > 1:
        columns["instrument"] = pl.Series(instruments).gather(fills["instrument"].copy())
    return pl.DataFrame(columns)


def _events_of(recorded: Recorded) -> Records:
    """With their agents numbered as in the scenario."""
    events: Records = recorded.events
    if recorded.first_agent:
        events = copied(events)
        events["agent"] += recorded.first_agent
    return events


class FillKeeper:
    """Keeps the fills for `RunResult.fills`, as `TraceKeeper` keeps the trace."""

    _instruments: tuple[str, ...] = ()  # older pickles have none

    def __init__(self, names: list[str], instruments: tuple[str, ...]) -> None:
        self._names, self._instruments = names, instruments
        self._spool: Spool[Records] = Spool()

    def __call__(self, recorded: Recorded) -> None:
        if recorded.events is not None:
            self._spool.append(_events_of(recorded), recorded.events.nbytes)

    def to_frame(self) -> "pl.DataFrame":
        import polars as pl

        parts = (Event.table(0), *self._spool)
        return pl.concat(fills_frame(events, self._names, self._instruments) for events in parts)


def fill_writer(path: Path, names: list[str], instruments: tuple[str, ...]) -> Recorder:
    """It appends whole chunks to fills.csv, so that the file can be read at any time."""

    def write(events: Records, *, header: bool) -> None:
        append_whole(path, csv_lines(fills_frame(events, names, instruments), header=header).encode())

    write(Event.table(0), header=True)
    return lambda recorded: write(_events_of(recorded), header=False)
