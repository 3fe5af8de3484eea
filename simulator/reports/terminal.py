"""Tables for the terminal."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from rich import box
from rich.table import Table
from rich.text import Text

from market.support.text import printable

_GAP = 2  # between columns


def make_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> Table:
    """The first `left` columns are words; the rest are numbers."""
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, show_header=any(headers)
    )
    for index, header in enumerate(headers):
        justify: Literal["left", "right"] = "left" if index < left else "right"
        table.add_column(Text(printable(header)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def tables_within(
    width: int, headers: Sequence[str], rows: Sequence[Sequence[str]], left: int
) -> Iterator[Table]:
    """No number is ever folded. Titles wrap first, and then the table is cut into several."""
    cells = [max((len(printable(row[k])) for row in rows), default=0) for k in range(len(headers))]
    for least in (width, 14, 11, 8):
        titles = [_wrapped(title, max(cell, least)) for title, cell in zip(headers, cells, strict=True)]
        lines = [title.splitlines() for title in titles]
        widths = [max([cell, *map(len, title)]) + _GAP for cell, title in zip(cells, lines, strict=True)]
        if sum(widths) - _GAP <= width:
            break
    parts = [list(range(min(left, len(headers))))]
    for column in range(left, len(headers)):
        if len(parts[-1]) > left and sum(widths[k] for k in parts[-1]) + widths[column] - _GAP > width:
            parts.append(list(range(left)))
        parts[-1].append(column)
    for part in parts:
        yield make_table([titles[k] for k in part], ([row[k] for k in part] for row in rows), left=left)


def _wrapped(title: str, width: int) -> str:
    """A swept key is long and has no spaces, so it breaks at its dots."""
    words = title if " " in title else title.replace(".", ". ")
    lines = textwrap.wrap(words, width, break_long_words=False, break_on_hyphens=False)
    return title if len(title) <= width else "\n".join(lines).replace(". ", ".")
