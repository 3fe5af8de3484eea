"""Agents that trade on one book, and meet each other there."""

from pytest import approx

from market import LimitOrder, MarketOrder
from tests.books import (
    CLOSE,
    NO_MATTER,
    OPEN,
    Script,
    book_data,
    fills_of,
    on_book,
    trade,
)


def shared(first, second, *rows):
    agents = {"first": Script(first), "second": Script(second)}
    return on_book(
        book_data(OPEN, NO_MATTER, *rows, CLOSE), agents, {"shared_market": True, "impact.permanent": 0.01}
    )


def test_agents_draw_on_the_same_liquidity_only_in_a_shared_market():
    order = {1: MarketOrder(10, id=1)}
    assert [fill[3] for fill in fills_of(shared(order, order))] == [101, 102]
    apart = on_book(book_data(OPEN, CLOSE), [Script(order), Script(order)])
    assert [fill[3] for fill in fills_of(apart)] == [101, 101]


def test_agents_meet_each_other_by_price_and_time():
    result = shared({1: [LimitOrder(-5, 101, id=1), LimitOrder(-2, 100, id=2)]}, {2: MarketOrder(20, id=9)})
    assert [fill[2:4] for fill in fills_of(result, "second")] == [(2, 100), (10, 101), (5, 101), (3, 102)]
    assert fills_of(result, "first") == [(2, 2, -2, 100, True), (2, 1, -5, 101, True)]
    assert result.trace["price"].to_list()[-2:] == approx([100.13] * 2)


def test_agents_share_a_recorded_trade():
    result = shared({1: LimitOrder(5, 100)}, {1: LimitOrder(5, 100)}, trade(2, "sell", 7, 100))
    assert [agent.inventory for agent in result.agents.values()] == [5, 2]


def test_no_agent_trades_with_itself():
    result = shared({1: LimitOrder(-5, 100, id=1), 2: MarketOrder(5, id=2)}, {})
    assert fills_of(result) == [(2, 2, 5, 101, False)]


def test_a_failed_agent_loses_its_orders_and_the_others_go_on():
    result = shared({1: LimitOrder(-5, 100), 2: [MarketOrder(1), "sell"]}, {3: MarketOrder(1, id=1)})
    assert "'sell' is not an order" in result.agents["first"].failure.message
    assert result.agents["first"].book.rejected == {"the agent was stopped": 1}
    assert fills_of(result) == [(3, 1, 1, 101, False)]
