"""Reads a message's JSON, and keeps count of the messages and the fields that could not be used."""

import json
import math
from collections import Counter
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from market.support.formatting import counted
from market.support.log import logger

Message = TypeVar("Message", bound=Struct)

_LONGEST_EXCERPT = 100
_UNREADABLE = (msgspec.DecodeError, UnicodeError, RecursionError)


class RefusedError(Exception):
    """Its text is the reason that is counted, such as "malformed". `detail` says what was wrong."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(reason)
        self.detail = detail


class Refusals(Counter[str]):
    """Counts refused messages by reason. It logs the first of each, as the market may be waiting for it."""

    latest = ""

    def add(self, refusal: RefusedError, what: str) -> None:
        self[reason := str(refusal)] += 1
        if reason != "duplicate":  # brokers and agents repeat messages as a matter of course
            self.latest = f"{reason} ({refusal.detail})" if refusal.detail else reason
            if self[reason] == 1:
                logger().warning(f"{what} was refused: {self.latest}")


class IgnoredFields:
    """Counts one sender's unusable fields by name, and logs the first of each."""

    def __init__(self, sender: str, needs: Mapping[str, str]) -> None:
        """`needs` says in words what each optional field must be."""
        self.counts: dict[str, int] = {}
        self._sender, self._needs, self._problems = sender, needs, dict[str, str]()

    def add(self, fields: Mapping[str, Any]) -> None:
        for name, value in fields.items():
            self.counts[name] = self.counts.get(name, 0) + 1
            if name not in self._problems:
                self._problems[name] = f"it must be {self._needs[name]}, and was {excerpt(value)}"
                logger().warning(f"ignoring '{name}' from {self._sender}: {self._problems[name]}")

    def warnings(self) -> list[str]:
        return [
            f"'{name}' was ignored in {counted(self.counts[name], 'message')} from {self._sender}: {problem}"
            for name, problem in self._problems.items()
        ]


def excerpt(value: Any) -> str:
    """Returns the start of a payload or a value, escaped so that it is safe to print."""
    text = repr(value)[2:-1] if isinstance(value, bytes) else _encoded(value).decode()
    return text if len(text) <= _LONGEST_EXCERPT else text[:_LONGEST_EXCERPT] + "…"


def parse(body: bytes, kind: type[Message]) -> Message:
    try:
        return msgspec.json.decode(body, type=kind)
    except _UNREADABLE as error:
        raise RefusedError("malformed", excerpt(str(error).encode())) from None


def parse_usable(
    body: bytes, kind: type[Message], optional: Collection[str]
) -> tuple[Message, dict[str, Any]]:
    """Returns the message without those `optional` fields that are unusable, and what they held.

    A sender may have used a name for its own ends before this protocol gave the name a meaning.
    """
    try:
        return parse(body, kind), {}
    except RefusedError as refusal:
        if not isinstance(fields := _any_json(body), dict):
            raise refusal from None
    decoders, unusable = _field_decoders(kind), {}
    fields = {name: value for name, value in fields.items() if name in decoders}
    for name in [name for name in optional if name in fields and not _fits(fields[name], decoders[name])]:
        value = unusable[name] = fields.pop(name)
        if isinstance(value, dict) and _fits({}, decoders[name]):  # a table keeps its usable entries
            fields[name] = {key: each for key, each in value.items() if _fits({key: each}, decoders[name])}
    return parse(_encoded(fields), kind), unusable


def _any_json(body: bytes) -> Any:
    """Python writes NaN into JSON. That, and any number too large, becomes text, which no number accepts."""
    try:
        return json.loads(
            body.decode(errors="replace"),
            parse_constant=str,
            parse_float=lambda text: float(text) if math.isfinite(float(text)) else text,
        )
    except (ValueError, RecursionError):
        return None


def _encoded(value: Any) -> bytes:
    try:
        return json.dumps(value).encode()
    except RecursionError:
        return b"..."


@cache
def _field_decoders(kind: type[Struct]) -> dict[str, msgspec.json.Decoder[Any]]:
    return {field.name: msgspec.json.Decoder(field.type) for field in msgspec.structs.fields(kind)}


def _fits(value: Any, decoder: msgspec.json.Decoder[Any]) -> bool:
    try:
        decoder.decode(_encoded(value))
    except _UNREADABLE:
        return False
    return True
