"""What a user says about a data file: the settings that settle an ambiguity, and the time window."""

import re
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Literal, NamedTuple, Self, TypeAlias, get_args

from msgspec import Struct
from msgspec.structs import force_setattr

from market.signals import without_quotes
from market.support.durations import parse_seconds
from market.support.errors import InputError, check_choice, check_number, suggestion
from market.support.files.patterns import expanded, looks_like_a_path, matching_paths

TimestampUnit: TypeAlias = Literal["s", "ms", "us", "ns", "min", "h"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]
BarStamp: TypeAlias = Literal["start", "end"]

ROLES = (
    *("time", "date", "millisecond", "microsecond", "nanosecond"),
    *("price", "close", "bid", "ask", "bid_size", "ask_size"),
    *("size", "last_size", "total_size", "side", "maker_side", "buyer_maker", "symbol", "type"),
    *("venue", "none"),
)
BOOK_ROLE = re.compile(
    r"(bid|ask)(_size)?(?:_([2-9]|[1-9]\d+))?"
)  # levels below the top are bid_2, bid_size_2, …

SECOND = 10**9  # recorded times are whole nanoseconds
DAY = 86_400 * SECOND
ROUND_LOT = 100  # shares


class ReadOptions(Struct, frozen=True, kw_only=True):
    """Each is needed only when a file cannot speak for itself."""

    timezone: str | None = None
    symbol: str | None = None
    time_column: str | None = None
    price_column: str | None = None
    timestamp_unit: TimestampUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    columns: dict[str, str | int] | None = None  # role: a title, or a number from 1
    price_scale: float | None = None
    bar_stamp: BarStamp | None = None
    signals: tuple[str, ...] | None = None  # each a built-in name, a column, a FILE or a FILE:COLUMN
    round_lot: float | None = None
    signal_life: str | dict[str, str] | None = None  # such as "30min", for all the signals or by name

    def __post_init__(self) -> None:
        for key, kind in (
            ("timestamp_unit", TimestampUnit),
            ("date_order", DateOrder),
            ("decimal", DecimalMark),
            ("bar_stamp", BarStamp),
        ):
            if getattr(self, key) is not None:
                check_choice(key, getattr(self, key), get_args(kind))
        for role in self.columns or ():
            if not BOOK_ROLE.fullmatch(role):
                check_choice("columns", role, ROLES)
        if self.signals is not None:  # Python callers may give one name, or paths
            given = [self.signals] if isinstance(self.signals, str | Path) else self.signals
            force_setattr(self, "signals", tuple(without_quotes(str(source)) for source in given) or None)
        self.signal_lives(())
        for key in ("price_scale", "round_lot"):
            if getattr(self, key) is not None:
                check_number(key, getattr(self, key), positive=True)
        if self.timezone is not None and self.timezone not in (zones := zoneinfo.available_timezones()):
            near = sorted((zone for zone in zones if self.timezone.lower() in zone.lower()), key=len)
            cure = f"Give a name such as {near[0] if near else 'America/New_York or UTC'}."
            raise InputError(f"there is no time zone '{self.timezone}'", cure, place="timezone")

    def signal_lives(self, names: Sequence[str]) -> dict[str, float]:
        """Return in seconds the lives that are stated. One without a name is for each of `names`."""
        if isinstance(self.signal_life, Mapping):
            return {without_quotes(name): _life_in_seconds(life) for name, life in self.signal_life.items()}
        return {} if self.signal_life is None else dict.fromkeys(names, _life_in_seconds(self.signal_life))

    @property
    def chosen_columns(self) -> dict[str, str]:
        """By role. `time_column` and `price_column` are short for two of them."""
        chosen = {"time": self.time_column, "price": self.price_column} | (self.columns or {})
        return {role: str(column) for role, column in chosen.items() if column}


def _life_in_seconds(life: object) -> float:
    if not 1 <= (seconds := parse_seconds(life, "signal_life", "20s or 30min")) <= 86_400:
        raise InputError(f"{life} is out of range", "Give from 1s to 24h.", place="signal_life")
    return seconds


def stated_lives(options: ReadOptions, names: Sequence[str]) -> dict[str, float]:
    """Return the lives of these named signals, and refuse one that is for any other."""
    lives = options.signal_lives(names)
    if options.signal_life is not None and not names:
        raise InputError("there is no signal for it", "Name one with --signal.", place="--signal-life")
    for name in lives.keys() - names:
        raise InputError(f"no signal is called '{name}'", suggestion(name, names), place="--signal-life")
    return lives


class Window(NamedTuple):
    """A part of each day, in seconds after midnight. One that passes midnight ends after 86,400."""

    start: int
    end: int

    def __str__(self) -> str:
        clocks = (f"{at // 3600 % 24:02}:{at // 60 % 60:02}:{at % 60:02}".removesuffix(":00") for at in self)
        return "-".join(clocks)

    @classmethod
    def parse(cls, text: str) -> Self:
        clock = r"\s*([01]?\d|2[0-3]|24(?=:00(?::00)?\s*$)):([0-5]\d)(?::([0-5]\d))?\s*"
        if match := re.fullmatch(f"{clock}[-–]{clock}", text):
            parts = [int(part or 0) for part in match.groups()]
            start, end = (
                3600 * hour + 60 * minute + second for hour, minute, second in (parts[:3], parts[3:])
            )
            if start != end:
                return cls(start, end if end > start else end + 86_400)
        raise InputError(
            f"cannot read '{text}'", "Give two different times, such as 10:00-11:00.", place="window"
        )


def parse_day(day: int | str | date) -> int | date:
    """Read a trading day, which is a date, or a number from 1."""
    if isinstance(day, datetime):
        return day.date()
    if not isinstance(day, str):
        return day
    try:
        return int(day) if re.fullmatch(r"\s*[-+]?\d+\s*", day) else date.fromisoformat(day.strip())
    except ValueError:
        cure = "Give a date such as 2025-10-15, or a number from 1."
        raise InputError(f"cannot read '{day:.40}'", cure, place="--day") from None


def file_and_column(source: str) -> tuple[str | None, str | None]:
    """What `--signal` names: a column, a FILE, or a FILE:COLUMN."""
    file, _, column = source.rpartition(":")
    if _is_file(source):
        return source, None
    return (file, column) if _is_file(file) else (None, source)


def signal_files(sources: Iterable[str] | None) -> list[str]:
    files = [file for source in sources or () if (file := file_and_column(str(source))[0])]
    return [path for file in files for path in expanded(file)]


def _is_file(text: str) -> bool:
    if looks_like_a_path(text) and matching_paths(text):
        return True
    try:
        return Path(text).expanduser().is_file()
    except (OSError, RuntimeError, ValueError):  # too long or too odd for a path, and so a name
        return False
