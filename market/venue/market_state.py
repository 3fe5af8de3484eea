"""The market as both venues keep it and show it: the clock, the base price and the target."""

from market.support.numerics.jit import Record, formula
from market.ticks import value_at
from market.venue.state import ExchangeState


@formula
def target_at(exchange: ExchangeState, time: float) -> float:
    return value_at(exchange.target, time) if exchange.venue.has_target else 0.0


@formula
def move_market(venue: Record, time: float, price: float) -> None:
    if venue.in_hole:
        venue.after_hole = 1
    else:
        venue.open_time += time - venue.time
        venue.price_area += (time - venue.time) * venue.price
    venue.time, venue.price = time, price


@formula
def show_market(exchange: ExchangeState, agent: int, tick: int) -> None:
    """Set an agent's view of the tick, apart from its prices and quotes."""
    venue, ticks, trader = exchange.venue, exchange.ticks, exchange.traders[agent]
    jumps, volume, flow = ticks.jumps[tick], ticks.volume[tick], ticks.flow[tick]
    trader.time, trader.time_left = venue.time, venue.horizon - venue.time
    trader.ups, trader.downs = max(jumps, 0), max(-jumps, 0)
    trader.volume, trader.flow = volume - trader.shown_volume, flow - trader.shown_flow
    trader.shown_volume, trader.shown_flow = volume, flow
