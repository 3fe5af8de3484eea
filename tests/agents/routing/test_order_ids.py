"""An agent's own orders and its router's never share an id."""

import pytest

from agents.functions.interpreted import FunctionAgent
from latentalpha import Cancel, LimitOrder, MarketOrder, Router
from tests.books import Script, book_data, fills_of, on_book, quote, trade

# The router rests a purchase at 99, which the trade at 8.5 fills. The trade at 7.5 fills a sale at 103.
DATA = book_data(
    quote(0, {99: 1}, {101: 50}),
    trade(7.5, "buy", 50, 104),
    trade(8.5, "sell", 50, 98),
    quote(10, {99: 1}, {101: 50}),
)


class Bidder(Router):
    def route(self, intent, tick, account):
        is_bidding = any(order.quantity > 0 for order in account.orders)
        return None if is_bidding or account.inventory else LimitOrder(1, 99, id=1)


def fills_by_side(agent, router="passive", **overrides):
    result = on_book(DATA, {"a": agent}, {"agents.a.router": router} | overrides)
    assert "its id is resting" not in result.agents["a"].book.rejected
    resting = [(order, quantity) for _, order, quantity, _, maker in fills_of(result) if maker]
    return tuple({order for order, quantity in resting if side * quantity > 0} for side in (1, -1))


@pytest.mark.parametrize("form", [lambda function: function, FunctionAgent])
def test_a_function_goes_on_from_its_routers_ids(form):
    def rate_then_order(tick, account, orders, state):
        if tick.time == 0:
            orders.rate(0.1)
        elif tick.time == 3:
            state[0] = orders.limit(-2.0, 103.0)

    assert fills_by_side(form(rate_then_order)) == ({1, 2}, {3})


@pytest.mark.parametrize("latency", ["0s", "1.5s"])
@pytest.mark.parametrize("router", ["passive", f"{__file__}:Bidder"])
def test_a_routers_order_gives_up_an_id_that_its_agent_chooses(router, latency):
    bought, sold = fills_by_side(Script({0: 0.1, 1: LimitOrder(-2, 103, id=1)}), router, latency=latency)
    assert sold == {1} and -1 in bought and 1 not in bought


def test_a_routers_later_orders_avoid_the_ids_of_its_agent():
    script = Script({0: LimitOrder(-2, 103, id=1), 1: 0.1})
    assert fills_by_side(script, f"{__file__}:Bidder") == ({-1}, {1})
    bought, _ = fills_by_side(Script({0: MarketOrder(1, id=1), 1: 0.1}))
    assert bought and max(bought) < 0


def test_an_agent_can_still_cancel_its_routers_order_by_the_id_that_it_sees():
    script = Script({0: 0.1, 3: [LimitOrder(-2, 103, id=7), Cancel(1)]})
    assert fills_by_side(script) == ({2}, {7})
