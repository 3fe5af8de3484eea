"""An order in a trader's terms, from the data to the result."""

import json
import zipfile
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import market
import simulator
from market import InputError
from tests.generated_days import book_days, quoted_days
from tests.support import latentalpha, latentalpha_json

pytestmark = pytest.mark.usefixtures("shared_fits")

AMZN = "lobster/LOBSTER_SampleFile_AMZN_2012-06-21_1.zip"
SAMPLES = [
    ("intc", 20_000, "10:00-11:00"),
    (AMZN, 20_000, "10:00-11:00"),
    ("lean", 20_000, "10:00-11:00"),
    ("lean/20131007_quote.zip", 20_000, None),
    ("bac", 30_000, "10:00-10:10"),
    ("amd", 5000, "15:00-15:10"),
    ("bloomberg", 100_000, "10:30-11:00"),
    ("binance/BTCUSDT-aggTrades-2026-01-01.csv", 5, None),
    ("binance/BTCUSDT-bookTicker-2023-10-02-short.csv", 5, None),
    ("tardis", 5, None),
    ("databento", 2000, None),
    ("fx/quote_tick_data.csv", 1e6, "21:00-22:00"),
    ("fx/usdjpy-ticks.csv", 1e6, None),
    ("parquet", 1, None),
]
DAYS = quoted_days(3)
START = DAYS["time"][-1] - 1800  # of the last day


def by_formula(**options):
    return simulator.run(venue="rate", **options)


@pytest.mark.parametrize(("file", "shares", "window"), SAMPLES)
def test_on_every_real_sample_an_order_is_worked_soundly(real_data, file, shares, window):
    data = market.read_ticks(real_data / file)
    for side, sign, venue in (("sell", 1, "rate"), ("buy", -1, None)):
        result = simulator.run(data=data, window=window, venue=venue, **{side: shares})
        for (name,), rows in result.trace.group_by("agent"):
            held = sign * rows["inventory"].to_numpy()
            assert (held[0], held[-1]) == (shares, 0)
            assert (np.diff(held) <= 0).all()
            assert result.agents[name].traded == pytest.approx(shares)
        learner, twap = result.agents["latent-alpha"], result.agents["twap"]
        extra_cost = learner.shortfall_bps - twap.shortfall_bps
        if (
            result.scenario.book or result.scenario.market.signals
        ):  # it may then bet, so its luck is taken out
            luck = learner.breakdown.price_moves - twap.breakdown.price_moves
            extra_cost += 1e4 * luck / (shares * result.first_price)
        assert abs(extra_cost) <= 1
        assert 0 < twap.twap_bps < 30


def test_the_markets_vwap_is_that_of_the_files_own_executions(real_data):
    result = simulator.run(data=real_data / AMZN, sell=20_000, window="10:00-11:00")
    with zipfile.ZipFile(real_data / AMZN) as archive:
        name = next(name for name in archive.namelist() if "message" in name)
        time, kind, _, size, price, _ = np.loadtxt(archive.open(name), delimiter=",").T
    size = size * np.isin(kind, (4, 5)) * (time > 36_000) * (time <= 39_600)
    assert (result.market.volume, result.market.vwap) == pytest.approx(
        (size.sum(), size @ price / size.sum() / 1e4)
    )


@pytest.mark.parametrize("side", ["sell", "buy"])
def test_the_costs_are_those_of_a_plain_sum(side):
    result, sign = by_formula(data=DAYS, over="10min", **{side: 6000}), 1 if side == "sell" else -1
    mids = (
        DAYS.filter(pl.col("time") >= START).head(601).select((pl.col("bid") + pl.col("ask")) / 2).to_series()
    )
    impact, twap = result.scenario.impact, result.agents["twap"]
    price = mids[:600].mean() - sign * (0.01 + impact.temporary * 10 + impact.permanent * 3000)
    benchmarks = np.array([mids[0], mids[1:].mean(), mids[:600].mean()])
    assert twap.average_price == pytest.approx(price, rel=1e-12)
    assert [twap.shortfall_bps, twap.vwap_bps, twap.twap_bps] == pytest.approx(
        1e4 * sign * (benchmarks - price) / mids[0]
    )
    assert twap.participation == pytest.approx(0.1)


def test_the_figures_are_those_of_the_history():
    scenario = simulator.run(data=quoted_days(12), sell=18_000).scenario
    daily = 0.004 * np.sqrt(6.5 * 3600)
    assert scenario.market.volatility == pytest.approx(0.004, rel=0.12)  # three errors, from 330 returns
    assert scenario.impact.temporary * 10 == pytest.approx(0.142 * daily * 0.1**0.6, rel=0.12)
    assert sum(scenario.expected_volume) == pytest.approx(180_000)
    assert np.sqrt(scenario.objective.running_penalty / scenario.impact.temporary) == pytest.approx(10 / 1800)


def test_other_units_of_price_or_size_cost_the_same_basis_points():
    other = DAYS.with_columns(pl.col("bid", "ask") / 4096, pl.col("^.*size$") * 1e-4)
    for columns in (DAYS.columns, ["time", "bid", "ask"]):
        usual, scaled = (by_formula(data=data[columns], buy=n) for data, n in ((DAYS, 9000), (other, 0.9)))
        for name, agent in usual.agents.items():
            assert scaled.agents[name].shortfall_bps == pytest.approx(agent.shortfall_bps, abs=1e-6)


def test_other_units_cost_the_same_on_a_book_too():
    days = book_days(2, 600, alpha=0.0)
    other = days.with_columns(pl.col("bid", "ask") / 1000, pl.col("^.*size$") * 1e-5)
    usual, scaled = (simulator.run(data=data, buy=n) for data, n in ((days, 9000), (other, 0.09)))
    for name, agent in usual.agents.items():
        assert scaled.agents[name].shortfall_bps == pytest.approx(agent.shortfall_bps, abs=1e-6)


@pytest.mark.parametrize("days", [1, 3])
def test_changing_data_after_the_start_changes_nothing_derived(days):
    data = DAYS.tail(days * 1801)
    later = pl.col("time") > START + 900
    changed = data.with_columns(
        pl.col("bid") * (1 + later * 0.01), pl.col("ask") * (1 + later * 0.02), pl.col("size") * (1 + later)
    ).filter(~pl.col("time").is_between(START + 1000, START + 1030))
    before, after = (simulator.run(data=rows, sell=5000, window="10:15-10:25") for rows in (data, changed))
    assert before.scenario == after.scenario
    assert before.agents["twap"].cash != after.agents["twap"].cash


def test_with_no_history_only_the_scale_is_taken_and_it_says_so():
    trending = quoted_days(1).with_columns(pl.col("bid", "ask") + pl.int_range(1801) * 0.002)
    result = simulator.run(data=trending, sell=1000)
    assert result.scenario.market.regimes == (market.Regime(),)
    assert "no history" in result.origins["market.volatility"].note
    assert any("no history" in warning for warning in result.warnings)
    assert "no evidence of a direction" in result.finding


def test_the_window_is_the_orders_time_and_short_data_shortens_it():
    assert simulator.run(data=DAYS, sell=100, window="10:00-10:20").scenario.horizon == 1200
    assert simulator.run(data=DAYS, sell=100, over=timedelta(minutes=2)).scenario.horizon == 120
    late = simulator.run(data=DAYS, sell=100, window="10:20-11:00")
    assert (late.scenario.horizon, late.agents["twap"].inventory) == (600, 0)
    assert any("covers only 10 min" in warning for warning in late.warnings)


def test_an_order_waits_through_a_hole_and_then_catches_up_at_a_sane_cost():
    holed = DAYS.filter(~pl.col("time").is_between(START + 301, START + 1199))
    whole, result = (by_formula(data=data, sell=9000) for data in (DAYS, holed))
    for (name,), rows in result.trace.group_by("agent"):
        assert rows.filter(pl.col("time").is_between(300, 1200))["inventory"].n_unique() == 1
        assert result.agents[name].inventory == 0
        assert (
            result.agents[name].breakdown.temporary_impact < 5 * whole.agents[name].breakdown.temporary_impact
        )
    assert any("a gap of 15 min" in warning for warning in result.warnings)


def test_on_a_book_nothing_fills_in_a_hole_and_the_order_still_ends():
    result = simulator.run(data=DAYS.filter(~pl.col("time").is_between(START + 301, START + 1199)), sell=9000)
    assert result.fills.filter(pl.col("time").is_between(300, 1200, "none")).is_empty()
    assert {(agent.inventory, agent.book.beyond_depth) for agent in result.agents.values()} == {(0, 0)}


def test_an_order_that_ends_in_a_hole_says_what_is_left():
    holed = DAYS.filter(~pl.col("time").is_between(START + 601, START + 1499))
    result = simulator.run(data=holed, sell=6000, over="20min")
    assert result.agents["twap"].inventory == pytest.approx(3000)
    assert "3,000 are left, as the data has a gap" in result.finding
    assert all("a hole" in agent.unfilled_because for agent in result.agents.values())  # as released


@pytest.mark.parametrize("seconds_left", [3, 63])
def test_what_a_late_hole_held_back_is_left_and_not_dumped(seconds_left):
    holed = DAYS.filter(~pl.col("time").is_between(START + 601, START + 1799 - seconds_left))
    result = by_formula(data=holed, sell=9000)
    for name in ("latent-alpha", "twap"):
        assert result.agents[name].inventory == pytest.approx(6000 - seconds_left * 6 * 5)
        assert result.agents[name].average_price == pytest.approx(result.market.twap, rel=0.002)
    assert "too little time to catch up" in result.finding


def test_an_order_that_starts_in_a_hole_says_that_arrival_is_stale():
    holed = DAYS.filter(~pl.col("time").is_between(START + 300, START + 1400))
    result = by_formula(data=holed, sell=100, window="10:10-10:30")
    assert any("arrival price is stale" in text and "order.longest_gap" in text for text in result.warnings)
    assert "how they catch up" in result.finding


def test_an_order_is_fitted_to_the_time_that_the_data_covers():
    result = simulator.run(data=DAYS, sell=6000, over="1h")
    assert (result.scenario.horizon, result.agents["twap"].inventory) == (1800, 0)
    assert any("covers only 30 min of --over" in warning for warning in result.warnings)
    assert simulator.run(data=DAYS.head(-900), sell=10, window="10:00-10:30").scenario.data.day == 2
    with pytest.raises(InputError, match="--over"):
        simulator.run(data=DAYS, sell=10, overrides={"horizon": 600})


def test_without_volume_it_says_that_size_is_not_charged_for():
    with_volume, without = (by_formula(data=data, sell=2e7) for data in (DAYS, DAYS.drop("size")))
    assert [any("any size" in text for text in run.warnings) for run in (with_volume, without)] == [
        False,
        True,
    ]
    assert "sold 20,000,000 at" in without.finding


def test_pov_does_not_chase_each_print():
    lumpy = DAYS.with_columns(pl.when(pl.col("time") % 10 == 0).then(1000.0).alias("size").fill_null(0))
    agents = by_formula(data=lumpy, sell=18_000, agents=["pov"]).agents
    assert agents["pov"].breakdown.temporary_impact == pytest.approx(
        agents["twap"].breakdown.temporary_impact, rel=0.1
    )


def test_urgency_and_benchmark_shape_the_schedule():
    def half_way(**terms):
        result = by_formula(data=DAYS, sell=1000, benchmark="arrival", **terms)
        assert (result.baseline, result.scenario.objective.band) == ("almgren-chriss", None)
        return result.trace.filter(agent="latent-alpha", time=900)["inventory"].item()

    assert half_way(urgency="high") < half_way() < half_way(urgency="low") < 500
    assert simulator.run(data=DAYS, sell=1000, benchmark="vwap").baseline == "vwap"


def test_what_the_user_sets_is_marked_as_given_and_the_urgency_still_holds():
    result = simulator.run(
        data=DAYS, sell=1000, overrides={"impact.temporary": 1e-4, "objective.max_participation": 0.5}
    )
    origins = {key: found.origin for key, found in result.origins.items()}
    assert origins["impact.temporary"] == origins["objective.max_participation"] == "given"
    assert origins["market.volatility"] == "measured"
    assert result.scenario.objective.running_penalty == pytest.approx(1e-4 * (10 / 1800) ** 2)


def test_the_command_shows_origins_and_its_saved_scenario_repeats_the_run(tmp_path):
    DAYS.write_csv(data := tmp_path / "days.csv")
    shown = latentalpha(
        "run",
        "--data",
        data,
        "--buy",
        5000,
        "--venue",
        "rate",
        "--over",
        "10min",
        "--out",
        tmp_path / "out",
        "--verbose",
    ).stdout
    assert all(words in shown for words in ("cost the same as twap", "VWAP, bp", "measured: ", "assumed: "))
    assert "2 earlier days" in (tmp_path / "out/report.html").read_text()
    saved, again = (
        json.loads((tmp_path / "out/summary.json").read_text()),
        latentalpha_json("run", tmp_path / "out/scenario.toml"),
    )
    assert (again["agents"], again["origins"]) == (saved["agents"], saved["origins"])
    figures = simulator.figures(tmp_path / "out")
    assert figures["Volume"].data[0].y.sum() == pytest.approx(60_000)
    assert "target" in [trace.name for trace in figures["Inventory"].data]
    assert figures["Price"].data[0].x[0] == 1000 * START


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sell": 5, "buy": 5}, "Choose one"),
        ({"sell": -5}, "--sell: -5 is not positive"),
        ({"sell": float("nan")}, "--sell"),
        ({"over": "10min"}, "--over: belongs to an order"),
        ({"sell": 5, "over": "10"}, "its unit"),
        ({"sell": 5, "over": "-10min"}, "its unit"),
        ({"sell": 5, "over": "2h", "window": "10:00-10:30"}, "longer than the window"),
        ({"sell": 5, "urgency": "hihg"}, "Did you mean 'high'"),
        ({"sell": 5, "window": "12:00-13:00"}, "no rows fall in the window"),
        ({"sell": 5, "data": None}, "Give --data"),
        ({"sell": 5, "scenario": "hawkes"}, "comes from the data"),
        ({"sell": 5, "benchmark": "vwap", "data": DAYS["time", "bid", "ask"]}, "vwap needs volume"),
        ({"sell": 5, "data": DAYS[::1801]}, "within the day"),
    ],
)
def test_an_order_that_cannot_be_worked_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulator.run(**{"data": DAYS} | options)
