"""Changes to a scenario by dotted key, as `--set` makes them."""

import json
import re
import tomllib
from typing import Any

from market.support.errors import InputError, suggestion
from market.support.files.documents import Document, to_document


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
    return re.sub(r"\[(\w+)\]", r".\1", key).split(".")


def get_key(document: Document, key: str) -> Any:
    """Return the value under a key of tables alone, or None."""
    found: Any = document
    for part in key_parts(key):
        found = found.get(part) if isinstance(found, dict) else None
    return found


def set_key(document: Document, key: str, value: Any) -> None:
    """Lists are indexed from 1, and agents also by name."""
    parts = key_parts(key)
    holder: Any = document
    for depth, part in enumerate(parts):
        place = ".".join(parts[:depth])
        if not isinstance(holder, dict | list):
            raise InputError(f"is a value, with no '{part}' inside", f"Set {place} itself.", place=place)
        index = position(holder, part, place) if isinstance(holder, list) else part
        if depth == len(parts) - 1:
            holder[index] = value  # type: ignore[index]
        elif isinstance(holder, dict) and part not in holder and parts[depth + 1].isdecimal():
            raise InputError(
                "is not in the scenario", "Set the whole list.", place=".".join(parts[: depth + 1])
            )
        else:
            holder = holder.setdefault(part, {}) if isinstance(holder, dict) else holder[int(index)]


def position(items: list[Any], part: str, place: str) -> int:
    names = [str(item["name"]) for item in items if isinstance(item, dict) and "name" in item]
    if part in names and len(names) == len(items):
        return names.index(part)
    if part.isdecimal() and 1 <= int(part) <= len(items):
        return int(part) - 1
    cure = suggestion(part, names) if names else f"Count from 1 to {len(items)}."
    raise InputError(f"has no entry '{part}'", cure, place=place)
