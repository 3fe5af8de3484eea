import numpy as np
import polars as pl
import pytest

import market
from market.calibration.estimates.variance import measure_variance
from market.data.tick_data import Stretch

HOUR = np.array([0.0, 3600.0]), np.array([1.0, 0.0])


def measured(returns):
    """`returns` are by day and minute, from 10:00."""
    days, minutes = returns.shape
    times = 1_709_546_400 + np.add.outer(86_400 * np.arange(days), 60 * np.arange(minutes + 1))
    prices = 100 + np.pad(returns, ((0, 0), (1, 0))).cumsum(axis=1)
    data = market.read_ticks(pl.DataFrame({"time": times.ravel(), "price": prices.ravel()}))
    return measure_variance(data, [Stretch(day.first, day.last) for day in data.calendar])


def zigzag(days, minutes):
    return np.tile(np.resize([0.01, -0.01], minutes), (days, 1))


def test_three_hours_take_the_ratio_half_way_to_the_new_variance():
    returns = zigzag(400, 180)
    returns[-1] *= 3
    assert measured(returns).ratios[-1] == pytest.approx((1 + 9) / 2, rel=0.01)


def test_the_ratio_is_carried_overnight():
    returns = zigzag(400, 180)
    returns[-2] *= 3
    assert measured(returns).ratios[-1] == pytest.approx(1 + 8 / 4, rel=0.02)


def test_an_open_that_is_always_busy_is_usual():
    returns = zigzag(200, 120)
    returns[:, :30] *= 3
    variance = measured(returns)
    assert variance.ratios == pytest.approx(1, abs=0.01)
    assert variance.profile(np.array([36_000.0, 39_600.0])) == pytest.approx([1.8, 0.2], rel=0.01)


def test_one_day_alone_cannot_be_unusual():
    returns = zigzag(1, 120)
    returns[:, :30] *= 3
    assert measured(returns).ratios == pytest.approx(1)


def test_normal_returns_have_the_normal_multiple():
    returns = 0.01 * np.random.default_rng(0).standard_normal((400, 360))
    # The 90th percentile of 2,400 independent hours has a standard error of 0.03.
    assert measured(returns).multiple(*HOUR) == pytest.approx(1.645, abs=0.09)


def test_the_multiple_is_that_of_the_returns_own_distribution():
    returns = np.random.default_rng(0).uniform(-0.01, 0.01, (100, 360))
    minute = np.array([0.0, 60.0]), np.array([1.0, 0.0])
    assert measured(returns).multiple(*minute) == pytest.approx(0.9 * 3**0.5, rel=0.01)


def test_a_history_of_under_twenty_orders_or_a_still_price_has_no_percentile():
    returns = 0.01 * np.random.default_rng(0).standard_normal((20, 60))
    assert measured(returns).multiple(*HOUR) and measured(returns[1:]).multiple(*HOUR) is None
    assert measured(0 * returns) is None
