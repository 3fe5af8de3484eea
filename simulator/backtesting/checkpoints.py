"""How a backtest's windows are named and stored as checkpoints."""

import hashlib
from collections.abc import Sequence

import msgspec

from market.data.tick_data import TickData
from simulator.backtesting.result import TradedDay
from simulator.running.windows import WHOLE_DAY, OrderWindow, WorkedWindow
from simulator.scenario.fingerprint import identity
from simulator.scenario.setup import Setup


def checkpoint_names(
    setup: Setup, sides: tuple[int, ...], checked: bool, whole_days: bool, batches: list[list[OrderWindow]]
) -> list[str]:
    """An order's windows are worked with many setups, so each name digests all but the data."""
    if whole_days:
        return [f"traded-day-{batch[0].day}.json" for batch in batches]
    job = [identity([setup]), sides, checked]
    digests = (hashlib.sha256(msgspec.json.encode([job, batch])).hexdigest() for batch in batches)
    return [f"windows-{digest[:32]}.json" for digest in digests]


def decode_windows(content: bytes) -> list[WorkedWindow]:
    found = msgspec.json.decode(content, type=list[WorkedWindow] | TradedDay)
    if isinstance(found, list):
        return found
    # Earlier releases saved a whole day in this form, without the inventory, which the scenario has.
    shared = {name: getattr(found, name) for name in ("day", "date", "first_price", "warnings")}
    return [WorkedWindow(clock=WHOLE_DAY, orders=[(0.0, found.agents)], **shared)]


def data_digest(data: TickData, further: Sequence[str]) -> str:
    """Digest the prices and these further columns. With none, it is the first release's digest."""
    names = ("time", "price", "bid", "ask", *further)
    digests = {name: hashlib.sha256() for name in names if name in data.columns}
    for rows in data.batches():
        for name in digests.keys() & rows.columns:
            digests[name].update(rows[name].to_numpy().tobytes())
    for name, (times, values) in data.observations.items():
        digests[f"signal {name}"] = hashlib.sha256(times.tobytes() + values.tobytes())
    days = " ".join(f"{day.date} {day.first}" for day in data.calendar)
    parts = [str(data.timezone), days, *(digest.hexdigest() for digest in digests.values())]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()
