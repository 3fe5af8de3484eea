"""A user's function runs, or fails, the same way compiled and not."""

import math
from functools import cache
from random import uniform

import numpy as np
import pytest
from numpy.random import default_rng

import latentalpha
from tests.generated_days import book_days
from tests.support import ROOT, latentalpha_json, small_scenario

CASES = ROOT / "tests/cases/functions.py"
TERMS = {"horizon": 300.0, "steps": 300, "objective": {"terminal_penalty": 1e-3}, "agents": []}


@cache
def days():
    return latentalpha.read_ticks(book_days(4, 300))


def both_ways(function, **params):
    """Returns the run in which it may be compiled, after checking that Python's is the same."""
    fast, plain = (
        latentalpha.run(
            "book",
            agents={"own": function},
            overrides=TERMS | {"agents.own.compiled": compiled, "agents.own.params": params},
        )
        for compiled in (True, False)
    )
    assert fast.fills.equals(plain.fills)
    assert fast.trace.equals(plain.trace)
    assert fast.agents["own"].book == plain.agents["own"].book
    assert fast.agents["own"].failure == plain.agents["own"].failure
    return fast


def move_to(account, orders, wanted):
    if wanted != account.inventory and not account.pending:
        orders.market(wanted - account.inventory)


@pytest.mark.parametrize("name", ["power", "rounded", "votes", "weights"])
def test_ordinary_functions_stay_compiled(name):
    agent = both_ways(f"{CASES}:{name}").agents["own"]
    assert agent.compiled
    assert agent.book.orders


def unusual(tick, account, orders, state, case=0):
    state[0] += 1
    if case == 0:  # more than 64 bits
        state[1] = (int(state[1]) * 6364136223846793005 + 1442695040888963407) % 1_000_003
    if case == 1:  # numpy's infinity, at the first tick
        state[1], state[2] = tick.price / state[2] > 1, tick.price
    if case == 2:
        try:
            state[1] = (1 / state[2] > 0) * (state[0] % 2)
        except ZeroDivisionError:
            state[1] = 0.0
    if case == 3:  # deeper than compiled code goes
        state[1] = count_down(250 + int(state[0]))
    if case == 4:
        state[1] = 3 ** int(state[0] % 5 - 2) * 9
    move_to(account, orders, 100.0 * (int(state[1]) % 2))


def count_down(count, *, step=1):
    return 0.0 if count <= 0 else 1.0 + count_down(count - step, step=step)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", range(5))
def test_python_makes_the_calls_that_compiled_code_cannot(case):
    agent = both_ways(unusual, case=case).agents["own"]
    assert agent.compiled
    assert agent.traded
    assert not agent.failure


def forgetful(tick, account, orders):
    if tick.time < 200:
        side = 1
    move_to(account, orders, 100.0 * side)


def recurses_in_a_try(tick, account, orders):
    if tick.time == 200:
        orders.rate(endless_sum(1))


def endless_sum(count):
    try:
        total = 0.0 if count == 0 else math.sqrt(endless_sum(count + 2))
    except Exception:
        total = -1.0
    return math.sqrt(total)


@pytest.mark.parametrize(
    ("function", "time", "error"),
    [
        (forgetful, 200, "UnboundLocalError"),
        (f"{CASES}:runaway", 0, "RecursionError"),
        (recurses_in_a_try, 200, "ValueError"),
    ],
)
def test_what_fails_in_python_fails_compiled_and_stops_that_agent_alone(function, time, error):
    result = latentalpha.run("book", agents={"own": function, "other": f"{CASES}:weights"}, overrides=TERMS)
    assert result.agents["own"].compiled
    assert result.agents["own"].failure.time == time
    assert error in result.agents["own"].failure.message
    assert result.agents["other"].inventory == 200


GENERATOR = default_rng(0)


def draws_by_name(tick, account, orders):
    orders.rate(uniform(0, 1))


def draws_from_a_generator(tick, account, orders):
    orders.rate(GENERATOR.random())


def draws_by_its_argument(tick, account, orders, draw=np.random.rand):
    orders.rate(draw())


@pytest.mark.parametrize("function", [draws_by_name, draws_from_a_generator, draws_by_its_argument])
def test_random_draws_are_left_to_python(function):
    result = latentalpha.run("book", agents=[function], overrides=TERMS)
    assert not result.agents[function.__name__].compiled
    assert any("a seed from Python would not reach" in warning for warning in result.warnings)


def test_a_seeded_function_repeats_itself():
    arguments = ("run", "book", "--set", "objective={}", "--agent", f"{CASES}:coin")
    first, second = (
        latentalpha_json(*arguments, "--set", f"agents.coin.compiled={flag}", own_process=True)["agents"][
            "coin"
        ]
        for flag in ("true", "false")
    )
    assert first == second
    assert first["traded"] > 10_000


def announces(tick, account, orders):
    if tick.time == 3:
        print("at", tick.time)


def test_it_prints_once(capfd):
    assert latentalpha.run("book", agents=[announces], overrides=TERMS).agents["announces"].compiled
    assert capfd.readouterr().out == "at 3.0\n"


ONES = np.ones(2)


def differing(after, *, in_state=False):
    """Each call makes a function that this process has yet to check. Numpy's True + True is True."""

    def function(tick, account, orders, state):
        votes = 1
        if tick.time >= after:
            votes = (ONES[0] > 0) + (ONES[1] > 0)
        if in_state:
            state[3] += votes
        else:
            orders.rate(100.0 * votes)

    return function


@pytest.mark.parametrize(
    ("in_state", "line", "what"),
    [
        (False, "orders.rate(100.0 * votes)", "the rate was 100.0 in Python, and 200.0"),
        (True, "state[3] += votes", "state[3] was 282.0 in Python, and 283.0"),
    ],
)
def test_a_difference_in_a_branch_that_is_first_reached_late_is_found_there(in_state, line, what):
    result = both_ways(differing(281, in_state=in_state))
    assert result.agents["own"].compiled is False
    (warning,) = (warning for warning in result.warnings if "runs as plain Python" in warning)
    assert f"of test_compiled_and_not.py, `{line}`: at time 281 {what} compiled" in warning


def test_a_comparison_with_a_function_that_differs_is_pythons():
    fast, plain = (
        latentalpha.compare(
            "book",
            agents={"own": differing(281), "twap": "twap"},
            overrides=TERMS,
            paths=3,
            workers=1,
            engine=engine,
        )
        for engine in ("auto", "event")
    )
    assert fast.paths_frame().equals(plain.paths_frame())
    assert fast.engines == {"own": "event", "twap": "compiled"}
    assert any("at time 281 the rate was 100.0 in Python" in warning for warning in fast.warnings)


def test_a_backtest_with_a_function_that_differs_is_pythons():
    fast, plain = (
        latentalpha.backtest(
            data=days(),
            flat=True,
            agents={"own": differing(200)},
            overrides={"agents.own.compiled": compiled},
            workers=1,
        ).summary()
        for compiled in (True, False)
    )
    assert fast["agents"] == plain["agents"]
    assert fast["agents"]["own"]["profit"]["mean"]
    assert any("differed from its Python" in warning for warning in fast["warnings"])


def root_of_the_move(time, price, inventory, belief):
    return -inventory / 20 + (1 if math.sqrt(price - 99.9) > 0.3 else 0)


@pytest.mark.parametrize(
    ("scenario", "function"), [("liquidation", f"{CASES}:bad_log"), (small_scenario(), root_of_the_move)]
)
def test_a_rate_function_fails_on_the_same_paths_on_either_engine(scenario, function):
    fast, slow = (
        latentalpha.compare(scenario, agents={"own": function}, paths=6, workers=1, engine=engine)
        for engine in ("compiled", "event")
    )
    assert fast.engines["own"] == "compiled"
    assert fast.failures == slow.failures
    assert {failure.message[:10] for failure in fast.failures} == {"ValueError"}


def test_a_function_that_changes_its_closure_is_left_to_python():
    calls = 0

    def buys_at_the_ninth(time, price, inventory, belief):
        nonlocal calls
        calls += 1
        return 50.0 if calls == 9 else 0.0

    scenario = small_scenario(objective={"terminal_penalty": 0.0})
    result = latentalpha.compare(scenario, agents=[buys_at_the_ninth], paths=3, workers=1)
    assert result.engines == {"buys_at_the_ninth": "event"}
    assert result.paths_frame()["cash"].max() < -4900
