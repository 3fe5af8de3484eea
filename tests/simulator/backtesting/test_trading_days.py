"""Every command on days that pass midnight. A backtest's window must be the one that `run` trades."""

import json
import shutil
from datetime import date

import polars as pl
import pytest

from agents import Agent
from market import InputError, MarketOrder, calibrate, read_ticks
from simulator import backtest, plan, run
from simulator.reports.saved import write_report
from tests.generated_days import session_days
from tests.market_hours import CRYPTO, FUTURE, FX, LUNCH, SHANGHAI, daily
from tests.support import ROOT, latentalpha, small_scenario

NEW_YORK = "America/New_York"
FREE = {"impact.temporary": 1e-12, "impact.permanent": 0, "impact.half_spread": 0}
STORED = ROOT / "tests/stored/format-1-overnight"
SCENARIO = small_scenario(agents=[{"type": "twap"}], horizon=600.0)


class Buyer(Agent):
    """Buys a share a second, so that its profit depends on every price of the window."""

    def on_tick(self, tick, account):
        return 1.0


def read(sessions, zone="UTC"):
    return read_ticks(session_days(sessions, zone))


def flat_backtest(data, **options):
    options = {"venue": "rate", "overrides": FREE, "train_days": 2, "workers": 1} | options
    return backtest(data=data, flat=True, agents=[Buyer], **options)


def windows_of(result):
    return [f"{day[-2:]} {window}" for day, window in result.windows_frame().select("date", "window").rows()]


def assert_agrees_with_run(result, data, rows=(0, -1)):
    for row in (result.windows_frame().row(index, named=True) for index in rows):
        chosen = {"day": row["date"] or row["day"], "window": row["window"]}
        alone = run(data=data, flat=True, agents=[Buyer], venue="rate", overrides=FREE, trace=False, **chosen)
        assert alone.agents["Buyer"].profit == pytest.approx(row["profit"], rel=1e-9, abs=1e-9) != 0


@pytest.mark.parametrize(
    ("sessions", "options", "windows"),
    [
        (FUTURE[3:], {}, ["13 18:00-17:00", "14 18:00-17:00"]),
        (FUTURE[3:], {"window": "22:00-02:00"}, ["13 22:00-02:00", "14 22:00-02:00"]),
        (FUTURE[3:6], {"window": "23:00-01:00", "over": "1h"}, ["13 23:00-00:00", "13 00:00-01:00"]),
        (SHANGHAI[:11], {"window": "23:00-01:00"}, ["10 23:00-01:00", "13 23:00-01:00"]),
        (
            SHANGHAI[:11],
            {"over": "150min", "train_days": 3},
            ["13 21:00-23:30", "13 23:30-02:00", "13 09:00-11:30"],
        ),
        # Where the market never closes, a window belongs to the date on which it starts.
        (CRYPTO, {"window": "22:00-02:00"}, ["08 22:00-02:00"]),
        (
            CRYPTO,
            {"window": "23:00-01:00", "over": "1h", "train_days": 3},
            ["09 00:00-01:00", "09 23:00-00:00"],
        ),
        (FX, {"window": "22:00-02:00", "train_days": 9}, ["15 22:00-02:00", "16 22:00-02:00"]),
    ],
)
def test_a_backtest_trades_the_windows_that_run_does(sessions, options, windows):
    data = read(sessions, NEW_YORK)
    result = flat_backtest(data, **options)
    assert windows_of(result) == windows
    assert_agrees_with_run(result, data)


@pytest.mark.parametrize(
    ("start", "windows"),
    [
        ("2025-03-07", ["09 01:00-02:00", "09 03:00-04:00"]),  # the clocks skip from 02:00 to 03:00
        ("2025-10-31", ["02 01:00-02:00", "02 02:00-03:00", "02 03:00-04:00"]),
    ],
)
def test_no_hour_is_traded_twice_on_a_night_when_the_clocks_change(start, windows):
    data = read([(f"{start} 00:00", 60)], NEW_YORK)
    result = flat_backtest(data, window="01:00-04:00", over="1h")
    assert windows_of(result) == windows
    assert_agrees_with_run(result, data)


def test_days_without_dates_pass_midnight_too():
    frame = session_days(daily([1, 2, 3], ("22:00", 4), month="1970-01"))
    data = read_ticks(frame.with_columns(pl.col("time").dt.epoch("s")))
    result = flat_backtest(data)
    assert result.windows_frame().select("day", "date", "window").rows() == [(3, None, "22:00-02:00")]
    assert_agrees_with_run(result, data, [0])


def test_hours_that_are_left_untraded_are_named():
    data = read(SHANGHAI[:11])
    assert any("fits in 09:00-11:30, 13:30-15:00," in text for text in flat_backtest(data).warnings)
    alone = run(data=data, flat=True, agents=[Buyer], venue="rate", trace=False)
    assert (alone.start_time, alone.scenario.horizon) == ("2025-01-10T21:00:00", 5.5 * 3600)
    assert any("and not 09:00-11:30, 13:30-15:00;" in text for text in alone.warnings)
    assert any("fits in 15:00-15:30," in text for text in flat_backtest(read(LUNCH)).warnings)
    assert any("18:10-16:59 is left out" in text for text in run(SCENARIO, data=read(FUTURE), day=2).warnings)


def test_an_order_is_worked_twelve_times_a_night_and_fitted_to_earlier_days_alone(shared_fits):
    frame = session_days(FUTURE[:3], step=20)
    options = {"sell": 200, "window": "23:00-01:00", "over": "10min", "train_days": 2, "venue": "rate"}
    result = backtest(data=frame, workers=1, **options)
    orders = result.orders_frame().filter(agent="twap")
    assert orders["date"].to_list() == ["2025-01-08"] * 12
    assert orders["window"].gather([0, 6, 11]).to_list() == ["23:00-23:10", "00:00-00:10", "00:50-01:00"]
    assert read_ticks(frame).describe_time(result.scenario.market.fit.end) < "2025-01-07 17:00"


@pytest.mark.parametrize("day", [6, "6", "2025-01-13", date(2025, 1, 13)])
def test_a_day_is_chosen_by_its_date_or_its_number(day, tmp_path):
    session_days(FUTURE).write_parquet(file := tmp_path / "future.parquet")
    result = run(SCENARIO, data=file, day=day, window="23:55-00:05", out=tmp_path / "out")
    assert result.start_time == "2025-01-12T23:55:00"
    assert "day = 2025-01-13" in (tmp_path / "out/scenario.toml").read_text()
    assert run(tmp_path / "out/scenario.toml").start_time == result.start_time
    assert run(SCENARIO, data=file, overrides={"data.day": day}).start_time == "2025-01-12T18:00:00"


def test_the_command_takes_a_date_and_refuses_one_that_is_no_trading_day(tmp_path):
    session_days(FUTURE).write_parquet(file := tmp_path / "future.parquet")
    for day, cure in [("2025-01-11", "2025-01-10 or 2025-01-13"), ("monday", "such as 2025-10-15")]:
        done = latentalpha("run", "--data", file, "--sell", "100", "--day", day, status=2)
        assert cure in " ".join(done.stderr.split())
    with pytest.raises(InputError, match="2025-01-13 runs from 2025-01-12 18:00:00"):
        run(SCENARIO, data=file, day=6, window="17:10-17:20")


def test_a_plan_is_for_a_date_or_for_the_next_open(shared_fits):
    data = read(FUTURE[:3])
    assert plan(data, sell=100, over="10min", day=date(2025, 1, 8)).start_time == "2025-01-07T18:00:00"
    coming = plan(data, sell=100, window="23:30-00:30")
    assert (
        coming.scenario.origins["expected_volume"].note
        == "the usual share of the median day, from 3 earlier days"
    )
    assert not any("outside the hours" in text for text in coming.warnings)


def test_a_fit_and_a_scenarios_backtest_take_the_same_days(tmp_path):
    data = read(FUTURE[2:])
    fit = calibrate(data, regimes=2, window="23:00-01:00", interval=60, out=tmp_path)
    assert (fit.days, fit.intervals) == (5, 5 * 120)
    page = write_report(tmp_path).read_text()
    switches = (
        fit.probabilities().group_by("day", maintain_order=True).agg(pl.col("viterbi").diff().ne(0).sum())
    )
    busiest = data.calendar[switches["day"][switches["viterbi"].arg_max()] - 1].date
    assert f"{busiest}, which has the most switches" in page
    result = backtest(SCENARIO, data=data, window="23:55-01:55", regimes=1, train_days=3, interval=60)
    days = result.days_frame()
    assert days["date"].to_list() == ["2025-01-13", "2025-01-14"]
    alone = run(result.scenario, data=data, day="2025-01-14")
    assert (alone.start_time, alone.agents["twap"].cash) == ("2025-01-13T23:55:00", days["cash"][-1])


def test_a_table_of_orders_is_worked_on_its_trading_days(shared_fits):
    data = read(SHANGHAI[:11])
    starts = ["2025-01-10 23:55", "2025-01-11 01:00", "2025-01-13 10:00", "2025-01-11 10:00"]
    table = pl.DataFrame({"side": "sell", "quantity": 300, "start": starts})
    result = backtest(orders=table, data=data, over="10min", venue="rate", workers=1)
    worked = result.orders_frame().filter(agent="twap")
    windows = ["23:55-00:05", "01:00-01:10", "10:00-10:10"]
    assert worked.select("date", "window").rows() == [("2025-01-13", window) for window in windows]
    assert "no data on 2025-01-11" in result.skipped[0].reason
    alone = run(data=data, sell=300, day="2025-01-13", window=windows[0], venue="rate")
    assert worked["cash"][0] == pytest.approx(alone.agents["twap"].cash, rel=1e-9)


def test_a_further_instrument_is_replayed_across_its_own_midnight():
    class SecondLeg(Agent):
        def on_tick(self, tick, account):
            return None if account.positions["B"] or account.pending else [MarketOrder(100, instrument="B")]

    data = read_ticks({"A": session_days(FUTURE[:3]), "B": session_days([("2025-01-05 00:00", 96)], seed=1)})
    options = {"data": data, "flat": True, "agents": [SecondLeg], "window": "23:00-01:00"}
    options["overrides"] = {"instruments.B.transient": 0}
    (row,) = backtest(**options, train_days=2, workers=1).windows_frame().rows(named=True)
    assert run(**options, day="2025-01-08").agents["SecondLeg"].profit == pytest.approx(row["profit"]) != 0


@pytest.mark.parametrize(
    ("name", "start"), [("order", "2025-01-07T23:30:00"), ("day", "2025-01-07T00:02:40")]
)
def test_a_scenario_that_counts_calendar_dates_still_replays_its_stretch(name, start):
    saved = json.loads((STORED / name / "summary.json").read_text())
    result = run(STORED / name / "scenario.toml", trace=False)
    assert (result.start_time, result.ticks) == (start, saved["ticks"])
    for agent, outcome in saved["agents"].items():
        assert result.agents[agent].cash == pytest.approx(outcome["cash"], rel=1e-9)
    assert any("data.day = 3 counts calendar dates" in text for text in result.warnings)


def test_a_killed_backtest_of_calendar_dates_is_worked_again_by_trading_days(tmp_path):
    folder = shutil.copytree(STORED / "killed-backtest", tmp_path / "killed")
    options = {"data": pl.read_csv(STORED / "future.csv.gz"), "overrides": {"backtest.train_days": 0}}
    resumed = backtest(STORED / "small.toml", out=folder, **options).days_frame()
    assert resumed["date"].to_list() == ["2025-01-06", "2025-01-07", "2025-01-08", "2025-01-09"]
    assert resumed.equals(backtest(STORED / "small.toml", **options).days_frame())
