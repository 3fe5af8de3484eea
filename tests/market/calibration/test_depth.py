import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

import market
from market.calibration.estimates.depth import Depth, measure_depth
from market.data.tick_data import Stretch

LADDER = Depth(np.zeros((1, 1)), np.array([[100.0]]), gap=0.01, refill=0.0)


def even_order(depth, shares, seconds, impact=0.0):
    return depth.walking_cost(np.array([0.0, seconds]), np.array([0.0, shares]), impact)


def measured(volume_rate=0.0, **columns):
    count = len(columns["bid"])
    data = market.read_ticks(pl.DataFrame({"time": 1_709_546_400 + np.arange(count), **columns}))
    day = data.calendar[0]
    return measure_depth(data, [Stretch(day.first, day.last)], 0.01, volume_rate)


@pytest.mark.parametrize("shares", [0, 60, 100, 250, 400, 401, 1234])
def test_a_sweep_pays_each_share_its_own_level(shares):
    depth = Depth(np.array([[0.0, 0.03]]), np.array([[100.0, 300.0]]), gap=0.02, refill=0.0)
    prices = np.repeat([0.0, 0.03, 0.05, 0.07, 0.09, 0.11, 0.13], [100, 300, 200, 200, 200, 200, 200])
    assert depth.sweep_cost(shares) == pytest.approx(prices[:shares].sum())


def test_a_book_that_never_refills_charges_one_sweep_however_long_the_order():
    for seconds in (1, 3600):
        assert even_order(LADDER, 400, seconds) == pytest.approx(100 * (0.01 + 0.02 + 0.03))


def test_a_long_order_takes_equally_from_as_many_levels_as_refill_at_its_rate():
    depth = LADDER._replace(refill=0.5)  # 50 shares a second at each level
    assert even_order(depth, 50 * 3600, 3600) == pytest.approx(0, abs=1e-9)
    assert even_order(depth, 200 * 3600, 3600) / (200 * 3600) == pytest.approx(0.015, rel=2e-3)


def test_a_short_order_pays_for_each_share_at_the_margin_and_for_each_refill_where_it_lands():
    rate, refill, seconds = 30.0, 0.05, 40.0

    def cash_rate(time):
        missing = rate / refill * (1 - np.exp(-refill * time))
        levels = np.clip(missing - 100 * np.arange(10), 0, 100)
        return 0.01 * (missing // 100 * (rate - refill * missing) + refill * levels @ np.arange(10))

    expected = quad(cash_rate, 0, seconds, limit=500, epsrel=1e-5)[0]
    cost = even_order(LADDER._replace(refill=refill), rate * seconds, seconds)
    assert cost == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("impact", [2e-5, 2e-4])
def test_a_block_pays_the_greater_of_its_sweep_and_its_impact_and_never_both(impact):
    charged = impact * 400**2 / 2
    assert even_order(LADDER, 400, 1, impact) + charged == pytest.approx(max(6.0, charged))


def test_the_refill_is_what_joins_the_best_quotes_or_else_what_traded():
    sizes, still = np.resize([300.0, 500.0], 1001), np.ones(1001)
    book = {"bid": 9.99 * still, "ask": 10.01 * still, "bid_size": sizes, "ask_size": sizes}
    assert measured(**book).refill == pytest.approx(100 / 400, rel=1e-3)
    assert measured(1000.0, **book).refill == pytest.approx(500 / 400, rel=1e-3)


def test_the_levels_that_do_not_show_are_as_far_apart_as_a_quote_falls_back():
    bids, sizes = np.resize([9.99, 9.96], 1001), np.full(1001, 200.0)
    depth = measured(bid=bids, ask=bids + 0.05, bid_size=sizes, ask_size=sizes)
    assert depth.sweep_cost(600) == pytest.approx(200 * (0.03 + 0.06))


def test_displayed_levels_are_walked_as_they_show():
    book = {"bid": 9.99, "ask": 10.01, "bid_size": 100.0, "ask_size": 100.0}
    book |= {"bid_2": 9.94, "ask_2": 10.08, "bid_size_2": 900.0, "ask_size_2": 900.0}
    depth = measured(**{name: np.full(100, value) for name, value in book.items()})
    assert depth.sweep_cost(600) == pytest.approx(500 * (0.05 + 0.07) / 2)
