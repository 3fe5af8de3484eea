"""Signals whose forecasts last for minutes: how they are tested and weighed, and what the learner does."""

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import latentalpha
from market.calibration.signals.slow import fit_slow_signals, latest_trading
from tests.support import latentalpha as command
from tests.support import latentalpha_json

SECONDS, START = 3600, 1_709_546_400
ORDER = {"sell": 20_000, "over": "30min"}


def days_with_alpha(days, life=600, drift=1.5e-4, seed=0, values=None, noise=0.004):
    """A book one cent wide for an hour from 10:00. `alpha` is given once in each life, and is its drift."""
    random, count = np.random.default_rng(seed), days * SECONDS
    given = random.standard_normal(count // life) if values is None else values
    alpha = np.repeat(given, count // len(given))
    mids = 50 + np.append(0, drift * alpha + noise * random.standard_normal(count))[:-1].cumsum()
    frame = {
        "time": START + np.add.outer(np.arange(days) * 86_400, np.arange(SECONDS)).ravel(),
        "bid": np.floor(100 * mids) / 100,
        "ask": (np.floor(100 * mids) + 1) / 100,
        "bid_size": random.integers(400, 600, count) * 100.0,
        "ask_size": random.integers(400, 600, count) * 100.0,
        "alpha": np.where(np.arange(count) % (count // len(given)), np.nan, alpha),
    }
    return pl.DataFrame(frame).fill_nan(None)


def trial_of(frame, **reading):
    data = latentalpha.read_ticks(frame, signals="alpha", **reading)
    return next(iter(fit_slow_signals(data, latest_trading(data), 1.0).trials), None)


@pytest.mark.parametrize(("life", "drift"), [(120, 3e-4), (600, 1.5e-4), (1800, -1e-4)])
def test_a_signals_life_and_drift_are_recovered(life, drift):
    trial = trial_of(days_with_alpha(30, life, drift))
    assert trial.kept and trial.signal.slow and 1 / trial.signal.decay == pytest.approx(life)
    # A forecast counts only from a tenth of its life on, or from a minute.
    assert trial.slope == pytest.approx(drift * (1 - min(0.1, 60 / life)), abs=3 * trial.stderr)
    assert trial.stderr == pytest.approx(0.004 / np.sqrt(30 * SECONDS), rel=0.4)
    assert 0 < trial.weight / trial.slope < 1


def test_a_signal_that_changes_each_second_lives_as_long_as_it_takes_to_fade():
    values = lfilter(
        [np.sqrt(2 / 300)], [1, -(1 - 1 / 300)], np.random.default_rng(1).standard_normal(30 * SECONDS)
    )
    trial = trial_of(days_with_alpha(30, values=values))
    assert trial.kept and 1 / trial.signal.decay == pytest.approx(300, rel=0.25)


@pytest.mark.parametrize("signal", ["noise", "the price"])
def test_a_signal_that_forecasts_nothing_is_seldom_kept(signal):
    frames = (days_with_alpha(6, drift=0.0, seed=seed) for seed in range(60))
    trials = [trial_of(frame if signal == "noise" else frame.with_columns(alpha="bid")) for frame in frames]
    assert sum(trial.stderr > 0 for trial in trials) > 30
    assert sum(trial.kept for trial in trials) <= 5  # at 2.3% each, more has a chance of 1 in 400


def test_a_value_for_each_day_lives_for_the_days_trading():
    assert 1 / trial_of(days_with_alpha(40, SECONDS)).signal.decay == pytest.approx(SECONDS)


def test_a_second_copy_of_a_signal_is_not_counted_again():
    frame = days_with_alpha(30).with_columns(copy=2 * pl.col("alpha"))
    scenario = latentalpha.plan(latentalpha.read_ticks(frame, signals=["alpha", "copy"]), **ORDER).scenario
    assert [signal.name for signal in scenario.market.signals] == ["alpha"]
    assert "duplicates 'alpha'" in scenario.origins["market.signals"].note


def test_too_few_lives_cannot_be_tested():
    trial = trial_of(days_with_alpha(2, 1800, drift=1e-3))
    assert not trial.kept and "too few of its lives of 30 min" in trial.verdict


def test_a_value_that_stands_for_long_but_is_spent_at_once_is_a_fast_signal():
    frame = days_with_alpha(10, 120, drift=0.0)
    step = (0.03 * frame["alpha"].fill_null(0)).cum_sum().shift(1, fill_value=0).round(2)
    data = latentalpha.read_ticks(frame.with_columns(pl.col("bid", "ask") + step), signals="alpha")
    (signal,) = latentalpha.plan(data, **ORDER).scenario.market.signals
    assert not signal.slow and 1 / signal.decay < 60


def test_a_signal_made_from_the_coming_move_gets_a_warning():
    data = latentalpha.read_ticks(days_with_alpha(10, drift=1e-3), signals="alpha")
    assert any("may hold the future" in warning for warning in latentalpha.plan(data, **ORDER).warnings)


def test_a_stated_life_finds_an_alpha_whose_values_are_noisy_and_frequent(tmp_path):
    frame, noise = days_with_alpha(30, 1200), np.random.default_rng(5).normal(0, 2, 30 * SECONDS)
    frame = frame.with_columns(pl.when(pl.col("time") % 10 == 0).then(pl.col("alpha").forward_fill() + noise))
    assert trial_of(frame) is None
    frame.write_parquet(file := tmp_path / "days.parquet")
    for life in ("20min", "alpha=20min"):
        origins = latentalpha_json("plan", file, "--sell", 5000, "--signal", "alpha", "--signal-life", life)[
            "origins"
        ]
        assert [(signal["decay"], signal["slow"]) for signal in origins["market.signals"]["value"]] == [
            (1 / 1200, True)
        ]


def test_a_short_stated_life_is_the_decay_of_a_fast_signal():
    data = latentalpha.read_ticks(
        days_with_alpha(3, 10, drift=2e-3), signals="alpha", signal_life={"alpha": "7s"}
    )
    (signal,) = latentalpha.plan(data, **ORDER).scenario.market.signals
    assert (signal.decay, signal.slow) == (1 / 7, None)


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("--signal alpha --signal-life 30", "cannot read '30'"),
        ("--signal alpha --signal-life 25h", "25h is out of range"),
        ("--signal alpha --signal-life alpah=5min", "no signal is called 'alpah'"),
        ("--signal alpha --signal-life 5min --signal-life alpha=5min", "is given twice"),
        ("--signal-life 5min", "there is no signal for it"),
    ],
)
def test_a_life_that_cannot_be_used_is_refused(tmp_path, flags, problem):
    days_with_alpha(2).write_parquet(file := tmp_path / "days.parquet")
    message = " ".join(command("plan", file, "--sell", 100, *flags.split(), status=2).stderr.split())
    assert "signal-life:" in message.replace("_", "-") and problem in message


DATA = latentalpha.read_ticks(days_with_alpha(30), signals="alpha")


def test_calibrate_weighs_it_as_an_order_does_and_its_model_keeps_its_own_life():
    fit = latentalpha.calibrate(DATA, regimes=1)
    planned = latentalpha.plan(DATA, **ORDER).scenario.market
    assert fit.model.signals == planned.signals
    assert fit.model.regimes[0].signal_weights == pytest.approx(planned.regimes[0].signal_weights)
    assert fit.signals[0]["kept"] and fit.signals[0]["worth"][0] > 3 * fit.signals[0]["worth_stderr"][0]
    result = latentalpha.run(data=DATA, **ORDER, model=fit, overrides={"data.signal_life": "5min"})
    assert any("--signal-life has no effect" in warning for warning in result.warnings)


def test_nothing_that_is_fitted_changes_when_a_later_row_does():
    frame = days_with_alpha(30)
    is_later = pl.col("time") >= START + 20 * 86_400
    changed = frame.with_columns(
        pl.when(is_later).then(-3 * pl.col("alpha")).otherwise("alpha").alias("alpha")
    )
    one, other = (
        latentalpha.plan(latentalpha.read_ticks(data, signals="alpha"), **ORDER, day=21).scenario.market
        for data in (frame, changed)
    )
    assert one == other and one.signals[0].slow


def inventories(result, *names):
    return (result.trace.filter(agent=name)["inventory"].to_numpy() for name in names)


def test_with_no_limits_the_shifted_schedule_is_the_optimal_rate_itself():
    scenario = latentalpha.run(data=DATA, **ORDER).scenario
    (signal,) = scenario.market.signals
    plain = {"type": "latent-alpha", "params": {"lean": 1.0}}
    limits = {"objective.band": None, "objective.one_way": False}
    slow, fast = (
        latentalpha.run(
            data=DATA, **ORDER, overrides={"agents": [plain], "market.signals.1.slow": is_slow} | limits
        )
        for is_slow in (True, False)
    )
    assert signal.slow and slow.trace["rate"].std() > 1
    assert slow.trace["rate"].to_numpy() == pytest.approx(fast.trace["rate"].to_numpy(), abs=1e-6)


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("value", [3.0, -3.0])
def test_the_learner_holds_a_lead_for_the_signals_life_and_leaves_room_in_the_band(side, value):
    values = np.append(np.random.default_rng(0).standard_normal(29 * 6), [value] * 6)
    data = latentalpha.read_ticks(days_with_alpha(30, values=values), signals="alpha")
    agents = [
        {"type": "twap"},
        *({"type": "latent-alpha", "name": f"a{c}", "compiled": c} for c in (True, False)),
    ]
    result = latentalpha.run(data=data, **{side: 20_000}, over="1h", overrides={"agents": agents})
    twap, compiled, in_python = inventories(result, "twap", "aTrue", "aFalse")
    assert np.array_equal(compiled, in_python)
    held = np.sign(value) * (compiled - twap) / 20_000  # it stays long of a price that is to rise
    times = result.trace.filter(agent="twap")["time"].to_numpy()
    assert held[(times > 1200) & (times < 2400)] == pytest.approx(0.15, abs=0.04)
    assert compiled[-1] == 0 and not result.agents["aTrue"].book.forced


def test_a_backtest_says_what_each_signal_added():
    options = {**ORDER, "train_days": 20, "both_sides": True, "workers": 1}
    result = latentalpha.backtest(data=DATA, **options)
    unweighted = {"market.regimes.1.signal_weights": [0.0]}
    params = {
        "agents.latent-alpha.params": result.scenario.agents[0].params,
        "agents.latent-alpha.router": "immediate",
    }
    without = latentalpha.backtest(data=DATA, **options, overrides=unweighted | params)
    added = result.signals_add_bps["alpha"]
    savings = [backtest.agents["latent-alpha"].saving_bps.mean for backtest in (result, without)]
    assert added.mean == pytest.approx(savings[0] - savings[1], rel=1e-9)
    assert added.mean > 2 * added.stderr and not without.signals_add_bps
    assert result.summary()["signals_add_bps"]["alpha"]["mean"] == added.mean
