"""The first whole quote of a feed, which may be put together from several messages."""

from time import monotonic

from market.support.formatting import counted
from simulator.live.feed.messages import MessageReader, Quote


class Opening:
    """With `needs_quotes`, a trade cannot stand for a quote. Nor can it while half a quote has come."""

    def __init__(self, *, needs_quotes: bool) -> None:
        self.quote, self._needs_quotes = Quote(), needs_quotes
        self._skipped_a_trade_at: float | None = None
        self._skipped: list[tuple[float, Quote]] = []  # from that trade on, each with its time of arrival

    @property
    def is_whole(self) -> bool:
        return bool((self.quote.bid and self.quote.ask) or self.quote.price)

    def add(self, arrival: float, quote: Quote) -> None:
        first = self.quote
        first.time, first.signals = quote.time, (first.signals or {}) | (quote.signals or {})
        if quote.size and (self._needs_quotes or first.bid or first.ask):
            self._skipped_a_trade_at = self._skipped_a_trade_at or monotonic()
        else:
            first.price = quote.price
        if quote.bid:
            first.bid, first.bid_size = quote.bid, quote.bid_size
        if quote.ask:
            first.ask, first.ask_size = quote.ask, quote.ask_size
        if self._skipped_a_trade_at and not self._needs_quotes:
            self._skipped.append((arrival, quote))

    def overdue_trades(self, timeout: float) -> list[tuple[float, Quote]]:
        """Returns the messages to start again from, once half a quote has held trades up for `timeout`."""
        if not self._skipped or monotonic() - (self._skipped_a_trade_at or 0.0) <= timeout:
            return []
        self.quote = Quote(signals=self.quote.signals)
        return self._skipped

    def progress(self, messages: MessageReader) -> str:
        """Returns a line that says what has come, and why that is not enough."""
        first, counts, refused = self.quote, messages.counts, messages.refused
        found = {
            "the broker is away": messages.is_down,
            "no message has come": not counts.received,
            "a message that the broker had retained from before the run was ignored": counts.retained,
            "a bid has come, but no ask": first.bid,
            "an ask has come, but no bid": first.ask,
            "trades have come, but they are not a bid and an ask": self._skipped_a_trade_at,
            f"{refused.total():,} of {counted(counts.received, 'message')} refused, "
            f"the latest as {refused.latest}": refused.latest,
        }
        reasons = [reason for reason, holds in found.items() if holds] or ["no message has had a price"]
        return f"Still waiting for the feed's first quote: {'; '.join(reasons)}."
