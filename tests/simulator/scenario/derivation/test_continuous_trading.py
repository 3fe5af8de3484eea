"""Stale rows, auctions and scraps of history change nothing about an order."""

import numpy as np
import polars as pl
import pytest

import simulator
from market import InputError, read_ticks
from market.data.continuous import trading_day
from market.data.sessions import trading_hours
from simulator.scenario.derivation.timing import timing_within
from tests.generated_days import book_days
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("shared_fits")

CASES = ROOT / "tests/cases/orders"
DAY = book_days(1, alpha=0.0)  # from 10:00 to 10:30
OPEN, CLOSE = DAY["time"][0], DAY["time"][-1]


def with_rows(data, times, bid=15.0, ask=15.01, size=0.0):
    rows = data[[0] * len(times)].with_columns(time=pl.Series(times), bid=bid, ask=ask, size=size)
    return pl.concat([data, rows], how="vertical_relaxed").sort("time")


def with_auction(data, times):
    return with_rows(data, list(times), bid=25.0, ask=15.0)


AWKWARD = {
    "a stale first row": with_rows(DAY, [OPEN - 30_000]),
    "a stale last row": with_rows(DAY, [CLOSE + 30_000]),
    "several stale rows": with_rows(DAY, [OPEN - 9000, OPEN - 5000, OPEN - 4999, OPEN - 400, CLOSE + 900]),
    "rows on other days": with_rows(DAY, [OPEN - 90_000, OPEN - 86_000, CLOSE + 80_000, CLOSE + 86_000]),
    "a stub quote": with_rows(DAY, [OPEN - 30], bid=10.0, ask=60.0),
    "an auction's trade": with_rows(DAY, [OPEN - 300, CLOSE + 300], size=1e6),
    "quotes before any trade": with_rows(DAY, list(range(OPEN - 900, OPEN, 2))),
    "an opening auction": with_auction(with_rows(DAY, [OPEN - 1000, OPEN - 930]), range(OPEN - 900, OPEN, 2)),
    "a closing auction": with_rows(
        with_auction(DAY, range(CLOSE + 1, CLOSE + 600, 2)), [CLOSE + 601], size=1e6
    ),
}


def outcomes(data):
    """The costs of a run and a plan, and the savings of a backtest."""
    run, plan = simulator.run(data=data, sell=5000), simulator.plan(data, sell=5000, over="20min")
    study = simulator.backtest(data=data, sell=500, over="7min", venue="rate", workers=1)
    assert run.start_time.endswith("10:00:00") and run.agents["twap"].inventory == 0
    return {
        "horizon": run.scenario.horizon,
        "volatility": run.scenario.market.volatility,
        "cost": run.agents["twap"].shortfall_bps,
        "planned price": plan.scenario.market.initial_price,
        "planned cost": plan.urgencies[1].high_bps,
        "orders": study.orders,
        "cash": study.agents["twap"].cash.mean,
    }


@pytest.fixture(scope="module")
def clean():
    return outcomes(DAY)


@pytest.mark.parametrize("kind", AWKWARD)
def test_rows_outside_continuous_trading_change_no_result(clean, kind):
    assert outcomes(AWKWARD[kind]) == pytest.approx(clean, rel=1e-9)


@pytest.mark.parametrize("name", ["stale-first-row.csv", "auction-row-before-open.csv"])
def test_a_small_file_is_worked_as_it_is_without_its_first_row(name):
    result = simulator.run(data=CASES / name, sell=500)
    expected = simulator.run(data=pl.read_csv(CASES / name)[1:], sell=500)
    assert result.start_time == "2024-03-14T14:30:00"
    assert result.scenario.market.volatility == expected.scenario.market.volatility > 0
    assert result.agents["twap"].cash == expected.agents["twap"].cash
    assert any("no history" in warning for warning in result.warnings)


def test_an_order_on_sizes_in_lots_fills_within_the_quotes():
    result = simulator.run(data=CASES / "sizes-in-lots.csv", sell=500)
    bids = read_ticks(CASES / "sizes-in-lots.csv").to_frame()["bid"]
    for agent in result.agents.values():
        assert agent.inventory == agent.book.beyond_depth == 0
        assert bids.min() - 0.01 <= agent.average_price <= bids.max()


def test_a_file_that_holds_only_a_signal_is_refused_as_prices():
    with pytest.raises(InputError, match="which column is the price"):
        simulator.run(data=CASES / "signal-units-row.csv", sell=500)


def test_a_handful_of_rows_is_no_history():
    thin = DAY.filter((pl.col("time") >= OPEN + 900) | (pl.col("time") % 60 == 0))
    result = simulator.run(data=thin, sell=500, window="10:15-10:30")
    assert result.scenario.market.fit.scale_only
    assert not simulator.run(data=DAY, sell=500, window="10:15-10:30").scenario.market.fit.scale_only
    with pytest.raises(InputError, match="too little continuous trading"):
        simulator.plan(thin.head(15), sell=500)


def test_a_window_is_cut_to_continuous_trading_or_refused():
    data = read_ticks(AWKWARD["an opening auction"])
    cut = timing_within(data, None, "09:50-10:10", None)
    assert (cut.window, cut.horizon) == ("10:00-10:10", 600)
    assert "continuous trading covers only 10 min" in cut.warnings[0]
    with pytest.raises(InputError, match="an auction and no continuous trading in 09:50-09:58"):
        timing_within(data, None, "09:50-09:58", None)


def test_an_order_ends_before_the_closing_auction_starts():
    data = with_auction(DAY.head(-1), range(CLOSE, CLOSE + 600, 2))
    result = simulator.run(data=data, buy=5000, window="10:20-10:30")
    assert result.scenario.horizon == 599
    assert result.fills["price"].min() > 19


def test_an_auction_within_the_day_is_warned_of_and_not_backtested():
    days, halt = book_days(2, 5400, alpha=0.0), range(OPEN + 86_400 + 2460, OPEN + 86_400 + 2880)
    data = with_auction(days.filter(~pl.col("time").is_in(list(halt))), halt)
    assert "crossed for 7 min" in timing_within(read_ticks(data), 2, "10:30-11:00", None).warnings[0]
    study = simulator.backtest(data=data, sell=500, venue="rate", workers=1)
    assert study.orders == 8 and "10:40-10:50" not in study.orders_frame()["window"]


@pytest.mark.parametrize("days", [1, 3])
@pytest.mark.parametrize("quiet", [0.05, 0.2])
def test_quiet_trading_before_the_open_and_after_the_close_is_outside_the_hours(days, quiet):
    random, minutes = np.random.default_rng(0), np.arange(8 * 60, 13 * 60)
    is_open = (minutes >= 600) & (minutes < 720)
    is_near = ((minutes >= 580) & (minutes < 735)) | (minutes < 8 * 60 + 20)
    counts = random.poisson(200 * np.where(is_open, 1, quiet * is_near), (days, len(minutes)))
    starts = (1440 * np.arange(days)[:, None] + minutes).repeat(counts.ravel())
    times = 1_709_510_400 + 60 * np.sort(starts + random.random(len(starts)))
    data = read_ticks(pl.DataFrame({"time": times, "price": 50.0, "size": 100 + starts % 7}))
    assert list(map(str, trading_hours(data))) == ["10:00-12:00"]


@pytest.mark.parametrize("name", ["spy", "ibm"])
def test_on_real_days_the_hours_are_the_exchanges(real_data, name):
    data = read_ticks(sorted((real_data / name).glob("*trade*")))
    assert {tuple(map(str, trading_hours(data, [day]))) for day in data.calendar} == {("09:30-16:00",)}


def test_sparse_trading_is_seldom_taken_for_stale_rows():
    random, days = np.random.default_rng(0), 100
    times = np.arange(days)[:, None] * 86_400 + 36_000 + random.exponential(90, (days, 200)).cumsum(axis=1)
    data = read_ticks(pl.DataFrame({"time": 1_709_510_400 + times.ravel(), "price": 50.0}))
    whole = [trading_day(data, day).continuous == [(day.first, day.last)] for day in data.calendar]
    assert np.mean(whole) >= 0.95


def test_on_every_real_day_an_order_starts_after_the_opening_auction(real_data):
    data = read_ticks(real_data / "bloomberg")
    starts = [timing_within(data, day, None, None).start for day in range(1, data.days + 1)]
    assert all("10:00" <= data.describe_time(start)[11:16] <= "10:06" for start in starts)
    assert {
        data.describe_time(trading_day(data, day).continuous[-1].end)[11:16] for day in data.calendar
    } == {"14:44"}
