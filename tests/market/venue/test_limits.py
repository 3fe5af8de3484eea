"""Targets, the exchange's limits, and the agents that follow volume."""

import gymnasium
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import simulator
import simulator.gym
from agents import Control
from market import Impact, InputError, MarketModel, Objective, Tick
from tests.generated_days import quoted_days
from tests.support import Listener, small_scenario


def inventory(result, name):
    return result.trace.filter(agent=name)["inventory"].to_numpy()


def limited(*agents, volume=None, **limits):
    changes = {f"objective.{key}": value for key, value in limits.items()}
    return simulator.run(small_scenario(expected_volume=volume), agents=agents, overrides=changes)


@pytest.mark.parametrize("alpha", [np.inf, 0.02])
@pytest.mark.parametrize("gamma", [0.3, 40.0])
def test_the_targets_part_of_the_signal_is_its_integral(alpha, gamma):
    corners, a, beta = [[0, 1], [2, 0.4], [7, 0.5], [9, 0.1]], 0.01, 0.001
    objective = Objective(inventory=100, running_penalty=a * gamma**2, terminal_penalty=alpha, target=corners)
    control = Control(MarketModel(initial_price=1.0), Impact(temporary=a, permanent=beta), objective, 10.0)

    def d(s):
        sinh = np.sinh(gamma * s) / gamma
        return sinh if alpha == np.inf else (alpha - beta / 2) * sinh + a * np.cosh(gamma * s)

    def pull(u, time):
        return d(10 - u) / d(10 - time) * 2 * a * gamma**2 * 100 * np.interp(u, *np.transpose(corners))

    for time in (0.0, 1.9, 2.0, 5.0, 9.5):
        exact = quad(pull, time, 10, args=(time,), points=[2, 7, 9], limit=200)[0]
        assert control.signal(time, 1.0, [1.0]) == pytest.approx(exact, rel=1e-6)


def test_with_no_drift_the_optimum_for_the_target_twap_is_twap():
    result = limited("almgren-chriss", "latent-alpha", target="twap", running_penalty=0.05)
    for name, agent in result.agents.items():
        assert inventory(result, name) == pytest.approx(np.linspace(100, 0, 11), abs=1e-6)
        assert agent.breakdown.running_penalty == pytest.approx(0, abs=1e-9)


def test_one_way_never_trades_against_the_order_nor_past_it():
    result = limited(Listener(5.0), Listener(-30.0), one_way=True)
    assert inventory(result, "Listener").tolist() == [100] * 10 + [0]
    assert inventory(result, "Listener-2").tolist() == [100, 70, 40, 10] + [0] * 7
    assert result.agents["Listener"].regret is None
    assert "limits" in result.agents["Listener"].no_regret_because


def test_the_band_holds_back_the_hasty_and_pushes_the_idle():
    result = limited(Listener(0.0), Listener(-50.0), target="twap", band=0.2)
    assert inventory(result, "Listener") == pytest.approx([100, 100, 100, 90, 80, 70, 60, 50, 40, 30, 0])
    assert inventory(result, "Listener-2")[:5] == pytest.approx([100, 70, 60, 50, 40])


def test_a_cut_fill_pays_impact_for_the_rate_that_it_amounts_to():
    hasty = Listener(-1000.0)
    simulator.run(small_scenario(), agents=[hasty], overrides={"objective.one_way": True})
    assert hasty.events[2].price == pytest.approx(100 - 0.001 * 100 / 2 - 0.01 * 100)


def test_an_order_that_volume_does_not_allow_says_how_much_is_left_and_why():
    result = limited("twap", volume=[100, 200], max_participation=0.25)
    twap = result.agents["twap"]
    assert inventory(result, "twap")[[5, 10]] == pytest.approx([75, 25])
    assert (twap.traded, twap.participation) == pytest.approx((75, 0.25))
    assert "25% of the market's volume of 300" in twap.unfilled_because
    assert any("Left unfilled: 25 for twap" in warning for warning in result.warnings)


@given(st.lists(st.floats(-80, 80), min_size=11, max_size=11), st.sampled_from([100, -100]), st.booleans())
def test_no_agent_escapes_the_limits(rates, order, shared):
    class Wild(Listener):
        def on_tick(self, tick, account):
            return rates[round(tick.time)]

    terms = {"inventory": order, "target": "twap", "band": 0.3, "one_way": True, "max_participation": 0.5}
    scenario = small_scenario(objective=terms, expected_volume=[1000], shared_market=shared)
    held = inventory(simulator.run(scenario, agents=[Wild(), "twap"]), "Wild") / order
    assert (np.diff(held) <= 0).all()
    assert np.abs(held - np.linspace(1, 0, 11)).max() <= 0.3 + 1e-12
    assert held[-1] == 0


def test_the_environment_has_the_same_target_and_limits_as_a_run():
    terms = {
        "inventory": 100,
        "running_penalty": 0.01,
        "target": "vwap",
        "band": 0.1,
        "max_participation": 0.3,
    }
    scenario = small_scenario(objective=terms | {"one_way": True}, expected_volume=[100, 50, 150])
    env = gymnasium.make("LatentAlpha-v0", scenario=scenario)
    env.reset(seed=0)
    for _ in range(10):
        *_, info = env.step([0.0])
    assert "regret" not in info
    assert info["objective"] == pytest.approx(
        simulator.run(scenario, agents=[Listener(0.0)]).agents["Listener"].objective
    )


def test_vwap_follows_the_curve_and_pov_the_volume():
    pov = {"type": "pov", "params": {"share": 0.05}}
    scenario = small_scenario(steps=1000, expected_volume=[3000, 1000], agents=[{"type": "vwap"}, pov])
    result = simulator.run(scenario)
    assert inventory(result, "vwap")[[250, 500, 750]] == pytest.approx([62.5, 25, 12.5])
    lag = 300 / 60  # its rate, for a sixtieth of the horizon
    assert inventory(result, "pov")[[100, 200, 500]] == pytest.approx([70 + lag, 40 + lag, 0], abs=0.5)


def test_on_a_replay_vwap_takes_its_curve_from_earlier_days_alone():
    data = quoted_days(4, 600, volume=lambda share: 300.0 - 200 * (share > 0.5))
    first, last = (
        simulator.run(small_scenario(horizon=600, steps=600), agents=["vwap"], data=data, day=day)
        for day in (1, 4)
    )
    assert (inventory(first, "vwap")[300], inventory(last, "vwap")[300]) == pytest.approx((50, 25))
    assert any("no volume curve" in warning for warning in first.warnings)


def test_ticks_carry_sizes_volume_and_flow():
    data = pl.DataFrame(
        {
            "time": [0.0, 0.4, 0.6, 1.5],
            "bid": [10.0] * 4,
            "ask": [10.2] * 4,
            "bid_size": [5, 6, 7, 8],
            "ask_size": [1, 2, 3, 4],
            "size": [99, 30, 20, 7],
            "side": ["buy", "buy", "sell", "sell"],
            "price": [10.2, 10.2, 10.0, 10.0],
        }
    )
    result = simulator.run(small_scenario(horizon=2, steps=2), agents=[agent := Listener()], data=data)
    seen = [(tick.bid_size, tick.ask_size, tick.volume, tick.flow) for tick in agent.seen(Tick)]
    assert seen == [(5, 1, 0, 0), (7, 3, 50, 10), (8, 4, 7, -7)]
    assert (result.market.volume, result.market.vwap) == pytest.approx((57, (306 + 270) / 57))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective.target": "twop"}, "Did you mean 'twap'"),
        ({"objective.target": [[0, 1], [2.5, 0]]}, r"objective.target.2: 2.5 is not a clock time"),
        ({"objective.target": [[0, 1], [11, 0]]}, "after the horizon"),
        ({"objective.target": [[1, 1], [2, 0]]}, "start at 0"),
        ({"objective.band": 0.2}, "objective.band: is measured from a target"),
        ({"objective.one_way": True, "objective.inventory": 0}, "no trade"),
        ({"objective.max_participation": 25}, "such as 0.25"),
        ({"objective.max_participation": 0.2}, "needs the market's volume.*expected_volume"),
        ({"agents": [{"type": "pov"}]}, "agents.1: needs the market's volume"),
        ({"expected_volume": [0, 0]}, "is 0 throughout"),
        ({"expected_volume": [5], "agents": [{"type": "pov", "params": {"share": 10}}]}, "params.share"),
    ],
)
def test_terms_that_cannot_hold_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulator.run(small_scenario(), agents=["twap"], overrides=changes)
