"""An order in a trader's terms, and where each figure of its scenario came from."""

import math
import re
from datetime import timedelta
from typing import Any, Literal, SupportsFloat, TypeAlias, get_args

from msgspec import Struct

from market.data.options import Window
from market.support.errors import InputError, check_choice, check_number
from market.venue.terms import QueueRule, VenueKind, check_fee_bps

Benchmark: TypeAlias = Literal["twap", "vwap", "arrival"]
Urgency: TypeAlias = Literal["low", "medium", "high"]
Latency: TypeAlias = str | float | timedelta
Fee: TypeAlias = str | float

LATENCY, FEED_LATENCY = LATENCIES = "latency", "feed_latency"  # as overrides, they set those of every agent
BAND = 0.2
BASELINES = {"twap": "twap", "vwap": "vwap", "arrival": "almgren-chriss"}
# γT. Against arrival it sets how early the order trades, and otherwise how hard it is held to its schedule.
_FRONT_LOADING = {"low": 1.0, "medium": 3.0, "high": 6.0}
_TRACKING = {"low": 3.0, "medium": 10.0, "high": 30.0}
_UNITS = {"us|µs": 1e-6, "ms": 1e-3, "s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3600}
_SHORTEST, _LONGEST = 1, 86_400


class OrderTerms(Struct, frozen=True, kw_only=True):
    """An order's terms as a user states them. `run` describes each. From `venue` on, they need no order."""

    sell: float | None = None
    buy: float | None = None
    flat: bool | None = None
    over: str | timedelta | None = None
    benchmark: Benchmark | None = None
    urgency: Urgency | None = None
    venue: VenueKind | None = None
    lot: float | None = None
    queue: QueueRule | None = None
    latency: Latency | None = None
    fee: Fee | None = None
    maker_fee: Fee | None = None
    limit: float | None = None
    max_position: float | None = None
    feed_latency: Latency | None = None
    multiplier: float | None = None

    def __post_init__(self) -> None:
        if self.sell is not None and self.buy is not None:
            raise InputError("--sell and --buy are both given", "Choose one.")
        flag, shares = ("--buy", self.buy) if self.sell is None else ("--sell", self.sell)
        _check_given(flag, shares, "a quantity, such as 20000", positive=True)
        _check_given("--multiplier", self.multiplier, "a number, such as 50", positive=True)
        _check_given("--limit", self.limit, "a price, such as 20.5")
        _check_given("--max-position", self.max_position, "a quantity, such as 2000", positive=True)
        if self.flat and shares is not None:
            raise InputError(f"--flat and {flag} are both given", "Choose one.")
        for name in ("benchmark", "urgency", "limit") if self.flat else ("over", "benchmark", "urgency"):
            if shares is None and getattr(self, name) is not None:
                cure = "Leave it out with --flat." if self.flat else "Give --sell N or --buy N with it."
                raise InputError("belongs to an order", cure, place=f"--{name}")
        kinds = {"benchmark": Benchmark, "urgency": Urgency, "venue": VenueKind, "queue": QueueRule}
        for name, choices in kinds.items():
            if getattr(self, name) is not None:
                check_choice(f"--{name}", getattr(self, name), get_args(choices))
        if self.seconds is not None and not _SHORTEST <= self.seconds <= _LONGEST:
            raise InputError(f"{self.over} is out of range", "Give from 1s to 24h.", place="--over")

    @property
    def shares(self) -> float:
        """The size is positive to sell, as an inventory is, and 0 if there is no order."""
        return float(self.sell or 0) - float(self.buy or 0)

    @property
    def are_derived(self) -> bool:
        """Whether the scenario comes from the data."""
        return bool(self.shares or self.flat)

    @property
    def seconds(self) -> float | None:
        return None if self.over is None else parse_seconds(self.over, "--over", "90s, 10min or 1.5h")

    def overrides(self) -> dict[str, Any]:
        """Return the scenario keys that the terms set directly."""
        given: dict[str, Any] = {
            "venue.kind": self.venue,
            "venue.lot": self.lot,
            "venue.queue": self.queue,
            "venue.multiplier": self.multiplier,
            "objective.limit_price": self.limit,
            "objective.max_position": self.max_position,
        }
        given |= {
            key: latency_seconds(own, key) for key in LATENCIES if (own := getattr(self, key)) is not None
        }
        given |= _fee_keys("impact.fee", self.fee, "--fee", least=0)
        given |= _fee_keys("venue.maker_fee", self.maker_fee, "--maker-fee")
        return {key: value for key, value in given.items() if value is not None}


class OrderSpec(Struct, frozen=True, kw_only=True):
    """The `[order]` table, which marks a scenario as derived. With no inventory it is `--flat`'s."""

    benchmark: Benchmark = "twap"
    window: str | None = None  # to replay, unless another is given
    longest_gap: float  # in seconds; a longer one is a hole, in which nothing fills

    def __post_init__(self) -> None:
        check_number("longest_gap", self.longest_gap, positive=True)
        if self.window is not None:
            Window.parse(self.window)


class Origin(Struct, frozen=True, kw_only=True):
    """Where one key of an order's scenario came from.

    Attributes:
        value: The key's value when its origin was noted, so that a later change shows. It is in the key's own
            unit, and an order's time unit is the second.
        origin: "given" by the user, "measured" from the data, or "assumed".
        note: The method or the assumption, in words.
    """

    value: Any
    origin: Literal["given", "measured", "assumed"]
    note: str


EDITED = "by a flag or an edit of the file"  # the note of a figure that was changed after it was derived
USUAL_LATENCY = Origin(
    value=0.01, origin="assumed", note="from a decision until its order arrives; set yours with --latency"
)


def order_agents(benchmark: str, *, has_volume: bool, on_book: bool) -> list[dict[str, str]]:
    types = ["latent-alpha", "twap", *["vwap"] * has_volume, *["almgren-chriss"] * (benchmark == "arrival")]
    resting = types[:2] if on_book and has_volume else []
    return [{"type": name} for name in types] + [
        {"type": name, "name": f"{name}-passive", "router": "centred"} for name in resting
    ]


def _check_given(flag: str, value: object, example: str, *, positive: bool = False) -> None:
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, SupportsFloat):
        raise InputError(f"{value!r} is not a number", f"Give {example}.", place=flag)
    check_number(flag, float(value), positive=positive)


def latency_seconds(given: Latency, key: str) -> float:
    """A plain number is in seconds."""
    flag = "--" + key.replace("_", "-")
    try:
        seconds = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        seconds = parse_seconds(given, flag, "10ms or 1s")
    check_number(flag, seconds, least=0)
    return seconds


def _fee_keys(key: str, given: Fee | None, flag: str, least: float = -math.inf) -> dict[str, float]:
    """Read "5bp" or "0.05%" of the worth, or a plain number per share. It replaces the other kind."""
    if given is None:
        return {}
    number, unit = re.findall(r"^(.*?) *(bps?|%|)$", " ".join(str(given).lower().split()))[0]
    try:
        value = float(number)
    except ValueError:
        cure = "Give basis points of a fill's worth, such as 5bp, or a plain number per share, such as 0.003."
        raise InputError(f"cannot read '{given}'", cure, place=flag) from None
    check_number(flag, value, least=least)
    bps = value * (100 if unit == "%" else 1) if unit else 0.0
    check_fee_bps(flag, bps)
    return {key: 0.0 if unit else value, f"{key}_bps": bps}


def parse_seconds(given: object, flag: str, examples: str) -> float:
    """Read text such as "10min" or "1h30min", or a `timedelta`."""
    text = f"{given.total_seconds():f}s" if isinstance(given, timedelta) else str(given).lower()
    parts = re.findall(r"(\d+\.?\d*|\.\d+) *([a-zµ]+) *", text)
    scales = [next((n for name, n in _UNITS.items() if re.fullmatch(name, unit)), 0) for _, unit in parts]
    if not parts or not all(scales) or "".join(map("".join, parts)) != text.replace(" ", ""):
        raise InputError(
            f"cannot read '{given}'", f"Give a number and its unit, such as {examples}.", place=flag
        )
    return sum(float(count) * scale for (count, _), scale in zip(parts, scales, strict=True))


def risk_multiple(benchmark: str, urgency: str) -> float:
    """Return γ = √(φ/a), as a multiple of 1/T."""
    return (_FRONT_LOADING if benchmark == "arrival" else _TRACKING)[urgency]


def order_in_words(inventory: float) -> str:
    return f"{'sell' if inventory > 0 else 'buy'} {abs(inventory):,.10g}"
