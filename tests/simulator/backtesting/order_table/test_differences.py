"""Whether one broker cost more than the others."""

import json

import numpy as np
import polars as pl
import pytest
from pytest import approx

from simulator.backtesting.order_table.aggregation import _sample
from simulator.backtesting.order_table.differences import Sample, differences, overlapping_runs
from simulator.statistics import estimate, ratio
from tests.generated_days import book_days
from tests.support import latentalpha as command

BROKERS = np.array(["a", "b", "c"])


def study(random, extra=0.0, orders=90):
    """Broker c gets the hardest orders, which cost more, and orders that overlap share the market's move."""
    size = random.lognormal(0, 0.7, orders)
    labels = BROKERS[(np.log(size) + random.normal(0, 0.5, orders)).argsort().argsort() * 3 // orders]
    runs, noise = random.integers(0, 40, orders), random.uniform(1, 4, orders)
    cost = 2 + 4 * size + extra * (labels == "b") + noise * random.standard_normal(orders)
    costs = {"arrival": cost + 20 * random.standard_normal(40)[runs], "vwap": cost}
    return Sample(costs, np.column_stack([size, np.sqrt(size)]), np.ones(orders), runs), labels


def named(sample, labels):
    return [label for label, difference in differences(sample, labels).items() if difference.differs_in]


def test_with_no_worse_broker_at_most_one_study_in_twenty_names_one():
    random = np.random.default_rng(0)
    studies = [study(random) for _ in range(300)]
    assert np.mean([bool(named(*drawn)) for drawn in studies]) <= 0.05
    unadjusted = [
        (sample._replace(difficulty=0 * sample.difficulty), labels) for sample, labels in studies[:20]
    ]
    assert np.mean(["c" in named(*drawn) for drawn in unadjusted]) > 0.5


def test_a_broker_who_is_5_bp_worse_is_named_and_the_others_are_not():
    random = np.random.default_rng(1)
    assert np.mean([named(*study(random, 5.0)) == ["b"] for _ in range(60)]) > 0.9


@pytest.mark.parametrize("is_planned", [True, False])
def test_orders_beyond_the_data_s_volume_or_with_no_plan_do_not_spoil_the_test(is_planned):
    def blotter(random, extra):
        participation, starts = random.lognormal(-3, 1.8, 150), 10**12 * np.arange(150)
        labels = BROKERS[(np.log(participation) + random.normal(0, 1, 150)).argsort().argsort() // 50]
        cost = 5 + 40 * participation.clip(0, 1) + random.normal(0, 3, 150) + extra * (labels == "b")
        plan = pl.lit(20.0 if is_planned else None, pl.Float64)
        rows = pl.DataFrame({"participation": participation, "start_ns": starts, "end_ns": starts + 10**11})
        rows = rows.with_columns(**dict.fromkeys(("cost_bps", "vwap_bps", "twap_bps"), cost))
        alike = {"notional": 1e5, "arrival_spread": 0.01, "arrival_price": 20.0}
        return _sample(rows.with_columns(expected_bps=plan, reach=plan, **alike)), labels

    random = np.random.default_rng(7)
    assert np.mean([bool(named(*blotter(random, 0))) for _ in range(100)]) <= 0.05
    assert np.mean(["b" in named(*blotter(random, 5)) for _ in range(20)]) > 0.9


def test_the_difference_and_its_error_are_those_of_refitted_regressions():
    sample, labels = study(np.random.default_rng(2))
    sample = sample._replace(weights=np.random.default_rng(3).uniform(0.2, 1, len(labels)))
    root = np.sqrt(sample.weights)
    design = root[:, None] * np.column_stack([labels == "a", np.ones(len(labels)), sample.difficulty])

    def fit(kept):
        return np.linalg.lstsq(design[kept], (root * sample.costs["arrival"])[kept])[0][0]

    def error(clusters):
        shifts = np.array([fit(clusters != cluster) - fit(root > 0) for cluster in np.unique(clusters)])
        return np.sqrt((len(shifts) - 1) * np.mean(shifts**2))

    extra = differences(sample, labels)["a"].adjusted["arrival"]
    assert (extra.mean, extra.stderr) == approx((fit(root > 0), max(map(error, (sample.clusters, root)))))


def test_of_two_the_dearer_is_named_unless_difficulty_alone_tells_them_apart():
    sample, labels = study(np.random.default_rng(4), 8.0)
    pair = np.where(labels == "b", "b", "a")
    assert named(sample, pair) == ["b"]
    confounded = differences(sample._replace(difficulty=(pair == "b")[:, None] * 3.0), pair)
    assert [(difference.adjusted, difference.differs_in) for difference in confounded.values()] == [
        ({}, None)
    ] * 2


def test_orders_that_overlap_are_one_cluster():
    starts, ends = np.array([50, 0, 10, 30, 40, 50]), np.array([50, 35, 20, 40, 45, 50])
    assert overlapping_runs(starts, ends).tolist() == [2, 0, 0, 0, 1, 2]


def test_a_weighted_mean_has_the_jackknife_s_error():
    random = np.random.default_rng(5)
    days, weights = random.integers(0, 6, 40), random.lognormal(0, 1, 40)
    costs = random.standard_normal(40) + 3 * random.standard_normal(6)[days]
    without = np.array([np.average(costs[days != day], weights=weights[days != day]) for day in range(6)])
    weighted, mean = ratio(costs * weights, weights, days), np.average(costs, weights=weights)
    assert (weighted.mean, weighted.stderr) == approx((mean, np.sqrt(5 * np.mean((without - mean) ** 2))))
    assert ratio(costs, np.ones(40), days).stderr == approx(estimate(costs, days).stderr)


@pytest.mark.parametrize("extra", [0, 5])
def test_the_command_leads_with_the_user_s_costs_and_finds_the_worse_broker(tmp_path, extra):
    data, random, rows = book_days(4, 900, alpha=0.0), np.random.default_rng(6), []
    for number, at in enumerate(901 * day + 40 * k + 10 for day in (1, 2, 3) for k in range(20)):
        window, side, broker = data[at : at + 31], random.choice([1, -1]), BROKERS[number % 3]
        mid = ((window["bid"] + window["ask"]) / 2).mean()
        price = mid * (1 + side * (random.normal(2, 1.5) + extra * (broker == "b")) / 1e4)
        rows.append((f"N{number}", side * random.integers(200, 900), *window["time"][[0, 30]], price, broker))
    titles = ["order id", "quantity", "start", "end", "price", "routed to"]
    pl.DataFrame(rows, titles, orient="row").write_csv(tmp_path / "orders.csv")
    data.write_csv(tmp_path / "data.csv")
    flags = ("--data", "data.csv", "--by", "routed to", "--regimes", 1, "--workers", 1, "--out", "out")
    printed = " ".join(command("backtest", "--orders", "orders.csv", *flags, cwd=tmp_path).stdout.split())
    review = json.loads((tmp_path / "out/summary.json").read_text())["review"]
    groups = review["by"]["routed to"]
    assert [group["label"] for group in groups if group["differs_in"]] == (["b"] if extra else [])
    assert groups[1]["adjusted_bps"]["vwap"]["mean"] == approx(extra, abs=1.5)
    assert printed.startswith("Your 60 orders") and ("routed to b cost" in printed) == bool(extra)
    assert printed.index(review["outliers"][0]["id"]) < printed.index("latent-alpha")
    assert "price: price" in printed and len(pl.read_csv(tmp_path / "out/review.csv")["routed to"]) == 60
