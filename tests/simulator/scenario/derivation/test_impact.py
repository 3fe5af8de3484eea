"""The transient impact that an order on a book is charged, and what `plan` says that it will cost."""

import math

import numpy as np
import polars as pl
import pytest
from msgspec.structs import replace

import market
import simulator
from market.calibration.estimates.transient import steady_cost
from simulator.scenario.derivation.direction import Direction, DirectionFinder
from tests.generated_days import pushed_days

DAYS = pushed_days(3, 1e-5, 200)
ORDER = {"sell": 6000, "day": 3, "window": "10:10-10:20"}


@pytest.fixture(autouse=True)
def _without_fits(monkeypatch):
    """Fitting a direction takes most of the time, and changes no impact."""
    monkeypatch.setattr(DirectionFinder, "find", lambda *_: Direction(None, "none"))


def planned(data=DAYS, **terms):
    return simulator.plan(data, **ORDER | terms)


def twap_cost(plan, data):
    """Return it in basis points, as the mean of a sale and a purchase, so that the price's moves cancel."""
    scenario, costs = plan.scenario, []
    agents = tuple(spec for spec in scenario.agents if spec.name == "twap")
    for side in (1, -1):
        objective = replace(scenario.objective, inventory=side * scenario.objective.inventory)
        result = simulator.run(replace(scenario, objective=objective, agents=agents), data=data, trace=False)
        costs.append(result.agents["twap"].shortfall_bps)
    return np.mean(costs)


def test_a_book_charges_the_measured_impact_once_and_shows_almgrens_beside_it():
    result = simulator.run(data=DAYS, **ORDER)
    impact, split = result.scenario.impact, result.agents["twap"].breakdown
    assert impact.transient == pytest.approx(1e-5, rel=0.1)
    assert split.transient_impact > 0 == split.permanent_impact == split.temporary_impact
    origin = result.origins["impact.transient"]
    assert origin.origin == result.origins["impact.resilience"].origin == "measured"
    assert f"Almgren's formula gives {impact.temporary * 10:.3g}" in origin.note


def test_trades_from_the_order_on_change_nothing():
    start = DAYS["time"][0] + 2 * 86_400 + 600
    changed = DAYS.with_columns(side=pl.when(pl.col("time") > start).then(pl.lit("buy")).otherwise("side"))
    assert planned(changed).scenario.impact == planned().scenario.impact


def test_with_no_fit_the_order_pays_almgrens_cost():
    plan = planned(pushed_days(3, 0.0, 200))
    impact = plan.scenario.impact
    assert plan.origins["impact.transient"].origin == "assumed"
    assert math.log(2) / impact.resilience == pytest.approx(600)
    assert steady_cost(impact.transient, impact.resilience, 6000, 600) == pytest.approx(impact.temporary * 10)


def test_with_no_volume_a_best_queue_moves_the_price_by_half_a_tick():
    for size in (1000, 10_000):
        impact = planned(DAYS.drop("size", "side"), sell=size).scenario.impact
        assert impact.transient == pytest.approx(0.005 / 1000)


def test_the_formula_a_zero_and_a_models_permanent_impact_each_take_its_place(write):
    by_formula = planned(venue="rate").scenario.impact
    assert by_formula.transient is None and by_formula.permanent > 0
    assert planned(overrides={"impact.transient": 0}).scenario.impact == replace(by_formula, transient=0)
    text = 'format = 1\ntime_unit = "minute"\n[market]\nvolatility = 0.03\n[impact]\n'
    lasting = planned(model=write("old.toml", text + "permanent = 3e-6\n")).scenario.impact
    assert lasting == replace(by_formula, permanent=3e-6)
    fading = planned(model=write("new.toml", text + "transient = 3e-6\nresilience = 0.6\n")).scenario.impact
    assert (fading.permanent, fading.transient, fading.resilience) == pytest.approx((0, 3e-6, 0.01))


def test_impact_that_cannot_be_believed_is_named():
    scenario = planned().scenario

    def warnings(**changes):
        return " ".join(simulator.run(scenario, data=DAYS, overrides=changes, trace=False).warnings)

    assert "impact" not in warnings()
    assert "--set impact.transient=…" in warnings(**{"impact.transient": 1e-3})
    assert "derived for a book" in warnings(**{"venue.kind": "rate"})


def test_each_duration_costs_what_a_plan_of_that_length_does():
    for venue in ("book", "rate"):
        terms = {"venue": venue, "benchmark": "arrival"}
        rows = planned(**terms).durations
        assert [row.seconds for row in rows] == [150, 300, 600, 1200, 2400]
        whole = planned(**terms, window="10:10-10:50").durations[2]
        assert rows[-1].participation == pytest.approx(whole.participation, rel=0.05)
        # The two measure the volatility over different hours.
        assert rows[-1].impact_bps == pytest.approx(whole.impact_bps, rel=0.2)
        assert rows[-1].high_bps == pytest.approx(whole.high_bps, rel=0.2)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_twap_on_the_book_costs_what_was_planned(share):
    plan = planned(sell=round(share * 450 * 600, -2))
    assert plan.participation == pytest.approx(share, rel=0.1)
    assert twap_cost(plan, DAYS) == pytest.approx(plan.urgencies[1].expected_bps, rel=0.05)


def test_a_large_order_of_ibm_costs_what_was_planned_and_far_more_than_a_small_one(real_data):
    data = market.read_ticks(sorted((real_data / "ibm").glob("2013100[78]*")))
    small, large = (planned(data, sell=size, day=2, window="11:00-11:30") for size in (2000, 60_000))
    costs = [twap_cost(plan, data) for plan in (small, large)]
    for cost, plan in zip(costs, (small, large), strict=True):
        assert 0.7 < cost / plan.urgencies[1].expected_bps < 1.4
    assert costs[1] > 3 * costs[0]
