"""`--flat`: a file and an agent are enough, and the verdict is about that agent."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from msgspec.structs import astuple
from pytest import approx

import latentalpha
from latentalpha import Agent, InputError
from simulator.backtesting.verdict import judge
from tests.books import Script
from tests.generated_days import book_days, quoted_days
from tests.simulator.backtesting.strategies import at_random, follower
from tests.support import ROOT, Listener, latentalpha_json
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = book_days(7, 900, alpha=1.25)
NARROW = DAYS.with_columns(ask=pl.col("bid") + 0.002)  # so that the alpha is worth crossing for
TRADED = DAYS.with_columns(
    pl.col("size") * 10, price=pl.when(pl.col("side") == "buy").then("ask").otherwise("bid")
)  # trades at the quotes, which fill resting orders
MAKER = f"{ROOT}/examples/market_maker.py:market_maker"


def study(data=NARROW, agents=(follower,), **options):
    return latentalpha.backtest(data=data, flat=True, agents=agents, **{"workers": 1} | options)


@cache
def usual():
    return study(over="5min")


def test_a_run_needs_only_data_and_an_agent_and_fits_nothing_that_is_not_used(monkeypatch):
    monkeypatch.setattr("simulator.scenario.derivation.direction._Fits", None)
    result = latentalpha.run(data=DAYS, flat=True, agents=[MAKER], max_position=600)
    scenario, (agent,) = result.scenario, result.agents.values()
    assert (scenario.horizon, scenario.agents[0].latency, agent.inventory) == (900, 0.01, 0)
    assert scenario.impact.transient > 0 and agent.profit_figures.parts.impact < 0
    assert 100 < agent.profit_figures.largest_position <= 600
    assert result.finding.startswith("market_maker ") and f"{abs(agent.profit):,.0f}"[:2] in result.finding


class Modelled(Listener):
    wants_model = True


def believer(tick, account, orders, belief):
    pass


@pytest.mark.parametrize("agent", [Modelled, believer, "latent-alpha"])
def test_a_model_is_fitted_for_an_agent_that_uses_one(agent):
    market = latentalpha.run(data=DAYS, flat=True, agents=[agent], over="1min").scenario.market
    assert market.signals[0].name == "book_imbalance" and any(market.regimes[0].signal_weights)


def test_a_signal_that_is_asked_for_reaches_the_agent_unfitted():
    data, agent = DAYS.with_columns(mine=pl.col("time") % 7), Listener()
    latentalpha.run(data=data, flat=True, agents=[agent], over="10s", overrides={"data.signals": ["mine"]})
    signals = [tick.signals[0] for tick in agent.seen(latentalpha.Tick) if tick.time % 1 == 0]
    assert signals == data["mine"].to_list()[-901:][:11]


def test_a_real_edge_is_found_and_is_gone_at_the_break_even_fee():
    result, found = usual(), usual().agents["follower"]
    assert (result.days, result.windows, result.subject, result.edge) == (5, 15, "follower", True)
    assert "No fee was charged, and the gain is gone at a fee of" in result.finding
    for fee in (found.breakeven_fee, f"{found.breakeven_fee_bps}bp"):
        charged = study(over="5min", fee=fee)
        assert charged.agents["follower"].profit.mean == approx(0, abs=1e-9)
        assert "No fee" not in charged.finding and not charged.edge


def test_the_totals_are_those_of_the_windows_which_are_what_run_gives():
    result, found = usual(), usual().agents["follower"]
    windows, days, figures = result.windows_frame(), result.days_frame(), found.profit_figures
    assert sum(astuple(figures.parts)) == approx(found.profit.mean) == windows["profit"].mean()
    assert (days["cumulative"][-1], days["profit"].mean()) == approx((figures.total, figures.daily.mean))
    equity = [0.0]
    for day, window, profit in windows.select("day", "window", "profit").rows():
        run = latentalpha.run(result.scenario, data=NARROW, day=day, window=window)
        assert run.agents["follower"].profit == profit
        trace = run.trace
        equity += (equity[-1] + trace["cash"] + trace["inventory"] * trace["base_price"]).to_list()
    assert figures.drawdown == approx((np.maximum.accumulate(equity) - equity).max())
    assert (found.traded, found.fill_rate) == (windows["traded"].sum(), 1)


def test_the_sharpe_ratio_counts_only_the_hours_that_were_traded():
    # Cutting the same hours into more windows does not make a longer year.
    result = usual()
    figures, daily = result.agents["follower"].profit_figures, result.days_frame()["profit"]
    assert (result.hours_a_day, result.days_a_year) == (0.25, 365)
    assert figures.sharpe.mean == approx(daily.mean() / figures.daily.stderr / np.sqrt(5 / 365))
    assert figures.sharpe.mean <= daily.mean() / daily.std() * np.sqrt(365) * (1 + 1e-9)
    assert figures.sharpe.stderr > np.sqrt(365 / 5)
    assert study(NARROW.head(5 * 901), train_days=4).agents["follower"].profit_figures.sharpe is None
    assert study(over="5min", train_days=5).agents["follower"].profit_figures.sharpe is None


def test_a_short_recording_is_cut_into_thirds_of_what_it_has():
    found = study(NARROW.head(200))
    assert (found.windows, found.scenario.horizon) == (2, 66)


def test_a_swept_flag_may_be_spelt_as_the_flag_is():
    by_key, by_flag = (study(sweep={key: ["2s"]}).points[0] for key in ("feed_latency", "feed-latency"))
    assert by_key.agents == by_flag.agents != study().agents


def test_among_agents_that_trade_at_random_the_best_seldom_has_an_edge():
    agents, keys = {f"a{k}": at_random for k in range(20)}, {f"agents.a{k}.params.key": k for k in range(20)}
    free = keys | {"impact.half_spread": 0, "impact.temporary": 1e-12}
    claims, naive = [], []
    for seed in range(60):
        prices = quoted_days(7, 60, seed).select("time", price="bid")
        result = study(prices, agents, overrides=free, train_days=1)
        claims.append(result.edge)
        naive.append(not judge(result._gains(result.subject)).no_edge_because)
    assert np.mean(claims) <= 0.05 and np.mean(naive) > 0.2
    assert "It is the best of 20 that were tried" in result.finding


def test_a_sweep_gives_each_points_own_backtest_and_names_the_best():
    sweep = study(over="5min", sweep={"agents.follower.params.side": [-1.0, 1.0], "latency": ["10ms", "30s"]})
    assert sweep.best.settings == {"agents.follower.params.side": 1.0, "latency": "10ms"}
    assert sweep.best.agents["follower"].profit == usual().agents["follower"].profit
    assert sweep.finding.startswith("There is evidence of an edge at 1 of the 4 points. At the best")
    assert [point.edge for point in sweep.points] == [False, False, True, False]


class Hasty(Agent):
    def on_tick(self, tick, account):
        return -account.inventory / 20


def test_the_verdict_on_an_order_is_about_the_users_agent_too():
    options = {"data": TRADED, "sell": 3000, "over": "5min", "agents": [Hasty]}
    result = latentalpha.backtest(**options, workers=1)
    assert (
        result.subject == "Hasty" and ": Hasty " in result.finding and "No fee was charged" in result.finding
    )
    assert latentalpha.run(**options).finding.startswith("Hasty cost")
    passive = result.agents["twap-passive"]
    assert passive.breakeven_fee * passive.passive_share == approx(passive.saving.mean)


def test_the_commands_save_their_results_and_a_saved_scenario_repeats_the_run(tmp_path):
    TRADED.write_csv(file := tmp_path / "days.csv")
    flags = ("--data", file, "--flat", "--agent", MAKER)
    run = latentalpha_json("run", *flags, "--out", tmp_path / "run")["agents"]["market_maker"]
    assert latentalpha_json("run", tmp_path / "run/scenario.toml")["agents"]["market_maker"] == run
    shown = command("backtest", *flags, "--workers", 1, "--out", tmp_path / "study").stdout
    assert "profit a day" in shown and "twap" not in shown
    found = json.loads((tmp_path / "study/summary.json").read_text())["agents"]["market_maker"]
    assert found["profit"]["mean"] == approx(pl.read_csv(tmp_path / "study/days.csv")["profit"].mean())
    assert found["profit_figures"]["floor"]["mean"] != found["profit"]["mean"]
    for folder in ("run", "study"):
        assert {"Where the profit came from", "Markouts"} <= set(latentalpha.figures(tmp_path / folder))


def test_a_single_day_trains_on_its_first_third():
    result = study(book_days(1))
    assert result.windows_frame()["window"].to_list() == ["10:10-10:20", "10:20-10:30"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": []}, "--flat: has no agent.*--agent"),
        ({"agents": ["absent.py:Mine"]}, "absent.py"),
        ({"sell": 100}, "--flat and --sell are both given"),
        ({"urgency": "high"}, "--urgency: belongs to an order"),
        ({"limit": 20}, "--limit: belongs to an order"),
        ({"baseline": "follower"}, "--baseline: belongs to an order"),
        ({"both_sides": True}, "--both-sides"),
        ({"scenario": "book"}, "book has no part"),
        ({"overrides": {"agents.follower.params.sise": 1}}, "Did you mean 'size'"),
        ({"sweep": {"agents.follower.params.sise": [1]}}, "Did you mean 'size'"),
        ({"sweep": {"fee": ["1bp", "much"]}}, "--fee: cannot read 'much'"),
    ],
)
def test_a_mistake_is_refused_before_the_data_is_read(options, message):
    with pytest.raises(InputError, match=message):
        study("absent.csv", **options)


def test_a_verdict_says_that_passive_fills_paid_no_fee_until_they_do():
    def finding(**fees):
        options = {"flat": True, "agents": ["examples/market_maker.py:market_maker"], "workers": 1}
        return latentalpha.backtest(data=book_days(2, 600), **options, **fees).finding

    assert "paid no fee: give --maker-fee" in finding(fee="1bp")
    assert "fee" not in finding(fee="1bp", maker_fee="0.5bp")


def test_an_agent_whose_orders_were_all_rejected_is_told_why_and_gets_no_statistics():
    agent = Script({0: latentalpha.LimitOrder(100, 19.9987)})
    found = latentalpha.backtest(data=book_days(2, 300), flat=True, agents=[agent], workers=1)
    assert "most often for the reason 'off the grid'. There is no evidence" in found.finding
    assert any("all were rejected" in each and "tick size, 0.01" in each for each in found.warnings)
