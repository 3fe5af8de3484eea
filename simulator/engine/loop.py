"""The kernel loop, which plays every venue. At each tick, in this order:

1. Every instrument's exchange plays up to the tick. Orders and delayed rates take effect on the way.
2. Agents in Python get their fills and rejections, the true regime if they asked for it, and then the tick.
3. The caller's own seats and compiled agents act. No agent sees what another decides at this tick.
4. On a book, routers turn rates into orders.
5. Regret and equity are scored, and the tick is recorded.

It returns whenever it needs Python, and the next call goes on from there.
"""

import math

from agents.leaning import leaning_rate
from agents.policy.stepping import FIRST_BELIEF, GAIN, NET_EXCITATION, TARGET_RATE
from agents.routing.crossing import route_crossing
from agents.routing.follower import CROSSING, IMMEDIATE, USERS_OWN, follow_rate
from agents.routing.passive import route_passive
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import formula, kernel, out_of_line, routine
from market.support.numerics.reference import call_at
from market.venue.book.levels import level_of
from market.venue.book.matching import match_to_tick, show_book
from market.venue.book.reactive_ticks import match_reactive
from market.venue.book_source import is_row_only
from market.venue.instruments import (
    dispatch,
    exchange_of,
    next_event,
    play_books,
    show_formula_quote,
    totals_of_others,
)
from market.venue.learning_schedule import move_target, revise, revision_rate
from market.venue.ledger import has_room_for_events, mark_to_market
from market.venue.order_kinds import AT_CLOSE, NEW_ORDERS, NO_ID, RATE, RESUME, SUSPEND, UNNAMED
from market.venue.queue import enqueue, give_id, send
from market.venue.rates import fill_to_tick, set_rate, show_quotes
from market.venue.reactive.market import ReactiveMarket, has_ended, start_next_path
from market.venue.state import ExchangeState, Sent, Switch, Trader
from market.venue.trade_log import trades_until
from simulator.engine import state
from simulator.engine.profit import note_equity
from simulator.engine.regret import add_regret, note_excess_rate, policy_rate, value_gained
from simulator.engine.state import EngineState

_MARKET, _AGENTS, _RECORD = range(3)


@kernel
def play(on_book: Switch, with_orders: Switch, with_instruments: Switch, engine: EngineState) -> int:
    """Play up to the tick `progress.stop`, or as far as a reactive market may go."""
    exchange, progress, clock = engine.exchange, engine.progress, engine.exchange.gateway.clock
    while clock.tick < progress.stop:
        tick = clock.tick
        if progress.stage == _MARKET:
            _start_any_path(exchange.reactive, engine, tick)
            _admit(on_book, with_orders, engine, False)
            if not _play_market(exchange.reactive, on_book, with_orders, with_instruments, exchange, tick):
                return _why_stopped(exchange.reactive, exchange)
            progress.stage, progress.agent, progress.decided = _AGENTS, 0, False
            if len(engine.volume_corners) and not clock.kind:
                _learn_volume(engine, tick)
            if with_orders is not None and progress.shows:
                _show(on_book, exchange, tick)
                if progress.pauses:
                    return _pause_reason(on_book, exchange)
        if progress.stage == _AGENTS:
            if tick >= progress.followed and not _step_policies(exchange.reactive, engine, tick):
                return state.POLICIES
            if with_orders is not None and _is_callers_turn(engine):
                progress.decided = True
                return state.DECISION
            _admit(on_book, with_orders, engine, False)
            if clock.time < exchange.terms.horizon and not _act(on_book, with_orders, engine, tick):
                return state.FAULT
            if with_orders is not None:  # only compiled agents send fast enough to need it inlined
                _empty_outbox(on_book, engine, False)
            progress.stage = _RECORD
            if _route(on_book, engine):
                return state.ROUTERS
        _admit(on_book, with_orders, engine, True)
        if progress.best != state.NO_POLICY:
            _score(engine, tick)
        if progress.tracks_equity and not clock.kind & state.ROW_ONLY:
            _track_equity(with_instruments, engine)
        if clock.time >= engine.record_times[engine.path.records]:
            _record(with_instruments, engine, tick)
        clock.tick, progress.stage = tick + 1, _MARKET
    return state.DONE


@routine
def _learn_volume(engine: EngineState, tick: int) -> None:
    exchange, corners = engine.exchange, engine.volume_corners
    began = revise(corners, engine.revision, exchange.market.time, exchange.ticks.volume[tick])
    if began and engine.progress.target_learns:
        move_target(corners, engine.revision.part, exchange.target)


@formula
def _is_callers_turn(engine: EngineState) -> bool:
    clock, progress = engine.exchange.gateway.clock, engine.progress
    return clock.time >= progress.next_decision and not clock.kind and not progress.decided


@formula
def _start_any_path(reactive: ReactiveMarket | None, engine: EngineState, tick: int) -> None:
    """Where the ticks are known, one that is earlier than the last starts a new path."""
    if reactive is None:
        if engine.exchange.ticks.time[tick] < engine.exchange.gateway.clock.time:
            _start_path(engine)
    elif has_ended(reactive) and reactive.place.next_path < reactive.place.end_path:
        _start_path(engine)
        start_next_path(reactive)


@routine
def _start_path(engine: EngineState) -> None:
    """Only a generated market has several paths, and it has one instrument."""
    exchange, gateway, start = engine.exchange, engine.exchange.gateway, 0
    for words in (engine.exchange_words, engine.trader_words, engine.words):
        for word in range(len(words)):
            words[word] = engine.opening[start + word]
        start += len(words)
    gateway.clock.time = 0.0
    exchange.cursor.queued = gateway.traffic.on_the_way = 0
    for agent in range(len(gateway.traders)):
        gateway.traders[agent].told = gateway.traffic.events
    for side in range(len(exchange.taken)):
        exchange.taken_counts[side] = 0


@formula
def _play_market(
    reactive: ReactiveMarket | None,
    on_book: Switch,
    with_orders: Switch,
    with_instruments: Switch,
    exchange: ExchangeState,
    tick: int,
) -> bool:
    """Returns False if it could not reach the tick."""
    if reactive is None:
        return _play_known_tick(on_book, with_orders, with_instruments, exchange, tick)
    if not match_reactive(reactive, exchange, tick):
        return False
    clock, exchange.cursor.tick = exchange.gateway.clock, tick + 1
    clock.time, clock.kind = exchange.market.time, state.ROW_ONLY if is_row_only(exchange.source, tick) else 0
    return True


@formula
def _why_stopped(reactive: ReactiveMarket | None, exchange: ExchangeState) -> int:
    if reactive is None:
        return state.NO_ROOM
    return state.DONE if has_room_for_events(exchange) else state.NO_ROOM


@formula
def _step_policies(reactive: ReactiveMarket | None, engine: EngineState, tick: int) -> bool:
    """Returns False if Python is to work them out, ahead through ticks that are known."""
    if reactive is None:
        return False
    out, policies = engine.stepped, len(engine.target_rate)
    for number in range(len(engine.policy_calls)):
        call = engine.policy_calls[number]
        is_seen = call.every_row or not engine.exchange.gateway.clock.kind & state.ROW_ONLY
        if is_seen:
            call_at(call.function, call.turn)
        if number < policies:
            engine.inventory_gain[number, tick] = out[number, GAIN]
            engine.target_rate[number, tick] = out[number, TARGET_RATE]
            engine.net_excitation[number, tick] = out[number, NET_EXCITATION]
            for j in range(engine.belief.shape[2]):
                engine.belief[number, tick, j] = out[number, FIRST_BELIEF + j] if is_seen else math.nan
    engine.displacement_gain[tick], engine.progress.followed = out[policies, GAIN], tick + 1
    return True


@formula
def _play_known_tick(
    on_book: Switch, with_orders: Switch, with_instruments: Switch, exchange: ExchangeState, tick: int
) -> bool:
    """The primary instrument has a tick at each of the clock's. Returns False if there was no room."""
    clock, cursor = exchange.gateway.clock, exchange.cursor
    clock.time, cursor.stop = exchange.ticks.time[tick], tick + 1
    if on_book is None:
        if not fill_to_tick(with_orders, exchange, tick):
            return False
        cursor.tick, clock.kind = tick + 1, 0
    else:
        clock.kind = state.ROW_ONLY if is_row_only(exchange.source, tick) else 0
    if with_instruments is None:
        if on_book is None:
            return True
        has_room = match_to_tick(exchange, tick, math.inf)
        cursor.tick += has_room
        return has_room
    changed = exchange.gateway.changed[tick]
    clock.instrument, exchange.gateway.instruments[0].next_event = abs(changed), math.inf
    if changed:
        clock.kind = state.OTHER_INSTRUMENT + (state.ROW_ONLY if changed < 0 else 0)
    if on_book is not None:
        exchange.gateway.instruments[0].next_event = next_event(exchange)
    elif not changed:
        show_formula_quote(exchange, tick)
    return play_books(exchange)


@formula
def _pause_reason(on_book: Switch, exchange: ExchangeState) -> int:
    traffic, reason = exchange.gateway.traffic, state.TURNS + exchange.gateway.clock.kind
    if traffic.orders_changed or (on_book is not None and traffic.on_the_way):
        traffic.orders_changed = traffic.on_the_way > 0  # as those will have changed by the next tick
        return reason + state.ORDERS_CHANGED
    return reason


@formula
def _show(on_book: Switch, exchange: ExchangeState, tick: int) -> None:
    traders = exchange.gateway.traders
    for agent in range(len(traders)):
        if traders[agent].watches and not traders[agent].ignores & exchange.gateway.clock.kind:
            _show_market(exchange, traders[agent], tick)
            if on_book is None:
                show_quotes(exchange, agent, tick)
            else:
                show_book(exchange, traders[agent], tick)


@formula
def _show_market(exchange: ExchangeState, trader: Trader, tick: int) -> None:
    """Set an agent's view of the tick, apart from its prices and quotes."""
    jumps, volume, flow = exchange.ticks.jumps[tick], exchange.ticks.volume[tick], exchange.ticks.flow[tick]
    trader.time, trader.time_left = exchange.market.time, exchange.terms.horizon - exchange.market.time
    trader.ups, trader.downs = max(jumps, 0), max(-jumps, 0)
    trader.volume, trader.flow = volume - trader.shown_volume, flow - trader.shown_flow
    trader.shown_volume, trader.shown_flow = volume, flow
    end = trades_until(exchange.gateway.trades, tick)
    trader.first_trade, trader.end_trade = trader.end_trade if trader.time else end, end


@formula
def _act(on_book: Switch, with_orders: Switch, engine: EngineState, tick: int) -> bool:
    """Returns False if Python must look at the answer of the agent before `progress.agent`."""
    gateway = engine.exchange.gateway
    for agent in range(engine.progress.agent, len(engine.seats)):
        seat, trader = engine.seats[agent], gateway.traders[agent]
        if seat.kind == state.IN_PYTHON or trader.ignores & gateway.clock.kind:
            continue
        if with_orders is not None and seat.kind == state.BY_FUNCTION:
            if not trader.stopped and not _call_function(engine, agent, tick):
                engine.progress.agent = agent + 1
                return False
            trader.told = gateway.traffic.events
        elif not trader.stopped:
            if with_orders is not None and trader.to_close:
                send(gateway, agent, AT_CLOSE, trader.to_close, 0.0, NO_ID)
                trader.to_close = 0.0
            rate = _policy_rate(on_book, engine, agent, tick)
            if not abs(rate) <= LARGEST_RATE:
                engine.progress.agent, engine.progress.asked = agent + 1, rate
                return False
            if with_orders is not None and on_book is None and trader.latency:
                send(gateway, agent, RATE, rate, 0.0, NO_ID)
            else:
                _set_rate(on_book, engine, agent, rate)
    return True


@formula
def _policy_rate(on_book: Switch, engine: EngineState, agent: int, tick: int) -> float:
    """What is not kept for the close is worked as the whole order would be, at its own scale."""
    kept, ledger = engine.seats[agent].kept, engine.exchange.ledgers[agent]
    held, displacement, worked = ledger.inventory, ledger.displacement, 1.0
    if kept:
        worked = 1 - kept / engine.exchange.terms.order
        scale = 1 / worked if worked else 0.0
        held, displacement = scale * (held - kept), scale * displacement
    return worked * _rate_at(on_book, engine, agent, tick, held, displacement)


@formula
def _rate_at(
    on_book: Switch, engine: EngineState, agent: int, tick: int, held: float, displacement: float
) -> float:
    exchange, seat = engine.exchange, engine.seats[agent]
    added = -seat.heeds_displacement * displacement_gain_at(engine, tick) * displacement
    if seat.follows_volume:
        added += revision_rate(engine.revision, engine.inventory_gain[seat.policy, tick])
    target_rate = engine.target_rate[seat.policy, tick] + added
    plain: float = target_rate - engine.inventory_gain[seat.policy, tick] * held
    if on_book is None:
        return plain
    if seat.kind != state.BY_LEANING:
        return plain
    leaning, spread = engine.leanings[agent], level_of(exchange, -1, 0)[0] - level_of(exchange, 1, 0)[0]
    gain = engine.inventory_gain[seat.schedule, tick]
    on_schedule = engine.target_rate[seat.schedule, tick] + added
    slow = 0.0 if seat.slow == state.NO_POLICY else engine.target_rate[seat.slow, tick]
    rate = leaning_rate(leaning, exchange.market.time, spread, held, target_rate, gain, on_schedule, slow)
    engine.routes[agent].forecast = leaning.forecast
    return rate


@formula
def displacement_gain_at(engine: EngineState, tick: int) -> float:
    return engine.displacement_gain[tick] if engine.exchange.terms.transient else 0.0


@formula
def _call_function(engine: EngineState, agent: int, tick: int) -> bool:
    seat = engine.seats[agent]
    if not engine.exchange.gateway.clock.instrument:  # the model is of the primary instrument
        for j in range(seat.regimes):
            engine.shown_belief[agent, j] = engine.belief[seat.policy, tick, j]
    return not call_at(seat.function, seat.turn)


@formula
def _set_rate(on_book: Switch, engine: EngineState, agent: int, rate: float) -> None:
    """On a book a rate takes effect at once, and it is the router's orders that are delayed."""
    if on_book is None:
        set_rate(engine.exchange, agent, rate)
    else:
        engine.exchange.ledgers[agent].rate, engine.routes[agent].has_rate = rate, True


@formula
def _admit(on_book: Switch, with_orders: Switch, engine: EngineState, from_routers: bool) -> None:
    if with_orders is not None and engine.exchange.gateway.traffic.sent:
        _empty_outbox_out_of_line(on_book, engine, from_routers)


@formula
def _empty_outbox(on_book: Switch, engine: EngineState, from_routers: bool) -> None:
    """Take in what has been sent, in that order."""
    exchange, gateway = engine.exchange, engine.exchange.gateway
    for index in range(gateway.traffic.sent):
        sent = gateway.outbox[index]
        trader = gateway.traders[sent.agent]
        sent.due, sent.routed = sent.time + trader.latency, from_routers
        if sent.kind in (SUSPEND, RESUME):
            trader.stopped = sent.kind == SUSPEND
        if sent.kind == RATE and (on_book is not None or sent.due <= exchange.market.time):
            _set_rate(on_book, engine, sent.agent, sent.quantity)
        elif on_book is not None:
            _send_to_books(engine, trader, sent)
        elif sent.kind == RATE:
            enqueue(exchange, sent)
        elif sent.kind != RESUME:
            _send_without_book(exchange, trader, sent)
    gateway.traffic.sent = 0


_empty_outbox_out_of_line = out_of_line(_empty_outbox)


@routine
def _send_without_book(exchange: ExchangeState, trader: Trader, sent: Sent) -> None:
    if sent.kind == SUSPEND:
        set_rate(exchange, sent.agent, 0.0)
        sent.due = sent.time
    elif sent.kind == AT_CLOSE:
        give_id(exchange, trader, sent)
    dispatch(exchange, sent)
    exchange.gateway.traffic.orders_changed = True


@formula
def _send_to_books(engine: EngineState, trader: Trader, sent: Sent) -> None:
    """An order of the agent's own for the primary instrument ends its rate, unless it is at the close."""
    route = engine.routes[sent.agent]
    if sent.kind == RESUME:
        return
    if sent.kind == SUSPEND:  # it has no latency, and goes before all that is due with it
        sent.time, sent.due, sent.routed = -math.inf, sent.time, False
    elif sent.kind in NEW_ORDERS:
        give_id(engine.exchange, trader, sent)
    if sent.routed and sent.instrument == UNNAMED:
        sent.instrument = 0
    if not dispatch(engine.exchange, sent) or sent.kind == AT_CLOSE:
        return
    if sent.routed:
        route.arrival = sent.due * (1 - 1e-15)
    else:
        engine.exchange.ledgers[sent.agent].rate, route.has_rate, route.has_goal = 0.0, False, False


@formula
def _route(on_book: Switch, engine: EngineState) -> bool:
    """Returns whether a user's router is to be asked."""
    if on_book is None:
        return False
    book, clock, asks = engine.exchange, engine.exchange.gateway.clock, False
    for agent in range(len(engine.routes)):
        route = engine.routes[agent]
        acts = route.has_rate and not book.gateway.traders[agent].ignores & clock.kind
        if acts and clock.time < book.terms.horizon and follow_rate(book, agent, route):
            if route.router in (CROSSING, IMMEDIATE):
                route_crossing(book, agent, route)
            elif route.router != USERS_OWN:
                route_passive(book, agent, route)
            else:
                route.is_due = asks = True
    return asks


@formula
def _score(engine: EngineState, tick: int) -> None:
    terms, time, ledgers = engine.exchange.terms, engine.exchange.market.time, engine.exchange.ledgers
    path, best, displacement_gain = engine.path, engine.progress.best, displacement_gain_at(engine, tick)
    gain, target_rate = engine.inventory_gain[best, tick], engine.target_rate[best, tick]
    span = time - path.time
    if time:
        path.value += value_gained(terms.temporary, span, path.target_rate, target_rate, terms.has_target)
    else:
        path.value = engine.progress.opening_value
    path.time, path.target_rate = time, target_rate
    for agent in range(len(ledgers)):
        add_regret(ledgers[agent], terms.temporary, span, gain + terms.transient * displacement_gain)
        best_rate = policy_rate(ledgers[agent], gain, displacement_gain, target_rate)
        note_excess_rate(ledgers[agent], best_rate, time < terms.closing_time)


@formula
def _track_equity(with_instruments: Switch, engine: EngineState) -> None:
    exchange, ledgers = engine.exchange, engine.exchange.ledgers
    for agent in range(len(ledgers)):
        profit = exchange.terms.multiplier * mark_to_market(ledgers[agent], exchange.market.price)
        if with_instruments is not None:
            profit += totals_of_others(exchange, agent)[1]
        note_equity(engine.equities[agent], exchange.market.time, profit, ledgers[agent].inventory)


@formula
def _record(with_instruments: Switch, engine: EngineState, tick: int) -> None:
    exchange, row = engine.exchange, engine.progress.recorded
    for agent in range(len(exchange.ledgers)):
        engine.history[row, agent] = exchange.ledgers[agent]
        if with_instruments is not None:
            others = engine.other_history[row, agent]
            others[0], others[1] = totals_of_others(exchange, agent)
            for number in range(1, len(exchange.gateway.instruments)):
                others[1 + number] = exchange_of(exchange, number).ledgers[agent].inventory
    engine.recorded_ticks[row], engine.values[row] = tick, engine.path.value
    engine.progress.recorded += 1
    engine.path.records += len(engine.record_times) > 1
