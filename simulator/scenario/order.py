"""An order in a trader's terms, and where each figure of its scenario came from."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Literal, get_args

from msgspec import Struct
from msgspec.structs import force_setattr

from market.data.options import Window
from market.support.durations import parse_seconds
from market.support.errors import InputError, check_choice, check_number
from simulator.scenario.quantities import ALL_DAY, Benchmark, Size, Urgency, parse_size

LATENCY, FEED_LATENCY = LATENCIES = "latency", "feed_latency"  # as overrides, they set those of every agent
BAND = 0.2
MAX_AUCTION_SHARE = 0.25
BASELINES = {"twap": "twap", "vwap": "vwap", "arrival": "almgren-chriss", "close": "close"}
# γT. Against arrival it sets how early the order trades, and otherwise how hard it is held to its schedule.
_FRONT_LOADING = {"low": 1.0, "medium": 3.0, "high": 6.0}
_TRACKING = {"low": 3.0, "medium": 10.0, "high": 30.0}
_SHORTEST, _LONGEST = 1, 86_400
# The checkpoints of a table of orders hold a digest of the terms' `repr`, which lists these.
_IN_REPR = (
    *("sell", "buy", "flat", "over", "benchmark", "urgency", "venue", "lot", "queue", "latency", "fee"),
    *("maker_fee", "limit", "max_position", "feed_latency", "multiplier"),
)


class OrderTerms(Struct, frozen=True, kw_only=True):
    """The options that an order's scenario is derived from. `trading` has the `TradingOptions` as given."""

    sell: Size | None = None
    buy: Size | None = None
    flat: bool | None = None
    over: str | timedelta | None = None
    benchmark: Benchmark | None = None
    urgency: Urgency | None = None
    trading: Mapping[str, Any] = {}

    def __post_init__(self) -> None:
        if self.sell is not None and self.buy is not None:
            raise InputError("--sell and --buy are both given", "Choose one.")
        flag, shares = ("--buy", self.buy) if self.sell is None else ("--sell", self.sell)
        if shares is not None:
            force_setattr(self, flag.removeprefix("--"), parse_size(shares, flag))
        if self.flat and shares is not None:
            raise InputError(f"--flat and {flag} are both given", "Choose one.")
        for name in ("benchmark", "urgency", "limit") if self.flat else ("over", "benchmark", "urgency"):
            if shares is None and self._given(name) is not None:
                cure = "Leave it out with --flat." if self.flat else "Give --sell N or --buy N with it."
                raise InputError("belongs to an order", cure, place=f"--{name}")
        for name, choices in {"benchmark": Benchmark, "urgency": Urgency}.items():
            if self._given(name) is not None:
                check_choice(f"--{name}", self._given(name), get_args(choices))
        if self.seconds not in (None, ALL_DAY) and not _SHORTEST <= (self.seconds or 0) <= _LONGEST:
            raise InputError(f"{self.over} is out of range", "Give from 1s to 24h, or day.", place="--over")

    def __repr__(self) -> str:
        return f"OrderTerms({', '.join(f'{name}={self._given(name)!r}' for name in _IN_REPR)})"

    def _given(self, name: str) -> Any:
        return getattr(self, name, self.trading.get(name))

    @property
    def max_position(self) -> float | None:
        return self.trading.get("max_position")

    @property
    def shares(self) -> float:
        """The size is positive to sell, as an inventory is, and 0 if there is no order.

        With `is_percentage` it is in percent of the usual day's volume, which only the data can resolve.
        """
        size = self.sell or self.buy or 0
        number = float(size.removesuffix("%") if isinstance(size, str) else size)
        return -number if self.buy else number

    @property
    def is_percentage(self) -> bool:
        return isinstance(self.sell or self.buy, str)

    @property
    def is_to_close(self) -> bool:
        return self.benchmark == "close"

    @property
    def are_derived(self) -> bool:
        """Whether the scenario comes from the data."""
        return bool(self.shares or self.flat)

    @property
    def seconds(self) -> float | None:
        if str(self.over).strip().lower() == "day":
            return ALL_DAY
        return None if self.over is None else parse_seconds(self.over, "--over", "10min or 1.5h, or else day")


class OrderSpec(Struct, frozen=True, kw_only=True):
    """The `[order]` table, which marks a scenario as derived. With no inventory it is `--flat`'s."""

    benchmark: Benchmark = "twap"
    window: str | None = None  # to replay, unless another is given
    longest_gap: float  # in seconds; a longer one is a data gap, in which nothing fills

    def __post_init__(self) -> None:
        check_number("longest_gap", self.longest_gap, positive=True)
        if self.window is not None:
            Window.parse(self.window)


class AuctionSpec(Struct, frozen=True, kw_only=True):
    """The `[auction]` table. A replay measures what it leaves out, from the days before."""

    usual_volume: float | None = None
    impact: float | None = None  # in price, for an order of the usual volume
    max_share: float = MAX_AUCTION_SHARE  # of the recorded auction's volume

    def __post_init__(self) -> None:
        if self.usual_volume is not None:
            check_number("usual_volume", self.usual_volume, positive=True)
        check_number("impact", self.impact or 0.0, least=0)
        if not 0 < self.max_share <= 1:
            cure = "Give a number above 0 and at most 1, such as 0.25 for a quarter."
            raise InputError(f"{self.max_share:g} is not a share of the auction", cure, place="max_share")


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
    types = ["latent-alpha", "twap"]
    if has_volume:
        types.append("vwap")
    if benchmark in ("arrival", "close"):
        types.append(BASELINES[benchmark])
    resting = types[:2] if on_book and has_volume else []
    return [{"type": name} for name in types] + [
        {"type": name, "name": f"{name}-passive", "router": "centred"} for name in resting
    ]


def risk_multiple(benchmark: str, urgency: str) -> float:
    """Return γ = √(φ/a), as a multiple of 1/T."""
    return (_FRONT_LOADING if benchmark == "arrival" else _TRACKING)[urgency]


def order_in_words(inventory: float) -> str:
    return f"{'sell' if inventory > 0 else 'buy'} {abs(inventory):,.10g}"
