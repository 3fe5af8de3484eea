"""Every pair of options either works, or is refused or warned of with its reason.

A case gives each factor a value, and a few cases cover every pair of values. In each, the command must agree
with `run` on the same window or path, and taking any one option away must change that run as it should.

To add an option, give it a field of `Case` in `option_cases.py`, and pass it on in `FLAGS` or `settings`
there. Then put its values in `FACTORS` and its check in `EFFECTS`. A pair that cannot work goes in `REFUSED`
or `WARNED`. An option that `run` lacks, such as a rolling window, has a test of its own over the same cases.
"""

import random
import re
from itertools import combinations, product

import gymnasium
import numpy as np
import pytest

import simulator
from market import InputError
from simulator.gym import PolicyAgent
from tests.option_cases import (
    BACKTESTS,
    DELAY,
    FEE,
    FEE_BPS,
    GENERATING_COMMANDS,
    LIMIT_PRICE,
    MAX_POSITION,
    ORDER_COMMANDS,
    RECORDED_COMMANDS,
    SECONDS,
    Case,
    Player,
    assert_only_warns,
    assert_same_trades,
    mine,
    trace_of,
)

FACTORS = {
    "command": (*RECORDED_COMMANDS, *GENERATING_COMMANDS),
    "venue": ("rate", "book", "reactive"),
    "agent": ("class", "async class", "built-in", "compiled function", "Python function", "remote"),
    "instruments": ("one", "two"),
    "latency": ("none", "orders", "feed"),
    "signals": ("none", "one"),
    "limits": ("none", "price", "position"),
    "fees": ("none", "per share", "basis points"),
    "day": ("morning", "across midnight"),
}


def pairs_of(reason, **values):
    """Gives this reason to each pair of values of two factors."""
    first, second = ([(factor, value) for value in values[factor]] for factor in FACTORS if factor in values)
    return dict.fromkeys(product(first, second), reason)


REFUSED = {
    **pairs_of(
        "a remote seat has no agent of its own",
        command=[command for command in FACTORS["command"] if command not in ("live", "gym")],
        agent=["remote"],
    ),
    **pairs_of(
        "a generated market has only one",
        command=[*GENERATING_COMMANDS, "compare of an order"],
        instruments=["two"],
    ),
    **pairs_of("a generated market has only one", venue=["reactive"], instruments=["two"]),
    **pairs_of("a reactive book is generated, so it cannot trade", command=BACKTESTS, venue=["reactive"]),
    **pairs_of("generates its paths", command=["compare"], day=["across midnight"]),
    **pairs_of("names no file", command=["gym"], day=["across midnight"]),
    **pairs_of("--limit: belongs to an order", command=["backtest for profit"], limits=["price"]),
}
WARNED = pairs_of("objective.max_position has no effect", command=ORDER_COMMANDS, limits=["position"])


def covering_cases(seed):
    """Greedily covers the pairs that work. Each other pair has a case of its own, so that it hides none."""
    generator, excluded = random.Random(seed), REFUSED.keys() | WARNED.keys()
    cases, missing = [], every_pair() - excluded
    while missing:
        candidates = []
        for pair in generator.choices(sorted(missing), k=100):
            values = {factor: generator.choice(values) for factor, values in FACTORS.items()}
            candidates.append(Case(**values | dict(pair)))
        allowed = [case for case in candidates if not case.pairs() & excluded]
        assert allowed, f"these pairs come only with one that is refused or warned of: {missing}"
        cases.append(max(allowed, key=lambda case: len(case.pairs() & missing)))
        missing -= cases[-1].pairs()
    return cases


def every_pair():
    values = [[(factor, value) for value in values] for factor, values in FACTORS.items()]
    return {pair for first, second in combinations(values, 2) for pair in product(first, second)}


# What each option does. A check gets the case, its run, and the run without that option.


def check_venue(case, result, plain):
    assert mine(plain).book is None and mine(plain).breakdown.temporary_impact > 0
    assert mine(result).book.orders and mine(result).breakdown.temporary_impact == 0
    assert result.fills.filter(agent="mine")["quantity"].abs().sum() >= mine(result).traded > 0
    assert (result.reactive is not None) == case.reacts


def check_agent(case, result, plain):
    if case.agent == "built-in":
        assert mine(result).belief == [1.0] and mine(result).traded > 0
        return
    assert mine(result).compiled is {"compiled function": True, "Python function": False}.get(case.agent)
    assert_same_trades(result, plain)


def check_instruments(case, result, plain):
    assert mine(result).objective != pytest.approx(mine(plain).objective, rel=1e-9)
    if case.venue == "book" and case.agent != "built-in":
        assert result.fills.filter(instrument="B")["quantity"].to_list() == [-50, 50]
        assert mine(result).cash == pytest.approx(sum(leg.cash for leg in mine(result).legs.values()))


def check_latency(case, result, plain):
    def first_trade(run):
        if case.on_book:
            return run.fills.filter(agent="mine")["time"][0]
        return trace_of(run, "time")[trace_of(run, "rate") != 0][0]

    assert first_trade(result) == pytest.approx(first_trade(plain) + DELAY)


def check_signals(case, result, plain):
    """The first trade that the signal changes goes the signal's way."""

    def each_second(run, column):
        return np.interp(np.arange(SECONDS), trace_of(run, "time"), trace_of(run, column))

    more_held = each_second(result, "inventory") - each_second(plain, "inventory")
    if case.reacts:  # where the signal changes many times a second, and is what the tape shows
        bid, ask = result.tape.select("bid_size", "ask_size").row(0)
        assert trace_of(result, "signal_book_imbalance")[0] == pytest.approx((bid - ask) / (bid + ask))
        # A limit price may stop all trading after the first fill, which leaves only the rate to differ.
        column = "rate" if case.limits == "price" else "inventory"
        assert (each_second(result, column) != each_second(plain, column)).any()
        return
    first = np.flatnonzero(np.abs(more_held) > 1e-6)[0]
    decided = max(first - 1 - (0 if case.latency == "none" else DELAY), 0)
    assert more_held[first] * each_second(result, "signal_alpha")[decided] > 0


def check_limits(case, result, plain):
    def breaks_limit(run):
        inventory, prices = trace_of(run, "inventory"), trace_of(run, "base_price")
        if case.limits == "position":
            return np.abs(inventory).max() > MAX_POSITION * (1 + 1e-9)
        return np.any(np.minimum(prices[:-1], prices[1:])[np.diff(inventory) > 0] > LIMIT_PRICE)

    assert breaks_limit(plain) and not breaks_limit(result)
    assert mine(result).traded > 0


def check_fees(case, result, plain):
    shares = sum(leg.traded for leg in mine(result).legs.values()) or mine(result).traded
    fees = FEE * shares if case.fees == "per share" else FEE_BPS / 10_000 * mine(result).turnover
    assert fees > 0 and mine(plain).cash - mine(result).cash == pytest.approx(fees)


def check_day(case, result, plain):
    """The same rows trade the same at any hour."""
    assert case.reacts or result.start_time.endswith("23:59:30")
    assert_same_trades(result, plain)


EFFECTS = {
    "venue": check_venue,
    "agent": check_agent,
    "instruments": check_instruments,
    "latency": check_latency,
    "signals": check_signals,
    "limits": check_limits,
    "fees": check_fees,
    "day": check_day,
}
CASES = covering_cases(seed=0)
pytestmark = pytest.mark.usefixtures("shared_books")


@pytest.fixture(scope="module")
def player(tmp_path_factory):
    return Player(tmp_path_factory.mktemp("pairs"))


def test_the_cases_cover_every_pair():
    covered = {pair for case in CASES for pair in case.pairs()}
    assert covered == every_pair() - REFUSED.keys() - WARNED.keys()
    assert tuple(FACTORS) == Case._fields == ("command", *EFFECTS)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_command_agrees_with_run_and_each_option_has_its_effect(player, case):
    result = player.reference(case)
    assert player.play(case).objective == pytest.approx(mine(result).objective, rel=1e-9)
    for factor in case.options():
        if factor != "command":
            EFFECTS[factor](case, result, player.reference(case.without(factor)))


@pytest.mark.parametrize("case", [case for case in CASES if case.command in RECORDED_COMMANDS], ids=str)
def test_the_environment_plays_each_case_on_data_as_run_does(player, case):
    def policy(observation):
        action = np.sin(3 * observation.sum() + np.arange(5))
        return action if case.on_book else 0.02 * action[0] - observation[1] / 10

    arguments = player.arguments(case._replace(agent="built-in")) | {"day": 2}
    env = gymnasium.make("LatentAlpha-v0", **arguments, actions="quotes" if case.on_book else "rate")
    (observation, info), finished = env.reset(options={"path": 0}), False
    while not finished:
        observation, _, finished, _, info = env.step(policy(observation))
    agent = simulator.run(**arguments, agents={"a": PolicyAgent(policy, env=env)}).agents["a"]
    assert agent.traded and info["objective"] == pytest.approx(agent.objective, rel=1e-9)


ROLLING_REFUSED = {
    "backtest of a table": "--rolling-days: does not go with --orders",
    "backtest of a scenario": "--rolling-days: has nothing to limit",  # as each case gives a model
}


@pytest.mark.parametrize("case", [case for case in CASES if case.command in BACKTESTS], ids=str)
def test_a_rolling_window_hides_an_older_day_or_is_refused(player, case):
    if reason := ROLLING_REFUSED.get(case.command):
        with pytest.raises(InputError, match=reason):
            player.play(case, rolling_days=1)
        return
    longer = {"data": player.with_an_older_day(case), "train_days": 2}
    expected = pytest.approx(mine(player.reference(case)).objective, rel=1e-9)
    assert player.play(case, **longer, rolling_days=1).objective == expected
    assert player.play(case, **longer).objective != expected


def alone(pairs):
    return [(Case(**dict(pair)), reason) for pair, reason in pairs.items()]


@pytest.mark.parametrize(("case", "reason"), alone(REFUSED), ids=str)
def test_a_pair_that_cannot_work_is_refused_with_its_reason(player, case, reason):
    with pytest.raises(InputError, match=re.escape(reason)):
        player.play(case)


@pytest.mark.parametrize(("case", "reason"), alone(WARNED), ids=str)
def test_a_pair_that_has_no_effect_is_warned_of(player, case, reason):
    assert_only_warns(player.play(case), player.play(Case(case.command)), reason)
