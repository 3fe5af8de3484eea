"""Fitting signals: what is recovered, what is left out, and what an order makes of them."""

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

import latentalpha
from latentalpha import MarketModel, Regime, Signal, calibrate, read_ticks
from market.calibration.fitting.fit import posterior
from market.calibration.samples import sample_days
from market.calibration.signals.measure import measure_signals, moves_over, sample_signals
from market.calibration.signals.trial import try_signals
from market.data.tick_data import rows_until
from market.model.dynamics import dynamics_of
from market.model.forecast import signal_response
from tests.support import latentalpha as command
from tests.support import whole_path

DIFFUSION = MarketModel(
    initial_price=100.0,
    generator=[[-0.004, 0.004], [0.006, -0.006]],
    signals=[Signal(name="alpha", decay=0.1, deviation=2.0)],
    regimes=[
        Regime(volatility=0.01, signal_weights=[0.001]),
        Regime(volatility=0.02, signal_weights=[-0.0008]),
    ],
)
JUMPS = replace(
    DIFFUSION,
    volatility=0.0,
    jump_size=0.01,
    regimes=[
        Regime(jump_rate=0.02, signal_weights=[0.0003]),
        Regime(jump_rate=0.06, signal_weights=[-0.0002]),
    ],
)


def days_of(model, days, seconds=7200, seed=0):
    frames = []
    for day in range(days):
        ticks, clock = whole_path(model, float(seconds), seconds, day, seed), np.arange(seconds + 1)
        rows = ticks.time.searchsorted(clock + 1e-6) - 1
        times = 1_700_006_400 + 86_400 * day + 36_000 + clock
        frames.append(
            pl.DataFrame({"time": times, "price": ticks.price[rows], "alpha": ticks.signals[rows, 0]})
        )
    return pl.concat(frames)


def noise(count, seed, decay=0.1):
    model = replace(DIFFUSION, signals=[Signal(name="noise", decay=decay)])
    return whole_path(model, float(count), count, 1000, seed).signals[1:, 0]


def test_weights_decays_and_volatilities_of_a_diffusion_are_recovered():
    result = calibrate(days_of(DIFFUSION, 8), 2, signals=["alpha"], emission="volatility", restarts=1)
    (signal,), rows = result.model.signals, {(row["regime"], row["name"]): row for row in result.parameters}
    assert (signal.decay, signal.deviation) == pytest.approx((0.1, 2.0), rel=0.1)
    for number, regime in enumerate(DIFFUSION.regimes, 1):
        for name, value in (("weight_alpha", regime.signal_weights[0]), ("volatility", regime.volatility)):
            assert rows[number, name]["value"] == pytest.approx(value, abs=4 * rows[number, name]["stderr"])
            assert rows[number, name]["stderr"] < 0.15 * abs(value)


def test_volatility_by_regime_needs_no_signal():
    quiet = replace(DIFFUSION, regimes=[Regime(volatility=0.01), Regime(volatility=0.02)])
    model = calibrate(days_of(quiet, 2), 2, emission="volatility", restarts=0).model
    assert [regime.volatility for regime in model.regimes] == pytest.approx([0.02, 0.01], rel=0.04)


def test_the_decay_follows_the_price_where_a_slow_signal_tells_only_of_the_next_seconds():
    slow = noise(40_000, 1, decay=0.01)
    news = (
        slow - np.convolve(slow, 0.2 * 0.8 ** np.arange(60))[: len(slow)]
    )  # what the price has yet to take in
    moves = 0.05 * news + 0.001 * np.random.default_rng(0).normal(size=len(slow))
    data = read_ticks(
        pl.DataFrame(
            {"time": np.arange(len(slow)), "price": 100 + np.append(0, moves[:-1]).cumsum(), "alpha": slow}
        ),
        signals=["alpha"],
    )
    (signal,) = measure_signals(data, sample_days(data, None, 1.0), 1.0, ["alpha"], 1)[0].signals
    assert signal.decay > 0.1


def test_pure_noise_is_left_out_nine_times_in_ten():
    kept = 0
    for seed in range(20):
        frame = days_of((DIFFUSION, JUMPS)[seed % 2], 2, 1500, seed)
        data = read_ticks(frame.with_columns(alpha=noise(len(frame), seed)), signals=["alpha"])
        (trial,) = try_signals(data, sample_days(data, None, 1.0), 1.0, data.signals, (1, 2, 3)).signals
        assert trial.delivered is not None
        kept += trial.kept
    assert kept <= 2


def test_constant_duplicate_and_leaking_signals_are_reported(tmp_path):
    frame = days_of(DIFFUSION, 2, 3600).with_columns(
        flat=7.3,
        twin=5 - 2 * pl.col("alpha"),
        leak=(pl.col("price").shift(-10) - pl.col("price")).clip(-0.2, 0.2),
    )
    frame.write_csv(tmp_path / "days.csv")
    flags = [part for name in ("alpha", "flat", "twin", "leak") for part in ("--signal", name)]
    shown = command("calibrate", tmp_path / "days.csv", "--regimes", 1, *flags, "--out", tmp_path / "m.toml")
    for words in ("'flat' is left out, as it is constant", "duplicates 'alpha'", "'leak' explains"):
        assert words in shown.stderr
    assert "out-of-sample slope" in shown.stdout
    assert "nan" not in (shown.stdout + (tmp_path / "m.toml").read_text()).lower().split()
    warnings = latentalpha.run(
        data=tmp_path / "days.csv", sell=100, over="5min", model=tmp_path / "m.toml"
    ).warnings
    assert any("may hold the future" in warning for warning in warnings)


def test_an_order_leans_on_a_signal_that_earned_it_and_on_nothing_after_its_start():
    frame = days_of(DIFFUSION, 3, 3600)
    later = pl.col("time") > frame["time"][-1] - 1800
    results = [
        latentalpha.run(data=read_ticks(rows, signals=["alpha"]), sell=1000, window="10:30-11:00")
        for rows in (frame, frame.with_columns(alpha=pl.when(later).then(9.0).otherwise("alpha")))
    ]
    assert results[0].scenario == results[1].scenario
    assert "It leant on alpha" in results[0].finding
    assert results[0].agents["latent-alpha"].cash != results[1].agents["latent-alpha"].cash


def test_neither_a_similar_signal_nor_an_outlier_spoils_a_good_one():
    frame = days_of(DIFFUSION, 2)
    dirty = frame.with_columns(
        alpha=pl.when(pl.int_range(pl.len()) == 500).then(-9999.0).otherwise("alpha"),
        similar=pl.col("alpha") + 0.2 * noise(len(frame), 3),
    )
    clean, found = (
        calibrate(rows, 2, signals=rows.columns[2:], restarts=0).signals for rows in (frame, dirty)
    )
    assert [row["kept"] for row in found] == [True, False]
    assert found[0]["worth"] == pytest.approx(clean[0]["worth"], rel=0.05)


def test_an_outlier_on_the_traded_day_is_cut_and_counted():
    frame = days_of(DIFFUSION, 3, 3600)
    spiked = frame.with_columns(
        alpha=pl.when(pl.col("time") == frame["time"][-900]).then(-9999.0).otherwise("alpha")
    )
    result = latentalpha.run(data=read_ticks(spiked, signals=["alpha"]), sell=1000, window="10:30-11:00")
    assert result.trace["signal_alpha"].min() == -result.scenario.market.signals[0].limit > -15
    assert any("is cut to its limit" in warning and " at 1 of " in warning for warning in result.warnings)


def test_a_sparse_leak_is_noticed():
    frame = days_of(DIFFUSION, 2, 3600)
    leak = pl.when(pl.col("time") % 30 == 0).then(
        (pl.col("price").shift(-5) - pl.col("price")).clip(-0.2, 0.2)
    )
    warnings = calibrate(frame.with_columns(alpha=leak), 1, signals=["alpha"]).warnings
    assert any("may hold the future" in warning for warning in warnings)


def test_on_bac_imbalance_forecasts_ten_seconds_of_unseen_days(real_data):
    data, window = read_ticks(real_data / "bac", signals=["book_imbalance"]), "10:00-15:30"
    result = calibrate(rows_until(data, data.calendar[1].last), window=window)
    unseen = sample_signals(data, sample_days(data, window, 1.0)[2:], 1.0, result.model.signals)
    beliefs = posterior(type(result._emission)(unseen), result.best._hmm).filtered
    worth = signal_response(dynamics_of(result.model), 10.0)[:, 0] * result.model.signals[0].deviation
    moves = moves_over(unseen, 10)
    assert 1 - np.nansum((moves - beliefs @ worth * unseen.scores[:, 0]) ** 2) / np.nansum(moves**2) >= 0.04
