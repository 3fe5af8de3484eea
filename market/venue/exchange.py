"""One instrument's exchange as Python sets it up, and what its ledgers come to."""

from math import inf
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from market.support.numerics.jit import Floats
from market.support.numerics.records import tables_in_one_block
from market.support.numerics.reference import by_reference, replace_fields
from market.ticks.book import BookTicks
from market.ticks.prices import Ticks, blank_ticks
from market.venue import state
from market.venue.book.reasons import MOST_RESTING
from market.venue.book.taken import MOST_OUT_OF_VIEW
from market.venue.book_source import empty_source, load_rows, rewind
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import objective_of
from market.venue.reactive.market import ReactiveMarket
from market.venue.state import ExchangeState, GatewayState, Ledger, MarketState, MatcherState, OrderTotals

_NO_TICKS = blank_ticks(0)


class Breakdown(Struct, frozen=True):
    """Where an agent's money went. Every field is in currency.

    The objective, less the starting inventory's value at the first price, equals `price_moves` less the other
    seven fields.

    Attributes:
        price_moves: The gain on the position from moves of the base price.
        temporary_impact: The cost of trading fast.
        permanent_impact: The cost of moving the mid, including its effect on the value of what is still held.
        spread: The half spread paid on all fills.
        fees: The fees paid on all fills.
        running_penalty: The penalty for the position held, or for its gap from the target, over the run.
        terminal_penalty: The penalty for the position left at the end.
        transient_impact: The cost of the moves of the mid that decay.
    """

    price_moves: float
    temporary_impact: float
    permanent_impact: float
    spread: float
    fees: float
    running_penalty: float
    terminal_penalty: float
    transient_impact: float = 0.0


def settle(ledgers: Any, price: Any, terms: ExchangeTerms) -> tuple[Any, Breakdown]:
    """The objective and its breakdown in currency at base price `price`, for one ledger or an array."""
    held, permanent_move, alpha = ledgers["inventory"], ledgers["permanent_move"], terms.terminal_penalty
    parts = Breakdown(
        price_moves=ledgers["price_moves"],
        temporary_impact=ledgers["temporary"],
        permanent_impact=ledgers["permanent"] - held * permanent_move,
        spread=ledgers["spread"],
        fees=ledgers["fees"],
        running_penalty=ledgers["running_penalty"],
        terminal_penalty=alpha * held**2,
        transient_impact=ledgers["transient"],
    )
    in_currency = Breakdown(*(terms.multiplier * part for part in astuple(parts)))
    return terms.multiplier * objective_of(ledgers, price, alpha), in_currency


class Exchange:
    def __init__(
        self,
        gateway: GatewayState,
        instrument: int,
        terms: ExchangeTerms,
        target: Floats,
        reactive: ReactiveMarket | None,
    ) -> None:
        self.terms, self.on_book = terms, terms.on_book
        # All that changes during a path is in one block, so that one copy starts the next path.
        agents = len(gateway.traders)
        self.words, market, matcher, self.ledgers, self.totals = tables_in_one_block(
            (MarketState.dtype, 1),
            (MatcherState.dtype, 1),
            (Ledger.dtype, agents),
            (OrderTotals.dtype, agents),
        )
        self.market, self.matcher = MarketState.at(market), MatcherState.at(matcher)
        self.cursor, self.auction = state.Cursor.at(), state.ClosingAuction.at()
        self.market.half_spread, self.matcher.next_expiry = terms.half_spread, inf
        self.cursor.instrument, self.ticks = instrument, _NO_TICKS
        resting = state.Resting.table(agents * MOST_RESTING if self.on_book else 0)
        records = (self.market, self.matcher, self.cursor, self.auction, self.ledgers, self.totals, resting)
        self.state = by_reference(
            ExchangeState(terms, gateway, *records, target, self.ticks, empty_source(), reactive=reactive)
        )
        self._is_open = False

    def open(self, price: float) -> None:
        self.market.price = self.ledgers["lowest_mid"] = price
        self.ledgers["inventory"], self.ledgers["target"] = self.terms.order, self.state.target[1, 0]
        self._is_open = True

    def restart(self, price: float, target: Floats) -> None:
        """Its next ticks may be those that it had."""
        self.cursor.queued, self.ticks = 0, _NO_TICKS
        self.state.taken_counts[:], self.state.depletion[:] = 0, 0.0
        rewind(self.state.source)
        replace_fields(self.state, target=target)
        self.open(price)

    def load(self, chunk: Ticks | BookTicks) -> None:
        """Play these ticks next. It opens at their first price, unless it is open."""
        if (ticks := chunk if isinstance(chunk, Ticks) else chunk.ticks) is self.ticks:
            return  # another instrument's chunk has ended, and this one goes on
        self.ticks, self.cursor.tick, self.cursor.stop = ticks, 0, len(ticks.time)
        replace_fields(self.state.ticks, **ticks._asdict())
        if not self._is_open:
            self.open(ticks.price[0])
        if isinstance(chunk, BookTicks):
            load_rows(self.state.source, chunk)
            if not len(self.state.taken):
                levels, sides = self.state.source.levels, 2 if self.terms.shared else 2 * len(self.ledgers)
                taken = np.empty((sides, levels + MOST_OUT_OF_VIEW), state.Taken.dtype)
                counts, depletion = np.zeros(sides, np.int64), np.zeros((2, levels))
                replace_fields(self.state, taken=taken, taken_counts=counts, depletion=depletion)
