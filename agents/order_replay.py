"""Stands in for an agent that traded a live run from outside, by giving its recorded orders again."""

import csv
import math
from pathlib import Path

from agents.agent import Agent
from market.support.errors import LARGEST_RATE, InputError
from market.venue.events import Account, Tick

STOPPED = "stopped"  # in place of a rate


class OrderReplay(Agent):
    def __init__(self, orders: str) -> None:
        self._file, self._stopped_at = Path(orders), math.inf

    def orders_of(self, name: str) -> list[tuple[float, float]]:
        """The time and rate of each."""
        with self._file.open(newline="") as lines:
            rows = [
                (float(row["time"]), row["rate"]) for row in csv.DictReader(lines) if row["agent"] == name
            ]
        orders = [(time, float(rate)) for time, rate in rows if rate != STOPPED]
        self._stopped_at = min((time for time, rate in rows if rate == STOPPED), default=math.inf)
        if not all(time >= 0 and abs(rate) <= LARGEST_RATE for time, rate in orders):
            raise InputError(
                "holds a time or a rate that cannot be",
                "Use the file that `live` wrote.",
                file=str(self._file),
            )
        return orders

    def on_tick(self, tick: Tick, account: Account) -> None:
        if tick.time >= self._stopped_at:
            raise RuntimeError("it failed at this tick of the live run")
