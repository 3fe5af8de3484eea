"""What a book refuses, and what it trades for an agent to keep the band or to close."""

import math

import pytest
from pytest import approx

import latentalpha
from market import LimitOrder, MarketOrder
from tests.books import (
    CLOSE,
    OPEN,
    Script,
    book_data,
    fills_of,
    on_book,
    play,
    quote,
    trade,
)
from tests.support import ROOT

MUST_CLOSE = {"objective.terminal_penalty": math.inf}
BAND = {"objective.inventory": 100, "objective.target": "twap", "objective.band": 0.25} | MUST_CLOSE


def test_each_refusal_reaches_the_agent_with_its_reason_and_is_counted():
    orders = [
        LimitOrder(5, 99.5, id=1),
        MarketOrder(4, id=2),
        MarketOrder(7, id=3),
        LimitOrder(5, 101, id=4, post_only=True),
        LimitOrder(5, 99, id=5, post_only=True),
        LimitOrder(5, 98, id=5),
        MarketOrder(math.inf, id=6),
        LimitOrder(5, 99, id=7, immediate_or_cancel=True),
    ]
    script, result = play({1: orders, 9: MarketOrder(5, id=8)}, lot=5, latency=1.5)
    assert script.rejected == [
        (1, 5, "off the grid"),
        (2, 4, "under a lot"),
        (3, 2, "under a lot"),
        (4, 5, "post-only would trade"),
        (5, 5, "its id is resting"),
        (6, math.inf, "not a finite number"),
        (7, 5, "nothing more to take"),
        (8, 5, "the horizon came"),
        (5, 5, "the horizon came"),
    ]
    assert sum(result.agents["Script"].book.rejected.values()) == 9
    assert any("1 off the grid, 2 under a lot" in warning for warning in result.warnings)


def test_only_so_many_orders_may_rest():
    script, result = play({1: [LimitOrder(1, 100)] * 6000}, trade(2, "sell", 9999, 100))
    assert result.agents["Script"].inventory == len(script.fills) == 1000
    assert result.agents["Script"].book.rejected == {"too many resting": len(script.rejections)} != {}
    assert len(script.rejections) == 5000


def test_limits_count_resting_orders_and_cut_the_excess():
    answers = {1: [LimitOrder(-15, 104, id=1), MarketOrder(-10, id=2), MarketOrder(1, id=3)]}
    script, result = play(answers, overrides={"objective.inventory": 20, "objective.one_way": True})
    assert fills_of(result) == [(1, 2, -5, 99, False)]
    assert script.rejected[:2] == [(2, -5, "past a limit"), (3, 1, "past a limit")]


def test_participation_follows_the_volume_so_far():
    answers = {1: MarketOrder(9, id=1), 3: MarketOrder(9, id=2)}
    _, result = play(answers, trade(2, "sell", 24, 99), overrides={"objective.max_participation": 0.25})
    assert fills_of(result) == [(3, 2, 6, 101, False)]


def test_the_exchange_keeps_an_agent_within_the_band():
    script, result = play({0: MarketOrder(-40, id=1)}, overrides=BAND)
    assert script.rejected == [(1, -15, "past a limit")]
    assert result.trace["inventory"].to_list() == [100, 75, 75, 75, 75, 75, 65, 55, 45, 35, 0]
    figures = result.agents["Script"].book
    assert (figures.orders, figures.forced, figures.forced_by_band) == (1, 75, 40)


def test_the_exchange_waits_for_the_latency_and_trades_only_what_is_still_outside_the_band():
    """It finds 5 shares outside at time 3, and 25 at time 5. The agent's own orders go first."""
    _, result = play({5: MarketOrder(-28, id=1)}, overrides=BAND, latency=1.5)
    assert [fill[:3] for fill in fills_of(result)[:4]] == [
        (4.5, None, -5),
        (6.5, 1, -25),
        (6.5, 1, -3),
        (6.5, None, -7),
    ]
    assert result.agents["Script"].book.orders == 1


@pytest.mark.parametrize("last", [quote(9, {107: 50}, {100: 50}), quote(9, {0: 0}, {100: 50})])
def test_with_no_market_the_close_gets_an_assumed_price_below_both_quotes(last):
    data = book_data(quote(0, {104: 50}, {106: 50}), last)
    result = on_book(data, [Script({})], {"objective.inventory": 20.0} | MUST_CLOSE)
    figures = result.agents["Script"].book
    assert figures.beyond_depth == 20 and 98 < figures.beyond_depth_price < 99


def test_what_the_book_cannot_take_at_the_horizon_pays_a_worse_price_and_is_reported_apart():
    _, result = play({}, overrides={"objective.inventory": -330.0} | MUST_CLOSE, lot=100)
    worse = 104 + 2 * math.sqrt(1 + 270 / 100)  # a side shows 90, which is under a lot
    assert [fill[1:4] for fill in fills_of(result)] == [
        (None, 10, 101),
        (None, 20, 102),
        (None, 30, 104),
        (None, 270, approx(worse)),
    ]
    figures = result.agents["Script"].book
    assert (figures.beyond_depth, figures.beyond_depth_price) == (270, approx(worse))
    assert any("assumed, worse price" in warning for warning in result.warnings)


def test_an_order_with_the_wrong_types_stops_the_agent():
    _, result = play({1: LimitOrder(5, 99, id="mine")})
    assert "an id a whole number" in result.agents["Script"].failure.message


@pytest.mark.parametrize(("price", "is_rejected"), [(99.5, True), (-2.5, False)])
def test_a_limit_price_that_is_not_positive_is_rejected_where_the_markets_is(price, is_rejected):
    script = Script({0: [LimitOrder(-5, -9.0, 1), LimitOrder(5, 0.0, 2)]})
    result = on_book(None, [script], {"market.initial_price": price})
    assert script.rejected == [(1, -5, "not a positive price"), (2, 5, "not a positive price")] * is_rejected
    assert result.agents["Script"].traded == (0 if is_rejected else 10)
    assert any("2 not a positive price" in warning for warning in result.warnings) == is_rejected


FINER = [quote(2, {99.5: 5, 98.25: 5}, {100.5: 5}), quote(3.2, {98: 5}, {102: 5})]


@pytest.mark.parametrize("latency", [0, 0.5])
@pytest.mark.parametrize("instrument", ["A", "B"])
def test_an_order_at_a_displayed_price_is_on_the_grid_even_if_the_quote_leaves_first(latency, instrument):
    orders = [(1, 99.5), (1, 98.25), (-1, 100.5), (1, 99.25)]
    script = Script({3: [LimitOrder(*order, instrument=instrument) for order in orders]})
    data = dict.fromkeys("AB", book_data(OPEN, CLOSE)) | {instrument: book_data(OPEN, *FINER, CLOSE)}
    on_book(data, [script], {"instruments.B.tick_size": 1.0, "instruments.B.lot": 1}, latency=latency)
    assert sorted(order.price for order in script.accounts[-2].orders) == [98.25, 99.5, 100.5]
    assert script.rejected[0] == (-4, 1, "off the grid")


def test_a_passive_router_joins_a_quote_that_is_finer_than_the_tick():
    data = book_data(quote(0, {99: 5}, {100.5: 5}), trade(4.5, "buy", 50, 100.5), CLOSE)
    terms = {"objective": {"inventory": 10.0, "target": "twap"}, "agents.1.router": "passive"}
    assert {fill[3] for fill in fills_of(on_book(data, ["twap"], terms)) if fill[4]} == {100.5}


def joins(tick, account, orders):
    if not account.orders and not account.pending and not account.inventory:
        orders.limit(100.0, tick.bid)


def test_an_order_at_the_bid_rests_on_a_day_when_the_tick_has_shrunk():
    result = latentalpha.run(data=ROOT / "tests/cases/orders/finer-tick.parquet", flat=True, agents=[joins])
    assert result.agents["joins"].book.rested
    assert "off the grid" not in result.agents["joins"].book.rejected
