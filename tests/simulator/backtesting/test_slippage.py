"""A backtest's slippage to the market's VWAP, and the completion of its orders."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from pytest import approx

import latentalpha
from simulator.statistics import slippage
from tests.generated_days import book_days, quoted_days
from tests.support import assert_mean_is, latentalpha_json
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

TERMS = {"sell": 3000, "over": "2min", "train_days": 2, "workers": 1}


@cache
def against_vwap():
    return latentalpha.backtest(data=book_days(4), benchmark="vwap", both_sides=True, **TERMS)


def test_one_side_has_the_textbook_figures():
    result = slippage(np.array([[1.0], [-2.0], [7.0]]), np.array([1, 2, 3]))
    assert (result.orders, result.mean.mean, result.mean.stderr) == (3, 2, approx(7**0.5))
    assert (result.deviation, result.rms.mean) == approx((21**0.5, 18**0.5))
    assert slippage(np.array([[3.0, -1.0]]), np.array([1])).deviation is None


def test_two_sides_keep_the_markets_move_in_the_deviation_and_out_of_the_means_error():
    random, days = np.random.default_rng(0), np.arange(5)
    studies = [
        slippage(random.normal(2, 3, (5, 1)) + random.normal(0, 4, (5, 1)) * [1, -1], days)
        for _ in range(4000)
    ]
    assert_mean_is([study.deviation**2 for study in studies], 3**2 + 4**2)
    assert_mean_is([study.rms.mean**2 for study in studies], 2**2 + 3**2 + 4**2)
    assert_mean_is([study.mean.stderr**2 for study in studies], 3**2 / 5)


def test_the_error_of_the_root_mean_square_is_that_of_normal_costs():
    costs = np.random.default_rng(0).normal(0, 5, (20_000, 1))
    assert slippage(costs, np.ones(20_000, int)).rms.stderr == approx(5 / (2 * 20_000) ** 0.5, rel=0.05)


def test_the_figures_are_those_of_the_orders_and_each_order_is_what_run_gives():
    result = against_vwap()
    orders = result.orders_frame().filter(agent="vwap")
    costs, measured = orders["vwap_bps"].to_numpy(), result.agents["vwap"].slippage["vwap"]
    assert (measured.orders, measured.mean.mean) == (result.orders, approx(costs.mean()))
    assert measured.rms.mean == approx(np.sqrt(np.mean(costs**2)))
    assert costs.std() < measured.deviation < costs.std(ddof=1) * 1.01
    row = result.to_frame().filter(agent="vwap").row(0, named=True)
    assert (row["vwap_deviation"], row["vwap_rms"]) == (measured.deviation, measured.rms.mean)
    first = orders.filter(side="sell").row(0, named=True)
    alone = latentalpha.run(data=book_days(4), sell=3000, day=3, window=first["window"], benchmark="vwap")
    for key, price in (("vwap_bps", alone.market.vwap), ("twap_bps", alone.market.twap)):
        assert first[key] == approx(1e4 * (price - first["average_price"]) / first["first_price"])


def test_it_is_in_the_headline_against_vwap():
    result = against_vwap()
    measured, headline = result.agents["latent-alpha"].slippage["vwap"], result.finding.partition(". ")[0]
    assert (
        f"VWAP was {measured.mean.spelt(2)} bp, with a standard deviation of {measured.deviation:.2f}"
        in headline
    )
    assert "vwap_rms" in str(result)


@pytest.mark.parametrize("benchmark", ["vwap", "twap"])
def test_it_is_the_first_table_against_vwap_and_otherwise_a_detail(benchmark, tmp_path):
    book_days(3, 600).write_csv(tmp_path / "quotes.csv")
    words = ("backtest", "--data", "quotes.csv", "--sell", 3000, "--over", "2min", "--workers", 1)
    shown = command(*words, "--benchmark", benchmark, "--verbose", "--out", "out", cwd=tmp_path).stdout
    assert (shown.index("slippage to VWAP, bp") < shown.index("completion")) == (benchmark == "vwap")
    assert "slippage to VWAP, bp" in (tmp_path / "out/report.html").read_text()
    assert shown.count("fill rate") == shown.count("child fill rate") > 0
    assert {"vwap_bps", "twap_bps"} <= set(pl.read_csv(tmp_path / "out/orders.csv").columns)


def test_a_table_of_orders_has_it_too(tmp_path):
    rows = ("sell,8000,2024-03-13 10:00,2024-03-13 10:05", "buy,5000,2024-03-13 11:00,2024-03-13 11:05")
    (tmp_path / "t.csv").write_text("\nSTOCK,".join(("symbol,side,quantity,start,end", *rows)))
    words = ("--orders", "t.csv", "--benchmark", "vwap", "--workers", 1, "--out", "out")
    summary = latentalpha_json("backtest", "--data", "sample", *words, cwd=tmp_path)
    costs = pl.read_csv(tmp_path / "out/orders.csv").filter(agent="twap")["vwap_bps"]
    assert summary["agents"]["twap"]["slippage"]["vwap"]["deviation"] == approx(costs.std())
    assert "slippage to the market's VWAP" in summary["finding"]


def test_data_without_volume_has_no_slippage_to_vwap():
    result = latentalpha.backtest(data=quoted_days(3, 600).select("time", "bid", "ask"), **TERMS)
    assert set(result.agents["twap"].slippage) == {"arrival", "twap"}


def test_completion_counts_what_a_limit_left_on_either_side():
    overrides = {"objective.max_participation": 0.01}
    result = latentalpha.backtest(data=book_days(3, 600), both_sides=True, overrides=overrides, **TERMS)
    twap = result.agents["twap"]
    assert 0 < twap.completion == approx(twap.traded / (3000 * result.orders)) and twap.completion < 1
    assert against_vwap().agents["twap-passive"].completion == 1
