"""Several books on one clock: what agents see, and that each leg fills as it does alone."""

import math
from collections import deque

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pytest import approx

import latentalpha
from agents.functions.interpreted import FunctionAgent
from latentalpha import Agent, Amend, Cancel, CancelAll, LimitOrder, MarketOrder, Quote
from tests.books import Script, book_data, fills_of, on_book, quote, trade
from tests.support import small_scenario

A = book_data(quote(0, {99: 10}, {101: 10}), quote(2.5, {100: 10}, {102: 10}), quote(10, {100: 9}, {102: 9}))
B = book_data(
    quote(0, {49: 10}, {51: 10}),
    quote(1.25, {50: 10}, {52: 10}),
    quote(2.5, {48: 5}, {50: 5}),
    trade(6.25, "sell", 30, 48),
    quote(10, {48: 5}, {50: 5}),
)
PRICES = pl.DataFrame({"time": [0.0, 3.5, 10.0], "price": [7.0, 8.0, 8.0]})


def test_an_agent_sees_each_change_with_the_latest_quotes_and_ties_go_in_the_order_given():
    script = Script({})
    on_book({"A": A, "B": B, "C": PRICES}, [script])
    seen = [(tick.time, tick.instrument) for tick in script.ticks[:8]]
    assert seen == [(0, "A"), (1, "A"), (1.25, "B"), (2, "A"), (2.5, "A"), (2.5, "B"), (3, "A"), (3.5, "C")]
    assert script.ticks[2].instruments == {
        "A": Quote(0, 100, 99, 101, 10, 10),
        "B": Quote(1.25, 51, 50, 52, 10, 10),
        "C": Quote(0, 7, 7, 7, 0, 0),
    }
    assert (script.ticks[1].instruments["B"].bid, script.ticks[4].instruments["B"].bid) == (49, 48)
    assert (script.ticks[2].bid, script.ticks[5].bid, hash(script.ticks[2]) != 0) == (99, 100, True)


def test_each_leg_has_its_own_terms_and_the_whole_is_their_sum():
    script = Script(
        {0: [MarketOrder(2), MarketOrder(-3, instrument="B")], 3: LimitOrder(3, 48, 5, instrument="B")}
    )
    terms = {
        "objective": {},
        "impact.fee": 0.5,
        "instruments.B.lot": 1,
        "instruments.B.multiplier": 10,
        "instruments.B.maker_fee": -1,
    }
    result = on_book({"A": A, "B": B}, [script], terms)
    agent = result.agents["Script"]
    assert fills_of(result) == [
        (0, -1, 2, 101, False, "A"),
        (0, -2, -3, 49, False, "B"),
        (6.25, 5, 3, 48, True, "B"),
        (10, None, -2, 100, False, "A"),
    ]
    assert [leg.gain for leg in agent.legs.values()] == approx([-2 - 4 * 0.5, 30 - 3 * 0.5 + 3])
    assert (agent.cash, agent.profit, agent.positions) == (approx(27.5), approx(27.5), {"A": 0, "B": 0})
    account = script.accounts[1]
    assert (account.positions, account.inventory, account.cash) == (
        {"A": 2, "B": -3},
        2,
        approx(-203 + 1468.5),
    )
    assert result.trace.select("cash", "position_B").row(1) == (approx(account.cash), -3)
    assert [fill.instrument for fill in script.fills] == ["A", "B", "B", "A"]


def test_an_order_that_cannot_go_anywhere_is_rejected_with_its_reason():
    orders = [MarketOrder(1, 1, "C"), LimitOrder(1, 5, 2, instrument="D"), MarketOrder(1, 3, "A")]
    script, alone = Script({0: orders}), Script({0: orders})
    assert fills_of(on_book({"A": A, "C": PRICES}, [script])) == [(0, 3, 1, 101, False, "A")]
    assert sorted(script.rejected) == [(1, 1, "no quotes to trade on"), (2, 1, "no such instrument")]
    on_book(A, [alone])
    assert [reason for *_, reason in alone.rejected] == ["no such instrument"] * 3


def test_a_cancellation_finds_its_order_on_any_book():
    rests = [LimitOrder(1, 90, 1), *(LimitOrder(1, 40, id, instrument="B") for id in (1, 2, 3))]
    script = Script({0: [*rests, Cancel(2)], 3: [Cancel(1, "B"), Amend(3, 4, 41)], 6: CancelAll()})
    on_book({"A": A, "B": B}, [script], {"instruments.B.lot": 1}, latency=1.5)
    at = {tick.time: account for tick, account in zip(script.ticks, script.accounts, strict=True)}
    assert [(each.kind, each.instrument) for each in at[1].pending][::4] == [("limit", "A"), ("cancel", "B")]
    resting = {
        time: [(each.instrument, each.id, each.price) for each in at[time].orders] for time in (2, 5, 8)
    }
    assert resting == {2: [("A", 1, 90), ("B", 1, 40), ("B", 3, 40)], 5: [("A", 1, 90), ("B", 3, 41)], 8: []}


def test_an_instrument_is_unknown_before_its_first_row_and_does_not_fill_while_it_is_closed():
    late = book_data(quote(4.5, {49: 9}, {51: 9}), quote(6, {49: 9}, {51: 8}))
    script = Script({time: MarketOrder(1, time, "B") for time in (1, 5, 8)})
    terms = {"objective": {}, "instruments.B.longest_gap": 2, "instruments.B.lot": 1}
    result = on_book({"A": A, "B": late}, [script], terms)
    assert {tick.instruments["B"].price for tick in script.ticks if tick.time < 4.5} == {0}
    assert [(order, reason) for order, _, reason in script.rejected] == [
        (k, "a hole in the data") for k in (1, 8)
    ]
    assert result.agents["Script"].positions["B"] == 1
    assert all(
        any(words in each for each in result.warnings) for words in ("B is closed", "1 for Script in B")
    )


def test_a_failed_agent_loses_its_orders_everywhere_and_its_legs_are_closed():
    script = Script({0: [LimitOrder(3, 48, 1, instrument="B"), MarketOrder(2, 2, "B")], 4: "nonsense"})
    result = on_book({"A": A, "B": B}, [script], {"objective": {}, "instruments.B.lot": 1})
    leg = result.agents["Script"].legs["B"]
    assert (leg.book.rejected, leg.traded, leg.position) == ({"the agent was stopped": 1}, 4, 0)


def random_book(random, seconds, price):
    times = np.unique(np.append([0, seconds], random.integers(0, 4 * seconds, 3 * seconds) / 4))
    bids = price + random.choice([-1, 0, 0, 1], len(times)).cumsum()
    sizes = random.integers(1, 9, (2, len(times)))
    rows = [quote(t, {bid: a}, {bid + 1: b}) for t, bid, a, b in zip(times, bids, *sizes, strict=True)]
    hits = [
        trade(t + 0.125, side, 6, bid + (side == "buy"))
        for t, bid in zip(times[:-1:2], bids[::2], strict=False)
        for side in [random.choice(["buy", "sell"])]
    ]
    return book_data(*rows, *hits)


def restless(tick, account, orders, state, fills):
    for fill in fills:
        state[0] += abs(fill.quantity) + len(fill.instrument)
    for order in account.pending:
        state[0] += len(order.instrument) + order.id % 3
    state[0] += len(tick.instrument) + account.positions["BB"] % 5 + round(account.cash) % 3
    state[0] = (state[0] * 1103 + 12_345) % 65_536
    name, action = ("A", "BB", "CCC")[int(state[0] // 64) % 3], int(state[0] // 512) % 8
    own, side = tick.instruments[name], 1 if state[0] // 8192 % 2 else -1
    if action < 2:
        orders.market(side * 4, instrument=name)
    elif action < 6:
        orders.limit(side * 3, own.bid if side > 0 else own.ask, expires_after=2.5 * action, instrument=name)
    elif action == 6 and account.orders:
        orders.amend(
            account.orders[-1].id, math.copysign(2, account.orders[-1].quantity), account.orders[-1].price
        )
    elif own.bid_size > 6:
        orders.cancel_all(name)


class Outside(Agent):
    """Sends these orders at their own times, between ticks if need be."""

    def __init__(self, sent):
        self.between_ticks = deque(sent)

    def on_tick(self, tick, account):
        due = []
        while self.between_ticks and self.between_ticks[0][0] <= tick.time:
            due += self.between_ticks.popleft()[1]
        return due


def test_each_leg_fills_as_it_does_alone_and_a_compiled_function_as_in_python(monkeypatch):
    monkeypatch.setattr("market.replay.book.CHUNK", 37)
    call, sent, seen = FunctionAgent.call, [], []

    def noting(self, tick, account, *rest):
        where = {order.id: order.instrument for order in account.orders}
        for order in (answer := call(self, tick, account, *rest)) or ():
            sent.append((order.instrument or where[order.id], tick.time, replace(order, instrument=None)))
        return answer

    monkeypatch.setattr(FunctionAgent, "call", noting)

    @given(seed=st.integers(0, 2**32), latency=st.sampled_from([0, 0.125, 0.25, 1.6]))
    def check(seed, latency):
        random = np.random.default_rng(seed)
        data = {name: random_book(random, 60, 500 * len(name)) for name in ("A", "BB", "CCC")}
        impact = {"transient": 0.01, "resilience": 0.1, "permanent": 0.001}
        terms = {"horizon": 60.0, "steps": 30, "objective": {}, "impact": {"temporary": 1.0} | impact}
        own = {f"instruments.{name}.{key}": value for name in ("BB", "CCC") for key, value in impact.items()}
        own |= {"instruments.BB.lot": 1, "instruments.CCC.lot": 1}
        compiled = on_book(data, [restless], terms | own, latency=latency)
        sent.clear()  # Python has made some of its calls again, to check them
        plain = on_book(data, [restless], terms | own | {"agents.restless.compiled": False}, latency=latency)
        assert compiled.agents["restless"].compiled, compiled.warnings
        assert not plain.agents["restless"].failure
        assert compiled.fills.equals(plain.fills) and compiled.trace.equals(plain.trace)
        for name, leg in plain.agents["restless"].legs.items():
            agent = Outside([(time, [order]) for instrument, time, order in sent if instrument == name])
            alone = on_book(data[name], [agent], terms, latency=latency)
            assert fills_of(alone) == plain.fills.filter(instrument=name).drop("agent", "instrument").rows()
            found = alone.agents["Outside"]
            assert (leg.cash, leg.book.rejected) == (
                approx(found.cash, rel=1e-12, abs=1e-8),
                found.book.rejected,
            )
            assert leg.book.markouts == approx(found.book.markouts)
        seen.append(plain.fills)

    check()
    assert pl.concat(seen).group_by("instrument", "maker").len()["len"].min() > 100


@pytest.mark.parametrize("venue", ["book", "rate"])
@pytest.mark.parametrize("compiled", [True, False])
def test_built_in_agents_trade_as_if_the_others_were_not_there(venue, compiled):
    random = np.random.default_rng(0)
    data = {name: random_book(random, 60, 500) for name in "AB"}
    regimes = {"volatility": 1.0, "regimes": [{"drift": 0.2}, {"drift": -0.2}]}
    agents = [{"type": "latent-alpha", "compiled": compiled}, {"type": "twap", "compiled": compiled}]
    scenario = small_scenario(horizon=60.0, steps=30, market=regimes, agents=agents)
    watcher = Script({})
    both = latentalpha.run(scenario, data=data, agents=[watcher], venue=venue)
    alone = latentalpha.run(scenario, data=data["A"], venue=venue)
    for name, agent in alone.agents.items():
        assert (both.agents[name].cash, both.agents[name].belief) == (
            approx(agent.cash, rel=1e-12),
            agent.belief,
        )
    assert {tick.instrument for tick in watcher.ticks} == {"A", "B"}


@pytest.mark.parametrize("multiplier", [1, 50])
def test_an_orders_cost_counts_every_leg(multiplier):
    sale = MarketOrder(-5)
    plain, hedged = Script({0: sale}), Script({0: [sale, MarketOrder(2, instrument="B")]})
    terms = {"objective": {"inventory": 5}, "instruments.B.lot": 1, "venue.multiplier": multiplier}
    results = on_book({"A": A, "B": B}, {"plain": plain, "hedged": hedged}, terms).agents
    # The hedge is bought at 51 and closed at 48. The order is for five at an arrival price of 100.
    extra = 1e4 * 2 * (51 - 48) / (multiplier * 5 * 100)
    assert results["plain"].shortfall_bps == approx(100)
    assert results["hedged"].shortfall_bps == approx(100 + extra)
    assert results["hedged"].twap_bps == approx(results["plain"].twap_bps + extra)
    assert results["hedged"].average_price == results["plain"].average_price == 99


def test_fills_come_in_time_order_whichever_instrument_they_are_in():
    def resting_book(*times):
        return book_data(
            quote(0, {9: 1}, {11: 1}), *(trade(t, "sell", 1, 8) for t in times), quote(10, {9: 1}, {11: 1})
        )

    def last_fill_decides(tick, account, orders, fills):
        if not tick.time:
            for name in ("A", "B", "C"):
                orders.limit(2, 9, instrument=name)
        elif fills:
            orders.market(1, instrument=fills[-1].instrument)

    # No price moves, so all six trades fall between two ticks.
    data = {"A": resting_book(3.4, 3.6), "B": resting_book(3.2, 3.7), "C": resting_book(3.1, 3.5)}
    terms = {f"instruments.{name}.{key}": 1 for name in "BC" for key in ("lot", "tick_size")}
    agents = {"compiled": last_fill_decides, "python": FunctionAgent(last_fill_decides)}
    result = on_book(data, agents, terms)
    assert result.agents["compiled"].compiled and result.fills["time"].is_sorted()
    for name in agents:
        assert "".join(fill[-1] for fill in fills_of(result, name)[:7]) == "CBACABB"


def test_every_instrument_shows_its_depth_to_classes_and_functions():
    deep = book_data(
        quote(0, {49: 1, 48: 2, 46: 3}, {51: 4, 53: 5, 54: 6}),
        quote(4.5, {47: 7, 46: 8}, {49: 9, 50: 1, 52: 2}),
        quote(10, {47: 7, 46: 8}, {49: 9, 50: 1, 52: 2}),
    )

    def at_the_last_levels(tick, account, orders):
        if tick.time in (0, 5):
            depth = tick.instruments["B"]
            for price, size in (depth.bids[-1], depth.asks[-1]):
                orders.limit(size if price < depth.price else -size, price, instrument="B")
            orders.market(len(depth.deeper) + len(tick.instruments["A"].bids))

    script, terms = Script({}), {"instruments.B.lot": 1, "instruments.B.tick_size": 1}
    result = on_book(
        {"A": A, "B": deep, "C": PRICES}, {"class": script, "function": at_the_last_levels}, terms
    )
    first, last = script.ticks[0].instruments, script.ticks[-1].instruments
    assert (first["B"].bids, first["B"].asks) == ([(49, 1), (48, 2), (46, 3)], [(51, 4), (53, 5), (54, 6)])
    assert (last["B"].bids, last["A"].asks, last["C"].bids) == ([(47, 7), (46, 8)], [(102, 9)], [])
    function = result.agents["function"]
    assert (function.compiled, function.legs["B"].book.ordered, function.legs["A"].traded) == (
        True,
        3 + 6 + 8 + 2,
        18,
    )
