"""The stepper, driven by hand with no event loop."""

import pytest

import latentalpha
from simulator.engine.markets import generated
from simulator.engine.stepper import Stepper
from simulator.scenario.setup import set_up
from tests.support import Listener

SHORT = {"steps": 40, "agents": [{"type": "latent-alpha"}, {"type": "twap", "name": "mine"}]}


def opened(scenario, overrides):
    """The second agent's turns are left to the caller."""
    setup = set_up(scenario, (), SHORT | overrides, None, {})
    market = generated(setup.scenario, 0)
    stepper = Stepper(market.complete(setup), market.first_price)
    stepper.seat(stepper.slots[0], compiled=True)
    stepper.engine.progress.next_decision = 0.0
    stepper.begin()
    return stepper, list(market.ticks)


@pytest.mark.parametrize("scenario", ["liquidation", "book"])
def test_answers_given_to_it_trade_as_an_agents_do_in_run(scenario):
    delays = {"latency": "2s", "shared_market": True}
    stepper, chunks = opened(scenario, delays)
    for chunk in chunks:
        stepper.engine.load(chunk, 0)
        for _ in stepper.decisions(len(chunk.time)):
            stepper.send(1, -30.0, stepper.gateway.clock.time)
    alone = SHORT | delays | {"agents": SHORT["agents"][:1]}
    result = latentalpha.run(scenario, overrides=alone, agents={"mine": Listener(-30.0)})
    assert stepper.exchange.ledgers["cash"].tolist() == [agent.cash for agent in result.agents.values()]
