"""Regimes say what a signal is worth, whatever the market's activity does, and must earn their place."""

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace
from scipy.linalg import expm
from scipy.signal import lfilter

from latentalpha import Filter, MarketModel, Regime, Signal, calibrate
from market.model.meanings import regime_meanings
from tests.generated_days import reversing_days

DAYS = reversing_days(6)


@pytest.fixture(scope="module")
def fitted():
    return calibrate(DAYS, signals=["alpha"], regimes="1-3", restarts=0)


def test_the_filter_is_bayes_rule_on_the_direction_of_each_move():
    rates, weights = np.array([0.02, 0.3]), np.array([0.002, -0.001])
    model = MarketModel(
        initial_price=20.0,
        jump_size=0.01,
        sample_interval=1.0,
        direction_only=True,
        generator=[[-0.01, 0.01], [0.03, -0.03]],
        signals=[Signal(name="alpha", decay=0.2)],
        regimes=[Regime(jump_rate=r, signal_weights=[w]) for r, w in zip(rates, weights, strict=True)],
    )
    prices, alpha = DAYS.select("price", "alpha")[:400].to_numpy().T
    direction, released = Filter(model), Filter(replace(model, direction_only=None))
    for each in (direction, released):
        each.update(0.0, prices[0], signals=alpha[:1])
    belief, furthest = np.full(2, 0.5), 0.0
    for k, move in enumerate(np.sign(np.diff(prices)), 1):
        if move:
            push = move * weights * alpha[k - 1] / 0.01
            belief *= (rates + push.clip(0)) / (2 * rates + np.abs(push))
        belief = belief / belief.sum() @ expm(np.array(model.generator))
        assert direction.update(k, prices[k], signals=[alpha[k]]) == pytest.approx(belief)
        furthest = max(furthest, abs(released.update(k, prices[k], signals=[alpha[k]])[0] - belief[0]))
    assert furthest > 0.5


def test_the_regimes_follow_the_sign_and_not_the_busy_spells(fitted):
    signs = DAYS.filter(pl.col("time").diff(-1) == -1)["sign"].to_numpy()
    assert fitted.summary()["regime_meanings"] == ["alpha works", "alpha reversed"]
    assert np.mean((fitted.probabilities()["filtered_1"].to_numpy() > 0.5) == (signs > 0)) > 0.9
    odds = [r.signal_weights[0] / r.jump_rate / fitted.model.jump_size for r in fitted.model.regimes]
    assert odds == pytest.approx([3.0, -3.0], rel=0.15)
    switches = [row for row in fitted.parameters if row["name"].startswith("to_")]
    assert [abs(row["value"] - 1 / 600) < 4 * row["stderr"] < 1 / 500 for row in switches] == [True, True]
    trust = np.array(fitted.figures()["Trust in the signal"].data[0].y)
    assert trust.min() < -0.3 and trust.max() > 0.3


def test_a_signals_worth_is_the_whole_move_that_follows_it(fitted):
    """The reference is the generator's own expectation, since a regression on later moves is noisy."""
    size, moving = DAYS["alpha"].abs().to_numpy(), (DAYS["price"].diff() != 0).mean()
    next_move = moving * size @ (3 * size / (2 + 3 * size)) / (size @ size)
    whole = next_move / (1 - 0.8 * (1 - 2 / 600))  # alpha fades, and the sign may flip
    assert fitted.signals[0]["worth"] == pytest.approx([whole, -whole], rel=0.15)


def test_a_signal_of_no_average_worth_passes_only_if_its_worth_can_be_learnt():
    mirrored = DAYS.with_columns(pl.col("time") + 7200, alpha=-pl.col("alpha"))
    both = pl.concat([DAYS, mirrored]).sort("time")
    kept = [calibrate(both, count, signals=["alpha"], restarts=0).signals[0]["kept"] for count in (1, 2)]
    assert kept == [False, True]


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_signal_keeps_one_regime_through_busy_and_quiet_spells(seed):
    result = calibrate(reversing_days(4, stay=np.inf, seed=seed), "1-2", signals=["alpha"], restarts=0)
    assert result.signals[0]["kept"] and result.selected == 1


def test_a_sign_that_changes_only_overnight_does_not_lock_the_filter():
    days = reversing_days(4, stay=np.inf).with_columns(
        alpha=pl.col("alpha") * (1 - 2 * (pl.col("time") // 86_400 % 2))
    )
    fit = calibrate(days, 2, signals=["alpha"], restarts=0).best
    assert fit.mean_stays == pytest.approx([4 * 3600] * 2, rel=0.01)
    assert fit.model.prior == (0.5, 0.5)


def test_regimes_do_not_fit_the_flicker_of_a_price():
    random = np.random.default_rng(0)
    alpha = lfilter([0.14], [1, -0.99], random.standard_normal(8000))
    moves = np.where(random.random(8000) < 0.3, np.sign(alpha), (-1) ** np.arange(8000))
    frame = pl.DataFrame({"time": np.arange(8000), "price": 50 + moves.cumsum() / 100, "alpha": alpha})
    result = calibrate(frame, 2, signals=["alpha"], restarts=2)
    assert result.model.direction_only and min(result.best.mean_stays) > 8


def test_a_regime_is_named_by_the_signals_whose_worth_differs():
    signals = [Signal(name=name, decay=1.0) for name in ("steady", "flow")]
    regimes = [Regime(signal_weights=weights) for weights in ([1, 4], [0.9, 2], [1, 0.1], [1, -3.5])]
    model = MarketModel(volatility=1.0, signals=signals, regimes=regimes)
    assert regime_meanings(model) == ["flow works", "flow weak", "flow dead", "flow reversed"]
    assert regime_meanings(replace(model, regimes=regimes[:1], generator=(), prior=())) == []
