"""The blocks that a result is shown in, on the terminal and on the page alike."""

from collections.abc import Iterator
from typing import NamedTuple

from market.support.formatting import NOT_APPLICABLE
from market.support.plotting import Summary
from simulator.reports.tables.glossary import MEANINGS

Columns = dict[str, list[str]]


class Table:
    """Columns that have nothing to say are left out. The first `left` hold words, and the rest numbers.

    With `all_rows_in`, which says where they are, the terminal prints only the first rows.
    """

    def __init__(self, columns: Columns, left: int = 1, all_rows_in: str = "") -> None:
        self.all_rows_in = all_rows_in
        shown = {title: cells for title, cells in columns.items() if set(cells) - {NOT_APPLICABLE, ""}}
        self.titles, self.rows, self.left = list(shown), list(zip(*shown.values(), strict=True)), left
        self.meanings = [f"{title}: {MEANINGS[title]}" for title in shown if title in MEANINGS]


class Note(NamedTuple):
    text: str
    style: str = ""  # on a terminal


Block = Table | Note
Blocks = Iterator[Block]

# From the first of these marks on, the terminal prints only with --verbose.
DETAILS = Note("", "details")
FIGURES = Note("", "figures")  # where the page puts its other figures
FIGURE, WARNING = "figure", "warning"  # the styles of notes that only the page shows, where they stand
ERRORS = "± is one standard error."
SIGNS = "A positive cost is bad, and a positive saving is good."


def heading(text: str) -> Note:
    return Note(text, "bold")


def figure_here(title: str) -> Note:
    """Return the mark for the page to draw this figure beside its table, if there is such a figure."""
    return Note(title, FIGURE)


def headline_and_rest(summary: Summary) -> tuple[str, str]:
    """A review opens with the user's own trading, and its blocks give the rest of the finding."""
    first, stop, rest = (summary.get("review") or summary)["finding"].partition(". ")
    return first + stop.strip(), rest
