"""The stepper, driven by hand with no event loop."""

import numpy as np
import pytest

import latentalpha
from market.ticks.prices import Ticks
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
    stepper.begin()
    return stepper, list(market.ticks)


@pytest.mark.parametrize("scenario", ["liquidation", "book"])
def test_answers_given_to_it_trade_as_an_agents_do_in_run(scenario):
    delays = {"latency": "2s", "shared_market": True}
    stepper, chunks = opened(scenario, delays)
    for chunk in chunks:
        stepper.engine.load(chunk, 0)
        for slot, tick, _ in stepper.decisions(len(chunk.time)):
            stepper.send(slot.index, -30.0, tick.time)
    alone = SHORT | delays | {"agents": SHORT["agents"][:1]}
    result = latentalpha.run(scenario, overrides=alone, agents={"mine": Listener(-30.0)})
    assert stepper.exchange.ledgers["cash"].tolist() == [agent.cash for agent in result.agents.values()]


def test_policies_are_stepped_through_a_market_that_reacts():
    """Each price is written a tick ahead, from the learner's position, so working ahead would read NaN."""
    stepper, (ticks,) = opened("liquidation", {})
    prices, ticks.price[1:] = ticks.price.copy(), np.nan
    stepper.engine.load(ticks, 0, reacts=True)
    for row, _ in enumerate(stepper.decisions(len(prices) - 1), 1):
        ticks.price[row] = prices[row] + 1e-6 * (stepper.exchange.ledgers["inventory"][0] - 100_000)
    list(stepper.decisions(len(prices)))
    assert np.abs(ticks.price - prices).max() > 0.05

    # The same prices, known in advance, must give the same trading.
    ahead, _ = opened("liquidation", {})
    ahead.engine.load(Ticks._make(column.copy() for column in ticks), 0)
    list(ahead.decisions(len(prices)))
    assert stepper.exchange.ledgers["cash"][0] == pytest.approx(ahead.exchange.ledgers["cash"][0], rel=1e-12)
