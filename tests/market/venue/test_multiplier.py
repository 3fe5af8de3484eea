"""A future's multiplier scales all that is in currency, and nothing that is in price or basis points."""

import pytest
from msgspec.structs import astuple
from pytest import approx

import latentalpha
from latentalpha import InputError, MarketOrder
from tests.books import Script, book_data, on_book, quote
from tests.generated_days import book_days

DATA = book_data(quote(0, {99: 10}, {101: 5}), quote(10, {99: 10}, {101: 5}))


def test_cash_is_the_multiplier_times_quantity_times_price_and_a_fee_is_for_a_contract():
    script = Script({0: MarketOrder(-2)})
    result = on_book(DATA, [script], {"impact.fee": 2.5, "impact.fee_bps": 1}, multiplier=50)
    agent, fees = result.agents["Script"], 2 * 2.5 + 1e-4 * 50 * 2 * 99
    assert (agent.cash, agent.breakdown.fees, agent.breakdown.spread) == approx((9900 - fees, fees, 100))
    assert script.accounts[-1].cash == result.trace["cash"][-1] == agent.cash
    assert (result.fills["price"][0], script.fills[0].price) == (99, approx(99 - fees / 100))


def spends(tick, account, orders):
    if account.cash > -6000:
        orders.market(1)


def test_a_compiled_function_sees_its_cash_in_currency():
    assert on_book(DATA, [spends], multiplier=50).agents["spends"].inventory == 2


@pytest.mark.parametrize("engine", ["compiled", "event"])
def test_a_comparison_scales_amounts_and_regret_but_not_basis_points(engine):
    plain, future = (
        latentalpha.compare(
            paths=3, workers=1, engine=engine, overrides={"steps": 50, "venue.multiplier": each}
        )
        for each in (1, 50)
    )
    one, other = plain.agents["twap"], future.agents["twap"]
    for name in ("cash", "objective", "regret"):
        assert getattr(other, name).mean == approx(50 * getattr(one, name).mean)
    assert astuple(other.breakdown) == approx([50 * part for part in astuple(one.breakdown)])
    assert (other.cost_bps.mean, future.value.mean) == approx((one.cost_bps.mean, 50 * plain.value.mean))


@pytest.mark.usefixtures("shared_fits")
def test_an_order_costs_and_saves_the_same_in_basis_points():
    data, order = latentalpha.read_ticks(book_days(2)), {"sell": 3000, "over": "5min"}
    terms = [{"fee": 0.001}, {"fee": 0.05, "multiplier": 50}]
    plain, future = (latentalpha.backtest(data=data, workers=1, **order, **each) for each in terms)
    for name, one in plain.agents.items():
        other = future.agents[name]
        assert (other.saving_bps.mean, other.cost_bps.mean) == approx(
            (one.saving_bps.mean, one.cost_bps.mean)
        )
        assert [part.mean / 50 for part in astuple(other.saving_parts)] == approx(
            [part.mean for part in astuple(one.saving_parts)], abs=1e-12
        )
    plain, future = (latentalpha.plan(data, **order, **each).durations[0] for each in terms)
    assert astuple(future) == approx(astuple(plain))


@pytest.mark.parametrize("given", [0, -50, "big"])
def test_a_bad_one_is_refused(given):
    with pytest.raises(InputError, match="--multiplier"):
        latentalpha.run(multiplier=given)
