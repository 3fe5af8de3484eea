"""The first agent's reactive market, as a file of quotes and trades that `--data` reads."""

from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np

from market.support.files.spool import Spool
from market.support.numerics.jit import Records
from market.venue.reactive.market import TapeRow
from simulator.engine.recorded import Recorded

if TYPE_CHECKING:
    import polars as pl


class TapeKeeper:
    def __init__(self, unit_seconds: float) -> None:
        self._unit_seconds = unit_seconds
        self._spool: Spool[Records] = Spool()

    def __call__(self, recorded: Recorded) -> None:
        if recorded.tape is not None and not recorded.first_agent:
            self._spool.append(recorded.tape, recorded.tape.nbytes)

    def to_frame(self) -> "pl.DataFrame":
        """A row without a trade has no price, size or side."""
        import polars as pl

        rows = np.concatenate([TapeRow.table(0), *self._spool])
        frame = pl.DataFrame({name: rows[name].copy() for name in TapeRow.fields}).fill_nan(None)
        # The kernel repeats the quotes whenever its tape has been emptied, which depends on the wall clock.
        quotes = pl.col("bid", "ask", "bid_size", "ask_size")
        frame = frame.filter(
            pl.any_horizontal(quotes.ne_missing(quotes.shift()), pl.col("shares").is_not_null())
        )
        side = pl.when(pl.col("side") > 0).then(pl.lit("buy")).when(pl.col("side") < 0).then(pl.lit("sell"))
        return frame.with_columns(pl.col("time") * self._unit_seconds, side=side).rename({"shares": "size"})

    def parquet(self) -> bytes:
        self.to_frame().write_parquet(file := BytesIO())
        return file.getvalue()
