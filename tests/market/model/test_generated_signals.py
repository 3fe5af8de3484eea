"""Signals and volatility by regime, in a generated market: the model, the optimum and every engine."""

import tomllib

import gymnasium
import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

import latentalpha
import latentalpha.gym
from latentalpha import Control, Filter, Impact, InputError, MarketModel, Objective, Regime, Signal
from market.data.signals.values import DerivedSteps, SignalReader, signal_reader
from market.data.tick_data import Stretch
from market.model.dynamics import dynamics_of
from market.model.forecast import signal_response
from tests.generated_days import book_days
from tests.support import REFERENCE, assert_mean_is, whole_path

DIFFUSION, SAMPLED = (
    tomllib.loads((REFERENCE / f"signals-{name}/scenario.toml").read_text())
    for name in ("diffusion", "sampled")
)
JUMPS = SAMPLED | {
    "market": {key: value for key, value in SAMPLED["market"].items() if key != "sample_interval"}
}
SIGNALS = [Signal(name="x", decay=0.5, deviation=2.0)]


def without_signals(market):
    regimes = [
        {key: value for key, value in regime.items() if key != "signal_weights"}
        for regime in market["regimes"]
    ]
    return market | {"regimes": regimes, "signals": []}


def lean(time, price, inventory, belief, signals, by=3.0):
    return -inventory / 40 + by * belief[0] * (signals[0] - signals[1])


class Ignoring(latentalpha.Agent):
    """It has the true belief, and leaves the signals out of its rate."""

    def on_start(self, briefing):
        self.filter = Filter(briefing.model)
        self.control = Control(briefing.model, briefing.impact, briefing.objective, briefing.horizon)

    def on_tick(self, tick, account):
        belief = self.filter.update(tick.time, tick.base_price, signals=tick.signals)
        return self.control.rate(tick.time, tick.base_price, account.inventory, belief)


def test_the_regret_of_ignoring_signals_is_the_reference_figure():
    scenario = DIFFUSION | {"steps": 480}
    result = latentalpha.compare(scenario, agents=[Ignoring], paths=2000, baseline="latent-alpha", workers=1)
    found = result.agents["Ignoring"]
    assert found.regret.mean == pytest.approx(0.612, abs=3 * np.hypot(0.002, found.regret.stderr))
    assert -found.excess_objective.mean == pytest.approx(
        0.64, abs=3 * np.hypot(0.03, found.excess_objective.stderr)
    )


def test_under_pure_jumps_regret_is_still_the_shortfall():
    stronger = [
        regime | {"signal_weights": [4 * w for w in regime["signal_weights"]]}
        for regime in JUMPS["market"]["regimes"]
    ]
    ignoring = {"type": "latent-alpha", "name": "ignoring", "model": without_signals(JUMPS["market"])}
    scenario = JUMPS | {"steps": 960, "market": JUMPS["market"] | {"regimes": stronger}}
    result = latentalpha.compare(
        scenario | {"agents": [{"type": "latent-alpha"}, ignoring]}, paths=6000, baseline="latent-alpha"
    )
    found = result.agents["ignoring"]
    assert -found.excess_objective.mean == pytest.approx(
        found.regret.mean, abs=4 * found.excess_objective.stderr
    )
    assert found.regret.mean > 8 * found.excess_objective.stderr


@pytest.mark.parametrize("scenario", [DIFFUSION, SAMPLED, JUMPS])
def test_the_engines_agree(scenario):
    compiled, event = (
        latentalpha.compare(
            scenario, agents=["oracle", "no-learning", "twap", lean], paths=4, engine=engine, workers=1
        )
        for engine in ("compiled", "event")
    )
    assert compiled.paths_frame()["objective"].to_list() == pytest.approx(
        event.paths_frame()["objective"].to_list(), rel=1e-9
    )


@pytest.mark.parametrize("noise", [{"volatility": 0.1}, {"jump_size": 0.05}])
def test_generated_prices_follow_the_forecast_and_signals_their_own_law(noise):
    regimes = [Regime(signal_weights=[0.1]), Regime(signal_weights=[-0.05])]
    model = MarketModel(
        initial_price=0.0, generator=[[-0.3, 0.3], [0.2, -0.2]], regimes=regimes, signals=SIGNALS, **noise
    )
    ticks = whole_path(model, 40_000.0, 2_000_000, 0)
    rows = ticks.time.searchsorted(np.arange(10, 40_000, 4))
    values, moves = ticks.signals[rows[:-1], 0], np.diff(ticks.price[rows])
    forecasts = signal_response(dynamics_of(model), 4.0)[ticks.regime[rows[:-1]], 0] * values
    assert ticks.signals[0, 0] == 0
    assert_mean_is(values**2, 4.0)
    assert_mean_is(values[1:] * values[:-1], 4.0 * np.exp(-2))
    assert_mean_is((moves - forecasts) * forecasts, 0.0)


def test_each_regime_has_its_own_volatility_and_the_filter_goes_by_it():
    model = MarketModel(initial_price=0.0, regimes=[Regime(volatility=1.0), Regime(volatility=3.0)])
    ticks = whole_path(replace(model, regime_path=[(0, 1), (500, 2)]), 1000.0, 4000, 0)
    for squares, variance in zip(np.split(np.diff(ticks.price) ** 2, 2), (0.25, 2.25), strict=True):
        assert_mean_is(squares, variance)
    densities = np.exp(-0.5 * (2 / np.array([1, 3])) ** 2) / [1, 3]
    assert Filter(model).update(1.0, 2.0) == pytest.approx(densities / densities.sum())


def test_with_one_regime_h1_is_a_plain_integral():
    model = MarketModel(
        initial_price=0.0, volatility=1.0, regimes=[Regime(signal_weights=[0.3])], signals=SIGNALS
    )
    control = Control(model, Impact(temporary=1.0), Objective(), 10.0)
    ahead = np.linspace(0, 6, 100_001)
    expected = np.trapezoid((1 - ahead / 6) * 0.3 * 2 * np.exp(-0.5 * ahead), ahead)
    assert control.signal(4.0, 0.0, [1.0], signals=[2.0]) == pytest.approx(expected, rel=1e-8)
    with pytest.raises(ValueError, match="1 finite signals"):
        control.rate(4.0, 0.0, 0.0, [1.0], signals=[1.0, 2.0])


def test_a_model_in_other_time_units_is_the_same_model():
    model = latentalpha.run(DIFFUSION).scenario.market
    seconds, minutes = Filter(model), Filter(model.converted("second", "minute"))
    for time, price, signals in ((0, 20.0, (1, -1)), (3, 20.05, (2, 0)), (9, 20.01, (0, 0))):
        assert minutes.update(time / 60, price, signals=signals) == pytest.approx(
            seconds.update(time, price, signals=signals)
        )
    assert model.converted("second", "minute").signals[0].decay == pytest.approx(60 * 0.0759)


def test_the_learner_beats_both_ignoring_and_trusting_the_signal():
    agents = latentalpha.compare("signal", paths=500, baseline="latent-alpha").agents
    assert all(agents[name].excess_interval[1] < 0 for name in ("ignoring", "trusting"))


def test_a_report_draws_the_signal_the_trust_and_the_forecasts():
    result = latentalpha.run("signal", overrides={"market.regime_path": [[0, 1], [30, 3]]})
    figures = result.figures()
    assert {"Signal", "Forecast and outcome, by decile", "Forecast and outcome, by horizon"} <= figures.keys()
    trust = np.array(figures["Trust in the signal"].data[0].y)
    assert trust[: len(trust) // 2].mean() > 0 > trust[-len(trust) // 3 :].mean()
    assert result.trace["signal_alpha"].std() == pytest.approx(1, abs=0.4)


def test_the_environment_shows_the_signals_as_a_run_does():
    environment, seen, shown = gymnasium.make("LatentAlpha-v0", scenario=DIFFUSION), [], []
    observation, info = environment.reset(seed=0)
    for _ in range(120):
        seen.append(observation)
        assert environment.observation_space.contains(observation)
        observation, _, _, _, info = environment.step(info["optimal_action"])
    follower = latentalpha.gym.PolicyAgent(lambda observation: shown.append(observation) or 0.0)
    result = latentalpha.run(DIFFUSION, agents={"policy": follower})
    assert info["objective"] == pytest.approx(result.agents["latent-alpha"].objective, rel=1e-9)
    assert np.array(seen)[:, -2] == pytest.approx(
        result.trace.filter(agent="policy")["signal_fast"][:-1], abs=1e-6
    )
    assert np.array(seen)[:, 4:] == pytest.approx(np.array(shown)[:, 4:], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"market.regimes.1.signal_weights": [1.0]}, "regimes.1.signal_weights: has 1 weight for 2 signals"),
        ({"market.signals.2.name": "fast"}, "signals.2.name: two signals"),
        ({"market.signals.1.decay": 0}, "signals.1.decay"),
        ({"market.regimes.2.volatility": 0}, "regimes.2.volatility"),
        ({"agents.1.model.signals.1.name": "fsat"}, "no signal 'fsat'. Did you mean 'fast'"),
    ],
)
def test_bad_signals_are_refused_by_their_key(changes, problem):
    with pytest.raises(InputError, match=problem):
        latentalpha.run(DIFFUSION, overrides=changes)


@pytest.mark.parametrize("name", ["book_imbalance", "order_flow"])
def test_a_windows_signal_does_not_depend_on_which_windows_were_read_before(name):
    random, frame = np.random.default_rng(0), book_days(2, 600)
    unknown = pl.Series(random.random(len(frame)) < 0.3)
    data = latentalpha.read_ticks(frame.with_columns(bid_size=pl.when(~unknown).then("bid_size")))
    for _ in range(60):
        day, signal = data.calendar[random.integers(2)], Signal(name=name, decay=0.2)
        if random.random() < 0.2:
            signal = Signal(name=name, decay=0.05)
        rows = data.batches(Stretch(day.first, day.last))
        whole_day = SignalReader(signal, map(DerivedSteps(signal, day.first).of, rows))
        instants = day.first + 500_000_000 * np.arange(1200)
        expected = whole_day.at(instants)
        for first in np.sort(random.integers(1100, size=3)):
            own = instants[first : first + 100]
            found = signal_reader(data, signal, Stretch(int(own[0]), int(own[-1]))).at(own)
            assert np.ptp(found) > 0 and np.array_equal(found, expected[first : first + 100])
