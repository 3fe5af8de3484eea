"""What reports say of a reactive book."""

import json

import numpy as np
import polars as pl
import pytest

import simulator
from simulator.reports.page import page_of, panels_of
from simulator.reports.reactive import book_blocks, cost_blocks
from simulator.reports.reactive import panels as reactive_panels
from tests.generated_days import book_days
from tests.support import latentalpha

ORDER = {"over": "5min", "sell": 3000}
ORDER_FLAGS = ("--over", "5min", "--sell", 3000)
MAKER = "examples/market_maker.py:market_maker"
REALISM = [
    f"Realism: {subject}"
    for subject in ("the size of moves", "spreads", "imbalance and the next move", "clustering of volume")
]


@pytest.fixture(scope="module")
def separate():
    return simulator.run("reactive")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    book_days(3).write_csv(path := tmp_path_factory.mktemp("data") / "quotes.csv")
    return path


@pytest.fixture(scope="module")
def fitted(data):
    return simulator.run(data=data, **ORDER, venue="reactive")


def views_of(figure):
    """Return the traces that each choice of the menu shows, by their names."""
    return {
        button.label: {
            trace.name: trace
            for trace, visible in zip(figure.data, button.args[0]["visible"], strict=True)
            if visible
        }
        for button in figure.layout.updatemenus[0].buttons
    }


def words(text):
    return " ".join(text.split())


def test_each_agent_is_drawn_against_its_own_market(separate):
    figures = separate.figures()
    mids, views = (
        {trace.name: trace for trace in figures["Price"].data},
        views_of(figures["Depth, orders and fills"]),
    )
    assert "price" not in mids and len({mids[name].y[-1] for name in separate.agents}) > 1
    for name in separate.agents:
        own = separate.trace.filter(agent=name)
        times, prices = own["time"].to_numpy(), own["base_price"].to_numpy()
        assert (mids[name].y.min(), mids[name].y.max()) == (prices.min(), prices.max())
        depth, tick_size = views[name]["size"], separate.scenario.venue.tick_size
        (bids, asks), sampled = depth.y.reshape(2, -1), depth.x[: len(depth.x) // 2]
        assert (bids + asks) / 2 == pytest.approx(
            prices[times.searchsorted(sampled, "right") - 1], abs=tick_size
        )
        assert (bids < asks).all() and depth.marker.color.min() >= 100
        assert views[name]["bid"].y.max() == pytest.approx(prices.max(), abs=1.01 * tick_size)
        drawn = np.concatenate([views[name][kind].y for kind in ("crossed", "filled while resting")])
        assert sorted(drawn) == sorted(separate.fills.filter(agent=name)["price"])
    volumes = {trace.name: trace.y.sum() for trace in figures["Volume"].data if trace.yaxis == "y2"}
    assert volumes == pytest.approx(
        {name: own.traded / own.participation for name, own in separate.agents.items()}
    )


def test_the_depth_is_that_of_the_saved_market(tmp_path):
    result = simulator.run("reactive", overrides={"shared_market": True}, out=tmp_path)
    depth, tape = (
        result.figures()["Depth, orders and fills"].data[0],
        pl.read_parquet(tmp_path / "market.parquet"),
    )
    rows = tape[tape["time"].to_numpy().searchsorted(depth.x[:400], "right") - 1]
    assert depth.y.tolist() == [*rows["bid"], *rows["ask"]]
    assert depth.marker.color.tolist() == [*rows["bid_size"], *rows["ask_size"]]
    page = (tmp_path / "report.html").read_text()
    assert "all together" in page and "gain vs baseline" in page and "wander apart" not in page


def test_a_run_in_separate_markets_claims_no_saving(separate, fitted):
    for result in (separate, fitted):
        own, rival = (result.agents[name].twap_bps for name in ("latent-alpha", "twap"))
        assert result.finding.startswith(
            f"latent-alpha cost {own:.2f} bp against its own market's TWAP, and twap {rival:.2f} bp"
        )
        assert result.finding.endswith("one run cannot rank them; `compare` can.")
        page = page_of(result.summary(), result._charts())
        assert "saving, bp" not in page and "gain vs baseline" not in page
        assert "price moves and impact" in page and "no agent moves" not in page


def test_only_a_hidden_traders_regime_is_drawn(separate, fitted):
    shaded = [trace.name for trace in separate.figures()["Price"].data if trace.fill]
    assert shaded[0] == "regime 1 (a hidden buyer)" and shaded[-1] == "regime 3 (a hidden seller)"
    assert [trace.name for trace in fitted.figures()["Price"].data] == list(fitted.agents)


def test_the_figures_set_the_two_markets_side_by_side(separate, fitted):
    figures, book = fitted.figures(), fitted.reactive
    moves, spreads, imbalance, volume = (figures[title].data for title in REALISM)
    for k, facts in enumerate((book.recorded, book.generated)):
        assert dict(zip(moves[k].x, moves[k].y, strict=True))[60] == facts["deviation_60"][0]
        assert spreads[k].y[0] == pytest.approx(100 * facts["spread_shares"][0])
        assert (imbalance[k].x[5], imbalance[k].y[5]) == pytest.approx((0.1, facts["move_by_imbalance"][5]))
        assert volume[k].y == facts["volume_autocorrelation"]
    assert not set(REALISM) & set(separate.figures())


def test_the_path_of_impact_has_its_band_and_the_orders_end(separate):
    figure, moves = separate.figures()["Impact of the order"], separate.reactive.order.moves_bps
    band, mean = figure.data
    assert mean.y.tolist() == [move.mean for move in moves] and mean.x[-1] == 1200
    assert band.y.max() == pytest.approx(max(move.mean + 1.96 * move.stderr for move in moves))
    assert figure.layout.shapes[0].x0 == 600


def test_a_fact_that_differs_is_marked(fitted):
    summary = fitted.summary()
    for name, fact in summary["reactive"]["facts"].items():
        fact |= {"recorded": 2.0, "generated": 3.0, "differ": name == "spread"}
    *_, table, note = book_blocks(summary)
    assert table.rows[0] == ("Mean spread, ticks", "2", "3", "1.50", "×1.1", "differs")
    assert table.rows[1][-1] == "" and "on 1 of" in note.text and fitted.reactive.source in note.text


@pytest.mark.parametrize(("mean", "is_noise"), [(-40.0, True), (15.0, True), (50.0, False)])
def test_a_cost_that_is_mostly_noise_says_so(separate, mean, is_noise):
    summary, estimate = separate.summary(), {"mean": mean, "stderr": 12.0}
    order = summary["reactive"]["order"]
    order |= {"cost_bps": estimate, "moves_bps": [estimate] * len(order["times"])}
    table, *notes = cost_blocks(summary)
    assert table.rows[0][:2] == ("Sell 8,000 over 10 min", f"{mean:.2f} ± 12.00")
    assert ("mostly noise" in table.rows[0]) == ("Do not rely" in notes[-1].text) == is_noise
    assert ("mostly noise" in reactive_panels(summary)[0].caption) == is_noise


def test_a_comparison_names_its_order_and_leads_with_the_costs(data, tmp_path):
    brief = latentalpha(
        "compare", "--data", data, *ORDER_FLAGS, "--paths", 8, "--workers", 1, "--out", tmp_path
    ).stdout
    full = latentalpha(
        "compare", "--data", data, *ORDER_FLAGS, "--paths", 8, "--workers", 1, "--verbose"
    ).stdout
    order = json.loads((tmp_path / "summary.json").read_text())["reactive"]["order"]
    assert "Sell 3,000 over 5 min: 8 paths of seed 0" in brief and "cost vs arrival, bp" in brief
    assert f"{order['cost_bps']['mean']:.2f} ± {order['cost_bps']['stderr']:.2f}" in brief
    assert f"{order['replay_bps']:.2f} {order['almgren_bps']:.2f}" in words(brief)
    page = (tmp_path / "report.html").read_text()
    for detail in ("Mean spread, ticks", "share of the displayed size"):
        assert detail not in brief and detail in full and detail in page
    assert max(map(len, full.splitlines())) <= 100 and set(REALISM) < set(simulator.figures(tmp_path))


def test_a_sweep_has_a_cost_and_a_path_of_impact_for_each_order(data):
    sweep = simulator.compare(data=data, **ORDER, paths=4, workers=1, sweep={"sell": [1000, 3000]})
    table, *_ = cost_blocks(sweep.summary())
    assert [row[:2] for row in table.rows] == [
        (f"{size}", f"Sell {size:,} over 5 min") for size in (1000, 3000)
    ]
    figures = sweep.figures()
    assert [trace.name for trace in figures["Impact of the order"].data[1::2]] == [
        "sell = 1000",
        "sell = 3000",
    ]
    assert set(REALISM) < set(figures)
    assert (
        figures["Cost against arrival"].data[0].y[1] == sweep.points[1].agents["latent-alpha"].cost_bps.mean
    )


def test_a_comparison_for_profit_has_no_baseline(data):
    result = simulator.compare(data=data, over="5min", flat=True, agents=[MAKER], paths=8, workers=1)
    profit = result.agents["market_maker"].profit
    assert profit.mean == pytest.approx(result.paths_frame()["cash"].mean())
    assert f"market_maker {'made' if profit.mean > 0 else 'lost'}" in result.finding
    page = page_of(result.summary(), result._charts())
    assert "mean profit" in page and "vs baseline" not in page and "running penalty" not in page
    assert "Trading rate" not in result.figures()
    assert panels_of(result.summary(), result._charts())[0].figure.data[0].x == (profit.mean,)


def test_a_plan_gives_the_reactive_cost_beside_its_own(data):
    plan, flags = simulator.plan(data, sell=30_000, over="5min"), (data, "--sell", 30_000, "--over", "5min")
    printed, cost = words(latentalpha("plan", *flags).stdout), plan.reactive.order.cost_bps
    assert f"Sell 30,000 over 5 min {cost.mean:.2f} ± {cost.stderr:.2f}" in printed
    assert f"where quotes do run out, the cost is {cost.mean:.1f} ± {cost.stderr:.1f} bp." in printed
    assert list(plan.figures()) == ["Schedule", "Impact of the order", *REALISM]
    assert "reactive" not in latentalpha("plan", *flags, "--venue", "book").stdout
