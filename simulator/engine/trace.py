"""The trace of a run: a row for each tick and agent."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from market.support.files.spool import Spool
from market.support.files.writing import append_whole, replacing
from market.venue.ledger import quoted_mid
from simulator.engine.recorded import Recorded

if TYPE_CHECKING:
    import polars as pl

Columns = dict[str, Any]  # each [tick, agent]


def trace_columns(recorded: Recorded, signals: Sequence[str]) -> Columns:
    """With the signals of these names."""
    ticks, ledgers = recorded.ticks, recorded.ledgers
    columns = {
        "agent": np.broadcast_to(recorded.first_agent + np.arange(ledgers.shape[1]), ledgers.shape),
        "time": np.broadcast_to(ticks.time[:, None], ledgers.shape),
        "base_price": np.broadcast_to(ticks.price[:, None], ledgers.shape),
        "price": quoted_mid(ledgers, ticks.price[:, None]),
        "rate": ledgers["rate"].copy(),
        "inventory": ledgers["inventory"].copy(),
        "cash": recorded.cash,
    }
    for number, name in enumerate(recorded.instruments[1:], 2):
        assert recorded.others is not None
        columns[f"position_{name}"] = recorded.others[..., number].copy()
    for name, values in zip(signals, ticks.signals.T, strict=True):
        columns[f"signal_{name}"] = np.broadcast_to(values[:, None], ledgers.shape)
    for regime in range(max(belief.shape[1] for belief in recorded.beliefs)):
        columns[f"belief_{regime + 1}"] = column = np.full(ledgers.shape, np.nan)
        for agent, belief in enumerate(recorded.beliefs):
            if regime < belief.shape[1]:
                column[:, agent] = belief[:, regime]
    # Columns go by their first values, so that their order depends neither on batches nor on compiling.
    firsts = [
        (row, name, agent)
        for agent, by_name in enumerate(recorded.values)
        for name, values in by_name.items()
        for row in np.flatnonzero(~np.isnan(values))[:1]
    ]
    for _, name, agent in sorted(firsts):
        column = columns.setdefault(f"recorded_{name}", np.full(ledgers.shape, np.nan))
        column[:, agent] = recorded.values[agent][name]
    return columns


def trace_frame(columns: Columns, names: list[str]) -> "pl.DataFrame":
    import polars as pl

    every = np.broadcast_to(np.arange(columns["time"].shape[1]), columns["time"].shape)  # as in older pickles
    series = (
        pl.Series(name, data.ravel(), nan_to_null=True) for name, data in ({"agent": every} | columns).items()
    )
    return pl.DataFrame([pl.Series("agent", names).gather(next(series)), *series])


class TraceKeeper:
    """Keeps the trace for `RunResult.trace`: in memory while it is small, then in a temporary file."""

    def __init__(self, names: list[str], signals: Sequence[str]) -> None:
        self._names, self._signals = names, signals
        self._spool: Spool[Columns] = Spool()

    def __call__(self, recorded: Recorded) -> None:
        columns = trace_columns(recorded, self._signals)
        self._spool.append(columns, sum(column.nbytes for column in columns.values()))

    def to_frame(self) -> "pl.DataFrame":
        import polars as pl

        return pl.concat((trace_frame(columns, self._names) for columns in self._spool), how="diagonal")


class TraceWriter:
    """Appends whole chunks to trace.csv, so that the file can be read at any time."""

    def __init__(self, path: Path, names: list[str], signals: Sequence[str]) -> None:
        import polars as pl  # here, so that the import is not timed with the run

        self._path, self._names, self._signals = path, names, signals
        self._header = pl.DataFrame()  # it has no rows

    def __call__(self, recorded: Recorded) -> None:
        import polars as pl

        frame = trace_frame(trace_columns(recorded, self._signals), self._names)
        frame, width = pl.concat([self._header, frame], how="diagonal"), self._header.width
        if 0 < width < frame.width:
            self._widen(frame.columns)
        rows, self._header = frame.write_csv(include_header=not width).encode(), frame.clear()
        append_whole(self._path, rows)

    def _widen(self, header: list[str]) -> None:
        """A belief or a recorded value came late, so the earlier rows need empty cells for it."""
        padding = b"," * (len(header) - self._header.width) + b"\n"
        with replacing(self._path) as draft, self._path.open("rb") as old, draft.open("wb") as new:
            old.readline()
            new.write(",".join(header).encode() + b"\n")
            new.writelines(line[:-1] + padding for line in old)
