"""A run's profit: its parts, its drawdown and its markouts, by hand and by brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import astuple
from pytest import approx

import latentalpha
from latentalpha import LimitOrder, MarketOrder
from tests.agents.functions.test_order_functions import restless
from tests.books import Script, book_data, on_book, quote, trade
from tests.support import ROOT, Listener

FLAT = {"objective": {}}


def test_a_round_trip_by_hand():
    # It buys 4 of 10 at 99 with the mid at 100. The mid goes to 103, then to 96, and it sells at 95.
    data = book_data(
        quote(0, {99: 1}, {101: 9}),
        trade(1.5, "sell", 5, 99),
        quote(2.75, {102: 9}, {104: 9}),
        quote(4, {95: 9}, {97: 9}),
        quote(10, {95: 9}, {97: 9}),
    )
    script = Script({0: LimitOrder(10, 99, expires_after=2), 5: MarketOrder(-4)})
    agent = on_book(data, [script], FLAT, fee=0.25, maker_fee=-0.125).agents["Script"]
    figures = agent.profit_figures
    assert astuple(figures.parts) == (4 * 1 - 4 * 1, 4 * (96 - 100), 0, 4 * 0.125 - 4 * 0.25)
    assert (agent.profit, agent.turnover, agent.book.fill_rate) == (-16.5, 4 * 99 + 4 * 95, 8 / 14)
    assert (figures.peak, figures.trough, figures.drawdown) == (16.5, -16.5, 33)
    assert (figures.largest_position, figures.mean_position) == (4, 4 * (6 - 2) / 10)
    assert agent.book.markouts == {"0.1": 0, "1": 0}


def test_the_parts_add_up_and_the_other_figures_match_the_trace_and_the_fills():
    seen = []

    @given(seed=st.integers(0, 2**32), multiplier=st.sampled_from([1, 50]), shared=st.booleans())
    def check(seed, multiplier, shared):
        impact = {"impact.permanent": 1e-7, "impact.transient": 1e-6, "impact.resilience": 0.02}
        overrides = FLAT | impact | {"horizon": 90.0, "steps": 180, "shared_market": shared}
        result = latentalpha.run(
            "book", agents=[restless], overrides=overrides, seed=seed, multiplier=multiplier, fee="1bp"
        )
        agent, trace, fills = (
            result.agents["restless"],
            *(frame.filter(agent="restless") for frame in (result.trace, result.fills)),
        )
        assert sum(astuple(agent.profit_figures.parts)) == approx(agent.profit, abs=1e-13 * agent.turnover)
        assert agent.profit == approx(agent.cash) and all(astuple(agent.profit_figures.parts))
        quantity, price = fills["quantity"].to_numpy(), fills["price"].to_numpy()
        assert agent.turnover == approx(multiplier * np.abs(quantity * price).sum())
        for seconds, markout in agent.book.markouts.items():
            rows = trace["time"].to_numpy().searchsorted(fills["time"].to_numpy() + float(seconds) + 1e-9) - 1
            gains = quantity * (trace["base_price"].to_numpy()[rows] - price)
            assert markout == approx(gains.sum() / agent.traded, abs=1e-12)
        seen.append(list(agent.book.markouts))

    check()
    assert seen[0] == ["0.1", "1", "10", "60"]


@pytest.mark.parametrize("seed", range(3))
def test_the_drawdown_is_that_of_the_trace_on_the_formula_venue(seed):
    result = latentalpha.run("paper-jump", seed=seed, overrides={"steps": 200})
    trace = result.trace.filter(agent="latent-alpha")
    equity = (trace["cash"] + trace["inventory"] * trace["price"]).to_numpy()
    drawdown = (np.maximum.accumulate(equity) - equity).max()
    assert result.agents["latent-alpha"].profit_figures.drawdown == approx(drawdown) and drawdown > 0


def test_an_order_has_no_profit():
    assert latentalpha.run("book").agents["twap"].profit is None


def hoards(tick, account, orders, size=1000.0):
    if tick.time < 390 and not account.pending:
        orders.market(size, instrument="B")


@pytest.mark.parametrize("size", [1000.0, -1000.0])
@pytest.mark.parametrize("shared", [False, True])
def test_a_position_in_a_market_that_has_closed_gains_nothing_from_its_own_impact(size, shared):
    data = {
        "A": ROOT / "tests/cases/orders/still-a.csv",
        "B": ROOT / "tests/cases/orders/still-b-closes-early.csv",
    }
    terms = {"instruments.B.permanent": 1e-5, "instruments.B.transient": 0, "shared_market": shared}
    result = latentalpha.run(
        data=data, flat=True, agents=[hoards], overrides=terms | {"agents.hoards.params.size": size}
    )
    agent = result.agents["hoards"]
    held = abs(agent.positions["B"])
    assert held > 10_000
    # The mid never moves, so it loses the half spread and the mean of the impact that it paid.
    assert agent.profit == approx(-held * (0.005 + 1e-5 * held / 2))
    assert sum(astuple(agent.profit_figures.parts)) == approx(agent.profit)


@pytest.mark.parametrize("venue", ["rate", "book"])
@pytest.mark.parametrize(("inventory", "rate", "mid"), [(0.0, 2.0, 100.0), (50.0, -2.0, 99.0)])
def test_what_a_limit_keeps_from_closing_is_never_marked_up_by_its_own_impact(venue, inventory, rate, mid):
    data = book_data(
        quote(0, {99: 50}, {101: 50}), trade(0.5, "buy", 10, 101), quote(10, {99: 50}, {101: 50})
    )
    terms = {"objective": {"inventory": inventory, "max_participation": 1.0}, "impact.permanent": 0.1}
    agent = (result := on_book(data, [Listener(rate)], terms, venue=venue)).agents["Listener"]
    words = "the order could not be finished" if inventory else "Listener could not close its position of 10"
    assert any(words in warning for warning in result.warnings)
    assert agent.inventory == approx(inventory + 5 * rate)
    assert agent.objective == approx(agent.cash + agent.inventory * mid)
