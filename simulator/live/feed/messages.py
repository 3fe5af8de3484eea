"""A feed's messages, checked and put on the market's clock, with a count of all that went missing."""

from collections import OrderedDict
from typing import Annotated, Any

from msgspec import Meta, Struct

from market.data.roles.words import NO_SIDE, SIDES
from market.support.errors import LARGEST_NUMBER
from market.support.formatting import counted, duration
from simulator.live.feed.intake import DOWN, LARGEST_MESSAGE, MESSAGE, RETAINED, UP, Arrival
from simulator.live.wire.protocol import Count
from simulator.live.wire.refusals import IgnoredFields, Refusals, RefusedError, excerpt, parse_usable

_Amount = Annotated[float, Meta(ge=0, le=LARGEST_NUMBER)]
_MOST_RECENT = 1000  # messages among which a repeat is looked for
_OPTIONAL = {  # the fields that a price can do without, and what each must be
    "time": "a number of seconds, from 0 to 9e9",
    "signals": "an object of numbers by name",
    "bid_size": "a number, 0 or more",
    "ask_size": "a number, 0 or more",
    "size": "a number, 0 or more, with the trade's price in 'price'",
    "side": "buy or sell",
    "seq": "a whole number, 0 or more",
}
_SIDES = {word: "buy" if sign > 0 else "sell" for word, sign in SIDES.items()}
_NO_SIDE = set(NO_SIDE) - {"0"}  # a 0 may be one side of a code of 0 and 1


class Quote(Struct):
    """A quote, a trade, some signals, or all three. A price or size that is left out keeps its last value."""

    price: _Amount | None = None
    bid: _Amount | None = None
    ask: _Amount | None = None
    time: Annotated[float, Meta(ge=0, le=9e9)] | None = None
    signals: dict[str, Annotated[float, Meta(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)] | None] | None = None
    bid_size: _Amount | None = None
    ask_size: _Amount | None = None
    size: _Amount | None = None  # of a trade, at `price`
    side: Any = None  # "buy", "sell" or None, once it has been read
    seq: Count | None = None

    def tells(self, *prices: str) -> bool:
        """Whether it has one of these prices, a size, a trade or a signal."""
        has_size = self.bid_size is not None or self.ask_size is not None
        return bool(any(getattr(self, name) for name in prices) or has_size or self.size or self.signals)


class FeedCounts(Struct):
    received: int = 0
    retained: int = 0
    missing: int = 0  # by the gaps in `seq`
    restarts: int = 0  # of `seq`
    outages: int = 0
    seconds_out: float = 0.0
    ignored: dict[str, int] = {}  # the messages in which each field was unusable


class MessageReader:
    def __init__(self, *, needs_time: bool) -> None:
        self._ignored = IgnoredFields("the feed", _OPTIONAL)
        self.counts, self.refused = FeedCounts(ignored=self._ignored.counts), Refusals()
        self._needs_time = needs_time
        self._recent = OrderedDict[int, int]()  # the hash of each message, by its `seq`
        self._down_since: float | None = None
        self._previous = Quote()

    @property
    def is_down(self) -> bool:
        return self._down_since is not None

    def read(self, arrival: Arrival) -> Quote | None:
        """None for what is no quote, or is refused."""
        counts = self.counts
        if arrival.kind == MESSAGE:
            counts.received += 1
            try:
                return self._checked(arrival.payload)
            except RefusedError as refusal:
                self.refuse(str(refusal), refusal.detail and f"{refusal.detail}: {excerpt(arrival.payload)}")
        elif arrival.kind == RETAINED:
            counts.retained += 1
        elif arrival.kind == DOWN:
            counts.outages, self._down_since = counts.outages + 1, arrival.time
        elif arrival.kind == UP and self._down_since is not None:
            counts.seconds_out, self._down_since = counts.seconds_out + arrival.time - self._down_since, None
        return None

    def refuse(self, reason: str, detail: str) -> None:
        self.refused.add(RefusedError(reason, detail), "a message on the feed")

    def _checked(self, payload: bytes) -> Quote:
        if len(payload) > LARGEST_MESSAGE:
            raise RefusedError("oversized", f"the limit is {LARGEST_MESSAGE:,} bytes")
        quote, unusable = _parsed(payload)
        if not quote.tells("price", "bid", "ask"):
            raise RefusedError("malformed", "it has no 'price', 'bid' or 'ask' above 0")
        if quote.time is None and self._needs_time:
            if "time" in unusable:
                raise RefusedError("malformed", f"'time' must be {_OPTIONAL['time']}")
            raise RefusedError("without the time that lock-step needs", "add 'time', or give --speed 1")
        if quote.seq is not None:
            self._count(quote.seq, hash(payload))
        elif quote == self._previous and self._needs_time and not quote.size:  # two trades can be alike
            raise RefusedError("duplicate")
        self._previous = quote
        self._ignored.add(unusable)
        return quote

    def _count(self, seq: int, content: int) -> None:
        if self._recent.get(seq) == content:
            raise RefusedError("duplicate")
        if (last := next(reversed(self._recent), None)) is not None:
            self.counts.missing += max(seq - last - 1, 0)
            if seq <= last:
                self.counts.restarts += 1
                self._recent.clear()
        self._recent[seq] = content
        if len(self._recent) > _MOST_RECENT:
            self._recent.popitem(last=False)

    def warnings(self) -> list[str]:
        counts = self.counts
        out = "; the last had not ended" if self.is_down else f", for {duration(counts.seconds_out)} in all"
        outages = f"the broker was lost {counted(counts.outages, 'time')}{out}"
        found = {
            f"the feed's numbers show that {counted(counts.missing, 'message')} never came": counts.missing,
            "the feed's numbers started again, so messages may be missing there": counts.restarts,
            f"{outages}, and quotes sent then are lost": counts.outages,
            "a quote that the broker had retained from before the run was ignored": counts.retained,
        }
        return [warning for warning, count in found.items() if count] + self._ignored.warnings()


def _parsed(payload: bytes) -> tuple[Quote, dict[str, Any]]:
    """Returns the quote, and the optional fields that had to be left out of it."""
    if payload.lstrip().startswith(b"{"):
        quote, unusable = parse_usable(payload, Quote, _OPTIONAL)
    else:
        try:
            quote, unusable = parse_usable(b'{"price":%s}' % payload, Quote, ())
        except RefusedError:
            raise RefusedError("malformed", "it is neither a JSON object nor a price") from None
    if quote.size and not quote.price:
        unusable["size"], quote.size = quote.size, None
    if (side := quote.side) is not None:
        word = str(side).strip().lower().removesuffix(".0") if isinstance(side, str | int | float) else "?"
        quote.side = _SIDES.get(word)
        if quote.side is None and word not in _NO_SIDE:
            unusable["side"] = side
    return quote, unusable
