import numpy as np
import polars as pl
import pytest

import market
import simulator
from market import InputError
from tests.generated_days import book_days, pushed_days, quoted_days
from tests.support import latentalpha, latentalpha_json

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = quoted_days(4, volume=lambda share: 300.0 - 200 * (share > 0.5))
# Each side holds 1,000 shares a cent, and what trades refills a tenth of each level in a second.
STILL_BOOK = book_days(3).with_columns(bid=20.0, ask=20.01, bid_size=1000.0, ask_size=1000.0, size=200.0)


def test_the_expected_cost_and_its_range_are_those_of_monte_carlo():
    # A range follows the day's volatility, and generated paths do not, so both are given the same.
    order = {"sell": 20_000, "benchmark": "arrival", "urgency": "high", "venue": "rate"}
    plan = simulator.plan(DAYS, **order, overrides={"market.volatility": 0.004})
    result, expected = simulator.compare(plan.scenario, paths=4000), plan.urgencies[-1]
    cost = result.agents["latent-alpha"].cost_bps
    assert expected.expected_bps == pytest.approx(cost.mean, abs=4 * cost.stderr)
    cash = result.paths_frame().filter(agent="latent-alpha")["cash"]
    costs = 1e4 * (1 - cash / (20_000 * plan.scenario.market.initial_price))
    assert costs.is_between(expected.low_bps, expected.high_bps).mean() == pytest.approx(0.9, abs=0.02)


def test_more_urgency_costs_more_and_risks_less():
    low, medium, high = simulator.plan(DAYS, buy=20_000, benchmark="arrival").urgencies
    assert low.expected_bps < medium.expected_bps < high.expected_bps
    assert low.high_bps - low.low_bps > medium.high_bps - medium.low_bps > high.high_bps - high.low_bps


def test_the_schedule_is_in_clock_time_and_follows_the_volume():
    plan = simulator.plan(
        DAYS, sell=36_000, benchmark="vwap", urgency="high", window="10:00-10:30", venue="book"
    )
    rows = plan.to_frame()
    assert (rows["start"][0], rows["end"][-1], plan.participation) == (
        "10:00:00",
        "10:30:00",
        pytest.approx(0.1),
    )
    assert rows["shares"].sum() == pytest.approx(36_000)
    assert rows["participation"].to_list() == pytest.approx([0.1] * 6, abs=0.021)
    assert list(plan.figures()) == ["Schedule"]


def test_a_plan_for_a_day_of_the_data_derives_what_a_run_does():
    terms = {"sell": 5000, "day": 3, "window": "10:05-10:15"}
    planned, ran = simulator.plan(DAYS, **terms).origins, simulator.run(data=DAYS, **terms).origins
    assert {key for key in ran if planned[key] != ran[key]} == {"impact.half_spread", "venue.kind"}


def test_its_file_is_taken_by_run_compare_and_live(tmp_path):
    DAYS.write_csv(data := tmp_path / "days.csv")
    order = tmp_path / "order.toml"
    shown = latentalpha(
        "plan", data, "--sell", 900, "--window", "10:05-10:07", "--out", order, "--verbose"
    ).stdout
    assert all(words in shown for words in ("10:05:00-10:05:10", "of volume", "impact, bp", "measured: "))
    assert latentalpha_json("compare", order, "--paths", 10)["baseline"] == "twap"
    replayed = latentalpha_json("run", order, "--data", data)
    assert replayed["start_time"].endswith("10:05:00")
    assert any("very data that it was fitted to" in warning for warning in replayed["warnings"])
    live = latentalpha_json(
        "live", order, "--data", data, "--speed", "max", "--spawn-agents", "--agent", "pov"
    )
    assert {name: live["agents"][name] for name in replayed["agents"]} == replayed["agents"]
    assert live["agents"]["pov"]["cash"] == simulator.run(order, data=data, agents=["pov"]).agents["pov"].cash


def test_it_replaces_nothing_unasked(write):
    DAYS.write_csv(data := write("days.csv", ""))
    with pytest.raises(InputError, match="already exists"):
        simulator.plan(data, sell=5, out=write("order.toml", "mine"))
    with pytest.raises(InputError, match="is an input"):
        simulator.plan(data, sell=5, out=data, overwrite=True)


def test_a_plan_starts_from_the_last_price_whatever_its_window():
    plan = simulator.plan(DAYS, sell=100, window="10:00-10:10")
    assert plan.scenario.market.initial_price == pytest.approx((DAYS["bid"][-1] + DAYS["ask"][-1]) / 2)


@pytest.mark.parametrize(
    ("window", "closed"), [("10:05-10:30", []), ("10:20-11:00", ["30"]), ("03:00-04:00", ["60"])]
)
def test_a_plan_for_a_closed_market_says_so(window, closed):
    warnings = simulator.plan(DAYS, sell=100, window=window).warnings
    assert [text.split()[0] for text in warnings if "outside the hours" in text] == closed


def test_a_plan_replayed_in_a_shorter_window_names_the_window():
    scenario = simulator.plan(DAYS, sell=100).scenario
    warnings = " ".join(simulator.run(scenario, data=DAYS, window="10:00-10:10").warnings)
    assert "the window ends 20 min before the order does" in warnings
    assert "a gap of" not in warnings


def test_a_given_model_changes_neither_the_cost_nor_its_range_and_the_plan_says_so(tmp_path):
    model = tmp_path / "model.toml"
    model.write_text(
        'format = 1\ntime_unit = "second"\n[market]\nvolatility = 1e-5\nregimes = [{drift = 1e-5}]\n'
    )
    with pytest.raises(InputError, match="not a fitted model"):
        simulator.plan(DAYS, sell=100, model=market.MarketModel())
    own, given = (simulator.plan(DAYS, sell=100, model=each) for each in (None, model))
    assert given.urgencies == own.urgencies
    assert any("these costs leave out" in warning for warning in given.warnings)


def test_rounding_is_not_a_win():
    result = simulator.compare(simulator.plan(DAYS, sell=20_000, venue="rate").scenario, paths=50)
    assert result.agents["latent-alpha"].win_rate == 0
    assert "latent-alpha cost the same as twap" in result.finding


def test_a_mistake_among_the_origins_is_named_by_its_key():
    origins = {"horizon": {"value": 1, "origin": "measurd", "note": ""}}
    with pytest.raises(InputError, match=r"origins\.horizon\.origin.*Did you mean 'measured'"):
        simulator.run(overrides={"origins": origins})


def test_on_a_book_almgrens_impact_stands_beside_the_one_that_is_charged():
    data, order = book_days(3), {"sell": 3000, "over": "10min"}
    on_book, by_formula = (simulator.plan(data, venue=venue, **order) for venue in ("book", "rate"))
    costs = [each.almgren_bps for each in on_book.durations]
    assert costs[0] / costs[2] == pytest.approx(4**0.6, rel=1 / 600)  # the last step closes the order
    assert costs[2] == pytest.approx(
        1e4 * on_book.scenario.impact.temporary * 3000 / 600 / on_book.scenario.market.initial_price, rel=0.01
    )
    assert {each.almgren_bps for each in by_formula.durations} == {None}


def test_haste_costs_the_levels_that_it_takes():
    free = {"impact.transient": 0, "impact.permanent": 0}
    rows = simulator.plan(STILL_BOOK, sell=120_000, over="20min", venue="book", overrides=free).durations
    # At 400, 200 and 100 shares a second it takes equally from four levels, two and one. A cent is 5 bp.
    assert [row.walking_bps for row in rows] == pytest.approx([7.5, 2.5, 0, 0, 0], rel=0.05, abs=1e-6)
    for row in rows:
        assert row.impact_bps == pytest.approx(row.walking_bps)
        assert row.expected_bps == pytest.approx(1e4 * 0.005 / 20.005 + row.impact_bps)


def test_walking_the_book_stops_at_the_limit_price():
    free = {"impact.transient": 0, "impact.permanent": 0, "impact.temporary": 1e-9}
    plan = simulator.plan(STILL_BOOK, sell=120_000, over="3min", venue="book", limit=19.99, overrides=free)
    assert plan.urgencies[1].expected_bps == pytest.approx(1e4 * 0.015 / 20.005)


def test_the_range_spans_both_estimates_of_impact():
    data, still = pushed_days(3, 1e-5, 200), {"market.volatility": 1e-12}
    small, large = (
        simulator.plan(data, sell=size, over="10min", venue="book", overrides=still).durations[2]
        for size in (100, 200_000)
    )
    assert small.almgren_bps > small.impact_bps and large.almgren_bps < large.impact_bps
    for row in (small, large):
        by_almgren = row.expected_bps - row.impact_bps + row.almgren_bps
        assert [row.low_bps, row.high_bps] == pytest.approx(sorted([row.expected_bps, by_almgren]), abs=1e-5)


def moving_more(days, factor, after):
    """Return the days with each move of the quotes after this time made so many times as large."""
    mid = (pl.col("bid") + pl.col("ask")) / 2
    shift = pl.when(pl.col("time") > after).then((factor - 1) * mid.diff()).otherwise(0).cum_sum()
    return days.with_columns(bid=pl.col("bid") + shift, ask=pl.col("ask") + shift)


def test_a_busy_morning_widens_the_range_by_the_root_of_its_variance():
    days, order = quoted_days(3, 4 * 3600), {"sell": 1000, "day": 3, "window": "13:00-14:00", "venue": "rate"}
    busy_days = moving_more(days, 3, days["time"][0] + 2 * 86_400)
    usual, busy = (simulator.plan(data, **order) for data in (days, busy_days))
    assert busy.variance_ratio / usual.variance_ratio == pytest.approx((1 + 9) / 2, rel=0.25)
    reach = busy.urgencies[1].high_bps - busy.urgencies[1].expected_bps
    deviation = 1e4 * 0.004 * np.sqrt(busy.variance_ratio * 3600 / 3) / busy.scenario.market.initial_price
    assert reach == pytest.approx(1.645 * deviation, rel=0.15)


def test_the_plan_says_where_its_range_comes_from(tmp_path):
    DAYS.write_csv(file := tmp_path / "days.csv")

    def shown(*flags):
        return " ".join(latentalpha("plan", file, "--sell", 100, "--venue", "rate", *flags).stdout.split())

    assert "the history's 90th percentile" in shown("--over", "2min")
    assert "too short or too still for its own percentile" in shown("--over", "30min")
    assert "with the volatility that was given" in shown("--over", "2min", "--set", "market.volatility=0.01")


def test_no_row_after_the_orders_start_changes_its_plan():
    days, order = quoted_days(5), {"sell": 200_000, "day": 4, "window": "10:10-10:15", "venue": "book"}
    order |= {"overrides": {"impact.transient": 1e-7}}  # so small that the order pays for walking the book
    start = days["time"][0] + 3 * 86_400 + 600
    sizes = [
        pl.when(pl.col("time") > start).then(9 * pl.col(name)).otherwise(name).alias(name)
        for name in ("bid_size", "ask_size", "size")
    ]
    plan, changed, earlier = (
        simulator.plan(data, **order)
        for data in (days, moving_more(days, 5, start).with_columns(sizes), moving_more(days, 5, start - 300))
    )
    assert plan.range_multiple and plan.durations[0].walking_bps and plan.days_needed.days > 1
    assert changed.summary() == plan.summary()
    assert earlier.variance_ratio > plan.variance_ratio


@pytest.mark.parametrize(
    ("shares", "cap", "days"),
    [(36_020, None, 1), (36_021, None, 2), (500_000, None, 14), (500_000, 0.05, 56)],
)
def test_an_order_too_large_for_one_day_says_how_many_it_needs(shares, cap, days):
    overrides = {"objective.max_participation": cap} if cap else {}
    plan = simulator.plan(quoted_days(3), buy=shares, venue="rate", overrides=overrides)
    assert plan.summary()["days_needed"] == {"days": days, "participation": cap or 0.2, "volume": 180_100}
    assert (f"of 180,100, it needs {days} days." in plan.finding) == (days > 1)


def test_without_volume_or_an_earlier_day_the_days_are_unknown():
    assert simulator.plan(DAYS.drop("size", "side"), sell=10**6, venue="rate").days_needed is None
    assert simulator.plan(DAYS, sell=10**6, day=1, window="10:20-10:30", venue="rate").days_needed is None


def test_on_a_real_stock_haste_costs_half_as_much_again(real_data):
    file = real_data / "bloomberg/multiply.parquet"
    costs = [row.expected_bps for row in simulator.plan(file, sell=3e6, window="11:00-11:10").durations]
    assert costs == sorted(costs, reverse=True) and costs[0] >= 1.5 * costs[-1]


def test_a_vwap_plan_keeps_to_the_usual_volume_whatever_the_day_has_shown():
    order = {"sell": 36_000, "benchmark": "vwap", "venue": "rate"}
    usual, busy = (
        simulator.plan(DAYS, **order, overrides={"volume_learning.level": level}) for level in (1, 5)
    )
    assert busy.scenario.volume_learning.level == 5
    assert busy.schedule == usual.schedule
