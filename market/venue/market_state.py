"""The market as both venues keep it and show it: the clock, the base price and the target."""

from market.support.numerics.jit import formula
from market.ticks import value_at
from market.venue.state import ExchangeState, MarketState, Trader


@formula
def target_at(exchange: ExchangeState, time: float) -> float:
    return value_at(exchange.target, time) if exchange.terms.has_target else 0.0


@formula
def move_market(market: MarketState, time: float, price: float) -> None:
    if market.in_gap:
        market.after_gap = True
    else:
        market.open_time += time - market.time
        market.price_area += (time - market.time) * market.price
    market.time, market.price = time, price


@formula
def show_market(exchange: ExchangeState, trader: Trader, tick: int) -> None:
    """Set an agent's view of the tick, apart from its prices and quotes."""
    ticks = exchange.ticks
    jumps, volume, flow = ticks.jumps[tick], ticks.volume[tick], ticks.flow[tick]
    trader.time, trader.time_left = exchange.market.time, exchange.terms.horizon - exchange.market.time
    trader.ups, trader.downs = max(jumps, 0), max(-jumps, 0)
    trader.volume, trader.flow = volume - trader.shown_volume, flow - trader.shown_flow
    trader.shown_volume, trader.shown_flow = volume, flow
