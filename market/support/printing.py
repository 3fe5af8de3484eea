"""What every result can do in a notebook: print as a short table, and convert to pandas."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from market.support.formatting import NOT_APPLICABLE, column, measured, shortened
from market.support.text import printable

if TYPE_CHECKING:
    import polars as pl

_MOST_ROWS, _MOST_WARNINGS, _LONGEST_WARNING = 13, 3, 160


class Printable(ABC):
    @abstractmethod
    def to_frame(self) -> "pl.DataFrame": ...

    def to_pandas(self) -> Any:
        """Return the table of `to_frame` as a pandas frame. This needs pandas, but not pyarrow.

        Raises:
            ImportError: pandas is not installed.
        """
        return as_pandas(self.to_frame())

    def _heading(self) -> str:
        return str(getattr(self, "finding", ""))

    def _printed_frame(self) -> "pl.DataFrame":
        return self.to_frame()

    def __repr__(self) -> str:
        cells, notes = self._table()
        cells = [list(map(printable, column)) for column in cells]
        widths = [max(map(len, column)) for column in cells]
        lines = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in zip(*cells, strict=True)
        ]
        return printable("\n".join([self._heading(), *lines, *notes]))

    def _repr_html_(self) -> str:
        cells, notes = self._table()
        rows = ""
        for number, row in enumerate(zip(*cells, strict=True)):
            tag = "td" if number else "th"
            rows += "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        footer = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        return f"<p><b>{html.escape(self._heading())}</b></p><table>{rows}</table>{footer}"

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """The columns, each led by its title, and the lines that go under them."""
        whole = self._printed_frame()
        frame = whole.head(_MOST_ROWS)
        cells = [
            [name, *_cells(frame, name)]
            for name in frame.columns
            if frame[name].count() and not name.endswith("_stderr")
        ]
        warnings: Sequence[str] = getattr(self, "warnings", ())
        notes = [f"… and {len(whole) - len(frame):,} more rows"] * (len(whole) > len(frame))
        notes += [f"warning: {shortened(warning, _LONGEST_WARNING)}" for warning in warnings[:_MOST_WARNINGS]]
        notes += [f"… and {len(warnings) - _MOST_WARNINGS} more in .warnings"] * (
            len(warnings) > _MOST_WARNINGS
        )
        return cells, notes


def as_pandas(frame: "pl.DataFrame") -> Any:
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None
    table = pd.DataFrame({series.name: series.to_numpy() for series in frame})
    for name, kind in frame.schema.items():
        if zone := getattr(kind, "time_zone", None):
            table[name] = table[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return table


def _cells(frame: "pl.DataFrame", name: str) -> list[str]:
    values = frame[name].to_list()
    if f"{name}_stderr" in frame.columns:
        pairs = zip(values, frame[f"{name}_stderr"], strict=True)
        return [NOT_APPLICABLE if value is None else measured(value, error) for value, error in pairs]
    if not frame[name].dtype.is_float():
        return [NOT_APPLICABLE if value is None else str(value) for value in values]
    if name.endswith(("price", "bid", "ask")) or not all(math.isfinite(value or 0) for value in values):
        return [NOT_APPLICABLE if value is None else f"{value:,.7g}" for value in values]
    return column([value and round(value, 9) for value in values])
