"""What `live` was asked for, checked before anything heavy is loaded."""

import math

from msgspec import Struct

from market.support.errors import InputError, check_number
from simulator.live.wire.address import Address

LONGEST_OUTAGE = 60.0  # seconds without a broker that lock-step waits out


class LiveOptions(Struct, frozen=True, kw_only=True):
    broker: Address | None
    speed: float  # market seconds in a wall second; infinite for lock-step
    spawn: bool
    remote: tuple[str, ...]  # seats that only an outside process may take
    feed: str | None
    timeout: float
    wait: float  # for outside processes to claim the other seats

    def __post_init__(self) -> None:
        check_number("--timeout", self.timeout, positive=True)
        check_number("--wait", self.wait, least=0)
        if self.feed is not None and (not self.feed or set(self.feed) & set("#+\0")):
            raise InputError(
                f"'{self.feed}' is not one topic", "Name it in full, without + or #.", place="--feed"
            )

    @property
    def lock_step(self) -> bool:
        return self.speed == math.inf


def parse_speed(text: str) -> float:
    try:
        if text == "max" or 0 < float(text) < math.inf:
            return math.inf if text == "max" else float(text)
    except ValueError:
        pass
    raise InputError(f"cannot read '{text}'", "Give a number above 0, or max.", place="--speed")
