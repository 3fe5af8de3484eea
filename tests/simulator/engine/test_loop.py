import asyncio
import sys

import numpy as np
import polars as pl
import pytest

import simulator
from agents import Agent, LatentAlpha
from market import Account, Fill, Tick
from tests.support import Listener, small_scenario


def play(agent, **overrides):
    return simulator.run(small_scenario(), agents={"mine": agent, "twap": "twap"}, overrides=overrides)


class Answers(Agent):
    """Sells until time 3, then answers as told."""

    def __init__(self, answer):
        self.answer = answer

    def on_tick(self, tick, account):
        return self.answer() if tick.time == 3 else -1.0


def test_fills_come_before_their_tick_and_add_up_to_the_account():
    agent = Listener(-4)
    play(agent, **{"impact.fee": 0.01})
    assert [type(event) for event in agent.events] == [Tick, Account] + [Fill, Tick, Account] * 10
    assert sum(fill.quantity for fill in agent.seen(Fill)) == pytest.approx(-100)
    assert sum(-fill.quantity * fill.price for fill in agent.seen(Fill)) == pytest.approx(agent.final.cash)


def test_the_exchange_closes_the_position_in_the_last_step():
    assert play(Listener(-4)).trace.filter(agent="mine")["rate"].to_list() == [-4] * 9 + [-64, 0]


def test_a_tick_shows_the_impact_and_the_spread():
    agent = Listener(-4)
    play(agent, **{"impact.half_spread": 0.05})
    tick = agent.seen(Tick)[2]
    assert (tick.time, tick.time_left) == (2, 8)
    assert [tick.bid, tick.price, tick.ask] == pytest.approx(
        tick.base_price - 0.008 + np.array([-0.05, 0, 0.05])
    )


def test_an_agent_is_told_no_secret_and_can_write_nothing():
    agent = Listener()
    simulator.run("paper-jump", agents=[agent], seed=987654321)
    assert agent.briefing.model.regime_path == ()
    assert "987654321" not in repr(agent.briefing)
    with pytest.raises(AttributeError):
        agent.final.cash = 1e9


def test_async_agents_get_the_same_results():
    class Patient(LatentAlpha):
        async def on_start(self, briefing):
            await asyncio.sleep(0)
            super().on_start(briefing)

        async def on_tick(self, tick, account):
            await asyncio.sleep(0)
            return super().on_tick(tick, account)

    agents = simulator.run("hawkes", agents=[Patient()]).agents
    assert agents["Patient"] == agents["latent-alpha"]


async def test_run_works_inside_a_running_loop_and_run_async_shares_it():
    turns = 0

    async def neighbour():
        nonlocal turns
        while True:
            turns += 1
            await asyncio.sleep(0)

    task = asyncio.create_task(neighbour())
    result = await simulator.run_async("hawkes")
    task.cancel()
    assert turns > 3
    assert simulator.run("hawkes").agents == result.agents


@pytest.mark.parametrize(
    ("latency", "sold"), [(0.25, [0, 3, 7]), (1.0, [0, 0, 4]), (1.5, [0, 0, 2]), (50, [0, 0, 0])]
)
def test_a_delayed_order_takes_effect_at_its_own_time(latency, sold):
    trace = play(Listener(-4), **{"agents.mine.latency": latency}).trace.filter(agent="mine")
    assert (100 - trace["inventory"])[:3].to_list() == sold
    assert trace[-1, "inventory"] == 0


def test_one_agents_latency_changes_nothing_for_another():
    alone, beside = Listener(-4), Listener(-4)
    play(alone)
    play(beside, **{"agents.twap.latency": 0.3})
    assert alone.events == beside.events


def test_a_latency_of_one_step_lands_on_the_next_tick_despite_rounding():
    class Clock(Agent):
        def on_tick(self, tick, account):
            return tick.time

    trace = play(Clock(), horizon=1.0, steps=360, **{"agents.mine.latency": 1 / 360}).trace.filter(
        agent="mine"
    )
    assert trace["rate"][1:-2].to_list() == trace["time"][:-3].to_list()


def test_in_a_shared_market_order_in_the_list_gives_no_advantage():
    first, second = Listener(-4), Listener(-4)
    result = simulator.run(small_scenario(shared_market=True), agents=[first, second])
    assert first.events == second.events
    assert result.agents["Listener"].cash < play(Listener(-4)).agents["mine"].cash


def test_quoted_spreads_are_paid_as_they_stood_at_the_start_of_each_interval():
    data = pl.DataFrame({"time": [0, 5, 10], "bid": [9.9, 9.7, 9.0], "ask": [10.1, 10.3, 11.0]})
    result = simulator.run(
        small_scenario(), agents=["twap"], data=data, overrides={"impact.half_spread": "quoted"}
    )
    assert result.agents["twap"].breakdown.spread == pytest.approx(50 * 0.1 + 50 * 0.3)


def cancel():
    raise asyncio.CancelledError


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(0), "SystemExit"),
        (cancel, "CancelledError"),
        (lambda: float("nan"), "returned nan"),
        (lambda: np.float64("inf"), "inf"),
        (lambda: 10**400, "returned 1000"),
        (lambda: "5", "returned '5'"),
        (lambda: True, "returned True"),
        (lambda: [1.0], "returned [1.0]"),
    ],
)
def test_a_faulty_agent_is_stopped_and_the_others_finish(answer, message):
    result = play(Answers(answer))
    failure = result.agents["mine"].failure
    assert failure.time == 3
    assert message in failure.message
    assert "test_loop.py" in failure.traceback
    assert "engine/loop.py" not in failure.traceback
    assert result.trace.filter(agent="mine")["rate"].to_list() == [-1] * 3 + [0] * 6 + [-97, 0]
    assert result.agents["twap"] == play(Listener()).agents["twap"]


@pytest.mark.parametrize("hook", ["__init__", "on_start", "on_fill", "on_end"])
def test_a_fault_in_any_hook_is_caught(hook):
    faulty = type("Faulty", (Listener,), {hook: lambda *_: [][0]})
    assert "IndexError" in play(faulty).agents["mine"].failure.message


@pytest.mark.parametrize("rate", [2, np.float32(2), np.int64(2), np.array(2.0)])
def test_any_real_number_is_a_rate(rate):
    assert play(Listener(rate)).trace[0, "rate"] == 2


def test_dividing_by_the_time_left_is_safe_at_the_last_tick():
    class Even(Agent):
        def on_tick(self, tick, account):
            return -account.inventory / tick.time_left

    agents = play(Even()).agents
    assert agents["mine"] == agents["twap"]


def test_a_belief_that_appears_late_or_grows_is_recorded(tmp_path):
    class Late(Agent):
        def on_tick(self, tick, account):
            if tick.time > 5:
                self.belief = [0.25] * (2 if tick.time < 9.5 else 4)

    result = simulator.run(small_scenario(steps=20_000), agents=[Late()], out=tmp_path)
    saved = pl.read_csv(tmp_path / "trace.csv", schema=result.trace.schema)
    assert saved.equals(result.trace)
    assert (saved["belief_2"].count(), saved["belief_4"].count()) == (10_000, 1001)
