"""The limit price and the position limit, worked by hand and on random paths."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import latentalpha
from latentalpha import Fill, InputError, LimitOrder, MarketOrder
from tests.books import Script, book_data, fills_of, on_book, quote, trade
from tests.generated_days import book_days
from tests.support import Listener, small_scenario

DEEP = book_data(quote(0, {99: 10, 98: 10, 97: 10}, {101: 10, 102: 10}), quote(10, {99: 10}, {101: 10}))


def test_a_market_order_stops_at_the_limit_price_on_either_side():
    seller, buyer = Script({0: MarketOrder(-30, 1)}), Script({0: MarketOrder(20, 1)})
    assert fills_of(on_book(DEEP, [seller], limit=98)) == [(0, 1, -10, 99, False), (0, 1, -10, 98, False)]
    assert fills_of(on_book(DEEP, [buyer], limit=101.5)) == [(0, 1, 10, 101, False)]
    assert (seller.rejected, buyer.rejected) == ([(1, -10, "past a limit")], [(1, 10, "past a limit")])


def test_our_own_impact_counts_towards_the_limit():
    # Selling q at 99 pays 99 − 0.1 q/2 on average, which is 98.8 for four shares.
    seller = Script({0: MarketOrder(-10)})
    on_book(DEEP, [seller], {"impact.permanent": 0.1}, limit=98.79)
    assert [(fill.quantity, fill.price) for fill in seller.fills] == [(-4, approx(98.8))]


def test_an_order_may_rest_at_the_limit_price_but_not_past_it():
    data = book_data(quote(0, {90: 5}, {99: 5}), trade(2.5, "buy", 50, 99), quote(10, {90: 5}, {99: 5}))
    seller = Script({0: [LimitOrder(-3, 97, 1), LimitOrder(-3, 98, 2)]})
    assert fills_of(on_book(data, [seller], limit=98)) == [(2.5, 2, -3, 98, True)]
    assert seller.rejected == [(1, -3, "past a limit")]


@pytest.mark.parametrize("venue", ["book", "rate"])
def test_an_order_waits_while_the_price_is_past_its_limit_and_says_what_is_left(venue):
    falls = book_data(
        quote(0, {100: 99}, {101: 99}), quote(4, {90: 99}, {91: 99}), quote(10, {90: 9}, {91: 9})
    )
    terms = {"objective": {"inventory": 100}}
    twap = on_book(falls, ["twap"], terms, limit=95, venue=venue).agents["twap"]
    assert twap.inventory == approx(60) and "limit of 95" in twap.unfilled_because


def test_no_fill_of_any_router_or_venue_is_past_the_limit_price():
    held_back = []

    class Noting(latentalpha.Twap):
        def on_fill(self, fill):
            fills.append(fill)

    @given(
        seed=st.integers(0, 2**32),
        side=st.sampled_from([1, -1]),
        venue=st.sampled_from(["rate", "book"]),
        router=st.sampled_from(["crossing", "passive", "centred"]),
        shared=st.booleans(),
    )
    def check(seed, side, venue, router, shared):
        fills.clear()
        limit = 20.005 + side * 0.012
        impact = {
            "temporary": 1e-5,
            "permanent": 1e-7,
            "transient": 2e-7,
            "resilience": 0.01,
            "half_spread": 0.005,
        }
        objective = {"inventory": -side * 20_000, "one_way": True, "target": "twap", "band": 0.2}
        overrides = {"impact": impact, "objective": objective, "steps": 60, "shared_market": shared}
        overrides |= {"venue.maker_fee": 0, "agents.own.router": router}
        result = latentalpha.run(
            "book", agents={"own": Noting}, overrides=overrides, seed=seed, venue=venue, limit=limit
        )
        assert all(side * (fill.price - limit) <= 1e-5 for fill in fills)
        held_back.append((bool(fills), bool(result.agents["own"].inventory)))

    fills: list[Fill] = []
    check()
    assert held_back.count((True, True)) > 5 and held_back.count((True, False)) > 2


def test_resting_orders_count_towards_the_position_limit():
    script = Script({0: LimitOrder(6, 95, 1), 1: MarketOrder(10, 2), 2: MarketOrder(-30, 3)})
    result = on_book(DEEP, [script], max_position=8)
    assert script.rejected[:2] == [(2, 8, "past a limit"), (3, -20, "past a limit")]
    assert (result.trace["inventory"].max(), result.trace["inventory"].min()) == (2, -8)


def test_a_rate_stops_at_the_position_limit():
    result = latentalpha.run(small_scenario(objective={}), agents=[Listener(-4.0)], max_position=10)
    assert result.trace["inventory"].to_list()[:5] == [0, -4, -8, -10, -10]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": "high"}, "--limit: 'high' is not a number"),
        ({"limit": float("nan")}, "--limit"),
        ({"max_position": 0}, "--max-position"),
        ({"max_position": True}, "--max-position"),
        ({"overrides": {"objective.max_position": -1}}, "objective.max_position"),
        ({"overrides": {"objective.limit_price": float("inf")}}, "objective.limit_price"),
    ],
)
def test_a_bad_limit_is_refused_before_the_data_is_read(options, message):
    with pytest.raises(InputError, match=message):
        latentalpha.run("book", data="absent.csv", **options)


@pytest.mark.parametrize(("side", "limit"), [("sell", -5), ("buy", 0)])
def test_an_order_whose_limit_is_not_positive_is_refused(side, limit):
    with pytest.raises(InputError, match=r"--limit.*not positive.*about 19.8"):
        latentalpha.run(data=book_days(2), limit=limit, **{side: 500})
