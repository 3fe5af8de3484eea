"""Traded days on disk, so that a backtest that was killed can go on."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import msgspec

from market.data.tick_data import TickData
from market.support.files.documents import to_toml
from market.support.files.output import OutputFolder
from market.support.files.writing import write_whole
from market.support.log import logger
from simulator.backtesting.result import TradedDay, days_frame
from simulator.scenario.fingerprint import identity
from simulator.scenario.schema import Scenario
from simulator.scenario.setup import Setup


class SavedDays:
    def __init__(self, folder: OutputFolder, setup: Setup, data: TickData) -> None:
        self._folder, self._job = folder, identity([setup]) | {"set of data": _digest(data, setup.scenario)}
        self._resuming = folder.resumes(self._job)
        self._rows: list[str] = []
        self._scenario: Scenario | None = None
        if self._resuming:
            logger().info(f"Resuming: {len(folder.saved_checkpoints()):,} days are already in {folder.path}.")

    def load(self, number: int) -> TradedDay | None:
        """None if the day is absent or damaged, and so has to be traded."""
        try:
            return (
                msgspec.json.decode(self._file(number).read_bytes(), type=TradedDay)
                if self._resuming
                else None
            )
        except (OSError, msgspec.DecodeError):
            return None

    def add(self, day: TradedDay, scenario: Scenario, *, is_new: bool) -> None:
        """The first day clears out earlier results, which stay until there is something in their place."""
        if not self._rows and not self._resuming:
            self._folder.begin(self._job)
        self._rows.append(days_frame([day]).write_csv(include_header=not self._rows))
        if is_new:
            write_whole(self._file(day.day), msgspec.json.encode(day))
            self.publish(scenario)

    def publish(self, scenario: Scenario) -> None:
        """Bring the files that people read up to date."""
        if scenario is not self._scenario:
            self._folder.write("scenario.toml", to_toml(scenario))
            self._scenario = scenario
        self._folder.write("days.csv", "".join(self._rows))

    def _file(self, number: int) -> Path:
        return self._folder.checkpoints / f"traded-day-{number}.json"


def _digest(data: TickData, scenario: Scenario) -> str:
    if scenario.book:
        return data_digest(data, sorted(data.columns))
    return data_digest(data, ("bid_size", "ask_size", "size", "flow") if scenario.market.signals else ())


def data_digest(data: TickData, further: Sequence[str]) -> str:
    """Of the prices and these further columns. With none, it is the digest that was released."""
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
