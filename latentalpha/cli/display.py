"""Tables, numbers and progress for the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.text import Text

from market.support.log import logger
from simulator.reports.tables.blocks import FIGURES, Block, Table
from simulator.reports.terminal import make_table

_QUIET_SECONDS = 1.5
_SECONDS_BETWEEN_LINES = 10


def say(text: str = "", style: str = "") -> None:
    console = Console()
    console.print(Text(text, style), soft_wrap=not console.is_terminal)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 200  # a file or a pipe gets no folded cells
    console.print()
    console.print(make_table(headers, rows, left=left))


def show_blocks(blocks: Iterable[Block]) -> None:
    for block in blocks:
        if isinstance(block, Table):
            show_table(block.titles, block.rows, left=block.left)
            for meaning in block.meanings:
                say(f"  {meaning}", "dim")
        elif block != FIGURES:
            say(*block)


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
                logger().info(f"{label}: {share:.0%}", done=float(share))
                due = time.monotonic() + _SECONDS_BETWEEN_LINES

    with ExitStack() as stack:
        yield report


def _bar(label: str, stack: ExitStack) -> Callable[[float], None]:
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
    task = bar.add_task(label, total=1)
    return lambda share: bar.update(task, completed=share)
