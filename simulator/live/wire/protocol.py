"""Version 1 of the wire format: topics, messages, and the signature that ties a message to a seat."""

import hashlib
import hmac
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Raw, Struct

from agents.recorded_values import MOST_NAMES
from market.signals import NAME_PATTERN
from market.support.errors import LARGEST_RATE
from market.venue.events import Account, Fill, Tick
from market.venue.written_orders import WrittenOrder, WrittenRejection
from simulator.engine.slot import MOST_BELIEFS
from simulator.live.wire.briefings import Start
from simulator.live.wire.refusals import RefusedError

ROOT = "latentalpha"
LARGEST_ANSWER = 64 * 1024
LARGEST_BOOK_ANSWER = 2**20  # on a book, an answer carries orders
LARGEST_MESSAGE = 4 * 2**20  # from the market: a briefing can hold a large model

Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
RecordedName = Annotated[str, Meta(pattern=rf"^{NAME_PATTERN}\Z")]
RecordedValues = Annotated[dict[RecordedName, float | None], Meta(max_length=MOST_NAMES)]

_OPENING, _MIDDLE = b'{"mac":"', b'","msg":'
_BODY = len(_OPENING) + 64 + len(_MIDDLE)


class Info(Struct):
    v: Literal[1]
    run: Annotated[str, Meta(pattern=r"^[0-9a-f]{1,32}\Z")]
    seats: list[str]


class Step(Struct, tag="tick"):
    fills: list[Fill]
    tick: Tick
    account: Account
    rejections: list[WrittenRejection] = []


class End(Struct, tag="end"):
    fills: list[Fill]
    account: Account
    rejections: list[WrittenRejection] = []


Event = Start | Step | End


class Outgoing(Struct):
    """As `Events`, with each event already encoded."""

    v: int
    first: int
    latest: int
    events: list[Raw]
    taken: int


class Events(Struct):
    """Events `first`, `first` + 1, … of a seat, out of the `latest` + 1 that it has had so far."""

    v: Literal[1]
    first: Count
    latest: int
    events: list[Event]
    taken: int = 0  # the last event whose orders need not be sent again


class Fault(Struct):
    message: str
    traceback: str = ""


class Decision(Struct):
    """The orders that answered one event."""

    event: Count
    orders: list[WrittenOrder]


class Answer(Struct, omit_defaults=True):
    """An agent's whole state, so that any one answer makes up for all that were lost before it."""

    v: Literal[1]
    seq: Count
    next: Count
    rate: Annotated[float, Meta(ge=-LARGEST_RATE, le=LARGEST_RATE)] | None = None
    decided: Count | None = None  # the event that `rate` answered
    belief: Annotated[list[float | None], Meta(max_length=MOST_BELIEFS)] | None = None
    resend: bool = False
    error: Fault | None = None
    decisions: list[Decision] = []  # all that the market has not yet taken
    forecast: float = 0.0
    every_row: bool = False
    recorded: RecordedValues = {}  # at the latest tick


# The fields of an answer that came after the first release, and what each must be.
LATER_FIELDS = {
    "forecast": "a number",
    "every_row": "true or false",
    "decisions": "a list of decisions",
    "recorded": f"up to {MOST_NAMES} numbers by name",
}


def topic(run: str, *parts: str) -> str:
    return "/".join((ROOT, run, *parts))


def seal(message: Struct, to: str, key: bytes) -> bytes:
    body = msgspec.json.encode(message)
    return b"".join((_OPENING, _mac(key, to, body), _MIDDLE, body, b"}"))


def signed_body(payload: bytes, to: str, key: bytes, largest: int) -> bytes:
    if len(payload) > largest:
        raise RefusedError("oversized", f"the limit is {largest:,} bytes")
    if not (
        payload.startswith(_OPENING)
        and payload.startswith(_MIDDLE, _BODY - len(_MIDDLE))
        and payload.endswith(b"}")
    ):
        raise RefusedError("malformed", 'it must be wrapped in exactly {"mac":"MAC","msg":BODY}')
    body = payload[_BODY:-1]
    if not hmac.compare_digest(payload[len(_OPENING) : _BODY - len(_MIDDLE)], _mac(key, to, body)):
        raise RefusedError("forged", "it was not signed with this seat's key")
    return body


def _mac(key: bytes, to: str, body: bytes) -> bytes:
    """The topic is signed too, so a message cannot be moved to another run, seat or direction."""
    return hmac.digest(key, to.encode() + b"\n" + body, hashlib.sha256).hex().encode()
