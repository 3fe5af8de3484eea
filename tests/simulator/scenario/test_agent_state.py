"""What an agent is given as `params`, and that nothing of it carries from one window or path to the next."""

import random
from collections import deque
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.typing import NDArray

import latentalpha
from latentalpha import Agent, MarketOrder
from tests.generated_days import book_days
from tests.support import ROOT, latentalpha_json, small_scenario

WEIGHTS = f"{ROOT}/tests/cases/functions.py:weights"
FREE = {"objective": {"terminal_penalty": 1e-3}, "agents": []}


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("given", [np.array([2.0, 3.0]), np.array([2, 3]), [2, 3]])
def test_an_array_stays_an_array_and_a_list_becomes_one_where_the_default_is(given, compiled):
    overrides = FREE | {"agents.weights.params.w": given, "agents.weights.compiled": compiled}
    agent = latentalpha.run("book", agents=[WEIGHTS], overrides=overrides).agents["weights"]
    assert (agent.inventory, agent.compiled) == (400, compiled)


class Keeper(Agent):
    def __init__(self, table, nested, plain, typed: NDArray[np.float64]):
        self.belief = [table[1, 0], table.itemsize, nested["in"][0].sum(), len(plain * 2), (typed * 2)[0]]

    def on_tick(self, tick, account):
        return None


def test_arrays_reach_a_class_and_the_saved_scenario_repeats_the_run(tmp_path):
    table = np.array([[1, 2], [3, 4]], np.int16)
    params = {"table": table, "nested": {"in": [np.ones(5)]}, "plain": [1, 2, 3], "typed": [3.5]}
    scenario = small_scenario(agents=[{"type": f"{__file__}:Keeper", "params": params}])
    assert latentalpha.run(scenario, out=tmp_path).agents["Keeper"].belief == [3, 2, 5, 6, 7]
    assert latentalpha_json("run", tmp_path / "scenario.toml")["agents"]["Keeper"]["belief"] == [
        3,
        2,
        5,
        6,
        7,
    ]


# Each of these buys once, at its first tick. With anything left from an earlier window, it would not.
CALLS, RECENT, NOTES, COUNTS, LOG = 0, deque(maxlen=3), {"inner": {}}, np.zeros(1), []


def by_global(tick, account, orders):
    global CALLS
    CALLS += 1
    if CALLS == 1:
        orders.market(100)


def by_containers(tick, account, orders):
    if not (RECENT or NOTES["inner"] or COUNTS[0]):
        orders.market(100)
    note(tick)
    LOG.append(tick.time)


def note(tick):
    RECENT.append(tick.price)
    NOTES["inner"][tick.time] = COUNTS[0] = 1


def by_defaults(tick, account, orders, seen=[], *, sums=np.zeros(1)):  # noqa: B006, B008
    if not (seen or sums[0] or hasattr(by_defaults, "begun")):
        orders.market(100)
    seen.append(tick.price)
    sums[0] = by_defaults.begun = 1


def by_parameter(tick, account, orders, sums):
    if not sums[0]:
        orders.market(100)
    sums[0] = 1


@dataclass(slots=True)
class Progress:
    begun: bool = False


PROGRESS = Progress()


def by_object(tick, account, orders):
    if not PROGRESS.begun:
        orders.market(100)
    PROGRESS.begun = True


def closure():
    begun = False

    def by_closure(tick, account, orders):
        nonlocal begun
        if not begun:
            orders.market(100)
        begun = True

    return by_closure


class ByClass(Agent):
    prices, begun = [], False

    def on_tick(self, tick, account):
        is_first = not (self.prices or ByClass.begun)
        self.prices.append(tick.price)
        ByClass.begun = True
        return MarketOrder(100) if is_first else None


STATEFUL = [by_global, by_containers, by_defaults, by_parameter, by_object, closure(), ByClass]
SUMS = {"agents.by_parameter.params.sums": np.zeros(1)}


def test_no_state_carries_from_one_window_to_the_next():
    LOG.clear()
    result = latentalpha.backtest(
        data=book_days(4, 300), flat=True, over="100s", agents=STATEFUL, overrides=SUMS, workers=1
    )
    frame = result.windows_frame()
    assert len(frame) >= 6 * len(STATEFUL)
    assert set(frame["traded"]) == {200}
    assert (CALLS, NOTES) == (0, {"inner": {}})
    assert LOG.count(0) >= 6  # a list that is only added to is the user's record, and is left alone


def test_no_state_carries_from_one_path_to_the_next():
    overrides = FREE | SUMS | {"horizon": 10.0, "steps": 10}
    result = latentalpha.compare("book", agents=STATEFUL, overrides=overrides, paths=3, workers=1)
    assert result.paths_frame()["cash"].max() < -1900


RANDOM = """
import random
import numpy as np
random.seed(1)
np.random.seed(2)
generator = np.random.default_rng(3)

def draws(time, price, inventory, belief):
    return random.random() + np.random.rand() + generator.random()
"""


def test_each_path_has_random_draws_of_its_own_whatever_the_workers(write):
    agent, scenario = (
        f"{write('draws.py', RANDOM)}:draws",
        small_scenario(steps=30_000, market={"initial_price": 1.0}),
    )
    alone = latentalpha.compare(scenario, agents=[agent], paths=4, workers=1)
    state = random.getstate()
    spread = latentalpha.compare(scenario, agents=[agent], paths=4, workers=2)
    assert alone.paths_frame().equals(spread.paths_frame())
    assert alone.paths_frame()["cash"].n_unique() == 4
    assert random.getstate() == state
