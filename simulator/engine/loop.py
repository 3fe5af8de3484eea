"""The kernel loop, which plays both venues. At each tick, in this order:

1. The venue plays up to the tick. Orders and delayed rates take effect on the way, each at its own time.
   The books of any further instruments then play up to the same time.
2. Agents in Python get their fills and rejections, the true regime if they asked for it, and then the tick.
3. Compiled agents act. No agent sees what another decides at this tick.
4. On a book, routers turn rates into orders.
5. Regret and equity are scored, and the tick is recorded.

It returns whenever it needs Python, and the next call goes on from there.
"""

import math

from agents.leaning import leaning_rate
from agents.routing.crossing import route_crossing
from agents.routing.follower import CROSSING, IMMEDIATE, USERS_OWN, Route, follow_rate
from agents.routing.passive import route_passive
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import formula, kernel, routine
from market.support.numerics.reference import call_at
from market.venue.book.levels import is_off_grid, level_of
from market.venue.book.matching import match_to_tick, show_book
from market.venue.book.reasons import STOPPED
from market.venue.book.resting import remove_all
from market.venue.book_source import is_row_only
from market.venue.instruments import (
    advance_others,
    exchange_of,
    is_any_queued,
    pass_on,
    stop_at_others,
    totals_of_others,
)
from market.venue.ledger import mark_to_market
from market.venue.market_state import show_market
from market.venue.order_kinds import NEW_ORDERS, NO_ID, RATE, RESUME, SUSPEND, UNNAMED
from market.venue.queue import enqueue, send
from market.venue.rates import Orders, fill_to_tick, set_rate, show_quotes
from market.venue.state import ExchangeState, Ledger, Trader, Traffic
from simulator.engine.profit import note_equity
from simulator.engine.regret import add_regret, note_excess_rate, policy_rate, value_gained
from simulator.engine.state import (
    BY_FUNCTION,
    BY_LEANING,
    DONE,
    FAULT,
    IN_PYTHON,
    NO_POLICY,
    NO_ROOM,
    ORDERS_CHANGED,
    ROUTERS,
    ROW_SUBSCRIBERS_ONLY,
    TURNS,
    EngineState,
)

_MARKET, _AGENTS, _RECORD = range(3)

# The exchange if it is a book, or else None, and then the book's code is not compiled.
Book = ExchangeState | None
Others = ExchangeState | None  # likewise, if instruments are named


@kernel
def play(book: Book, orders: Orders, others: Others, engine: EngineState) -> int:
    """Play up to the progress's `stop`. A tick that is earlier than the last one starts a new path."""
    exchange, progress = engine.exchange, engine.progress
    market = exchange.market
    while exchange.cursor.tick < progress.stop:
        tick = exchange.cursor.tick
        if progress.stage == _MARKET:
            if exchange.ticks.time[tick] < market.time:
                _start_path(engine)
            _admit(book, orders, others, engine, False)
            if not _move_to(book, orders, exchange, tick):
                return NO_ROOM
            if others is not None and not advance_others(others, tick):
                return NO_ROOM
            if orders is not None and progress.shows:
                _show(book, others, orders, tick)
            progress.stage, progress.agent = _AGENTS, 0
            if orders is not None and progress.pauses:
                return _pause_reason(book, others, exchange.traffic, tick)
        if progress.stage == _AGENTS:
            _admit(book, orders, others, engine, False)
            if market.time < exchange.terms.horizon and not _act(book, orders, others, engine, tick):
                return FAULT
            _admit(book, orders, others, engine, False)
            progress.stage = _RECORD
            if _route(book, others, engine, tick):
                return ROUTERS
        _admit(book, orders, others, engine, True)
        if progress.best != NO_POLICY:
            _score(engine, tick)
        if progress.tracks_equity and not _is_row_only(book, others, tick):
            _track_equity(others, engine)
        if market.time >= engine.record_times[engine.path.records]:
            _record(others, engine, tick)
        exchange.cursor.tick, progress.stage = tick + 1, _MARKET
    return DONE


@routine
def _start_path(engine: EngineState) -> None:
    exchange, split = engine.exchange, len(engine.exchange_words)
    traffic = exchange.traffic
    kept = traffic.events, traffic.capacity
    for word in range(split):
        engine.exchange_words[word] = engine.opening[word]
    for word in range(len(engine.words)):
        engine.words[word] = engine.opening[split + word]
    traffic.events, traffic.capacity = kept
    for agent in range(len(exchange.traders)):
        exchange.traders[agent].told = traffic.events
    for side in range(len(exchange.taken)):
        exchange.taken_counts[side] = 0


@formula
def _move_to(book: Book, orders: Orders, exchange: ExchangeState, tick: int) -> bool:
    if book is None:
        return fill_to_tick(orders, exchange, tick)
    return match_to_tick(exchange, tick, math.inf)


@formula
def _is_row_only(book: Book, others: Others, tick: int) -> bool:
    if others is not None and others.changed[tick]:
        return bool(others.changed[tick] < 0)
    if book is None:
        return False
    return is_row_only(book.source, tick)


@formula
def _sees(book: Book, others: Others, trader: Trader, tick: int) -> bool:
    if others is not None and others.changed[tick] and not trader.all_instruments:
        return False
    return bool(trader.every_row or not _is_row_only(book, others, tick))


@formula
def _pause_reason(book: Book, others: Others, traffic: Traffic, tick: int) -> int:
    on_the_way = 0 if book is None else traffic.queued
    if others is not None:
        on_the_way += is_any_queued(others)
    changed, traffic.orders_changed = (
        ORDERS_CHANGED if traffic.orders_changed or on_the_way else 0,
        on_the_way > 0,
    )
    return TURNS + changed + (ROW_SUBSCRIBERS_ONLY if _is_row_only(book, others, tick) else 0)


@formula
def _show(book: Book, others: Others, exchange: ExchangeState, tick: int) -> None:
    for agent in range(len(exchange.traders)):
        trader = exchange.traders[agent]
        if trader.watches and _sees(book, others, trader, tick):
            show_market(exchange, agent, tick)
            if book is None:
                show_quotes(exchange, agent, tick)
            else:
                show_book(exchange, agent, tick)


@formula
def _act(book: Book, orders: Orders, others: Others, engine: EngineState, tick: int) -> bool:
    """Returns False if Python must look at an agent's answer. That agent is the one before the progress's."""
    exchange = engine.exchange
    for number in range(engine.progress.agent, len(engine.seats)):
        agent, trader = engine.seats[number], exchange.traders[number]
        if agent.kind == IN_PYTHON or not _sees(book, others, trader, tick):
            continue
        if orders is not None and agent.kind == BY_FUNCTION:
            if not trader.stopped and not _call_function(engine, number, tick):
                engine.progress.agent = number + 1
                return False
            trader.told = exchange.traffic.events
        elif not trader.stopped:
            rate = _policy_rate(book, engine, number, tick)
            if not abs(rate) <= LARGEST_RATE:
                engine.progress.agent, engine.progress.asked = number + 1, rate
                return False
            if orders is not None and book is None and trader.latency:
                send(exchange, number, RATE, rate, 0.0, NO_ID)
            else:
                _set_rate(book, engine, number, rate)
    return True


@formula
def _policy_rate(book: Book, engine: EngineState, number: int, tick: int) -> float:
    agent, ledger = engine.seats[number], engine.exchange.ledgers[number]
    held, displaced = (
        ledger.inventory,
        agent.heeds_displacement * _displacement_gain(engine, tick) * ledger.displacement,
    )
    target_rate = engine.target_rate[agent.policy, tick] - displaced
    plain: float = target_rate - engine.inventory_gain[agent.policy, tick] * held
    if book is None:
        return plain
    if agent.kind != BY_LEANING:
        return plain
    state, spread = engine.leanings[number], level_of(book, -1, 0)[0] - level_of(book, 1, 0)[0]
    gain, on_schedule = engine.inventory_gain[agent.schedule, tick], engine.target_rate[agent.schedule, tick]
    rate = leaning_rate(state, book.market.time, spread, held, target_rate, gain, on_schedule - displaced)
    engine.routes[number].forecast = state.forecast
    return rate


@formula
def _displacement_gain(engine: EngineState, tick: int) -> float:
    return engine.displacement_gain[tick] if engine.exchange.terms.transient else 0.0


@formula
def _call_function(engine: EngineState, number: int, tick: int) -> bool:
    agent = engine.seats[number]
    for j in range(0 if engine.exchange.traffic.changed else agent.regimes):
        engine.shown_belief[number, j] = engine.belief[agent.policy, tick, j]
    return not call_at(agent.function, agent.turn)


@formula
def _set_rate(book: Book, engine: EngineState, agent: int, rate: float) -> None:
    """On a book a rate takes effect at once, and it is the router's orders that are delayed."""
    if book is None:
        set_rate(engine.exchange, agent, rate)
    else:
        book.ledgers[agent].rate, engine.routes[agent].has_rate = rate, True


@formula
def _admit(book: Book, orders: Orders, others: Others, engine: EngineState, from_routers: bool) -> None:
    if orders is not None and orders.traffic.tail > orders.traffic.queued:
        _admit_all(book, others, engine, from_routers)


@routine
def _admit_all(book: Book, others: Others, engine: EngineState, from_routers: bool) -> None:
    """Take in what has been sent, in that order."""
    exchange = engine.exchange
    traffic = exchange.traffic
    for index in range(traffic.queued, traffic.tail):
        sent = exchange.queue[index]
        agent, trader = sent.agent, exchange.traders[sent.agent]
        sent.due = sent.time + trader.latency
        if sent.kind in (SUSPEND, RESUME):
            trader.stopped = sent.kind != RESUME
            if trader.stopped:
                _stop(book, engine, agent)
            if others is not None:
                stop_at_others(others, sent, trader.stopped != 0)
        elif sent.kind == RATE and (exchange.terms.lot or sent.due <= exchange.market.time):
            _set_rate(book, engine, agent, sent.quantity)
        else:
            if sent.kind in NEW_ORDERS and sent.id == NO_ID:
                trader.unnamed += 1
                sent.id = -trader.unnamed
            for_primary_instrument = sent.kind == RATE or (from_routers and sent.instrument == UNNAMED)
            if others is not None and not for_primary_instrument and pass_on(others, sent):
                continue
            if from_routers:
                engine.routes[agent].arrival = sent.due * (1 - 1e-15)
            elif sent.kind != RATE:
                _end_rate(engine.routes[agent], exchange.ledgers[agent])
            if book is not None:
                sent.off_grid = is_off_grid(book, sent.price)
            enqueue(exchange, index)
    traffic.tail = traffic.queued


@formula
def _end_rate(route: Route, ledger: Ledger) -> None:
    ledger.rate, route.has_rate, route.has_goal = 0.0, False, False


@formula
def _stop(book: Book, engine: EngineState, agent: int) -> None:
    if book is None:
        set_rate(engine.exchange, agent, 0.0)
    else:
        _end_rate(engine.routes[agent], book.ledgers[agent])
        remove_all(book, agent, STOPPED, book.market.time)


@formula
def _route(book: Book, others: Others, engine: EngineState, tick: int) -> bool:
    """Returns whether a user's router is to be asked."""
    if book is None:
        return False
    asks = False
    for agent in range(len(engine.routes) if book.market.time < book.terms.horizon else 0):
        route = engine.routes[agent]
        acts = route.has_rate and _sees(book, others, book.traders[agent], tick)
        if acts and follow_rate(book, agent, route):
            if route.router in (CROSSING, IMMEDIATE):
                route_crossing(book, agent, route)
            elif route.router != USERS_OWN:
                route_passive(book, agent, route)
            else:
                route.is_due, asks = True, True
    return asks


@formula
def _score(engine: EngineState, tick: int) -> None:
    terms, market = engine.exchange.terms, engine.exchange.market
    ledgers, path, best = engine.exchange.ledgers, engine.path, engine.progress.best
    gain, target_rate = engine.inventory_gain[best, tick], engine.target_rate[best, tick]
    span, trading, temporary = market.time - path.time, market.time < terms.closing_time, terms.temporary
    if market.time:
        path.value += value_gained(temporary, span, path.target_rate, target_rate, terms.has_target != 0)
    else:
        path.value = engine.progress.opening_value
    path.time, path.target_rate, displacement_gain = (
        market.time,
        target_rate,
        _displacement_gain(engine, tick),
    )
    for agent in range(len(ledgers)):
        add_regret(ledgers[agent], temporary, span, gain + terms.transient * displacement_gain)
        note_excess_rate(
            ledgers[agent], policy_rate(ledgers[agent], gain, displacement_gain, target_rate), trading
        )


@formula
def _track_equity(others: Others, engine: EngineState) -> None:
    ledgers = engine.exchange.ledgers
    for agent in range(len(ledgers)):
        profit = engine.exchange.terms.multiplier * mark_to_market(
            ledgers[agent], engine.exchange.market.price
        )
        if others is not None:
            profit += totals_of_others(others, agent)[1]
        note_equity(engine.equities[agent], engine.exchange.market.time, profit, ledgers[agent].inventory)


@formula
def _record(others: Others, engine: EngineState, tick: int) -> None:
    row, ledgers = engine.progress.recorded, engine.exchange.ledgers
    for agent in range(len(ledgers)):
        engine.history[row, agent] = ledgers[agent]
        if others is not None:
            own = engine.other_history[row, agent]
            own[0], own[1] = totals_of_others(others, agent)
            for number in range(1, len(others.instruments)):
                own[1 + number] = exchange_of(others, number).ledgers[agent].inventory
    engine.recorded_ticks[row], engine.values[row] = tick, engine.path.value
    engine.progress.recorded += 1
    engine.path.records += len(engine.record_times) > 1
