"""Stands in for an agent that traded a live run from outside, by giving its recorded orders again."""

import csv
import io
import math
from collections import deque
from pathlib import Path
from typing import Any

import msgspec

from agents.agent import Agent, Briefing
from market.support.errors import LARGEST_RATE, InputError
from market.venue.events import Account, Tick
from market.venue.written_orders import WrittenOrder, read_orders, write_orders

# In place of a rate: the agent failed; or, on a book, it stopped answering or came back.
STOPPED, LOST, BACK = "stopped", "lost", "back"
_COLUMNS = ("agent", "time", "rate", "orders", "forecast")  # the last two only on a book


def record_header(*, on_book: bool) -> str:
    return ",".join(_COLUMNS if on_book else _COLUMNS[:3]) + "\n"


def record_line(name: str, time: float, answer: Any, forecast: float | None) -> str:
    """`answer` is a rate, a list of orders, a word above, or None. `forecast` is None off a book."""
    orders = msgspec.json.encode(write_orders(answer)).decode() if isinstance(answer, list) else None
    line, cells = io.StringIO(), [name, time, orders or answer]  # off a book, orders stand in the rate's cell
    if forecast is not None:
        cells = [name, time, None if orders else answer, orders, forecast]
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


class OrderReplay(Agent):
    """The loop takes from `between_ticks` the answers that came before a tick, each with its time."""

    def __init__(self, orders: str, every_row: bool = False) -> None:
        self.wants_every_row = every_row  # type: ignore[misc]
        self._file, self._stopped_at = Path(orders), math.inf
        self.between_ticks: deque[tuple[float, Any]] = deque()
        self._forecasts: deque[tuple[float, float]] = deque()
        self.forecast = 0.0

    def on_start(self, briefing: Briefing) -> None:
        csv.field_size_limit(max(csv.field_size_limit(), 2**22))
        try:
            with self._file.open(newline="", encoding="utf-8") as lines:
                for row in csv.DictReader(lines):
                    if row["agent"] == briefing.name:
                        self._read(row)
        except (ValueError, LookupError, TypeError, csv.Error) as error:
            cure = "Use the file that `live` wrote."
            raise InputError(f"holds a row that cannot be ({error})", cure, file=str(self._file)) from None

    def _read(self, row: dict[str, str]) -> None:
        if not (time := float(row["time"])) >= 0:
            raise ValueError(f"the time {time}")
        if row["rate"] == STOPPED:
            self._stopped_at = min(self._stopped_at, time)
        elif row["rate"] in (LOST, BACK):
            self.between_ticks.append((time, row["rate"]))
        elif row.get("orders") or str(row["rate"]).startswith("["):
            written = msgspec.json.decode(row.get("orders") or row["rate"], type=list[WrittenOrder])
            self.between_ticks.append((time, read_orders(written)))
        elif row["rate"] or "forecast" not in row:
            if not abs(rate := float(row["rate"])) <= LARGEST_RATE:
                raise ValueError(f"the rate {rate}")
            self.between_ticks.append((time, rate))
        if row.get("forecast"):
            self._forecasts.append((time, float(row["forecast"])))

    def on_tick(self, tick: Tick, account: Account) -> Any:
        if tick.time >= self._stopped_at:
            raise RuntimeError("it failed at this tick of the live run")
        while self._forecasts and self._forecasts[0][0] <= tick.time:
            self.forecast = self._forecasts.popleft()[1]
        if self.between_ticks and self.between_ticks[0][0] == tick.time:
            return self.between_ticks.popleft()[1]
        return None
