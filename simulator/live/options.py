"""What `live` was asked for, checked before anything heavy is loaded."""

import math

from msgspec import Struct

from market.data.sources import FIRST
from market.support.errors import InputError, check_count, check_number
from market.support.files.output import MOST_FEEDS
from simulator.live.wire.address import Address

LONGEST_OUTAGE = 60.0  # seconds without a broker that lock-step waits out


class LiveOptions(Struct, frozen=True, kw_only=True):
    broker: Address | None
    speed: float  # market seconds in a wall second; infinite for lock-step
    spawn: bool
    remote: tuple[str, ...]  # seats that only an outside process may take
    feeds: dict[str, str]  # each instrument's topic, by its name
    timeout: float
    wait: float  # for outside processes to claim the other seats

    def __post_init__(self) -> None:
        check_number("--timeout", self.timeout, positive=True)
        check_number("--wait", self.wait, least=0)
        check_count("--feed", len(self.feeds), 0, MOST_FEEDS)
        for topic in self.feeds.values():
            if not topic or set(topic) & set("#+\0"):
                raise InputError(
                    f"'{topic}' is not one topic", "Name it in full, without + or #.", place="--feed"
                )

    @property
    def lock_step(self) -> bool:
        return self.speed == math.inf


def parse_feeds(given: list[str]) -> dict[str, str]:
    """A topic may hold "=", so a lone one is never split. Of several without names, the last counts."""
    if len(given) == 1 or not any("=" in text for text in given):
        return {FIRST: given[-1]} if given else {}
    feeds = dict(text.partition("=")[::2] if "=" in text else (FIRST, text) for text in given)
    if len(feeds) < len(given) or len(set(feeds.values())) < len(given):
        raise InputError(
            "names one instrument or topic twice", "Give NAME=TOPIC once for each.", place="--feed"
        )
    return feeds


def parse_speed(text: str) -> float:
    try:
        if text == "max" or 0 < float(text) < math.inf:
            return math.inf if text == "max" else float(text)
    except ValueError:
        pass
    raise InputError(f"cannot read '{text}'", "Give a number above 0, or max.", place="--speed")
