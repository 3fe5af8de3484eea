"""A market maker for a book, which skews its quotes by its belief. It is compiled into the loop."""

from collections.abc import Sequence

from latentalpha import Account, OrderSender, Tick


def market_maker(
    tick: Tick,
    account: Account,
    orders: OrderSender,
    belief: Sequence[float],
    size: float = 500.0,  # in shares
    tick_size: float = 0.01,
    drifts: Sequence[float] = (2e-4, -2e-4),  # of the price in each regime
    look_ahead: float = 60.0,  # in time units
) -> None:
    """Quotes both sides, and steps back on the side that the trend or its own position speaks against."""
    move = look_ahead * sum([belief[regime] * drifts[regime] for regime in range(len(belief))])
    skew = round(move / tick_size - account.inventory / (4 * size))
    quote(account, orders, size, tick.bid + min(skew, 0) * tick_size, tick_size)
    quote(account, orders, -size, tick.ask + max(skew, 0) * tick_size, tick_size)


def quote(account: Account, orders: OrderSender, quantity: float, price: float, tick_size: float) -> None:
    """Moves this side's quote to `price`. One that is already there keeps its place in the queue."""
    resting = [order for order in account.orders if order.quantity * quantity > 0]
    if not [order for order in resting if abs(order.price - price) < tick_size / 2]:
        for order in resting:
            orders.cancel(order.id)
        orders.limit(quantity, price, post_only=True)
