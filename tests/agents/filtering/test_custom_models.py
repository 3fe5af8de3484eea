"""Built-in models, written again as a user would, against the closed form."""

import pickle

import numpy as np
import pytest
from msgspec.structs import replace

import simulator
from agents import Control, Filter
from market import CustomModel, Impact, InputError, MarketModel, Objective, Regime
from market.model.custom import Jumps
from market.model.definition import RATES
from simulator.scenario.loading import load_scenario
from tests.support import ROOT, assert_mean_is, full_model, latentalpha_json, small_scenario, whole_path

LEVELS = np.array([4.85, 5.15])
OU = load_scenario("paper-ou")


class Reverting(CustomModel):
    def drift(self, price, regime):
        return 2.0 * (LEVELS[regime] - price)


class RevertingWithFormula(Reverting):
    def expected_drift(self, price, regime, ahead):
        return self.drift(price, regime) * np.exp(-2.0 * ahead)


class Everything(CustomModel):
    def __init__(self):
        self.r = {key: np.array([getattr(r, key) for r in full_model().regimes]) for key in ("level", *RATES)}

    def drift(self, price, regime):
        return self.r["drift"][regime] + self.r["reversion"][regime] * (self.r["level"][regime] - price)

    def intensities(self, price, regime, up_excitation, down_excitation):
        r = {key: values[regime] for key, values in self.r.items()}
        pull = r["jump_reversion"] * (r["level"] - price)
        return [
            r["jump_rate"]
            + sign * r["jump_skew"] / 2
            + np.maximum(sign * pull, 0)
            + r["self_excitation"] * own
            + r["cross_excitation"] * other
            for sign, own, other in (
                (1, up_excitation, down_excitation),
                (-1, down_excitation, up_excitation),
            )
        ]


def rewritten(model, custom):
    return replace(model, custom=custom, regimes=[Regime()] * len(model.regimes))


@pytest.mark.parametrize(
    ("model", "custom"), [(OU.market, Reverting), (full_model(), Everything)], ids=["OU", "whole model"]
)
def test_the_beliefs_are_the_same(model, custom):
    path, theirs, ours = whole_path(model, 1.0, 600, 0), Filter(rewritten(model, custom)), Filter(model)
    for time, price, jump in zip(path.time, path.price, path.jumps.tolist(), strict=True):
        tick = (time, price, max(jump, 0), max(-jump, 0))
        assert theirs.update(*tick) == pytest.approx(ours.update(*tick), abs=1e-7)


@pytest.mark.parametrize(
    ("objective", "impact"),
    [
        (OU.objective, OU.impact),
        (Objective(running_penalty=6.4), OU.impact),
        (Objective(terminal_penalty=0.01), OU.impact),
        (OU.objective, replace(OU.impact, transient=30 * OU.impact.temporary, resilience=8.0)),
    ],
)
def test_a_formula_gives_the_closed_form_and_simulation_gives_it_within_its_error(objective, impact):
    exact, formula, simulated = (
        Control(model, impact, objective, 1.0)
        for model in (OU.market, rewritten(OU.market, RevertingWithFormula), rewritten(OU.market, Reverting))
    )
    for time, price, belief in [
        (0, 5.0, [0.5, 0.5]),
        (0.37, 4.93, [0.1, 0.9]),
        (0.9, 5.12, [1, 0]),
        (0.999, 5.3, [0.3, 0.7]),
    ]:
        rate, error = exact.rate(time, price, 0, belief), simulated.rate_error(time, price, belief)
        scale = abs(exact.rate(time, 4.7, 0, [0, 1]))
        assert formula.rate(time, price, 0, belief) == pytest.approx(rate, abs=1e-6 * scale)
        assert abs(simulated.rate(time, price, 0, belief) - rate) < 4 * error < 0.05 * scale


def test_simulation_also_finds_the_rate_with_switching_jumps_and_excitation():
    terms = (Impact(temporary=1e-5), Objective(running_penalty=2e-5), 1.0)
    exact, simulated = Control(full_model(), *terms), Control(rewritten(full_model(), Everything), *terms)
    for time, price, belief, jumps in [
        (0.37, 4.93, [0.1, 0.85, 0.05], Jumps(0, 0, 6.5, 4.0)),
        (0.9, 5.12, [0.7, 0, 0.3], Jumps(0, 0, 2, 6)),
    ]:
        rate = exact.rate(time, price, 0, belief, jumps.up_excitation - jumps.down_excitation)
        error = simulated.rate_error(time, price, belief, jumps)
        assert abs(simulated.rate(time, price, 0, belief, jumps=jumps) - rate) < 4 * error < 0.15 * abs(rate)


@pytest.mark.parametrize("steps", [1, 6])
def test_generated_paths_have_the_models_moments(steps):
    model = rewritten(OU.market, Reverting)
    final = np.array([whole_path(model, 1.0, steps, path).price[-1] for path in range(1500)])
    mean = 5.15 - 0.15 * np.exp(-2)
    assert_mean_is(final, mean)
    assert_mean_is((final - mean) ** 2, 0.15**2 * (1 - np.exp(-4)) / 4)


def test_jumps_follow_time_the_regime_and_their_own_count():
    class Tiring(CustomModel):
        def intensities(self, time, regime, downs):
            return 12 * time**2 * regime, 2.0 * (3 - downs)

    model = MarketModel(
        initial_price=1.0, jump_size=0.01, custom=Tiring, generator=[[-1, 1], [0, 0]], prior=[1, 0]
    )
    jumps = [whole_path(model, 1.0, 2, path).jumps for path in range(1200)]
    assert_mean_is([(path > 0).sum() for path in jumps], 4 - 12 * (2 - 5 / np.e))
    assert_mean_is([(path < 0).sum() for path in jumps], 3 * (1 - np.exp(-2)))


def test_the_example_runs_from_its_scenario_file_and_repeats(tmp_path):
    short = ("--set", "horizon=0.1", "--set", "steps=30")
    summary = latentalpha_json("run", ROOT / "examples/intraday.toml", *short, "--out", tmp_path)
    assert "standard error" in summary["warnings"][0]
    assert summary["agents"]["latent-alpha"]["regret"] == 0 < summary["agents"]["no-learning"]["regret"]
    compared = simulator.compare(tmp_path / "scenario.toml", paths=2, workers=2).paths_frame()
    assert compared[0, "cash"] == summary["agents"]["latent-alpha"]["cash"]


@pytest.mark.parametrize(
    ("methods", "changes", "message"),
    [
        ({"drift": lambda self, prices: 0}, {}, "asks for 'prices'. Did you mean 'price'"),
        (
            {"drift": lambda self, price: np.log(-price)},
            {},
            r"test_custom_models.py: line \d+: Mine.drift returned nan",
        ),
        ({"drift": lambda self, price: 1 if price > 0 else 0}, {}, "raised ValueError.*numpy arrays"),
        ({"intensities": lambda self: (1, -1)}, {"market.jump_size": 0.1}, "returned -1"),
        ({"intensities": lambda self: (1, 1)}, {}, "market.jump_size: is 0"),
        ({"drift": lambda self: 0}, {"market.regimes": [{"drift": 1}]}, "no effect on a custom model"),
        ({}, {}, "not a model"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_model_that_does_not_work_is_refused_by_name(methods, changes, message):
    with pytest.raises(InputError, match=message):
        simulator.run(
            small_scenario(),
            agents=["twap"],
            overrides={"market.custom": type("Mine", (), methods)} | changes,
        )


def test_a_filter_on_a_custom_model_goes_on_after_pickling():
    learner = Filter(rewritten(OU.market, Reverting))
    learner.update(0.1, 5.05)
    assert pickle.loads(pickle.dumps(learner)).update(0.2, 5.1).tolist() == learner.update(0.2, 5.1).tolist()
