"""Every headline, verdict and table counts an agent's trades in a second instrument."""

import polars as pl
import pytest
from pytest import approx

import latentalpha
from latentalpha import Agent, MarketOrder
from tests.generated_days import book_days

pytestmark = pytest.mark.usefixtures("shared_fits")

A = book_days(4, 240).with_columns(pl.col("bid_size", "ask_size") + 1000)
B = A.with_columns(bid=49.5, ask=50.5)  # a round trip of 100 shares costs 100
SHARES, HEDGE_COST = 200, 100.0
TERMS = {"data": {"A": A, "B": B}, "venue": "book", "overrides": {"instruments.B.transient": 0}}


class Seller(Agent):
    """Leaves its order to the exchange, and may buy a hedge that is closed at the end."""

    def __init__(self, hedge=0):
        self.hedge = hedge

    def on_tick(self, tick, account):
        if self.hedge and tick.instruments["B"].price:
            hedge, self.hedge = self.hedge, 0
            return MarketOrder(hedge, instrument="B")
        return None


def backtest(**options):
    agents = {"plain": Seller(), "hedged": Seller(100)}
    return latentalpha.backtest(**TERMS | options, agents=agents, baseline="plain", regimes=1, workers=1)


def test_the_backtest_of_an_order_loses_what_the_hedge_cost():
    result = backtest(sell=SHARES, over="2min", train_days=1, both_sides=True)
    hedged, rows = result.agents["hedged"], result.orders_frame().filter(agent="hedged")
    bps = 1e4 * HEDGE_COST / SHARES / rows["first_price"].to_numpy()
    plain = result.orders_frame().filter(agent="plain")
    assert (rows["shortfall_bps"] - plain["shortfall_bps"]).to_list() == approx(bps)
    assert [hedged.saving.mean, hedged.saving_parts.spread.mean] == approx([-HEDGE_COST / SHARES] * 2)
    assert (hedged.saving_bps.mean, hedged.excess_cost_bps.mean) == approx((-bps.mean(), bps.mean()))
    assert (hedged.traded, hedged.no_edge_because) == (12 * (SHARES + 200), "loss")
    assert result.finding.startswith(f"hedged lost {int(bps.mean())}.")
    assert all(day.saving["hedged"].mean == approx(-0.5) for day in result.saving_by["day"])


def test_a_table_of_orders_loses_what_the_hedge_cost():
    starts = [f"2024-03-0{day} 10:01:00" for day in (5, 6, 7)]
    orders = pl.DataFrame({"symbol": "A", "side": "sell", "quantity": SHARES, "start": starts})
    overrides = TERMS["overrides"] | {"data.signals": ["B.return"]}  # which brings B along
    result = backtest(orders=orders, over="2min", overrides=overrides)
    bps = (1e4 * HEDGE_COST / SHARES / result.orders_frame().filter(agent="hedged")["first_price"]).mean()
    hedged, plain = result.costs["hedged"], result.costs["plain"]
    assert [hedged[key].mean - plain[key].mean for key in ("arrival", "twap", "vwap")] == approx([bps] * 3)
    assert [hedged["saving"].mean, result.agents["hedged"].saving_bps.mean] == approx([-bps] * 2)
    assert result.finding.startswith(f"hedged lost {int(bps)}.")


def test_a_backtest_for_profit_has_the_markouts_of_each_instrument():
    result = latentalpha.backtest(**TERMS, flat=True, agents={"hedged": Seller(100)}, train_days=1, workers=1)
    legs = result.agents["hedged"].profit_figures.legs
    assert result.finding.startswith("hedged lost 100 a day after costs.")
    assert legs["B"].markouts["1"].mean == approx(-0.5) and not legs["A"].markouts


def test_a_run_says_what_the_hedge_cost():
    result = latentalpha.run(**TERMS, sell=SHARES, over="2min", day=2, agents={"hedged": Seller(100)})
    twap, hedged = result.agents["twap"], result.agents["hedged"]
    assert hedged.legs["B"].cash == approx(-HEDGE_COST)
    extra = 1e4 * (twap.cash - hedged.legs["A"].cash + HEDGE_COST) / SHARES / result.first_price
    assert result.finding.startswith(f"hedged cost {extra:,.2f} bp more than twap")
