"""Writes CSV in which a user's text stays text, where a spreadsheet would run it as a formula."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from market.support.files.writing import replacing

if TYPE_CHECKING:
    import polars as pl

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@－＝＋＠]")
_NUMBER = re.compile(r"[-+]((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|inf)")


def as_text_cell(text: str) -> str:
    """Put an apostrophe before what starts like a formula. A signed number stays a number."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def csv_lines(frame: "pl.DataFrame", *, header: bool = True) -> str:
    return _with_text_cells(frame).write_csv(include_header=header)


def write_csv(path: Path, frame: "pl.DataFrame") -> None:
    with replacing(path) as draft:
        _with_text_cells(frame).write_csv(draft)


def _with_text_cells(frame: "pl.DataFrame") -> "pl.DataFrame":
    import polars as pl

    for column in frame.select(pl.col(pl.String)):
        texts = column.unique().drop_nulls()
        if changes := {text: cell for text in texts if (cell := as_text_cell(text)) != text}:
            frame = frame.with_columns(column.replace(changes))
    return frame.rename(as_text_cell)
