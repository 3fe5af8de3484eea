"""A state of any size. Of a large one only what a call wrote is copied, so each kind of write is tried."""

import numpy as np
import pytest
from numba import njit

import latentalpha
from agents.functions.interpreted import FunctionAgent
from latentalpha import InputError
from simulator.engine.compiled_function import CompiledFunction
from tests.support import small_scenario

SIZE = 6000
SCENARIO = small_scenario(horizon=600.0, steps=600, agents=[])


@njit
def add_to_each(arrays, amount):
    for array in arrays:
        array[0] += amount


def add_at(window, place, amount):
    window[place] += amount


def writer(tick, account, orders, state):
    count, price = int(state[0]), tick.base_price
    state[0] += 1
    state[-1 - count] = price
    state[10 + count : 13 + count] = price
    add_at(state[1000:2000][::-1], count, price)
    state[2000:3000].reshape(100, 10)[count % 100, count % 7] += price
    state[2000:3000].reshape(100, 10)[(count + 50) % 100] = count
    window = state[3000 + count : 3005 + count]
    window += price
    state[3700 + count : 3702 + count].fill(price)
    np.add(window, 1.0, state[4400 + count : 4405 + count])
    if count % 50 == 7:
        add_to_each((state[5 : 5 + count], state[6:]), price)
    if count % 50 == 17:
        state.flat[7] = price
    if count % 50 == 27:
        for cell in range(5000, 5390):
            state[5000 + cell * 7 % 390] += 1.0
    if count % 50 == 37:
        state[np.array([8, 9])] = price
    orders.rate(state[3000 + count] % 1 + len(state) / SIZE)


writer.state_size = SIZE


def run(function, **params):
    overrides = {f"agents.a.{key}": value for key, value in params.items()}
    return latentalpha.run(SCENARIO, agents={"a": function}, overrides=overrides).agents["a"]


def test_the_copy_before_each_call_is_the_state_as_it_was(monkeypatch):
    """Python is made to look after every call, and neither repeats the call nor asks for a whole copy."""
    states = [np.zeros(SIZE)]

    def look(function, call, time):
        assert not function.turn.call.raised and np.array_equal(function.turn.backup, states[-1])
        states.append(function.turn.memory.copy())
        function.turn.call.until_check = 0
        spans.append(function.turn.call.writes)

    spans = []
    monkeypatch.setattr(CompiledFunction, "repeat", look)
    assert run(writer).failure is None and len(states) == 601
    assert np.median(spans) < 20 < 256 < max(spans)


def test_compiled_and_in_python_it_trades_alike():
    compiled, in_python = run(writer), run(writer, compiled=False)
    assert (compiled.compiled, in_python.compiled, compiled.failure) == (True, False, None)
    assert compiled.cash == in_python.cash


def test_each_path_starts_from_zeros():
    options = {"agents": {"a": writer}, "paths": 3, "workers": 1}
    compiled, event = (
        latentalpha.compare(SCENARIO, engine=name, **options) for name in ("compiled", "event")
    )
    assert compiled.paths_frame()["cash"].to_list() == pytest.approx(event.paths_frame()["cash"].to_list())


@pytest.mark.parametrize("size", [1, 300, 2_000_000])
def test_the_state_has_the_stated_length_and_no_more(size, monkeypatch):
    def last_cell(tick, account, orders, state, beyond=0):
        state[len(state) - 1 + beyond] += 1
        orders.rate(len(state) % 7 + state[-1] / 100)

    last_cell.state_size, calls, call = size, [], FunctionAgent.call
    monkeypatch.setattr(FunctionAgent, "call", lambda *given: calls.append(1) or call(*given))
    expected = sum(size % 7 + count / 100 for count in range(1, 600))
    result = latentalpha.run(SCENARIO, agents=[last_cell], overrides={"objective.terminal_penalty": 1})
    assert result.agents["last_cell"].inventory == pytest.approx(100 + expected + size % 7 + 6)
    assert len(calls) < 300
    assert "set the function's `state_size`" in run(last_cell, params={"beyond": 1}).failure.message


@pytest.mark.parametrize("size", [-1, 2.5, "many", 10**12])
def test_a_size_that_is_no_count_is_refused(size):
    def idle(tick, account, orders, state): ...

    idle.state_size = size
    with pytest.raises(InputError, match="the state_size of idle"):
        run(idle)
