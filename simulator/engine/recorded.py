"""What a session is given to play, and what it hands to its recorders."""

from collections.abc import AsyncIterable, Callable, Iterable, Sequence
from typing import NamedTuple

from market.support.numerics.jit import Floats, Records
from market.ticks.joint import Chunk
from market.ticks.prices import Ticks
from market.venue.reactive.market import Span


class Recorded(NamedTuple):
    """What happened at consecutive ticks, as of just after the agents acted."""

    ticks: Ticks
    ledgers: Records  # [tick, agent]
    beliefs: list[Floats]  # for each agent, [tick, regime]; no columns if it has no belief
    multiplier: float  # of the ledgers' amounts, to currency
    quotes: Floats | None = None  # of a book: [tick, (bid, ask)]
    events: Records | None = None  # of a book: its fills, cancellations and rejections
    others: Floats | None = None  # of named instruments, as the loop's `other_history`
    instruments: tuple[str, ...] = ()
    tape: Records | None = None  # of a reactive book: every change of its quotes, and every trade
    first_agent: int = 0  # the number in the scenario of the first of these agents
    values: Sequence[dict[str, Floats]] = ()  # for each agent, what it recorded; NaN where it did not

    @property
    def cash(self) -> Floats:
        """In currency, over all instruments, as [tick, agent]."""
        cash: Floats = self.multiplier * self.ledgers["cash"]
        return cash if self.others is None else cash + self.others[..., 0]


Recorder = Callable[[Recorded], None]
Chunks = Iterable[Chunk | Span] | AsyncIterable[Chunk | Span]
