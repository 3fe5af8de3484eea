import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market import InputError, MarketModel, Regime, read_ticks
from market.replay.clock_merger import count_jumps
from market.replay.stretch import Replay

JUMPS = MarketModel(jump_size=0.01, regimes=[Regime(jump_rate=1)])


def replayed(columns, horizon, steps, *, day=None, window=None, unit="second"):
    replay = Replay(read_ticks(pl.DataFrame(columns)), day, window, horizon, steps, unit)
    time, price, half_spread, jumps, *_ = map(np.concatenate, zip(*replay.ticks(JUMPS), strict=True))
    return replay, time, price, half_spread, jumps


def test_ticks_are_the_clock_and_the_price_changes():
    data = {"time": [100.0, 100.5, 100.7, 101.0, 103.0, 104.0], "price": [5.0, 5.03, 5.03, 5.02, 5.0, 9.0]}
    replay, time, price, _, jumps = replayed(data, 3.0, 3)
    assert time.tolist() == [0, 0.5, 1, 2, 3]
    assert price.tolist() == [5.0, 5.03, 5.02, 5.02, 5.0]
    assert jumps.tolist() == [0, 1, -1, 0, -1]
    assert replay.warnings == {}


def test_seconds_fall_on_a_clock_that_runs_in_hours():
    data = {"time": np.arange(3601), "price": 5 + np.arange(3601) % 2}
    assert len(replayed(data, 1.0, 3600, unit="hour")[1]) == 3601


@given(st.integers(0, 2**32), st.integers(1, 20_000), st.integers(1, 20_000))
def test_chunks_join_without_a_seam(seed, rows, steps):
    random = np.random.default_rng(seed)
    stamps = np.append(0, np.unique(random.integers(1, steps * 8, rows))) / 8
    prices = 50.0 + random.integers(0, 3, len(stamps))
    _, time, price, _, jumps = replayed({"time": stamps, "price": prices}, float(steps), steps)
    assert np.array_equal(time, np.union1d(np.arange(steps + 1), stamps[1:][np.diff(prices) != 0]))
    assert np.array_equal(price, prices[stamps.searchsorted(time, "right") - 1])
    assert np.array_equal(jumps[1:], np.sign(np.diff(price)))


def test_short_data_holds_its_last_price_and_says_how_much_is_missing():
    replay, _, price, *_ = replayed({"time": [0, 6], "price": [5.0, 6.0]}, 10.0, 10)
    assert price[-1] == 6.0
    assert "4 s (40.00%)" in replay.warnings["short data"]


def test_a_window_starts_from_the_price_that_held_then_and_sees_nothing_after_it():
    data = {
        "time": ["2024-03-04 09:59:00", "2024-03-04 10:00:30", "2024-03-04 10:01:30"],
        "price": [5.0, 6.0, 7.0],
    }
    replay, time, price, *_ = replayed(data, 120.0, 2, window="10:00-10:01")
    assert (time.tolist(), price.tolist()) == ([0, 30, 60, 120], [5, 6, 6, 6])
    assert "60 s" in replay.warnings["short data"]


def test_a_day_starts_from_its_own_first_price():
    data = {"time": ["2024-03-04 15:00:00", "2024-03-05 10:30:00"], "price": [5.0, 6.0]}
    assert replayed(data, 10.0, 1, day=2, window="10:00-11:00")[0].first_price == 6.0


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"day": 3}, "from 1 to 1"),
        ({"day": 0}, "no day 0"),
        ({"window": "12:00-13:00"}, "runs from 00:00:00 to"),
    ],
)
def test_a_day_or_window_without_data_is_refused(choice, message):
    with pytest.raises(InputError, match=message):
        replayed({"time": [0, 6], "price": [5.0, 6.0]}, 10.0, 10, **choice)


def test_each_tick_carries_the_latest_spread():
    data = {"time": [0.0, 0.5], "bid": [4.9, 4.8], "ask": [5.1, 5.2]}
    _, time, _, half_spread, _ = replayed(data, 1.0, 1)
    assert time.tolist() == [0, 1]
    assert half_spread == pytest.approx([0.1, 0.2])


def test_with_a_diffusion_only_moves_that_stand_out_are_jumps():
    model = MarketModel(volatility=0.002, jump_size=0.01, regimes=[Regime(jump_rate=1)])
    assert count_jumps(
        model, np.array([1, 1, 1, 100.0]), np.array([0.0055, 0.011, -0.019, 0.011])
    ).tolist() == [0, 1, -2, 0]
