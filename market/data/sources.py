"""Which files hold which instrument, from what a user gave as data. Nothing is read here."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from market.data.options import ReadOptions
from market.support.errors import InputError
from market.support.files.patterns import expanded, matching_paths

FIRST = "main"  # the name of a first instrument that was given none
SAMPLE, SAMPLE_NAMES = "sample", ("STOCK", "INDEX")


class Source(ReadOptions, frozen=True, kw_only=True):
    """A further instrument's data. Without files, it is in the first instrument's."""

    name: str
    files: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        check_instrument_name(self.name)


def check_instrument_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r'[^\x00-\x1f=,"]{1,40}', name):
        cure = "Use up to 40 characters, with no comma, quotation mark or equals sign."
        raise InputError(f"{name!r} cannot be an instrument's name", cure, place="name")


def by_instrument(data: Any) -> dict[str, Any]:
    """Return each instrument's data by its name, or nothing if none is named.

    In a list, NAME=PATH names an instrument, and the plain paths after it are that instrument's too.
    """
    if isinstance(data, Mapping):
        for name in data:
            check_instrument_name(name)
        return dict(data)
    if is_whole_sample(data):
        return {name: [f"{SAMPLE}/{name}"] for name in SAMPLE_NAMES}
    found, name, is_named = dict[str, list[Any]](), FIRST, False
    for item in data if isinstance(data, list | tuple) else [data]:
        if pair := name_and_path(item):
            (name, item), is_named = pair, True
            check_instrument_name(name)
        found.setdefault(name, []).append(item)
    return found if is_named else {}


def is_whole_sample(data: Any) -> bool:
    items = data if isinstance(data, list | tuple) else [data]
    return len(items) == 1 and bool(sample_name(items[0])) and items[0] == SAMPLE


def sample_name(item: Any) -> str | None:
    """Return the generated instrument that this stands for, unless a file or a folder has that name."""
    names = {SAMPLE: SAMPLE_NAMES[0]} | {f"{SAMPLE}/{name}": name for name in SAMPLE_NAMES}
    return names[item] if isinstance(item, str) and item in names and not _exists(item) else None


def name_and_path(item: Any) -> tuple[str, str] | None:
    """A path that exists is never split, nor is one that looks like a folder with "=" in its name."""
    name, _, path = item.partition("=") if isinstance(item, str) else ("", "", "")
    if not name or not path or _names_files(item) or (os.sep in name and not _names_files(path)):
        return None
    return name, path


def paths_in(data: Any) -> list[str]:
    """Return the paths in what a user gave as data, which may also hold frames."""
    parts = by_instrument(data).values() or [data]
    items = (item for part in parts for item in (part if isinstance(part, list | tuple) else [part]))
    given = [os.fspath(item) for item in items if isinstance(item, str | os.PathLike)]
    return [path for item in given for path in expanded(item)]


def with_symbols(data: Any, symbols: list[str]) -> tuple[Any, dict[str, str]]:
    """Return the data with an instrument for each symbol, and each instrument's symbol."""
    if len(set(symbols)) < len(symbols):
        raise InputError("names one symbol twice", "Give each once.", place="--symbol")
    if not (named := by_instrument(data)):
        return dict.fromkeys(symbols, data), {symbol: symbol for symbol in symbols}
    if len(named) != len(symbols):
        problem = f"is given {len(symbols)} times, for {len(named)} named in --data"
        raise InputError(
            problem, "Give one for each, in the same order, or leave the names out.", place="--symbol"
        )
    return named, dict(zip(named, symbols, strict=True))


def _names_files(text: str) -> bool:
    return _exists(text) or bool(matching_paths(text))


def _exists(text: str) -> bool:
    try:
        return Path(text).expanduser().exists()
    except (OSError, RuntimeError, ValueError):
        return False
