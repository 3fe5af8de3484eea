"""What emerges on a reactive book, and the built-in agents that are stepped through it."""

import re
import runpy
from datetime import time
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import latentalpha
from examples import replay_check
from tests.support import ROOT, assert_mean_is

NOBODY = {"market": {"initial_price": 20.005}, "venue.hidden_flow": None}
SIGNALS = {
    "market.signals": [
        {"name": "order_flow", "decay": 0.1, "mean": 0.02, "limit": 0.4},
        {"name": "book_imbalance", "decay": 0.2},
    ],
    "market.regimes.1.signal_weights": [1e-4, 2e-4],
}


@pytest.mark.parametrize("jumps", [False, True])
def test_stepped_policies_trade_as_the_same_agents_do_in_python(jumps):
    kinds = (
        "latent-alpha",
        "no-learning",
        "oracle",
        "almgren-chriss",
        "obizhaeva-wang",
        "twap",
        "vwap",
        "pov",
    )
    overrides = SIGNALS | {
        "impact.transient": 2e-6,
        "expected_volume": [9e4, 2e4, 4e4],
        "objective.band": None,
    }
    if jumps:
        regimes = [{"jump_rate": 0.05, "jump_skew": skew} for skew in (0.05, 0, -0.05)]
        overrides |= {
            "market.regimes.1.signal_weights": None,
            "market.volatility": 0,
            "market.jump_size": 0.005,
        }
        overrides |= {"market.regimes": regimes}
    compiled, python = (
        latentalpha.run(
            "reactive", overrides=overrides | {"agents": [{"type": kind, "compiled": flag} for kind in kinds]}
        )
        for flag in (True, False)
    )
    assert compiled.fills.equals(python.fills)
    np.testing.assert_allclose(compiled.trace["rate"], python.trace["rate"], rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(compiled.trace["belief_1"], python.trace["belief_1"], rtol=1e-9)
    assert len({agent.cash for agent in compiled.agents.values()}) >= 6


def test_the_signals_are_those_that_a_replay_of_the_tape_has():
    overrides = SIGNALS | {"agents": [{"type": "twap", "latency": 0.01}], "venue.hidden_flow": [0, 0, 0]}
    played = latentalpha.run("reactive", overrides=overrides)
    replayed = latentalpha.run("reactive", data=played.tape, venue="book", overrides=overrides)
    both = played.trace.join(replayed.trace, on="time").filter(pl.col("time") < played.tape["time"][-1])
    assert len(both) > 590
    np.testing.assert_allclose(both["signal_book_imbalance"], both["signal_book_imbalance_right"], atol=1e-12)
    # A replay takes trades that share a time as one, which changes the usual volume a little.
    np.testing.assert_allclose(both["signal_order_flow"], both["signal_order_flow_right"], atol=0.01)
    assert both["signal_order_flow"].abs().max() > 0.3


def test_nothing_is_charged_on_top_of_its_prices():
    impact = {"impact.transient": 1e-5, "impact.permanent": 1e-6, "agents": [{"type": "twap"}]}
    result = latentalpha.run("reactive", overrides=impact)
    assert result.agents["twap"].cash == pytest.approx(
        -(result.fills["quantity"] * result.fills["price"]).sum()
    )
    assert result.trace["price"].equals(result.trace["base_price"])


def test_cost_rises_with_size_and_the_move_decays():
    def impact(shares, resilience):
        overrides = NOBODY | {"objective.inventory": shares, "impact.resilience": resilience}
        overrides |= {"agents": [{"type": "twap"}], "horizon": 200.0, "steps": 200}
        return latentalpha.compare("reactive", paths=600, workers=1, overrides=overrides)

    small, large, lasting = impact(2000, 0.01), impact(-12_000, 0.01), impact(-12_000, 0.0)
    costs = [result.agents["twap"].cost_bps for result in (small, large, lasting)]
    for lower, higher in pairwise(costs):
        assert higher.mean - lower.mean > 4 * np.hypot(lower.stderr, higher.stderr)
    for result, cost in zip((small, large, lasting), costs, strict=True):
        measured = result.reactive.order.cost_bps
        assert abs(measured.mean - cost.mean) < 4 * np.hypot(measured.stderr, cost.stderr)
    (end, later), (kept_end, kept) = (result.reactive.order.moves_bps[20::20] for result in (large, lasting))
    assert later.mean > 0 and end.mean - later.mean > 4 * np.hypot(end.stderr, later.stderr)
    assert abs(kept.mean - kept_end.mean) < 4 * np.hypot(kept.stderr, kept_end.stderr)


def quoter(tick, account, orders):
    if not account.orders and not account.pending:
        orders.limit(100, tick.bid, expires_after=10.0)
        orders.limit(-100, tick.ask, expires_after=10.0)


def test_resting_orders_suffer_adverse_selection():
    overrides = NOBODY | {
        "agents": [],
        "objective": {"terminal_penalty": 0.0},
        "horizon": 3000.0,
        "steps": 3000,
    }
    runs = [
        latentalpha.run("reactive", agents=[quoter], overrides=overrides, path=k, trace=False)
        for k in range(12)
    ]
    moves = np.array([run.agents["quoter"].book.move_after_resting for run in runs])
    assert moves.mean() < -4 * moves.std(ddof=1) / np.sqrt(len(moves))
    assert all(run.agents["quoter"].compiled for run in runs)


def test_separate_markets_start_alike_share_the_regime_and_then_diverge():
    oracles = [
        {"type": "oracle", "name": name, "params": {"lean": lean}} for name, lean in (("a", 0), ("b", 3))
    ]
    result = latentalpha.run("reactive", overrides={"agents": oracles, "horizon": 6000.0})
    one, other = (result.trace.filter(pl.col("time") % 10 == 0, agent=name) for name in "ab")
    assert one["belief_1"].equals(other["belief_1"]) and one["belief_1"].n_unique() == 2
    assert one["base_price"][0] == other["base_price"][0] == result.first_price
    assert (one["base_price"] != other["base_price"]).mean() > 0.2


@pytest.mark.parametrize(("regime", "drift"), [(1, 3.1e-4), (2, 0.0), (3, -3.1e-4)])
def test_the_built_in_scenario_believes_the_drift_that_its_hidden_trader_causes(regime, drift):
    overrides = {"agents": [{"type": "latent-alpha", "params": {"lean": 0}}], "objective": {}}
    result = latentalpha.compare(
        "reactive", paths=200, workers=1, overrides=overrides | {"market.regime_path": [[0, regime]]}
    )
    assert result.scenario.market.regimes[regime - 1].drift == drift
    assert_mean_is(result._kept.sample[:, 0, -1, 0] - 20.005, 600 * drift)
    beliefs = result._kept.sample[:, 0, -1, -3:].mean(axis=0)
    assert beliefs.argmax() == regime - 1


def test_the_learner_gains_from_learning_who_is_there():
    result = latentalpha.compare(
        "reactive", paths=1500, agents=["no-learning"], baseline="no-learning", workers=1
    )
    gain, bound = (result.agents[name].excess_objective for name in ("latent-alpha", "oracle"))
    assert 3 * gain.stderr < gain.mean < bound.mean


def test_the_examples_show_a_maker_beside_a_seller_and_check_the_replay(tmp_path, capsys):
    runpy.run_path(ROOT / "examples/maker_and_seller.py", run_name="__main__")
    apart, together = (float(profit) for profit in re.findall(r"earns ([\d.]+) ±", capsys.readouterr().out))
    assert together > apart + 10  # the seller's orders give it more to trade with

    latentalpha.plan("sample/STOCK", buy=2000, over="2min", window="10:00-11:00", out=tmp_path / "order.toml")
    replay_check.main(str(tmp_path / "order.toml"), 400, 6)
    rows = [line.split()[-6::3] for line in capsys.readouterr().out.splitlines() if "±" in line]
    (real, *replayed) = np.array(rows, float)
    assert len(replayed) == 3 and replayed[0][0] == pytest.approx(real[0], abs=1)
    assert replayed[1][1] < replayed[2][1]  # resting is cheaper under `proportional` than under `last`


def test_a_plan_keeps_another_instruments_return_which_is_0_on_its_reactive_book():
    scenario = latentalpha.plan("sample", sell=2000, over="2min").scenario
    generated, replayed = (latentalpha.run(scenario, data=data) for data in (None, "sample"))
    assert (generated.scenario.venue.kind, replayed.scenario.venue.kind) == ("reactive", "book")
    assert "signal at 0" in generated.summary()["warning_codes"]
    assert not generated.trace["signal_INDEX.return"].abs().max()
    assert generated.trace["signal_book_imbalance"].std() > 0.05 < replayed.trace["signal_INDEX.return"].std()


def joiner(tick, account, orders, inside=0.0):
    price = min(tick.bid + inside, tick.ask - 0.01)
    if not account.pending and not account.orders:
        orders.limit(1, price, post_only=True)
    elif not account.pending and account.orders[0].price < tick.bid - 1e-6:
        orders.amend(account.orders[0].id, 1, price)


def nibbler(tick, account, orders, size=3.0):
    if tick.time % 1 == 0:
        orders.market(size)


def moves_of(scenario, agent, **overrides):
    """In ticks, on each path."""
    overrides |= {"agents": [], "objective": {"terminal_penalty": 0.0}}
    result = latentalpha.compare(scenario, agents=[agent], overrides=overrides, paths=400, workers=1)
    prices = result._kept.sample[:, 0, :, 0]
    return (prices[:, -1] - prices[:, 0]) / 0.01


@pytest.mark.parametrize("inside", [0.0, 0.01])
def test_one_share_that_follows_the_best_bid_does_not_drive_the_price(real_data, inside):
    plan = latentalpha.plan(real_data / "ibm", buy=1000, day=4, window="11:00-11:10", lot=1)
    assert_mean_is(moves_of(plan.scenario, joiner, **{"agents.joiner.params": {"inside": inside}}), 0)


@pytest.mark.parametrize("size", [3.0, -3.0])
def test_odd_lots_move_the_price_their_own_way(real_data, size):
    (data,) = (real_data / "lobster").glob("*AMZN*")
    plan = latentalpha.plan(data, buy=1000, day=1, window="14:00-14:10")
    moves = np.sign(size) * moves_of(plan.scenario, nibbler, **{"agents.nibbler.params": {"size": size}})
    assert moves.mean() > 4 * moves.std() / np.sqrt(len(moves))


def test_the_agents_lot_does_not_change_the_market():
    order = {"data": "sample", "flat": True, "venue": "reactive", "window": "10:00-10:10"}
    usual, coarse = (latentalpha.run(**order, agents=[replay_check.idle], lot=lot) for lot in (None, 1000))
    assert usual.tape.equals(coarse.tape) and (usual.tape["bid_size"] % 1000).max()
    fills = latentalpha.run(**order | {"flat": False}, sell=30_000, lot=1000).fills
    assert set(fills.group_by("agent").agg(pl.col("quantity").sum())["quantity"]) == {-30_000}
    assert (fills.filter(maker=True)["quantity"] % 1000).max()


def test_a_close_far_beyond_the_book_is_never_at_a_negative_price():
    overrides = NOBODY | {"agents": [], "objective": {"inventory": 2e7}, "impact.transient": 1e-3}
    result = latentalpha.run("reactive", agents=[replay_check.idle], overrides=overrides)
    assert result.agents["idle"].book.beyond_depth > 1e7 and result.fills["price"].min() > 0
    assert "negative price" not in result.summary()["warning_codes"]


def test_an_order_across_a_daily_break_is_warned_of():
    data = latentalpha.read_ticks("sample")
    is_open = ~pl.col("time").dt.time().is_between(time(10, 30), time(11, 30))
    frames = data.to_frame().drop("day", "price", "size", "flow"), data.trades_frame().drop("sign", "kind")
    order = {"data": [frame.filter(is_open) for frame in frames], "sell": 2000, "venue": "reactive"}
    for window, is_warned in (("10:20-11:40", True), ("10:00-10:10", False)):
        codes = latentalpha.run(**order, window=window, trace=False).summary()["warning_codes"]
        assert ("closed hours" in codes) == is_warned
