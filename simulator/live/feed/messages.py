"""A feed's messages, checked and put on the market's clock, with a count of all that went missing."""

from collections import Counter, OrderedDict
from typing import Annotated, Literal

from msgspec import Meta, Struct

from market.support.errors import LARGEST_NUMBER
from market.support.formatting import counted, duration
from simulator.live.feed.intake import DOWN, LARGEST_MESSAGE, MESSAGE, RETAINED, UP, Arrival
from simulator.live.wire import protocol
from simulator.live.wire.protocol import Count, RefusedError

_Amount = Annotated[float, Meta(ge=0, le=LARGEST_NUMBER)]
_MOST_RECENT = 1000  # messages among which a repeat is looked for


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
    side: Literal["buy", "sell"] | None = None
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


class MessageReader:
    def __init__(self, *, needs_time: bool) -> None:
        self.counts, self.refused = FeedCounts(), Counter[str]()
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
                self.refused[str(refusal)] += 1
        elif arrival.kind == RETAINED:
            counts.retained += 1
        elif arrival.kind == DOWN:
            counts.outages, self._down_since = counts.outages + 1, arrival.time
        elif arrival.kind == UP and self._down_since is not None:
            counts.seconds_out, self._down_since = counts.seconds_out + arrival.time - self._down_since, None
        return None

    def _checked(self, payload: bytes) -> Quote:
        if len(payload) > LARGEST_MESSAGE:
            raise RefusedError("oversized")
        quote = protocol.parse(
            payload if payload.lstrip().startswith(b"{") else b'{"price":%s}' % payload, Quote
        )
        if not quote.tells("price", "bid", "ask") or (quote.size and not quote.price):
            raise RefusedError("malformed")
        if quote.time is None and self._needs_time:
            raise RefusedError("without the time that lock-step needs")
        if quote.seq is not None:
            self._count(quote.seq, hash(payload))
        elif quote == self._previous and self._needs_time and not quote.size:  # two trades can be alike
            raise RefusedError("duplicate")
        self._previous = quote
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
        return [warning for warning, count in found.items() if count]
