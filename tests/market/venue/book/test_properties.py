"""What holds on any book, for any orders."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from msgspec.structs import astuple
from pytest import approx

from market import Cancel, LimitOrder, MarketOrder
from tests.books import Script, book_data, on_book, quote, trade

TERMS = {"impact.fee": 0.03, "venue.maker_fee": -0.01, "impact.permanent": 0.002, "steps": 40}
RULES = ("last", "displayed", "proportional")


def random_rows(random, start=0.0, moves=(-1, 0, 0, 0, 1)):
    """Each at its own time, and never crossed."""
    rows, bid = [], 100
    for time in np.append(start, np.sort(random.uniform(start, 10.5, 150))).round(6):
        if rows and random.random() < 0.4:
            side, depth = random.choice(["buy", "sell"]), random.integers(0, 2)
            rows.append(
                trade(time, side, random.integers(1, 60), bid + 2 + depth if side == "buy" else bid - depth)
            )
            continue
        bid += random.choice(moves)
        sides = (
            {best + step * k: random.integers(1, 40) for k in (0, 1, 3)}
            for best, step in ((bid, -1), (bid + 2, 1))
        )
        rows.append(quote(time, *sides))
    return rows


def random_orders(random):
    orders = {}
    for number in range(1, 121):
        size, flags = int(random.integers(-50, 50)), random.random(2) < 0.15
        limit = LimitOrder(size, int(random.integers(95, 107)), number, *flags)
        kinds = [MarketOrder(size, number), limit, limit, Cancel(int(random.integers(0, number)))]
        orders.setdefault(number // 4 / 4, []).append(kinds[random.integers(4)])
    return orders


def play(seed, rows=None, **terms):
    random = np.random.default_rng(seed)
    own_rows, scripts = random_rows(random), [random_orders(random) for _ in "ab"]
    agents = {name: Script(script) for name, script in zip("ab", scripts, strict=True)}
    terms = (
        TERMS | {"shared_market": seed % 2 == 1, "agents.a.latency": 0.11, "venue.lot": 1 + seed % 3} | terms
    )
    result = on_book(book_data(*(rows or own_rows)), agents, terms)
    return own_rows, agents, scripts, result


@pytest.mark.parametrize("seed", range(24))
def test_no_fill_passes_its_limit_its_size_or_what_the_market_offered(seed):
    rows, agents, scripts, result = play(seed)
    fills, done, used = result.fills, Counter(), Counter()
    sent, cancelled_at = {}, {}
    for spec, script in zip(result.scenario.agents, scripts, strict=True):
        for time, orders in script.items():
            for order in orders:
                if isinstance(order, Cancel):
                    cancelled_at.setdefault((spec.name, order.id), time + spec.latency)
                else:
                    sent[spec.name, order.id] = order
    assert fills["maker"].any() and not fills["maker"].all()
    for name, time, number, quantity, price, maker in fills.rows():
        order = sent[name, number]
        done[name, number] += quantity
        assert quantity * order.quantity > 0 and quantity % (1 + seed % 3) == 0
        assert quantity * (getattr(order, "price", price) - price) >= 0
        assert not (getattr(order, "post_only", False) and not maker)
        row = [row for row in rows if row["time"] <= time and (maker or "side" not in row)][-1]
        # What two agents trade with each other cancels out of these sums.
        met = result.scenario.shared_market and len(
            fills.filter(time=time, price=price, quantity=-quantity, maker=not maker)
        )
        key = (
            None if result.scenario.shared_market else name,
            row["time"],
            quantity > 0,
            None if maker else price,
        )
        left_by_earlier_trades = seed % 3 if "side" in row else 0  # under a lot
        used[key] += 0 if met else abs(quantity) - left_by_earlier_trades
        side = "ask" if quantity > 0 else "bid"
        shown = {row.get(f"{side}{level}"): row.get(f"{side}_size{level}") for level in ("", "_2", "_3")}
        offered = row["size"] if "side" in row else sum(shown.values()) if maker else shown.get(price, 0)
        if maker and "side" not in row:
            prices = fills.filter(pl.col("quantity") * quantity > 0, time=time)["price"]
            gap = (np.sign(quantity) * (prices.to_numpy() - row[f"{side}_3"])).max()
            offered += max(gap, 0) * row[f"{side}_size_3"]
        assert used[key] <= offered or met
    for (name, number), order in sent.items():
        rejections = [each for each in agents[name].rejections if each.order == number]
        left = order.quantity - done[name, number] - sum(each.quantity for each in rejections)
        if isinstance(order, LimitOrder) and (name, number) in cancelled_at:
            times = [*fills.filter(agent=name, order=number)["time"], *(each.time for each in rejections)]
            assert max(times, default=0) <= cancelled_at[name, number] + 1e-9
            assert left * order.quantity >= 0
        else:
            assert left == 0


@pytest.mark.parametrize("seed", range(12))
def test_the_ledger_balances_and_the_limits_hold(seed):
    terms = {
        "objective": {"inventory": 240.0, "target": "twap", "running_penalty": 0.01, "one_way": seed % 4 < 2}
    }
    rows, agents, _, result = play(seed, **terms, **{"objective.band": 0.3})
    for name, agent in result.agents.items():
        fills, (moves, *costs) = agents[name].fills, astuple(agent.breakdown)
        assert agent.inventory == 0 == 240 + sum(fill.quantity for fill in fills)
        assert agent.cash == approx(-sum(fill.quantity * fill.price for fill in fills), rel=1e-12)
        assert agent.objective - 240 * result.first_price == approx(moves - sum(costs), abs=1e-8)
        assert agent.traded == result.fills.filter(agent=name)["quantity"].abs().sum()
        assert agent.traded == 240 or seed % 4 >= 2
    trace = result.trace.filter(agent="b")  # for the other, the exchange's orders wait for its latency
    for time in trace.filter((pl.col("inventory") - 24 * (10 - pl.col("time"))).abs() > 72 + 1e-9)["time"]:
        book = [row for row in rows if row["time"] <= time and "bid" in row][-1]
        forced = result.fills.filter(pl.col("order").is_null(), agent="b", time=time)
        assert forced["price"][-1] in (book["bid_3"], book["ask_3"]), "the book had more to give"


def test_an_order_that_is_last_fills_least_and_one_that_moves_up_in_proportion_fills_most():
    gains = []
    for seed in range(6):
        random = np.random.default_rng(seed)
        data = book_data(*random_rows(random, moves=[0]))
        orders = [
            {int(random.integers(5)): LimitOrder(size, int(random.integers(98, 105)))}
            for size in (7000, -7000) * 8
        ]
        results = (on_book(data, list(map(Script, orders)), queue=rule) for rule in RULES)
        gains.append(np.diff([[agent.traded for agent in each.agents.values()] for each in results], axis=0))
    assert np.min(gains) >= 0
    assert np.any(gains, axis=(0, 2)).all()


@pytest.mark.parametrize("seed", range(8))
def test_later_rows_change_no_earlier_fill(seed):
    rows, _, _, result = play(seed)
    changed = [row for row in rows if row["time"] < 5] + random_rows(np.random.default_rng(99), start=5.0)
    other = play(seed, changed)[3]
    assert other.fills.filter(pl.col("time") < 5).equals(result.fills.filter(pl.col("time") < 5))
    assert not other.fills.equals(result.fills)


@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_how_the_rows_are_cut_up(seed, monkeypatch):
    whole = play(seed)[3]
    monkeypatch.setattr("market.replay.book.CHUNK", 7)
    monkeypatch.setattr("market.replay.stretch.CHUNK", 3)
    monkeypatch.setattr("market.replay.clock_merger.CHUNK", 3)
    cut = play(seed)[3]
    assert cut.fills.equals(whole.fills)
    assert cut.agents == whole.agents
