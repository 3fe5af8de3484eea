"""Fees in basis points, worked by hand."""

import pytest
from pytest import approx

import latentalpha
from latentalpha import InputError, LimitOrder, MarketOrder
from tests.books import Script, book_data, on_book, quote, trade
from tests.generated_days import quoted_days
from tests.support import latentalpha_json, small_scenario

DATA = book_data(
    quote(0, {99: 10, 98: 50}, {101: 5}), trade(2.5, "buy", 100, 102), quote(10, {99: 10}, {101: 5})
)


def traded(**options):
    script = Script({0: MarketOrder(-30), 1: LimitOrder(-20, 101)})
    return on_book(DATA, [script], **options).agents["Script"], script.fills


def test_each_fill_on_a_book_pays_on_its_own_worth_and_resting_pays_the_makers_fee():
    fees = {"impact.fee": 0.01, "impact.fee_bps": 5, "venue.maker_fee": 0.002, "venue.maker_fee_bps": -1}
    agent, fills = traded(overrides=fees)
    taken, made = 10 * 99 + 20 * 98, 20 * 101
    expected = 30 * 0.01 + 5e-4 * taken + 20 * 0.002 - 1e-4 * made
    assert (agent.breakdown.fees, agent.cash) == approx((expected, taken + made - expected), rel=1e-12)
    assert [fill.price for fill in fills] == approx([99 * 0.9995 - 0.01, 98 * 0.9995 - 0.01, 101.0081])


@pytest.mark.parametrize(
    ("fee", "expected"),
    [("5bp", 1.475), (" 5 BPS", 1.475), ("0.05%", 1.475), ("0.01", 0.3), (0.01, 0.3), (0, 0.0)],
)
def test_the_flag_takes_the_place_of_a_fee_of_either_kind(fee, expected):
    agent, _ = traded(fee=fee, overrides={"impact.fee": 1.0, "impact.fee_bps": 100})
    assert agent.breakdown.fees == approx(expected)


@pytest.mark.parametrize("price", [20.0, -20.0])
@pytest.mark.parametrize("engine", ["compiled", "event"])
def test_by_formula_it_is_charged_on_the_quoted_price_and_there_is_then_no_regret(engine, price):
    scenario = small_scenario(
        market={"initial_price": price},
        impact={"temporary": 0.01, "half_spread": 0.5, "fee_bps": 10},
        objective={"inventory": 100},
        agents=[{"type": "twap"}],
    )
    twap = latentalpha.compare(scenario, paths=2, engine=engine, workers=1).agents["twap"]
    free = latentalpha.run(scenario, fee=0).agents["twap"]
    assert free.cash - twap.cash.mean == approx(100 * abs(price - 0.5) * 1e-3)
    assert latentalpha.run(scenario, overrides={"impact.half_spread": 0}).agents["twap"].regret is None


def test_a_plan_expects_the_fee_and_its_scenario_keeps_it(tmp_path):
    quoted_days(2).write_csv(file := tmp_path / "days.csv")
    order = ("plan", file, "--sell", 1000, "--over", "5min")
    free = latentalpha_json(*order)
    paid = latentalpha_json(*order, "--fee", "5bp", "--maker-fee", "-0.5bp", "--out", tmp_path / "order.toml")
    extra = paid["durations"][2]["expected_bps"] - free["durations"][2]["expected_bps"]
    assert extra == approx(5, rel=1e-3) and paid["origins"]["impact.fee_bps"]["origin"] == "given"
    result = latentalpha.run(tmp_path / "order.toml", data=file)
    assert result.scenario.venue.maker_fee_bps == -0.5
    assert result.agents["twap"].breakdown.fees == approx(5e-4 * 1000 * result.first_price, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fee": "five"}, "--fee: cannot read 'five'.*5bp"),
        ({"fee": "bp"}, "--fee: cannot read"),
        ({"fee": True}, "--fee: cannot read"),
        ({"fee": "-1bp"}, "--fee"),
        ({"fee": "nan"}, "--fee"),
        ({"fee": "100%"}, "--fee: 10000 bp is the whole worth"),
        ({"maker_fee": "-infbp"}, "--maker-fee"),
        ({"overrides": {"impact.fee_bps": -1}}, "impact.fee_bps"),
        ({"overrides": {"venue.maker_fee_bps": -1e4}}, "venue.maker_fee_bps"),
    ],
)
def test_a_bad_fee_is_refused_with_its_place(options, message):
    with pytest.raises(InputError, match=message):
        latentalpha.run("book", **options)
