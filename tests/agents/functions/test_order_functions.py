"""Functions that send orders: compiled, as plain Python, and against a class that does the same."""

import math
import random

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import latentalpha
from latentalpha import Agent, Amend, Cancel, CancelAll, Filter, LimitOrder, MarketOrder
from tests.support import ROOT, latentalpha_json, small_scenario

SHORT = {"horizon": 60.0, "steps": 60}
FREE = SHORT | {"objective": {"terminal_penalty": 1e-3}}
SIZE = 100.0


def draw(state, choices):
    """A number below `choices`, from a generator that lives in the state."""
    state[0] = (state[0] * 1103 + 12_345) % 65_536
    return int(state[0] // 64) % choices


def weight_of(pending):
    """A number that depends on each field of each order, and on their order."""
    total = 0.0
    for order in pending:
        total = (
            3 * total + len(order.kind) + abs(order.quantity) + round(100 * order.price) + order.id
        ) % 997
    return total


def restless(tick, account, orders, state, belief, fills):
    for fill in fills:
        state[0] += abs(fill.quantity) + fill.maker + (fill.order is None) + round(fill.price * 100)
    state[0] += round(1000 * belief[0] + 100 * sum(tick.signals)) % 7 + tick.volume + len(tick.deeper)
    state[0] += weight_of(account.pending)
    side, action, depth = 2 * draw(state, 2) - 1, draw(state, 9), draw(state, 3)
    price, shown = (tick.bids if side > 0 else tick.asks)[depth]
    if action == 0:
        orders.market(side * min(shown, 3000.0))
    elif action <= 3:
        state[1] = orders.limit(side * 300, price, post_only=action == 1, expires_after=4.5 * action)
    elif action == 4:
        orders.limit(side * 2000, tick.ask if side > 0 else tick.bid, immediate_or_cancel=True)
    elif action == 5:
        orders.cancel(account.orders[-1].id if account.orders else state[1])
    elif action == 6 and depth == 0:
        orders.cancel_all()
    elif action == 7:
        orders.rate(side * 150.0 - account.inventory / 100)
    elif action == 8 and account.orders and account.orders[0].expires_after is not None:
        first = account.orders[0]
        orders.amend(first.id, math.copysign(200 * depth, first.quantity), first.price if side > 0 else price)


class Restless(Agent):
    """`restless`, written again as a class. Like a function, it goes on from the ids of its router."""

    def on_start(self, briefing):
        self.filter, self.state, self.sent = Filter(briefing.model), [0.0, 0.0], 0

    def on_fill(self, fill):
        self.state[0] += abs(fill.quantity) + fill.maker + (fill.order is None) + round(fill.price * 100)
        self.on_reject(fill)

    def on_reject(self, event):
        self.sent = max(self.sent, event.order or 0)

    def on_tick(self, tick, account):
        state = self.state
        self.belief = self.filter.update(tick.time, tick.base_price, tick.ups, tick.downs, tick.signals)
        state[0] += (
            round(1000 * self.belief[0] + 100 * sum(tick.signals)) % 7 + tick.volume + len(tick.deeper)
        )
        state[0] += weight_of(account.pending)
        side, action, depth = 2 * draw(state, 2) - 1, draw(state, 9), draw(state, 3)
        price, shown = (tick.bids if side > 0 else tick.asks)[depth]
        self.sent = max([self.sent, *(order.id for order in account.orders + account.pending)]) + (
            action <= 4
        )
        state[1] = self.sent if 1 <= action <= 3 else state[1]
        if action == 8 and account.orders and (first := account.orders[0]).expires_after is not None:
            return Amend(
                first.id, math.copysign(200 * depth, first.quantity), first.price if side > 0 else price
            )
        return [
            MarketOrder(side * min(shown, 3000.0), self.sent),
            *[LimitOrder(side * 300, price, self.sent, post_only=action == 1, expires_after=4.5 * action)]
            * 3,
            LimitOrder(side * 2000, tick.ask if side > 0 else tick.bid, self.sent, immediate_or_cancel=True),
            Cancel(account.orders[-1].id if account.orders else int(state[1])),
            CancelAll() if depth == 0 else None,
            side * 150.0 - account.inventory / 100,
            None,
        ][action]


def three_ways(function, kind, scenario, overrides, **keys):
    """The same run with the function compiled, with it as plain Python, and with the class."""
    runs = [
        latentalpha.run(
            scenario,
            agents={"own": agent},
            overrides=overrides | {f"agents.own.{key}": value for key, value in (keys | extra).items()},
        )
        for agent, extra in ((function, {}), (function, {"compiled": False}), (kind, {}))
    ]
    assert [run.agents["own"].compiled for run in runs] == [True, False, None]
    assert not any(run.agents["own"].failure for run in runs)
    return runs


def test_a_compiled_function_that_function_in_python_and_a_class_agree_fill_for_fill():
    seen, reasons = [], set()

    @given(
        seed=st.integers(0, 2**32),
        latency=st.sampled_from([0.0, 0.01, 1.0, 2.5]),
        router=st.sampled_from(["crossing", "passive"]),
        terms=st.sampled_from([FREE, SHORT]),
        shared=st.booleans(),
    )
    def agree(seed, latency, router, terms, shared):
        signal = {"market.signals": [{"name": "news", "decay": 0.1}], "impact.permanent": 1e-7}
        overrides = terms | signal | {"seed": seed, "shared_market": shared}
        compiled, *others = three_ways(restless, Restless, "book", overrides, latency=latency, router=router)
        for other in others:
            assert other.fills.equals(compiled.fills)
            assert other.trace.equals(compiled.trace)
            assert other.agents["own"].book == compiled.agents["own"].book
        seen.append(compiled.fills.filter(agent="own"))
        reasons.update(compiled.agents["own"].book.rejected)

    agree()
    fills = pl.concat(seen)
    assert {"expired", "not resting"} <= reasons
    assert min(fills["maker"].sum(), (~fills["maker"]).sum(), fills["order"].null_count()) > 20


def averaging(tick, account, orders, state, fills, speed=0.5):
    for fill in fills:
        state[1] += fill.duration * fill.price
    state[0] += speed * (tick.base_price - state[0])
    orders.rate(state[0] - tick.price - account.inventory / tick.time_left + state[1] / 1e4)


class Averaging(Agent):
    average = paid = 0.0

    def on_fill(self, fill):
        self.paid += fill.duration * fill.price

    def on_tick(self, tick, account):
        self.average += 0.5 * (tick.base_price - self.average)
        return self.average - tick.price - account.inventory / tick.time_left + self.paid / 1e4


@pytest.mark.parametrize("latency", [0.0, 0.4, 3.0])
def test_they_agree_by_rate_on_the_formula_venue(latency):
    compiled, *others = three_ways(averaging, Averaging, small_scenario(), {}, latency=latency)
    assert compiled.trace["rate"].n_unique() > 5
    assert all(other.trace.equals(compiled.trace) for other in others)


def test_more_rates_on_their_way_and_more_fills_than_the_first_arrays_hold():
    many = {"steps": 40_000}
    compiled, *others = three_ways(averaging, Averaging, small_scenario(), many, latency=4.0)
    assert all(other.trace.equals(compiled.trace) for other in others)


@pytest.mark.parametrize(("scenario", "function"), [("book", restless), (small_scenario(), averaging)])
def test_a_comparison_compiles_it_and_agrees_with_the_event_engine(scenario, function):
    overrides = FREE if scenario == "book" else {}
    fast, slow = (
        latentalpha.compare(
            scenario, agents=[function], overrides=overrides, paths=5, workers=1, engine=engine
        )
        for engine in ("compiled", "event")
    )
    assert fast.summary()["agents"][function.__name__]["compiled"]
    assert not slow.summary()["agents"][function.__name__]["compiled"]
    assert fast.paths_frame()["cash"].to_numpy() == pytest.approx(
        slow.paths_frame()["cash"].to_numpy(), rel=1e-12
    )
    assert fast.warnings == slow.warnings


def faulty(tick, account, orders, state, fault=0):
    state[0] += 1
    orders.limit(-100, tick.ask + 0.05)
    if state[0] == 5:
        if state[1] + fault == 0:
            raise ValueError("on purpose")
        if fault == 1:
            state[2] = state[int(tick.price) * 1000]
        if fault == 2:
            state[2] = tick.bids[7][0]
        if fault == 3:
            orders.market(tick.price * math.nan)
        if fault == 4:
            state[2] = 1 / (tick.time - 4)
        if fault == 5:
            state[2] = int(tick.price * math.nan)
        if fault == 6:
            state[2] = round(tick.price * math.inf) + round(tick.price, 1)
        if fault == 7:
            state[2] = math.sqrt(-tick.price) + math.pi
        if fault == 8:
            state[2] = math.log(tick.time - 4) + math.floor(tick.price)


@pytest.mark.parametrize(
    ("fault", "error", "line"),
    [
        (0, "ValueError: on purpose", "raise ValueError"),
        (1, "IndexError", "int(tick.price) * 1000"),
        (2, "IndexError", "tick.bids[7]"),
        (3, "the quantity is nan", "orders.market"),
        (4, "ZeroDivisionError", "1 / (tick.time - 4)"),
        (5, "ValueError", "int(tick.price * math.nan)"),
        (6, "OverflowError", "round(tick.price * math.inf)"),
        (7, "ValueError", "math.sqrt"),
        (8, "ValueError", "math.log"),
    ],
)
def test_a_fault_stops_that_agent_alone_with_its_own_traceback(fault, error, line):
    options = {"agents": [faulty], "overrides": FREE | {"agents.faulty.params.fault": fault}}
    result, without = latentalpha.run("book", **options), latentalpha.run("book", overrides=FREE)
    own = result.agents.pop("faulty")
    assert own.compiled
    assert own.failure.time == 4
    assert error in own.failure.message
    assert line in own.failure.traceback
    assert own.failure.traceback.count("File ") == 1
    assert (own.book.orders, own.book.rejected) == (4, {"the agent was stopped": 4})
    assert result.agents == without.agents
    compared = latentalpha.compare("book", paths=2, workers=1, **options)
    assert [line in failure.traceback for failure in compared.failures] == [True, True]


def test_an_order_on_the_formula_venue_is_refused_with_the_cure():
    failure = latentalpha.run(small_scenario(), agents=[faulty]).agents["faulty"].failure
    assert "--venue book" in failure.message
    assert "orders.limit" in failure.traceback


def keeps_a_dictionary(tick, account, orders):
    size = 100.0
    notes = {"size": size, "reason": "none"}
    orders.market(-notes["size"] * len(str(notes.get(tick))))


def draws_at_random(tick, account, orders):
    orders.rate(100 + random.random())


def writes_its_cash(tick, account, orders):
    account.cash = 1e9


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (keeps_a_dictionary, "test_order_functions.py, `"),
        (draws_at_random, "`orders.rate(100 + random.random())`"),
    ],
)
def test_one_that_cannot_be_compiled_runs_in_python_and_is_told_the_line(function, words):
    result = latentalpha.run("book", agents=[function], overrides=FREE)
    own = result.agents[function.__name__]
    assert own.traded
    assert not own.compiled
    assert any("runs as plain Python" in warning and words in warning for warning in result.warnings)


def test_it_cannot_write_its_own_account():
    own = latentalpha.run("book", agents=[writes_its_cash], overrides=FREE).agents["writes_its_cash"]
    assert own.cash == 0
    assert "AttributeError" in own.failure.message


def buys_once(tick, account, orders, memory):
    if not memory[0]:
        memory[0] = orders.market(SIZE)


def test_a_global_that_changes_between_runs_is_seen(monkeypatch):
    def bought():
        own = latentalpha.run("book", agents=[buys_once], overrides=FREE).agents["buys_once"]
        assert own.compiled
        return own.inventory

    assert bought() == 100
    monkeypatch.setitem(globals(), "SIZE", 300.0)
    assert bought() == 300


def test_cancel_all_reaches_orders_that_were_still_on_their_way():
    def joiner(tick, account, orders, state):
        state[1] = max(state[1], len(account.orders))
        if state[1] > 1:
            raise ValueError("more than one order rests")
        orders.cancel_all()
        orders.limit(-100, tick.ask + 0.2)

    own = latentalpha.run("book", agents=[joiner], overrides=FREE | {"agents.joiner.latency": 3.0}).agents[
        "joiner"
    ]
    assert own.book.rested > 50
    assert not own.failure


def test_the_example_market_maker_is_compiled():
    agents = latentalpha_json("run", ROOT / "examples/market_making.toml")["agents"]
    assert [agent["compiled"] for agent in agents.values()] == [True, True]
    assert np.min([agent["book"]["passive_share"] for agent in agents.values()]) > 0.5
