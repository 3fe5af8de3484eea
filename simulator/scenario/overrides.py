"""Changes to a scenario by dotted key, as `--set` makes them."""

import json
import re
import tomllib
from typing import Any

from market.support.errors import InputError, suggestion
from market.support.files.documents import Document, to_document

_QUOTED = "\"[^\"]+\"|'[^']+'"
_BRACKETED = rf"\[(?:{_QUOTED}|[\w.]+)\]"
# A part starts with a dot, or is in brackets, and ends where the next one starts.
_PART = rf"(\.(?:{_QUOTED})|\.[^.]*?|{_BRACKETED})(?=\.|{_BRACKETED}|\Z)"


def parse_setting(text: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(
            f"cannot read '{text}'", "Write KEY=VALUE, such as market.volatility=0.2.", file=flag
        )
    return key.strip(), value.strip()


def parse_value(text: str) -> Any:
    """TOML, or else plain text, because a shell strips quotation marks."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def spell_value(value: Any) -> str:
    """TOML on one line, which `parse_value` reads back."""
    value = to_document(value)
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{json.dumps(key)} = {spell_value(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(spell_value, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False, default=str)


def key_parts(key: str) -> list[str]:
    """A part may be in quotation marks, as in TOML, or in square brackets."""
    return [unquoted(part[1:] if part[0] == "." else part[1:-1]) for part in re.findall(_PART, f".{key}")]


def unquoted(part: str) -> str:
    return part[1:-1] if re.fullmatch(_QUOTED, part) else part


def get_key(document: Document, key: str) -> Any:
    """Return the value under a key, or None."""
    value: Any = document
    parts = key_parts(key)
    while parts:
        if isinstance(value, list):
            names = _names_of(value)
            value = dict(zip(names, value, strict=False))
            parts = _with_name_joined(parts, names)
        value = value.get(parts[0]) if isinstance(value, dict) else None
        parts = parts[1:]
    return value


def set_key(document: Document, key: str, value: Any) -> None:
    """Lists are indexed from 1, and those of named tables also by name."""
    holder: Any = document
    passed, parts = list[str](), key_parts(key)
    while parts:
        place = ".".join(passed)
        if isinstance(holder, list):
            part, *parts = _with_name_joined(parts, _names_of(holder))
            index: Any = position(holder, part, place)
        elif isinstance(holder, dict):
            index = part = parts.pop(0)
        else:
            raise InputError(f"is a value, with no '{parts[0]}' inside", f"Set {place} itself.", place=place)
        passed.append(part)
        if not parts:
            holder[index] = value
        elif isinstance(holder, list) or part in holder:
            holder = holder[index]
        elif parts[0].isdecimal():
            raise InputError("is not in the scenario", "Set the whole list.", place=".".join(passed))
        else:
            holder = holder.setdefault(part, {})


def position(items: list[Any], part: str, place: str) -> int:
    names = _names_of(items)
    if part in names:
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(items):
        return int(part) - 1
    cure = suggestion(part, names) if names else f"Count from 1 to {len(items)}."
    raise InputError(f"has no entry '{part}'", cure, place=place)


def _names_of(items: list[Any]) -> list[str]:
    """Return none unless every item is a table with a name."""
    names = [str(item["name"]) for item in items if isinstance(item, dict) and "name" in item]
    return names if len(names) == len(items) else []


def _with_name_joined(parts: list[str], names: list[str]) -> list[str]:
    """Make one part of a name with dots, such as BRK.B. The longest name that leaves a key after it wins."""
    for count in (*range(len(parts) - 1, 0, -1), len(parts)):
        if (name := ".".join(parts[:count])) in names:
            return [name, *parts[count:]]
    return parts
