"""Feed latency: an agent cannot act on a row until that long after its time."""

import pytest

import latentalpha
from latentalpha import Agent, InputError, MarketOrder
from tests.books import book_data, fills_of, on_book, quote
from tests.support import Listener, small_scenario

# The ask is cheap from 2 until 2.3.
DATA = book_data(
    *(quote(time, {90: 9}, {ask: 9}) for time, ask in ((0, 101), (2, 95), (2.3, 102), (10, 102)))
)


class Sniper(Agent):
    def on_tick(self, tick, account):
        return MarketOrder(1, 1) if tick.ask == 95 and not account.inventory else None


def sniper(tick, account, orders):
    if tick.ask == 95 and not account.inventory:
        orders.market(1)


@pytest.mark.parametrize("agent", [Sniper, sniper])
@pytest.mark.parametrize(
    ("latency", "feed_latency", "time", "price"),
    [(0, "250ms", 2.25, 95), (0.125, 0.125, 2.25, 95), (0.25, "125ms", 2.375, 102), (0, 0.5, 2.5, 102)],
)
def test_an_answer_to_a_row_arrives_after_both_delays(agent, latency, feed_latency, time, price):
    result = on_book(DATA, [agent], latency=latency, feed_latency=feed_latency)
    assert fills_of(result) == [(time, 1, 1, price, False)]


def test_each_agent_has_its_own_and_is_briefed_on_it():
    late, prompt = Listener(-1.0), Listener(-1.0)
    scenario = small_scenario(time_unit="minute", objective={"terminal_penalty": 1.0})
    overrides = {"feed_latency": "30s", "agents.prompt.feed_latency": 0}
    result = latentalpha.run(scenario, agents={"late": late, "prompt": prompt}, overrides=overrides)
    assert (late.briefing.feed_latency, late.briefing.latency, prompt.briefing.round_trip) == (0.5, 0, 0)
    assert [agent.inventory for agent in result.agents.values()] == [-9.5, -10]
    assert [agent.regret is None for agent in result.agents.values()] == [True, False]


@pytest.mark.parametrize("given", ["soon", -1, "5 weeks"])
def test_a_bad_one_is_refused(given):
    with pytest.raises(InputError, match="--feed-latency"):
        latentalpha.run(feed_latency=given)
