"""Agents' orders in a reactive book, checked against its tape."""

import random
from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import latentalpha
from latentalpha import Agent, Amend, Cancel, CancelAll, LimitOrder, MarketOrder, StopOrder
from market.model.reactive_book import others_of
from market.venue.reactive.sampling import sample_path

TICK = 0.01
QUIET = {
    "agents": [],
    "objective": {"terminal_penalty": 0.0},
    "market": {"initial_price": 20.005},
    "venue.hidden_flow": None,
    "horizon": 120.0,
    "steps": 120,
}


def play(agents, path=0, **overrides):
    return latentalpha.run("reactive", agents=agents, path=path, overrides=QUIET | overrides)


class Scripted(Agent):
    """Sends `script[time](tick)` at those clock times, and keeps every tick."""

    def __init__(self, script=None):
        self.script, self.ticks, self.rejections = script or {}, [], []

    def on_tick(self, tick, account):
        self.ticks.append(tick)
        return self.script[tick.time](tick) if tick.time in self.script else None

    def on_reject(self, rejection):
        self.rejections.append(rejection)

    def at(self, time):
        return next(tick for tick in self.ticks if tick.time == time)


class Erratic(Agent):
    """Sends every kind of order at random, and keeps what rested at each tick."""

    wants_every_row = True

    def __init__(self, seed):
        self.random, self.seen, self.reasons, self.stops = random.Random(seed), [], Counter(), set()

    def on_tick(self, tick, account):
        self.seen.append((tick, account.orders))
        draw, side, number = self.random.random(), self.random.choice((1, -1)), len(self.seen)
        size = side * 100 * self.random.choice((1, 1, 2, 5, 12, 40))
        price = round((tick.bid if side > 0 else tick.ask) + side * TICK * self.random.randint(-3, 2), 2)
        resting = self.random.choice(account.orders) if account.orders else None
        if draw < 0.12:
            life = self.random.choice((None, 3.0))
            return LimitOrder(
                size, price, post_only=draw < 0.02, immediate_or_cancel=draw > 0.11, expires_after=life
            )
        if draw < 0.14:
            return MarketOrder(size)
        if draw < 0.15:
            self.stops.add(number)
            return StopOrder(size, round(tick.price + side * 1.5 * TICK, 2), id=number)
        if resting and draw < 0.2:
            return Cancel(resting.id) if draw < 0.18 else Amend(resting.id, None, resting.price + side * TICK)
        return CancelAll() if draw > 0.998 else None

    def on_reject(self, rejection):
        self.reasons[rejection.reason] += 1


@pytest.fixture(scope="module")
def crowds():
    runs = []
    for path in range(12):
        agents = {f"agent{number}": Erratic(10 * path + number) for number in range(3)}
        latency = ("0ms", "10ms", "300ms")[path % 3]
        runs.append((agents, play(agents, path, shared_market=True, latency=latency)))
    return runs


def test_the_crowds_reach_every_way_of_trading(crowds):
    reasons = sum((agent.reasons for agents, _ in crowds for agent in agents.values()), Counter())
    assert {"its own order would have traded with it", "post-only would trade", "expired"} <= reasons.keys()
    fills = pl.concat(result.fills for _, result in crowds)
    assert fills["maker"].sum() > 500
    assert fills.group_by("agent", "time", "order").agg(pl.col("price").n_unique())["price"].max() > 3
    stopped = (
        result.fills.filter(pl.col("order").is_in(agents["agent0"].stops), agent="agent0")
        for agents, result in crowds
    )
    assert sum(map(len, stopped)) > 10


def test_shares_and_cash_are_conserved(crowds):
    """Each trade on the tape has at most one agent on each side, and each fill is on the tape."""
    between_agents = 0
    for _, result in crowds:
        trades = Counter(result.tape.drop_nulls().select("time", "price", "size", "side").rows())
        parties = {maker: Counter() for maker in (True, False)}
        for time, quantity, price, maker in result.fills.select("time", "quantity", "price", "maker").rows():
            parties[maker][time, price, abs(quantity), "buy" if (quantity > 0) != maker else "sell"] += 1
        assert parties[True] <= trades and parties[False] <= trades
        between_agents += (parties[True] & parties[False]).total()
        with_agents = sum(size * count for (_, _, size, _), count in (parties[True] | parties[False]).items())
        volume = result.tape["size"].sum()
        assert volume == result.market.volume
        assert result.reactive.footprints["agent0"].volume == pytest.approx(with_agents / volume, abs=0.02)
        for name, agent in result.agents.items():
            fills = result.fills.filter(agent=name)
            assert agent.inventory == fills["quantity"].sum()
            assert agent.cash == pytest.approx(-(fills["quantity"] * fills["price"]).sum(), abs=1e-6)
    assert between_agents > 200


def test_no_price_passes_a_resting_order_and_all_agents_see_it(crowds):
    checked = alone = 0
    for agents, result in crowds:
        times, tape = result.tape["time"].to_numpy(), result.tape.select("bid", "ask", "price").to_numpy()
        assert (tape[:, 0] < tape[:, 1]).all()
        turns = list(zip(*(agent.seen for agent in agents.values()), strict=True))
        for turn, later in pairwise(turns):
            tick, orders = turn[0][0], [order for _, own in turn for order in own]
            for side, best, size in ((1, tick.bid, tick.bid_size), (-1, tick.ask, tick.ask_size)):
                own = [order for order in orders if side * order.quantity > 0]
                assert all(side * (order.price - best) < 1e-9 for order in own)
                at_best = sum(abs(order.quantity) for order in own if abs(order.price - best) < 1e-9)
                assert at_best <= size
                alone += at_best == size
            # Without latency, the answers to a tick are played at its own time.
            end = times.searchsorted(
                later[0][0].time, "right" if result.scenario.agents[0].latency else "left"
            )
            rows = tape[times.searchsorted(tick.time, "right") : end]
            for (_, before), (_, after) in zip(turn, later, strict=True):
                for order in set(before) & set(after):
                    side, checked = np.sign(order.quantity), checked + len(rows)
                    assert not (side * (rows - order.price) < -1e-9).any()
    assert checked > 10_000 and alone > 100


def test_an_agent_takes_the_queue_ahead_and_then_anothers_order():
    wall = Scripted({5.0: lambda tick: LimitOrder(-(10**7), tick.ask)})
    buyer = Scripted({5.0: lambda tick: MarketOrder(tick.ask_size + 700)})
    fills, seen = (
        play({"wall": wall, "buyer": buyer}, shared_market=True).fills.filter(time=5.0),
        wall.at(5.0),
    )
    assert fills.select("agent", "quantity", "price", "maker").rows() == [
        ("buyer", seen.ask_size, seen.ask, False),
        ("buyer", 700, seen.ask, False),
        ("wall", -700, seen.ask, True),
    ]


def test_the_ask_never_falls_through_a_large_bid_and_the_result_warns_of_it():
    for path in range(5):
        wall = Scripted({0.0: lambda tick: LimitOrder(10**7, tick.bid)})
        result = play({"wall": wall}, path, **{"venue.hidden_flow": [-0.6]})
        assert result.tape["ask"].min() > wall.at(0.0).bid == result.tape["price"].min()
        assert min(tick.bid_size for tick in wall.ticks[1:-1] if tick.bid == wall.at(0.0).bid) > 9 * 10**6
        assert result.agents["wall"].inventory > 5000
        assert "large footprint" in result.summary()["warning_codes"]


def test_a_market_order_empties_the_best_queue_and_then_those_behind_it():
    taker = Scripted({3.0: lambda tick: MarketOrder(5000)})
    result, seen = play({"taker": taker}), taker.at(3.0)
    assert result.fills.row(0, named=True)["quantity"] == seen.ask_size
    assert result.fills["price"][0] == seen.ask and (result.fills["price"].diff()[1:] > 0).all()
    assert result.fills["quantity"].sum() == 5000 and len(result.fills) > 3


def test_an_order_of_any_size_ends_and_leaves_a_sound_book():
    giant = Scripted(
        {1.0: lambda tick: LimitOrder(10**12, 10**6), 60.0: lambda tick: [MarketOrder(-(10**12))] * 9}
    )
    tape = play({"giant": giant}).tape
    assert {rejection.reason for rejection in giant.rejections} == {"nothing more to take"}
    assert tape["bid"].min() == TICK and (tape["bid"] < tape["ask"]).all()
    assert giant.at(30.0).ask - giant.at(30.0).bid < 5 * TICK


def test_a_resting_order_waits_for_the_queue_ahead_of_it():
    """It fills only once the size that it joined behind has traded, or could have been cancelled."""
    waited = 0
    for path in range(30):
        joiner = Scripted({0.0: lambda tick: LimitOrder(100, tick.bid)})
        result, first = play({"joiner": joiner}, path), joiner.at(0.0)
        if len(result.fills):
            before = result.tape.filter(pl.col("time") <= result.fills["time"][0], bid=first.bid)
            departed = (
                -before["bid_size"].diff().clip(upper_bound=0).sum()
                + before.filter(side="sell")["size"].sum()
            )
            assert departed >= first.bid_size - 50
            waited += 1
    assert waited > 15


@pytest.mark.parametrize("lots", [0, 3])
def test_the_exchange_plays_the_book_that_is_measured_without_it(lots):
    agent = Scripted({float(time): lambda tick: MarketOrder(100 * lots) for time in range(60 if lots else 0)})
    result = play({"agent": agent}, 4, **{"venue.hidden_flow": [0.2]})
    scenario = result.scenario
    others = others_of(None, scenario.venue, scenario.market, "second", scenario.impact.resilience)
    grid, paid = sample_path(others, scenario.seed, 4, 1.0, 121, np.full(60, float(lots)))
    seen = [(tick.bid, tick.ask, tick.bid_size, tick.ask_size) for tick in agent.ticks if tick.time % 1 == 0]
    np.testing.assert_allclose(seen, np.transpose(grid[:4]) * (TICK, TICK, 100, 100))
    assert -result.agents["agent"].cash == pytest.approx(100 * TICK * paid)
    assert np.ptp(grid.bid) > 0


def test_ticks_are_the_clocks_and_the_changes_of_the_mid():
    agent = Scripted()
    quotes = play({"agent": agent}, **{"venue.hidden_flow": [0.5]}).tape.filter(pl.col("size").is_null())
    mids = quotes.select("time", mid=((pl.col("bid") + pl.col("ask")) / 2).round(6))
    changes = mids.filter(pl.col("mid").diff() != 0)["time"].to_list()
    assert [tick.time for tick in agent.ticks] == sorted({*changes, *map(float, range(121))})
    assert len(changes) > 5
    assert all(tick.price == pytest.approx((tick.bid + tick.ask) / 2) for tick in agent.ticks)
