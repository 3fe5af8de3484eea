"""Local clocks: readings to instants across clock changes, and instants to days."""

import re
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from market.data.options import DAY, SECOND
from market.support.errors import InputError

_QUARTER = 900 * SECOND  # clocks change on a quarter of an hour, so each one is looked up once
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Hours ahead of UTC, by the short name of a zone's winter or summer time.
ABBREVIATIONS = {
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "brt": -3,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "sast": 2,
    "msk": 3,
    "ist": 5.5,
    "hkt": 8,
    "sgt": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
SHARED_ABBREVIATIONS = {"cst": "Chicago", "ist": "India"}  # China, Israel and Ireland use them too
# As the name of a column's clock, "EST" means New York's in summer too.
_CLOCKS = {
    "America/New_York": "et est edt eastern",
    "America/Chicago": "ct cdt",
    "America/Denver": "mt mdt",
    "America/Los_Angeles": "pt pst pdt",
    "Europe/London": "bst",
    "Europe/Paris": "cet cest mez mesz",
    "UTC": "z gmt",
}


@cache
def _zones_by_name() -> dict[str, str]:
    zones = {zone.lower(): zone for zone in available_timezones()}
    return zones | {name: zone for zone, names in _CLOCKS.items() for name in names.split()}


def clock_named(name: str, usual_zone: str) -> str | int | None:
    """The zone, or the offset in nanoseconds, that a name such as Asia/Tokyo, ET or UTC+8 stands for."""
    name = name.strip().lower()
    if offset := re.fullmatch(r"(?:utc|gmt)? ?([-+])([01]?\d):?([0-5]\d)?", name):
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0)) * SECOND
    if name in ABBREVIATIONS and offset_of_abbreviation(name, usual_zone) is not None:
        return usual_zone
    if name in ABBREVIATIONS and name not in _zones_by_name():
        return "America/Chicago" if name == "cst" else round(ABBREVIATIONS[name] * 3600) * SECOND
    return _zones_by_name().get(name)


def offset_of_abbreviation(abbreviation: str, zone: str) -> int | None:
    """In nanoseconds, if the zone calls its winter or its summer time so."""
    for month in (1, 7):
        reading = datetime(2024, month, 15, tzinfo=ZoneInfo(zone))
        if reading.tzname() == abbreviation.upper():
            return round((reading.utcoffset() or timedelta()).total_seconds()) * SECOND
    return None


def local_time(instant: int, zone: str) -> datetime:
    return (_EPOCH + timedelta(microseconds=instant // 1000)).astimezone(ZoneInfo(zone))


def seconds_of_day(instant: int, zone: str) -> int:
    """What the local clock reads, in whole seconds after midnight."""
    reading = local_time(instant, zone)
    return 3600 * reading.hour + 60 * reading.minute + reading.second


def instant_of(day: date, seconds: int, zone: str) -> int:
    """When the local clock reads `seconds` after the day's midnight."""
    reading = datetime.combine(day, time(), ZoneInfo(zone)) + timedelta(seconds=seconds)
    return round(reading.timestamp()) * SECOND


class LocalClock:
    """Reads one file's local times. When clocks go back, the order of rows tells the two hours apart."""

    def __init__(self) -> None:
        self._direction = 0  # −1 in a file that has the newest row first
        self._previous: int | None = None  # the last reading within a repeated hour
        self._stepped = False

    def instants(self, wall: pl.Series, zone: str) -> pl.Series:
        if zone == "UTC" or not len(readings := wall.drop_nulls()):
            return wall
        self._direction = self._direction or int(np.sign(np.sign(np.diff(readings.to_numpy())).sum()))
        quarter = wall // _QUARTER
        quarters = quarter.filter(quarter.ne_missing(quarter.shift())).drop_nulls().unique()
        clock = (quarters * _QUARTER).cast(pl.Datetime("ns"))
        earlier, later = (
            clock.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").cast(pl.Int64)
            - quarters * _QUARTER
            for which in ("earliest", "latest")
        )
        if earlier.has_nulls():
            skipped = clock.filter(earlier.is_null())[0]
            problem = f"{skipped} does not exist in {zone}, where the clocks went forward"
            raise InputError(problem, "Give the --timezone that the file was written in.")
        if (earlier == earlier[0]).all() and (later == earlier[0]).all():
            return wall + int(earlier[0])
        earlier, later = (
            quarter.replace_strict(quarters, shift, default=None, return_dtype=pl.Int64)
            for shift in (earlier, later)
        )
        repeated = (earlier != later).arg_true()
        is_later = np.zeros(len(wall), bool)
        is_later[repeated.to_numpy()] = [self._is_later(reading) for reading in wall.gather(repeated)]
        return wall + later.zip_with(pl.Series(is_later), earlier)

    def _is_later(self, reading: int) -> bool:
        direction = self._direction or 1
        if self._previous is None or abs(reading - self._previous) > DAY:
            self._stepped = False
        elif (reading - self._previous) * direction < -60 * SECOND:
            self._stepped = True
        self._previous = reading
        return self._stepped == (direction > 0)
