"""A VWAP schedule that learns the day's volume."""

import numpy as np
import polars as pl
import pytest
from scipy.ndimage import gaussian_filter1d

import latentalpha
from market.support.errors import InputError
from tests.generated_days import quoted_days

SECONDS, BINS = 7200, 24
ORDER = {"sell": 12_000, "window": "10:30-11:30", "benchmark": "vwap"}


def days_with_volume(levels, seed=0):
    """Two hours from 10:00, with a U-shaped volume that each five minutes scale at random."""
    frame = quoted_days(len(levels), SECONDS, volume=lambda share: 100 + 400 * (share - 0.5) ** 2)
    noise = np.random.default_rng(seed).lognormal(0, 0.5, (len(levels), BINS)) * np.array(levels)[:, None]
    by_row = noise[:, (np.arange(SECONDS + 1) - 1).clip(0) // 300].ravel()
    return frame.with_columns((pl.col("size") * by_row).round())


DAYS = days_with_volume([1, 2, 0.7, 1.2, 3])


def bin_volumes(frame):
    return frame["size"].to_numpy().reshape(-1, SECONDS + 1)[:, 1:].reshape(-1, BINS, 300).sum(axis=2)


def shares_left(usual, today, first, catch_up=0.3):
    """The rule, bin by bin. The order takes the bins of `usual` from `first` on."""
    done, left = 0.0, [1.0]
    for k in range(first, len(usual)):
        level = (12 + (today[:k] / usual[:k]).sum()) / (12 + k)
        traded, coming, rest = today[first:k].sum(), level * usual[k], level * usual[k:].sum()
        gap = (traded + coming) / (traded + rest) - done
        done += max(0, catch_up * gap + (1 - catch_up) * (1 - done) * coming / rest)
        left.append(1 - done)
    return np.array(left)


def held_each_five_minutes(result, agent):
    trace = result.trace.filter(pl.col("agent") == agent, pl.col("time") % 300 == 0)
    return trace["inventory"].to_numpy() / result.scenario.objective.inventory


def test_the_usual_volume_is_the_smoothed_mean_share_of_the_median_day():
    scenario = latentalpha.plan(DAYS, day=5, **ORDER).scenario
    earlier = DAYS["size"].to_numpy().reshape(5, -1)[:4, 1:].reshape(4, 120, 60).sum(axis=2)
    shares = (earlier / earlier.sum(axis=1, keepdims=True)).mean(axis=0)
    shares[5:-5] = gaussian_filter1d(shares[5:-5], 7.5)
    usual = shares.reshape(BINS, 5).sum(axis=1) * np.median(earlier.sum(axis=1))
    assert scenario.volume_learning.usual_before == pytest.approx(usual[:6], rel=2e-3)
    assert scenario.expected_volume == pytest.approx(usual[6:18], rel=2e-3)


@pytest.mark.parametrize("catch_up", [0.0, 0.3, 1.0])
def test_vwap_trades_by_the_rule_with_the_level_counted_from_the_open(catch_up):
    result = latentalpha.run(
        data=DAYS, **ORDER, venue="rate", overrides={"volume_learning.catch_up": catch_up}
    )
    learning = result.scenario.volume_learning
    usual = np.array([*learning.usual_before, *result.scenario.expected_volume])
    expected = shares_left(usual, bin_volumes(DAYS)[-1], 6, catch_up)
    assert held_each_five_minutes(result, "vwap") == pytest.approx(expected, abs=1e-9)
    assert learning.level > 1.3 and learning.weight == 18
    fixed = 1 - np.append(0, usual[6:].cumsum()) / usual[6:].sum()
    assert (np.abs(expected - fixed).max() > 0.02) == (catch_up > 0)


@pytest.mark.parametrize("venue", ["rate", "book"])
def test_the_learner_and_the_band_follow_the_learnt_schedule(venue):
    surge = pl.when(pl.col("time") % 86_400 // 600 == 64).then(8).otherwise(1)
    data = pl.concat([DAYS[: -SECONDS - 1], DAYS[-SECONDS - 1 :].with_columns(pl.col("size") * surge)])
    names = ("vwap", "latent-alpha", "twap")

    def held(catch_up):
        overrides = {"objective.band": 0.03, "volume_learning.catch_up": catch_up}
        result = latentalpha.run(data=data, **ORDER, venue=venue, overrides=overrides)
        return np.array([held_each_five_minutes(result, name) for name in names])

    learnt = held(0.3)
    shifts = learnt - held(0)
    assert np.abs(shifts[0]).max() > 0.1
    assert shifts[1] == pytest.approx(shifts[0], abs=0.01)  # a lot is 0.008 of the order
    assert np.abs(learnt[2] - learnt[0]).max() == pytest.approx(0.03, abs=0.01)


@pytest.mark.parametrize("venue", ["rate", "book", "reactive"])
def test_agents_in_python_learn_as_the_compiled_ones_do(venue):
    agents = [
        {"type": kind, "name": f"{kind}-{compiled}", "compiled": compiled}
        for kind in ("vwap", "latent-alpha", "almgren-chriss")
        for compiled in (True, False)
    ]
    options = {"data": "sample", "day": 3, "window": "10:10-10:20", "venue": venue}
    order = {"buy": 20_000, "benchmark": "vwap"}
    learnt = latentalpha.run(**options, **order, overrides={"agents": agents}).agents
    fixed = latentalpha.run(
        **options, **order, overrides={"agents": agents, "volume_learning.catch_up": 0}
    ).agents
    for kind in ("vwap", "latent-alpha", "almgren-chriss"):
        assert learnt[f"{kind}-False"].cash == pytest.approx(learnt[f"{kind}-True"].cash, rel=1e-12)
        assert learnt[f"{kind}-True"].objective != fixed[f"{kind}-True"].objective


@pytest.mark.parametrize("minutes", [0, 12, 40])
def test_no_forecast_changes_when_a_later_row_does(minutes):
    is_later = pl.col("time") > DAYS["time"][-SECONDS - 1] + 1800 + 60 * minutes
    changed = DAYS.with_columns(pl.when(is_later).then(pl.col("size") * 5).otherwise("size").alias("size"))
    one, other = (latentalpha.run(data=data, **ORDER, venue="rate") for data in (DAYS, changed))
    assert one.scenario.volume_learning == other.scenario.volume_learning
    assert one.scenario.expected_volume == other.scenario.expected_volume
    until = pl.col("time") <= 60 * minutes
    assert one.trace.filter(until).equals(other.trace.filter(until))
    assert one.agents["vwap"].cash != other.agents["vwap"].cash


def test_a_saved_scenario_repeats_its_run_and_one_without_the_table_keeps_a_fixed_curve(tmp_path):
    DAYS.write_parquet(file := tmp_path / "days.parquet")
    result = latentalpha.run(data=file, **ORDER, venue="rate", out=tmp_path / "out")
    assert latentalpha.run(tmp_path / "out/scenario.toml").agents == result.agents
    before, _, rest = (tmp_path / "out/scenario.toml").read_text().partition("[volume_learning]")
    (tmp_path / "out/fixed.toml").write_text(before + rest[rest.index("\n[") :])
    usual = np.array(result.scenario.expected_volume)
    fixed = held_each_five_minutes(latentalpha.run(tmp_path / "out/fixed.toml"), "vwap")
    assert fixed == pytest.approx(1 - np.append(0, usual.cumsum()) / usual.sum(), abs=1e-9)


def test_data_without_trades_leaves_the_curve_as_it_is(tmp_path):
    scenario = latentalpha.plan(DAYS, **ORDER, venue="rate", out=tmp_path / "order.toml").scenario
    result = latentalpha.run(tmp_path / "order.toml", data=DAYS.drop("size", "side"))
    usual = np.array(scenario.expected_volume)
    fixed = 1 - np.append(0, usual.cumsum()) / usual.sum()
    assert held_each_five_minutes(result, "vwap") == pytest.approx(fixed, abs=1e-9)


@pytest.mark.parametrize("curve", [{}, {"expected_volume": [9e5, 1e5, 2e5]}])
def test_each_window_of_a_backtest_learns_as_a_run_of_it_does(curve):
    overrides = {"impact.temporary": 1e-4, "impact.permanent": 0} | curve
    options = {"data": DAYS, "venue": "rate", "overrides": overrides}
    backtest = latentalpha.backtest(**options, **ORDER, over="1h", train_days=3, workers=1)
    runs = [latentalpha.run(**options, **ORDER, day=day).agents["vwap"].cash for day in (4, 5)]
    assert backtest.agents["vwap"].cash.mean == pytest.approx(np.mean(runs), rel=1e-12)


@pytest.mark.parametrize(("key", "value"), [("catch_up", 1.5), ("level", 0), ("usual_before", [5, -1])])
def test_a_value_out_of_range_is_refused_by_its_key(key, value):
    with pytest.raises(InputError, match=f"volume_learning.{key}"):
        latentalpha.run(data=DAYS, **ORDER, overrides={f"volume_learning.{key}": value})
