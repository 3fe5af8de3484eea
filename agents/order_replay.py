"""Stands in for an agent that traded a live run from outside, by giving its recorded orders again."""

import csv
from pathlib import Path

from agents.agent import Agent
from market.errors import LARGEST_RATE, InputError
from market.events import Account, Tick


class OrderReplay(Agent):
    def __init__(self, orders: str) -> None:
        self._file = Path(orders)

    def orders_of(self, name: str) -> list[tuple[float, float]]:
        """The time and rate of each."""
        with self._file.open(newline="") as lines:
            orders = [
                (float(row["time"]), float(row["rate"]))
                for row in csv.DictReader(lines)
                if row["agent"] == name
            ]
        if not all(time >= 0 and abs(rate) <= LARGEST_RATE for time, rate in orders):
            raise InputError(
                "holds a time or a rate that cannot be",
                "Use the file that `live` wrote.",
                file=str(self._file),
            )
        return orders

    def on_tick(self, tick: Tick, account: Account) -> None:
        return None
