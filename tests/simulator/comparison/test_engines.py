import math
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple

import simulator
from market import InputError
from simulator.comparison.engines.compiled import CompiledEngine
from simulator.comparison.engines.vectorised import VectorisedEngine
from tests.scenario_strategies import scenarios
from tests.support import FULL_MODEL, ROOT, Listener, small_scenario

LEAN_IN = f"{ROOT}/examples/lean_in.py:lean_in"


def assert_engines_agree(scenario, paths=3, **options):
    fast, slow = (
        simulator.compare(scenario, paths=paths, engine=e, workers=1, **options)
        for e in ("compiled", "event")
    )
    assert set(fast.engines.values()) == {"compiled"}
    for name in ("cash", "objective", "regret", "value", "breakdown", "lowest_mid", "sample"):
        ours, theirs = getattr(fast._kept, name), getattr(slow._kept, name)
        np.testing.assert_allclose(
            ours, theirs, rtol=1e-9, atol=1e-9 * max(np.nanmax(np.abs(theirs)), 1), err_msg=name
        )
    assert fast.failures == slow.failures
    return fast


def test_on_the_full_model_they_agree_with_each_other_and_with_run():
    others = ["twap", "no-learning", "oracle"]
    result = assert_engines_agree(FULL_MODEL, paths=12, agents=others)
    replay = simulator.run(FULL_MODEL, path=11, agents=others).to_frame()
    for column in ("cash", "objective"):
        assert result.paths_frame().filter(path=11)[column].to_numpy() == pytest.approx(
            replay[column].to_numpy(), abs=1e-9, rel=0
        )


@pytest.mark.parametrize("name", ["liquidation", "paper-ou", "paper-jump", "intc", "hawkes", "crowd"])
def test_they_agree_on_every_built_in_scenario(name):
    assert_engines_agree(name)


@pytest.mark.parametrize("engine", [CompiledEngine, VectorisedEngine])
@given(st.data())
def test_on_any_scenario_they_agree_and_the_books_balance(engine, data):
    scenario = data.draw(scenarios(vectorisable=engine is VectorisedEngine))
    general = patch("simulator.comparison.job.can_be_vectorised", return_value=False)
    with (
        general if engine is CompiledEngine else nullcontext(),
        patch.object(engine, "play", autospec=True, side_effect=engine.play) as play,
    ):
        result = assert_engines_agree(scenario, paths=2)
    assert play.called
    beliefs = result._kept.sample[:, 0, :, 4:]
    assert beliefs.min() >= 0
    assert np.nansum(beliefs, axis=-1) == pytest.approx(1)
    stake = scenario["objective"]["inventory"] * scenario["market"]["initial_price"]
    for agent in result.agents.values():
        moves, *costs = astuple(agent.breakdown)
        assert moves - sum(costs) == pytest.approx(agent.objective.mean - stake, rel=1e-9, abs=1e-7)
    objective = scenario["objective"]
    if objective["terminal_penalty"] == math.inf and not objective.get("max_participation"):
        assert not result._kept.sample[:, :, -1, 2].any()


def patient(time, price, inventory, belief, until=4.0, speed=-2):
    belief[0] = 7.0
    return None if time > until else speed * price / 100


def fragile(time, price, inventory, belief):
    return 1 / (0 if price > 100.3 else 1)


def fancy(time, price, inventory, belief):
    return float(repr(-1.5).strip())


def test_a_plain_function_is_compiled_and_agrees_with_itself():
    assert_engines_agree("liquidation", agents=[LEAN_IN], overrides={"agents.lean_in.params.boldness": 1e5})
    assert_engines_agree(small_scenario(), agents=[patient], overrides={"agents.patient.latency": 0.4})


def test_a_compiled_function_that_fails_is_reported_with_its_traceback():
    result = assert_engines_agree(small_scenario(), paths=20, agents=[fragile, "twap"])
    assert 0 < result.agents["fragile"].failed < 20
    assert "fragile" not in result.finding
    assert "return 1 / (0 if" in result.failures[0].traceback


def test_auto_picks_an_engine_for_each_agent():
    agents = ["twap", patient, fancy, Listener(-1)]
    mixed = simulator.compare(small_scenario(), paths=5, agents=agents, workers=1)
    assert list(mixed.engines.values()) == ["compiled", "compiled", "event", "event"]
    slow = simulator.compare(small_scenario(), paths=5, agents=agents, workers=1, engine="event")
    np.testing.assert_allclose(mixed._kept.objective, slow._kept.objective, rtol=1e-12)
    assert agents[-1].events == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "compiled", "agents": [fancy]}, "numba cannot compile"),
        ({"engine": "compiled", "agents": [Listener()]}, "neither a built-in"),
        ({"engine": "compild"}, "Did you mean 'compiled'"),
        ({"paths": 0}, "--paths: 0 is too few"),
        ({"paths": 10**10}, "--paths: .* too many"),
        ({"paths": 1e5}, "not a whole number"),
        ({"workers": 0}, "--workers"),
        ({"baseline": "twop"}, "Did you mean 'twap'"),
        ({"sweep": {"market.volatility": [0.1, -1]}}, "market.volatility: -1"),
        ({"sweep": {"seed": range(200), "steps": range(200)}}, "points in the grid"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulator.compare(**options)
