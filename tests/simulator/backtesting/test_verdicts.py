"""How often an edge is claimed, on studies whose true saving is known."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from market import read_ticks
from simulator.backtesting.verdict import judge_noise
from simulator.statistics import estimate, interval
from tests.generated_days import book_days


def days_that_differ(random, count):
    """Each study draws how far its days differ in length, variance and mean, and how fat its tails are."""
    sizes = random.integers(random.choice([1, 15, 33]), 34, count)
    days, scales = np.repeat(np.arange(count), sizes), random.lognormal(0, random.choice([0, 1]), count)
    tails, between = random.choice([3, 100]), random.choice([0, 0.3, 1, 5])
    shifts = between * random.standard_t(tails, count)
    return scales[days] * (shifts[days] + random.standard_t(tails, len(days))), days


def is_claimed(gains, days):
    return not judge_noise(gains, days).no_edge_because


@pytest.mark.parametrize("count", [1, 2, 3, 5, 13])
def test_with_no_true_saving_an_edge_is_seldom_claimed(count):
    random = np.random.default_rng(count)
    studies = [days_that_differ(random, count) for _ in range(2000)]
    assert np.mean([is_claimed(*study) for study in studies]) <= 0.035
    found = np.mean([is_claimed(gains + 30, days) for gains, days in studies[:200]])
    assert found > 0.8 if count >= 3 else found == 0


def test_equal_days_that_differ_give_students_interval_for_their_means():
    days = np.repeat(np.arange(4), 30)
    samples = np.random.default_rng(0).standard_normal(120) + days
    means = samples.reshape(4, 30).mean(axis=1)
    assert interval(samples, days) == approx(tuple(stats.ttest_1samp(means, 0).confidence_interval()))
    assert estimate(np.ones(120), days).stderr == 0


def test_unequal_days_get_the_error_of_leaving_each_out():
    days = np.repeat([3, 5, 9], [30, 4, 12])
    samples = np.random.default_rng(0).standard_normal(46) + days
    shifts = [samples[days != day].mean() - samples.mean() for day in (3, 5, 9)]
    assert estimate(samples, days).stderr == approx(np.sqrt(2 / 3 * np.sum(np.square(shifts))))


QUOTES = book_days(1, 200, trades=False)
EVERY_OTHER, ONE = pl.int_range(pl.len()) % 2, pl.int_range(pl.len()) == 50


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (QUOTES.with_columns(pl.col("bid", "ask") / (1 + ONE)), "instruments were mixed"),
        (QUOTES.select("time", price=20 + EVERY_OTHER), "only bounces"),
        (QUOTES.with_columns(pl.col("bid") + EVERY_OTHER), "crossed"),
        (QUOTES.with_columns(trade_price=50.0, size=100), "far from their quotes"),
        (QUOTES.with_columns(pl.col("bid") + ONE), None),
    ],
)
def test_which_warnings_put_the_prices_in_doubt(data, words):
    ticks = read_ticks(data)
    doubts = ticks.notes.doubts(ticks.rows)
    assert ticks.warnings and set(doubts) <= set(ticks.warnings)
    assert words in doubts[0] if words else not doubts
