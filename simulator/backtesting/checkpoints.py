"""How a backtest's windows are named and stored as checkpoints."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import msgspec

from market.data.tick_data import TickData, crosses_midnight, cut_at_midnight
from market.support.files.checkpoints import Checkpoints
from market.support.files.output import OutputFolder
from simulator.backtesting.older_results import TradedDay
from simulator.running.windows import OrderWindow, WorkedWindow
from simulator.scenario.fingerprint import identity
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup

_DERIVATION = 7  # raise it in a release that derives other figures from the same data


def order_checkpoints(folder: OutputFolder, first_fit: Setup, data: TickData, sweep: str) -> Checkpoints:
    """An earlier release may have derived other figures for the same order. Its windows are then redone."""
    job: dict[str, Any] = identity([first_fit])
    job |= {"set of data": data_digest(data, sorted(data.columns)), "sweep": sweep}
    if not folder.earlier_job or "derivation" in folder.earlier_job:
        job["derivation"] = _DERIVATION
    is_older = folder.earlier_job.get("derivation") != _DERIVATION
    if is_older and _holds_this_order(folder, first_fit.scenario, data):
        job |= {key: value for key, value in folder.earlier_job.items() if key in ("scenario", "derivation")}
    return Checkpoints(folder, job, "batches of windows")


def _holds_this_order(folder: OutputFolder, scenario: Scenario, data: TickData) -> bool:
    """A session across midnight was once two, so the length of its windows may have changed."""
    load = partial(Checkpoints(folder).load, decode=partial(decode_windows, scenario))
    windows = (batch[0] for file in folder.saved_checkpoints() if (batch := load(file.name)))
    matches = [
        (window.orders[0][0], list(window.agents)) == (scenario.objective.inventory, scenario.names)
        and (window.clock[1] - window.clock[0] == math.ceil(scenario.horizon) or crosses_midnight(data))
        for window in windows
    ]
    return not matches or any(matches)


def checkpoint_names(
    setup: Setup, sides: tuple[int, ...], checked: bool, by_day: bool, batches: list[list[OrderWindow]]
) -> list[str]:
    """An order's windows are worked with many setups, so each name digests all but the data."""
    if by_day:
        return [f"traded-day-{batch[0].day}.json" for batch in batches]
    job = [identity([setup]), sides, checked]
    digests = (hashlib.sha256(msgspec.json.encode([job, batch])).hexdigest() for batch in batches)
    return [f"windows-{digest[:32]}.json" for digest in digests]


def decode_windows(scenario: Scenario, content: bytes) -> list[WorkedWindow]:
    saved = msgspec.json.decode(content, type=list[WorkedWindow] | TradedDay)
    return saved if isinstance(saved, list) else [saved.window(scenario)]


def data_digest(data: TickData, further: Sequence[str]) -> str:
    """Digest the prices and these further columns. With none, it is the first release's digest."""
    names = ("time", "price", "bid", "ask", *further)
    digests = {name: hashlib.sha256() for name in names if name in data.columns}
    for rows in data.batches():
        for name in digests.keys() & rows.columns:
            digests[name].update(rows[name].to_numpy().tobytes())
    for name, (times, values) in data.observations.items():
        digests[f"signal {name}"] = hashlib.sha256(times.tobytes() + values.tobytes())
    days = " ".join(f"{day.date} {day.first}" for day in cut_at_midnight(data).calendar)
    parts = [str(data.timezone), days, *(digest.hexdigest() for digest in digests.values())]
    others = {name: other for name, other in data.others.items() if other}
    parts += [f"{name} {data_digest(other, sorted(other.columns))}" for name, other in others.items()]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()
