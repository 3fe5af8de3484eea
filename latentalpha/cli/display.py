"""Tables, numbers and progress for the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.text import Text

from market.support.formatting import shortened
from market.support.log import WIDTH, logger, wrapped
from market.support.text import printable
from simulator.reports.tables.blocks import DETAILS, FIGURE, FIGURES, WARNING, Block, Table
from simulator.reports.terminal import tables_within

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 10
_MOST_ROWS, _LONGEST_LABEL, _LONGEST_SENTENCE = 8, 24, 180  # at three lines a row, they fit on a screen


def say(text: str = "", style: str = "") -> None:
    console = _console()
    indent = "    " if text.startswith("  ") else ""
    console.print(Text(wrapped(printable(text), console.width, indent), style), soft_wrap=True)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    console = _console()
    for table in tables_within(console.width, headers, list(rows), left):
        console.print()
        console.print(table)


def show_blocks(blocks: Iterable[Block], *, verbose: bool) -> None:
    for block in blocks:
        if isinstance(block, Table):
            if block.all_rows_in:
                _show_first_rows(block)
            elif block.rows:
                show_table(block.titles, block.rows, left=block.left)
            if verbose:
                for meaning in block.meanings:
                    say(f"  {meaning}", "dim")
        elif block in (DETAILS, FIGURES):
            if not verbose:
                return
        elif block.style not in (FIGURE, WARNING):
            say(*block)


def _show_first_rows(table: Table) -> None:
    rows = [
        [*(shortened(label, _LONGEST_LABEL) for label in labels), shortened(sentence, _LONGEST_SENTENCE)]
        for *labels, sentence in table.rows[:_MOST_ROWS]
    ]
    show_table(table.titles, rows, left=table.left)
    if rest := len(table.rows) - len(rows):
        say(f"… and {rest:,} more. All are in {table.all_rows_in}.", "dim")


def _console() -> Console:
    console = Console()
    console.width = min(console.width, WIDTH) if console.is_terminal else WIDTH
    return console


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. Short work shows nothing; a pipe gets plain lines."""
    due = time.monotonic() + _QUIET_SECONDS
    update_bar: Callable[[float], None] | None = None

    def report(share: float) -> None:
        nonlocal due, update_bar
        if update_bar:
            update_bar(share)
        elif time.monotonic() > due and share < 1:
            if sys.stderr.isatty():
                update_bar = _bar(label, stack)
            else:
                logger().info(f"{label}: {int(100 * share)}%", done=float(share))
                due = time.monotonic() + _SECONDS_BETWEEN_LINES

    with ExitStack() as stack:
        yield report


def _bar(label: str, stack: ExitStack) -> Callable[[float], None]:
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(label, total=1)
    return lambda share: bar.update(task, completed=share)
