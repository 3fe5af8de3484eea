"""A market maker for a book, which skews its quotes by its position and its belief. It is compiled."""

from collections.abc import Sequence

from latentalpha import Account, OrderSender, Tick


def market_maker(
    tick: Tick,
    account: Account,
    orders: OrderSender,
    size: float = 500.0,  # of each quote, in shares
    patience: float = 4.0,  # it steps back by a tick for each position of this many quotes
    tick_size: float = 0.0,  # 0 means the market's
) -> None:
    """Quotes both sides, and steps back on the side that would add to its position."""
    tick_size = tick_size or tick.tick_size
    quote_both(tick, account, orders, size, -account.inventory / (patience * size), tick_size)


def informed_maker(
    tick: Tick,
    account: Account,
    orders: OrderSender,
    belief: Sequence[float],
    size: float = 500.0,
    tick_size: float = 0.0,
    drifts: Sequence[float] = (2e-4, -2e-4),  # of the price in each regime
    look_ahead: float = 60.0,  # in time units
) -> None:
    """Also steps back on the side that the trend speaks against."""
    assert tick.tick_size, "it needs a book"
    tick_size = tick_size or tick.tick_size
    move = look_ahead * sum([belief[regime] * drifts[regime] for regime in range(len(belief))])
    quote_both(tick, account, orders, size, move / tick_size - account.inventory / (4 * size), tick_size)


def quote_both(
    tick: Tick, account: Account, orders: OrderSender, size: float, skew: float, tick_size: float
) -> None:
    """`skew` is in ticks, and is positive if it would rather buy."""
    if not account.pending:  # or else it would send the same orders again
        quote(account, orders, size, tick.bid + min(round(skew), 0) * tick_size, tick_size)
        quote(account, orders, -size, tick.ask + max(round(skew), 0) * tick_size, tick_size)


def quote(account: Account, orders: OrderSender, quantity: float, price: float, tick_size: float) -> None:
    """Moves this side's quote to `price`. One that is already there keeps its place in the queue."""
    for order in account.orders:
        if order.quantity * quantity > 0:
            if abs(order.price - price) > tick_size / 2:
                orders.amend(order.id, quantity, price)
            return
    orders.limit(quantity, price, post_only=True)
