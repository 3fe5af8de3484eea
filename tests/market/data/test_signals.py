"""Signals from recorded data: each is used only from the moment at which it was known."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latentalpha
from latentalpha import InputError, Signal, read_ticks
from market.data.options import SECOND
from market.data.signals.values import SignalReader, Steps, signal_reader
from market.data.tick_data import Stretch
from tests.support import latentalpha_json, small_scenario

PRICES = pl.DataFrame({"time": range(11), "price": 5.0})


def values_of(data, name, seconds, decay=0.5):
    instants = (np.array(seconds) * SECOND).astype(np.int64)
    return signal_reader(data, Signal(name=name, decay=decay), Stretch(0, 10 * SECOND)).at(instants)


def scenario_with(name):
    market = {
        "volatility": 0.1,
        "signals": [{"name": name, "decay": 0.5}],
        "regimes": [{"signal_weights": [0.1]}],
    }
    return small_scenario(
        time_unit="second", horizon=10, steps=10, market=market, agents=[{"type": "latent-alpha"}]
    )


def test_a_value_holds_for_its_lifetime_and_then_fades():
    data = read_ticks(PRICES.with_columns(alpha=pl.Series([None, 3.0, *[None] * 8, -1.0])), signals=["alpha"])
    assert values_of(data, "alpha", [0, 0.999, 1, 3, 5, 10]) == pytest.approx([0, 0, 3, 3, 3 / np.e, -1])
    assert data.notes.counts["missing_signals"] == 9
    warnings = latentalpha.run(scenario_with("alpha"), data=data).warnings
    assert any("'alpha' is missing or stale at 7 of 10 clock times" in warning for warning in warnings)


def test_book_imbalance_is_that_of_the_last_quote_and_fades_without_sizes():
    sizes = {"bid_size": [300.0, 100.0, None, 0.0], "ask_size": [100.0, 400.0, None, 0.0]}
    data = read_ticks(pl.DataFrame({"time": [0, 5, 6, 7], "bid": 5.0, "ask": 5.1} | sizes))
    assert values_of(data, "book_imbalance", [0, 4.9, 5, 6, 8]) == pytest.approx(
        [0.5, 0.5, -0.6, -0.6, -0.6 / np.e]
    )


def test_order_flow_is_a_plain_sum_over_earlier_trades_in_any_unit():
    random = np.random.default_rng(0)
    times, sizes, signs = (
        np.sort(random.uniform(0, 10, 50)).round(6),
        random.uniform(1, 9, 50),
        random.choice([1, -1], 50),
    )
    ages = times[:, None] - times
    faded, slow = (np.exp(-rate * ages.clip(0)) * (ages >= 0) for rate in (0.5, 1 / 1800))
    expected = faded @ (sizes * signs) / (faded @ sizes + slow @ (faded @ sizes) / slow.sum(axis=1))
    for unit in (1, 1000):
        data = read_ticks(pl.DataFrame({"time": times, "price": 5.0, "size": sizes * unit, "side": signs}))
        assert values_of(data, "order_flow", times + 1e-8) == pytest.approx(expected, abs=1e-6)


@given(st.lists(st.lists(st.integers(0, 3), max_size=5), max_size=5), st.lists(st.integers(0, 9), min_size=1))
def test_how_rows_and_instants_are_batched_changes_nothing(batches, gaps):
    times, instants = np.cumsum([gap for batch in batches for gap in batch], dtype=np.int64), np.cumsum(gaps)
    rows = np.split(np.arange(len(times)), np.cumsum(list(map(len, batches)), dtype=np.int64))
    steps = [Steps(times[part], part + 1.0, times[part] + 10**6) for part in rows]
    reader = SignalReader(Signal(name="x", decay=1.0), steps)
    found = np.concatenate([reader.at(part) for part in np.array_split(instants, 3)])
    assert found.tolist() == times.searchsorted(instants, "right").tolist()


def test_a_joined_file_is_on_the_datas_clock_and_is_saved_with_the_run(write, tmp_path):
    prices = write("p.csv", "time,price\n" + "".join(f"2024-03-14 10:00:{s:02},5\n" for s in range(11)))
    alpha = write("a.csv", "time,alpha,other\n2024-03-14 10:00:04.5,2,7\n2024-03-14 10:00:06,-1,7\n")
    reading = {"data.signals": [f"{alpha}:alpha"], "data.timezone": "America/New_York"}
    result = latentalpha.run(scenario_with("alpha"), data=prices, overrides=reading, out=tmp_path / "out")
    assert result.trace["signal_alpha"].to_list()[3:8] == [0, 0, 2, -1, -1]
    again = latentalpha_json("run", tmp_path / "out/scenario.toml")
    assert again["agents"]["latent-alpha"]["cash"] == result.agents["latent-alpha"].cash
    assert read_ticks(prices, signals=[alpha]).signals == ("alpha", "other")


def test_a_bars_signal_is_known_when_its_close_is():
    bars = PRICES.select("time", open=5.0, high=5.0, low=5.0, close=5.0, alpha=pl.col("time") + 1.0)
    assert values_of(read_ticks(bars, signals=["alpha"]), "alpha", [0.9, 1, 2]).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("alpha", "has no signal 'alpha'"),
        ("book_imbalance", "needs the sizes"),
        ("order_flow", "needs trades"),
    ],
)
def test_a_missing_signal_is_refused_by_name(name, problem):
    with pytest.raises(InputError, match=problem):
        latentalpha.run(scenario_with(name), data=PRICES)
    with pytest.raises(InputError, match=problem):
        read_ticks(PRICES, signals=[name])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("time,alpha\n500,1\n", "no value within the data's time"),
        ("time,alpha\n2024-03-14 10:00:00,1\n", "has dates"),
        ("time,alpha\n1,1\n2,high\n", "line 3, column 'alpha'"),
        ("1,1\n2,2\n", "header"),
    ],
)
def test_a_file_that_cannot_be_joined_says_why(write, text, problem):
    with pytest.raises(InputError, match=problem):
        read_ticks(PRICES, signals=[write("a.csv", text)])


def test_a_joined_file_is_never_written_over(write):
    alpha = write("a.toml", "time,alpha\n1,1\n2,2\n")
    with pytest.raises(InputError, match="input"):
        latentalpha.calibrate(PRICES, signals=alpha, out=alpha, overwrite=True)
    assert alpha.read_text().startswith("time,alpha")


def test_a_joined_signal_may_start_blank_and_come_in_several_files(write):
    warm_up = "".join(f"{row / 1000},\n" for row in range(1500))
    files = [write("a.csv", f"time,alpha\n{warm_up}2,7\n"), write("b.csv", "time,alpha\n3,8\n4,9\n")]
    assert read_ticks(PRICES, signals=files).observations["alpha"].value.tolist() == [7, 8, 9]
    with pytest.raises(InputError, match="also called 'alpha'"):
        read_ticks(PRICES.with_columns(alpha=1.0), signals=["alpha", files[1]])
    with pytest.raises(InputError, match="no such file"):
        read_ticks(PRICES, signals=["missing.csv"])
