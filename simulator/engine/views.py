"""What an agent in Python is shown: its tick and account, and its fills and rejections."""

import math
from typing import Any

from market.model.definition import SECONDS, signal_names
from market.support.numerics.records import bytes_of, reader_of_floats
from market.venue.book.reasons import REASONS
from market.venue.book_source import deeper_levels
from market.venue.events import Account, Fill, PackedTrades, Quote, Rejection, Tick, TickContext
from market.venue.exchange_terms import ExchangeTerms
from market.venue.gateway import Gateway
from market.venue.order_kinds import NO_ID
from market.venue.state import BY_FORMULA, CANCELLED, MADE, TICK_NUMBERS, Instrument, Ledger, Trader
from market.venue.trade_log import TRADE_BYTES
from simulator.scenario.setup import MarketDetails, Setup

read_tick = Trader.packing(TICK_NUMBERS).unpack_from
read_ledger = Ledger.packing(["inventory", "cash", "rate", "displacement"]).unpack_from
read_trade_rows = Trader.packing(["first_trade", "end_trade"]).unpack_from
_read_quote = Instrument.packing(["time", "price", "bid", "ask", "bid_size", "ask_size"]).unpack_from
_NO_VALUES: tuple[float, ...] = ()


class Views:
    def __init__(self, gateway: Gateway, setup: Setup) -> None:
        self._gateway, self._primary, self._names = gateway, gateway.primary.state, gateway.names
        self.traders = _bytes_of_each(gateway.traders)
        self.ledgers = [_bytes_of_each(exchange.ledgers) for exchange in gateway.exchanges]
        self._told: Any = gateway.traders["told"].data
        self._entries = _bytes_of_each(gateway.state.instruments)
        self._steps = [_steps_of(exchange.terms) for exchange in gateway.exchanges]
        self._quotes = {
            name: Quote(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, (), *steps)
            for name, steps in zip(self._names, self._steps, strict=False)
        }
        self._holdings: dict[int, tuple[dict[str, float], list[float]]] = {}  # positions and cash, by agent
        self._scenario, self._signals = setup.scenario, len(setup.scenario.market.signals or ())
        self._read_signals = reader_of_floats(self._signals)
        self.set_start(setup.details)

    def set_start(self, details: MarketDetails) -> None:
        """Say when time 0 is. A paced feed knows that only once its agents are ready."""
        clock, start = self._gateway.clock, (details.start_timestamp, details.start_time_of_day)
        clock.unit_seconds, names = SECONDS[self._scenario.time_unit], signal_names(self._scenario.market)
        clock.start_timestamp, clock.start_time_of_day = (math.nan if at is None else at for at in start)
        self.context = TickContext(*self._steps[0], clock.unit_seconds, *start, tuple(names))

    @property
    def are_plain(self) -> bool:
        """Whether `read_tick` and `read_ledger` give all that there is to show."""
        return not (self._names or self._primary.source.levels > 1 or self._primary.ticks.signals.size)

    def tick(self, agent: int) -> Tick:
        gateway, trader, source = self._gateway, self.traders[agent], self._primary.source
        values = given = _NO_VALUES
        if self._signals:
            ticks, start = self._primary.ticks, 8 * self._signals * gateway.clock.tick
            values = self._read_signals(ticks.signals, start)
            given = self._read_signals(ticks.given_signals, start) if ticks.given_signals.size else ()
        name, quotes = None, {}
        if self._names:
            self._refresh()
            name, quotes = self._names[gateway.clock.instrument], self._quotes.copy()
        first, end = read_trade_rows(trader)
        trades = (
            PackedTrades(gateway.trade_bytes[first * TRADE_BYTES : end * TRADE_BYTES]) if first < end else ()
        )
        rest: Any = (values, deeper_levels(source), name, quotes, self.context, trades, given)
        return Tick(*(read_tick(trader) + rest))

    def account(self, agent: int) -> Account:
        inventory, cash, rate, displacement = read_ledger(self.ledgers[0][agent])
        orders, pending = self._gateway.orders[agent], self._gateway.pending[agent]
        cash *= self._primary.terms.multiplier
        if not self._names:
            return Account(inventory, cash, rate, orders, displacement, pending)
        if agent not in self._holdings:
            self._holdings[agent] = dict.fromkeys(self._names, 0.0), [0.0] * len(self._names)
            self._gateway.clock.moved = 2 ** len(self._names) - 1
        self._refresh()
        positions, amounts = self._holdings[agent]
        positions[self._names[0]], cash = inventory, cash + sum(amounts[1:])
        return Account(inventory, cash, rate, orders, displacement, pending, positions.copy())

    def _refresh(self) -> None:
        """Only the instruments that have moved are read again."""
        moved, self._gateway.clock.moved = self._gateway.clock.moved, 0
        while moved:
            number = moved.bit_length() - 1
            moved -= 1 << number
            name, exchange = self._names[number], self._gateway.exchanges[number]
            fields = _read_quote(self._entries[number])
            fields += (deeper_levels(exchange.state.source), *self._steps[number])
            self._quotes[name] = Quote(*fields)
            for agent, (positions, amounts) in self._holdings.items():
                positions[name], cash, _, _ = read_ledger(self.ledgers[number][agent])
                amounts[number] = exchange.terms.multiplier * cash

    def has_new_events(self, agent: int) -> bool:
        return bool(self._told[agent] < self._gateway.traffic.events)

    def new_events(self, listeners: list[int]) -> list[tuple[int, Fill | Rejection]]:
        """Return each event that these agents have yet to see, after the number of its agent."""
        events = self._gateway.events_from(self._told[listeners[0]]).tolist()
        for agent in listeners:
            self._told[agent] = self._gateway.traffic.events
        events.sort(key=lambda event: (event[0], event[-1] >= 0))  # at one time, fills before rejections
        shown: list[tuple[int, Fill | Rejection]] = []
        for time, quantity, _, paid, _, since, agent, order, instrument, kind in events:
            if kind == CANCELLED or agent not in listeners:
                continue
            name = self._names[instrument] if self._names else None
            if kind >= 0:
                shown.append((agent, Rejection(time, order, quantity, REASONS[kind], name)))
            else:
                duration = time - since if kind == BY_FORMULA else 0.0
                order = None if order == NO_ID else order
                shown.append((agent, Fill(time, duration, quantity, paid, order, kind == MADE, name)))
        return shown


def _steps_of(terms: ExchangeTerms) -> tuple[float, float]:
    """Return the tick size and the lot."""
    return (0.0, 0.0) if terms.watch_only else (terms.tick_size, terms.lot)


def _bytes_of_each(table: Any) -> list[memoryview]:
    return [bytes_of(row) for row in table[:, None]]
