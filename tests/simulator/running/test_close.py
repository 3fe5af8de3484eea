"""An order that lasts until the close, or all day, in every command."""

import json
from functools import cache

import gymnasium
import numpy as np
import polars as pl
import pytest

import latentalpha
import latentalpha.gym
from latentalpha import InputError, read_ticks
from market.support.files.documents import to_document
from tests.auction_days import (
    LATER_VOLUME,
    OPEN,
    SESSION,
    called_days,
    closing_volume,
    flagged_trades,
)
from tests.generated_days import book_days, session_days
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

QUOTES, TRADES = DAYS = called_days(4)
DATA, DAY = read_ticks(DAYS), 86_400
CLOSE_AT = 2400.0  # seconds after the open
SCHEDULES = {"agents": [{"type": "twap"}, {"type": "vwap"}], "latency": 0.01}
WHOLE_DAYS = [{"over": "day"}, {"over": "30min"}, {"window": "10:00-10:45"}, {"window": "09:45-11:00"}]
WHOLE_DAYS += [{"window": "10:00-13:00"}, {"over": "3h"}]  # nothing trades after hours


def trades_of(day):
    return TRADES.filter((pl.col("time") - OPEN + 3600) // DAY == day - 1)


def usual_share(days):
    """The auction's share of a whole day's schedule is about its mean share of those days."""
    return np.mean([(closing_volume(n) + LATER_VOLUME) / trades_of(n)["size"].sum() for n in days])


@cache
def whole_day(venue):
    return latentalpha.run(data=DATA, sell=20_000, over="day", benchmark="vwap", venue=venue)


@pytest.mark.parametrize("when", WHOLE_DAYS, ids=str)
def test_a_whole_day_holds_both_auctions_in_the_markets_vwap_and_volume(when):
    result = latentalpha.run(data=DATA, sell=20_000, overrides=SCHEDULES, **when)
    counted = trades_of(4)[:-1]  # the last is after the close, at another price
    assert (result.start_time, result.scenario.horizon) == ("2024-03-07T10:00:00", SESSION - 1)
    assert result.market.arrival == pytest.approx(QUOTES.filter(time=OPEN + 3 * DAY)["bid"][0] + 0.005)
    assert result.market.volume == counted["size"].sum()
    assert result.market.vwap == pytest.approx(np.average(counted["price"], weights=counted["size"]))
    assert result.market.close == counted["price"][-1]
    late = result.fills.filter(pl.col("time") >= SESSION)
    assert late.select("agent", "time", "price").rows() == [("vwap", CLOSE_AT, result.market.close)]


def test_a_window_that_ends_before_the_close_holds_the_opening_auction_alone():
    result = latentalpha.run(data=DATA, sell=20_000, window="10:00-10:30", overrides=SCHEDULES)
    assert result.market.volume == trades_of(4)[:-3]["size"].sum() and result.market.close is None
    assert result.fills["time"].max() < SESSION and result.agents["vwap"].inventory == 0
    later = latentalpha.run(data=DATA, sell=20_000, window="10:00:01-10:30", overrides=SCHEDULES)
    assert later.market.volume == trades_of(4)[2:-3]["size"].sum()


@pytest.mark.parametrize("venue", ["book", "rate"])
def test_a_vwap_schedule_sends_the_auction_its_usual_share_and_twap_sends_none(venue):
    result = whole_day(venue)
    for name, agent in result.agents.items():
        share = 0 if "twap" in name else usual_share([1, 2, 3])
        assert agent.at_close / 20_000 == pytest.approx(share, abs=0.006) and agent.inventory == 0
        assert venue == "rate" or name.startswith("twap") or agent.book.forced < 200
    halfway = result.trace.filter(agent="vwap", time=900)["inventory"].item() - result.agents["vwap"].at_close
    assert halfway == pytest.approx((20_000 - result.agents["vwap"].at_close) / 2, rel=0.05)
    assert result.origins["auction.impact"].origin == result.origins["auction.max_share"].origin == "assumed"


def test_a_schedule_that_may_trade_both_ways_still_leaves_the_auction_its_part():
    keys = {"objective.one_way": False, "agents": [{"type": "vwap"}, {"type": "vwap", "name": "passive"}]}
    result = latentalpha.run(
        data=DATA, sell=20_000, over="day", overrides=keys | {"agents.2.router": "passive"}
    )
    assert [(agent.inventory, agent.at_close > 2000) for agent in result.agents.values()] == [(0, True)] * 2


def test_at_no_cost_an_order_that_follows_the_volume_matches_the_vwap_only_with_the_auction():
    free = {"impact.temporary": 1e-12, "impact.permanent": 0, "impact.half_spread": 0, "auction.impact": 0}
    agents = [{"type": "vwap"}, {"type": "vwap", "name": "early", "at_close": 0}]
    data = called_days(4, still=True)
    result = latentalpha.run(
        data=data, sell=20_000, over="day", venue="rate", overrides=free | {"agents": agents}
    )
    # The close is 22 bp above the day's price, and an eighth of the volume.
    assert result.agents["early"].vwap_bps > 2.5 and abs(result.agents["vwap"].vwap_bps) < 0.5


@pytest.mark.parametrize("venue", ["book", "rate"])
@pytest.mark.parametrize("benchmark", ["vwap", "close"])
def test_a_built_in_agent_trades_alike_in_python(venue, benchmark):
    terms = {"data": DATA, "buy": 30_000, "window": "10:25-10:45", "benchmark": benchmark, "venue": venue}
    compiled = latentalpha.run(**terms)
    plain = latentalpha.run(**terms, overrides={f"agents.{name}.compiled": False for name in compiled.agents})
    assert compiled.agents["latent-alpha"].at_close > 0
    for name, agent in compiled.agents.items():
        assert (plain.agents[name].cash, plain.agents[name].at_close) == pytest.approx(
            (agent.cash, agent.at_close)
        )


@pytest.mark.parametrize("venue", ["book", "rate"])
def test_remote_agents_trade_at_the_close_and_their_record_replays(venue, tmp_path):
    for name, frame in zip(("quotes", "trades"), DAYS, strict=True):
        frame.write_parquet(tmp_path / f"{name}.parquet")
    flags = [word for name in ("quotes", "trades") for word in ("--data", tmp_path / f"{name}.parquet")]
    flags += ["--sell", 9000, "--window", "10:29-10:45", "--venue", venue, "--json"]
    flags += ["--set", 'agents=[{type="vwap"}, {type="close"}]']
    local = json.loads(command("run", *flags).stdout)["agents"]
    out = tmp_path / "live"
    remote = json.loads(command("live", *flags, "--speed", "max", "--spawn-agents", "--out", out).stdout)
    replay = latentalpha.run(out / "replay.toml").agents
    assert local["close"]["at_close"] == 9000 > local["vwap"]["at_close"] > 0
    for name, agent in local.items():
        assert remote["agents"][name]["cash"] == pytest.approx(agent["cash"]) == replay[name].cash


def test_against_the_close_its_own_agent_is_the_baseline_and_pays_only_its_impact():
    result = latentalpha.run(data=DATA, sell=20_000, over="10min", benchmark="close")
    auction, close = result.scenario.auction, result.agents["close"]
    assert (result.baseline, result.start_time, close.at_close) == ("close", "2024-03-07T10:20:00", 20_000)
    impact = auction.impact * (20_000 / auction.usual_volume) ** 0.6
    assert (close.book.fill_rate, close.book.move_after_crossing) == (1, None)
    assert close.close_bps == pytest.approx(1e4 * impact / result.first_price)
    assert result.agents["latent-alpha"].at_close == pytest.approx(0.05 * auction.usual_volume, abs=100)
    assert result.agents["twap"].at_close == 0 and "against the close" in result.finding
    assert result.summary()["agents"]["twap"]["close_bps"] == result.agents["twap"].close_bps


def test_against_the_close_an_earlier_window_keeps_its_own_vwap():
    terms = {"data": DATA, "sell": 2000, "window": "10:05-10:10"}
    result, plain = latentalpha.run(**terms, benchmark="close"), latentalpha.run(**terms)
    assert result.agents["close"].at_close == 2000 and result.market.vwap == plain.market.vwap
    assert result.agents["twap"].cash == plain.agents["twap"].cash
    assert any("ends before the closing auction" in warning for warning in result.warnings)


def test_nothing_that_is_derived_depends_on_the_days_own_auction():
    changed = TRADES.with_columns(
        size=pl.when(pl.col("time") > OPEN + 3 * DAY + SESSION).then(pl.col("size") * 3).otherwise("size")
    )
    terms = {"sell": "2%", "window": "10:20-10:45", "benchmark": "vwap"}
    one, other = (latentalpha.run(data=[QUOTES, trades], **terms) for trades in (TRADES, changed))
    assert one.scenario == other.scenario and one.market.volume < other.market.volume
    assert one.fills.equals(other.fills)


def test_a_scenario_with_no_auction_table_trades_and_measures_as_if_there_were_no_close():
    scenario = to_document(whole_day("book").scenario)
    del scenario["auction"]
    result = latentalpha.run(scenario, data=DATA)
    assert result.market.volume == trades_of(4)[:-3]["size"].sum()
    assert result.fills["time"].max() < SESSION and result.agents["vwap"].inventory == 0
    assert latentalpha.run(whole_day("book").scenario, data=DATA).agents == whole_day("book").agents


def test_a_flagged_close_just_after_the_hours_belongs_to_a_window_that_ends_with_them():
    data = flagged_trades([(1, 20.0, 4000.0, "O"), (1809, 20.1, 60_000.0, "6")], days=2)
    result = latentalpha.run(data=data, sell=1000, window="10:00-10:30", overrides=SCHEDULES)
    assert (result.market.close, result.market.volume) == (20.1, 100 * (SESSION - 1) + 64_000)
    assert result.agents["vwap"].at_close == pytest.approx(1000 * 60 / 244, rel=0.01)


@pytest.mark.parametrize("when", [*WHOLE_DAYS[:2], {"window": "09:45-11:00", "over": "75min"}], ids=str)
def test_a_backtest_works_each_whole_day_as_run_does(when):
    terms = {"data": DATA, "sell": 20_000, "venue": "rate"} | when
    keys = SCHEDULES | {"impact.temporary": 1e-4, "impact.permanent": 0.0, "auction.impact": 0.01}
    frame = latentalpha.backtest(**terms, overrides=keys, train_days=1, workers=1).orders_frame()
    run = latentalpha.run(**terms, overrides=keys)
    assert frame["window"].to_list() == ["10:00-10:40"] * 6
    assert frame.filter(day=4)["cash"].to_list() == pytest.approx(
        [agent.cash for agent in run.agents.values()]
    )


def test_after_a_late_open_the_order_still_ends_before_the_call():
    late = [
        frame.filter(~pl.col("time").is_between(OPEN + 3 * DAY - 3600, OPEN + 3 * DAY + 59)) for frame in DAYS
    ]
    terms = {"data": late, "sell": 20_000, "over": "day", "overrides": SCHEDULES}
    frame = latentalpha.backtest(**terms, train_days=3, workers=1).orders_frame()
    saved = to_document(whole_day("book").scenario)
    again, run = latentalpha.run(saved, data=late), latentalpha.run(**terms)
    assert again.scenario.horizon == run.scenario.horizon == SESSION - 61
    assert again.fills["price"].is_between(19, 21).all()
    assert frame["cash"].to_list() == pytest.approx([agent.cash for agent in run.agents.values()], rel=1e-5)


def test_a_whole_day_spans_its_break():
    days = session_days([(f"2024-03-0{day}T{hour}:00", 1) for day in (4, 5, 6) for hour in (10, 12)], step=2)
    terms = {"data": days, "sell": 5000, "over": "day", "overrides": SCHEDULES}
    assert latentalpha.run(**terms).scenario.horizon == pytest.approx(3 * 3600, abs=2)
    frame = latentalpha.backtest(**terms, train_days=1, workers=1).orders_frame()
    assert frame["window"].to_list() == ["10:00-13:00"] * 4


def test_nothing_is_sent_or_planned_in_a_break():
    days = session_days([(f"2024-03-0{day}T{hour}:00", 1) for day in (4, 5, 6) for hour in (10, 12)], step=2)
    for agent in latentalpha.run(data=days, sell=50_000, over="day").agents.values():
        assert agent.inventory == 0 and agent.book.rejected.get("a hole in the data", 0) < 10
    for day in (3, None):
        plan = latentalpha.plan(days, sell=50_000, over="day", day=day)
        in_break = [span.shares for span in plan.schedule if "11:00" <= span.start < "12:00"]
        assert len(in_break) == 4 and not any(in_break) and plan.schedule[-1].left == 0
        assert not any("outside the hours" in warning for warning in plan.warnings)


def cut_short(until):
    """The last day ends this many seconds after its open, with no auction."""
    return [frame.filter(pl.col("time") < OPEN + 3 * DAY + until) for frame in DAYS]


def test_a_whole_day_is_the_last_that_is_whole_and_a_short_one_is_named():
    terms = {"data": cut_short(900), "sell": 5000, "overrides": SCHEDULES, "over": "day"}
    assert latentalpha.run(**terms).start_time == "2024-03-06T10:00:00"
    assert any("covers only 15 min" in warning for warning in latentalpha.run(**terms, day=4).warnings)
    warnings = latentalpha.backtest(**terms, train_days=2, workers=1).warnings
    assert any("days left out" in warning and "2024-03-07" in warning for warning in warnings)


def test_a_half_days_plan_sends_its_auction_what_a_run_does():
    seconds = pl.col("time") - OPEN - 3 * DAY
    earlier = pl.when(seconds >= SESSION).then(pl.col("time") - 600).otherwise("time")
    half = [frame.filter(~seconds.is_between(1200, SESSION - 1)).with_columns(time=earlier) for frame in DAYS]
    terms = {"sell": 20_000, "over": "day", "benchmark": "vwap", "day": 4}
    last = latentalpha.plan(half, **terms).schedule[-1]
    assert last.start == "10:30:00"
    assert last.shares == latentalpha.run(data=half, **terms).agents["latent-alpha"].at_close > 0


def test_haste_costs_more_though_the_order_holds_the_close():
    plan = latentalpha.plan(DATA, sell=20_000, over="day", benchmark="vwap")
    costs = [row.expected_bps for row in plan.durations]
    assert plan.schedule[-1].time > plan.scenario.horizon and costs == sorted(costs, reverse=True)


def test_a_listed_order_that_starts_before_the_open_is_worked_from_it():
    row = {"side": "sell", "quantity": 5000, "start": "2024-03-07 09:30:00", "end": "2024-03-07 11:00:00"}
    result = latentalpha.backtest(data=DATA, orders=pl.DataFrame([row]), workers=1)
    alone = latentalpha.run(data=DATA, sell=5000, over="day")
    assert not result.skipped
    assert result.agents["vwap"].cash.mean == pytest.approx(alone.agents["vwap"].cash)


def test_a_headline_says_when_the_auction_left_the_baseline_unfilled():
    terms = {"data": DATA, "sell": 60_000, "benchmark": "close"}
    assert "close left 24,900 unfilled" in latentalpha.run(**terms).finding
    assert (
        "On average close filled 56% of an order"
        in latentalpha.backtest(**terms, train_days=2, workers=1).finding
    )


def test_an_environment_plays_whole_days():
    environment = gymnasium.make("LatentAlpha-v0", data=DATA, sell="1%", over="day", decide_every="10min")
    for seed in range(3):
        _, info = environment.reset(seed=seed)
        steps = 1
        while not environment.step(environment.action_space.sample())[2]:
            steps += 1
        assert (info["window"], steps) == ("10:00-10:40", 3)


def test_a_comparison_works_a_whole_day_without_its_auction():
    result = latentalpha.compare(data=DATA, sell="1%", over="day", venue="rate", paths=2, workers=1)
    assert result.scenario.horizon == SESSION - 1
    assert any("has no closing auction" in warning for warning in result.warnings)


@pytest.mark.parametrize(("side", "sign"), [("sell", 1), ("buy", -1)])
def test_a_size_may_be_a_share_of_the_median_of_earlier_days(side, sign):
    result = latentalpha.run(data=DATA, window="10:10-10:11", overrides=SCHEDULES, **{side: "0.5%"})
    median = np.median([trades_of(day)["size"].sum() for day in (1, 2, 3)])
    assert result.scenario.objective.inventory == sign * 100 * round(0.005 * median / 100)
    assert "the median volume of 3 earlier days" in result.origins["objective.inventory"].note


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ({"sell": "5%", "data": QUOTES}, "the data has no volume"),
        ({"sell": "5%", "day": 1}, "no earlier day has trades"),
        ({"sell": "0.001%"}, "under a lot of 100"),
        ({"sell": "five%"}, "not a number"),
        ({"buy": "-5%"}, "--buy"),
        ({"sell": 100, "over": "day", "window": "10:00-10:10"}, "both say when to trade"),
        ({"sell": 100, "benchmark": "close", "data": book_days(2)}, "2024-03-05 has none"),
        ({"sell": 100, "benchmark": "close", "venue": "reactive"}, "a reactive book has none"),
        ({"sell": 100, "agents": ["close"], "window": "10:00-10:10"}, "the replayed window has none"),
        ({"sell": 100, "overrides": {"auction.max_share": 2}}, "not a share of the auction"),
        ({"sell": 100, "overrides": {"agents": [{"type": "pov", "at_close": 0.5}]}}, "follows a schedule"),
        ({"data": None, "agents": ["close"]}, "a generated market has none"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(terms, reason):
    with pytest.raises(InputError, match=reason):
        latentalpha.run(**{"data": DATA} | terms)


def test_markets_with_no_auction_refuse_the_close_as_a_benchmark():
    terms = {"data": DATA, "sell": 1000, "benchmark": "close"}
    with pytest.raises(InputError, match="generated market has none"):
        latentalpha.compare(**terms, paths=2)
    with pytest.raises(InputError, match="cannot reach the closing auction"):
        gymnasium.make("LatentAlpha-v0", **terms)
    with pytest.raises(InputError, match="days before the first order have none"):
        latentalpha.backtest(**terms | {"data": book_days(2)})


@pytest.mark.parametrize("benchmark", ["vwap", "close"])
@pytest.mark.parametrize(
    "when", [{"over": "day"}, {"window": "09:45-10:45"}, {"window": "10:20-10:45"}], ids=str
)
def test_a_plan_sends_the_auction_what_a_run_does_and_nothing_to_the_call(benchmark, when):
    terms = {"sell": 30_000, "benchmark": benchmark} | when
    earlier = [frame.filter(pl.col("time") < OPEN + 3 * DAY - 3600) for frame in DAYS]
    run = latentalpha.run(data=DATA, **terms).agents["latent-alpha"]
    for plan in (latentalpha.plan(DATA, day=4, **terms), latentalpha.plan(earlier, **terms)):
        *spans, close = plan.schedule
        assert (spans[-1].end, close.start, close.end) == ("10:29:59", "10:40:00", "10:40:00")
        assert (close.shares, close.left) == (pytest.approx(run.at_close), 0)
        assert sum(span.shares for span in plan.schedule) == pytest.approx(30_000)
        assert latentalpha.run(plan.scenario, data=DATA).agents["latent-alpha"].at_close == run.at_close


@pytest.mark.parametrize("venue", ["book", "rate"])
def test_a_plan_that_is_all_at_the_close_costs_the_auctions_impact_and_risks_the_whole_wait(venue):
    keys = {"impact.permanent": 0.0, "market.volatility": 0.002}
    plan = latentalpha.plan(DATA, sell=5000, over="10min", benchmark="close", venue=venue, overrides=keys)
    auction, to_bps = plan.scenario.auction, 1e4 / plan.scenario.market.initial_price
    cost = next(cost for cost in plan.urgencies if cost.urgency == "medium")
    assert cost.expected_bps == pytest.approx(to_bps * auction.impact * (5000 / auction.usual_volume) ** 0.6)
    assert cost.high_bps - cost.expected_bps == pytest.approx(1.645 * to_bps * 0.002 * 1200**0.5)
    assert cost.half_done == "10:40:00"


def test_backtests_give_the_cost_against_the_close_as_run_does():
    terms = {"data": DATA, "benchmark": "close"}
    run = latentalpha.run(**terms, sell=8000, window="10:20-10:40").agents["close"]
    study = latentalpha.backtest(**terms, sell=8000, over="10min", train_days=3, workers=1)
    row = {"side": "sell", "quantity": 8000, "start": "2024-03-07T10:20:00", "end": "2024-03-07T10:40:00"}
    table = latentalpha.backtest(**terms, orders=pl.DataFrame([row | {"symbol": "A"}]), workers=1)
    for result in (study, table):
        assert result.baseline == "close" and "slippage to the market's close" in result.finding
        assert result.orders_frame().filter(agent="close")["close_bps"].item() == pytest.approx(run.close_bps)


def test_a_backtest_fixes_a_share_of_the_volume_before_its_first_order():
    terms = {"data": DATA, "sell": "1%", "over": "day", "overrides": SCHEDULES}
    study = latentalpha.backtest(**terms, train_days=1, refit_every=1, workers=1)
    assert study.scenario.objective.inventory == latentalpha.run(**terms, day=2).scenario.objective.inventory


def holds_until_the_close(tick, account, orders):
    if not tick.time:
        orders.market(100.0)
        orders.at_close(-100.0)


@pytest.mark.parametrize("compiled", [True, False])
def test_a_strategy_that_ends_flat_in_the_auction_earns_the_move_to_the_close(compiled):
    agent = {"type": f"{__name__}:holds_until_the_close", "name": "mine", "compiled": compiled}
    keys = {"agents": [agent], "auction.impact": 0.0, "impact.transient": 0.0, "impact.permanent": 0.0}
    terms = {"data": called_days(3, still=True), "flat": True, "over": "day", "overrides": keys}
    mine = latentalpha.run(**terms).agents["mine"]
    assert (mine.profit, mine.book.forced) == (pytest.approx(100 * (20.05 - 20.01)), 0)
    study = latentalpha.backtest(**terms, train_days=1, workers=2)
    assert study.windows_frame()["profit"].to_list() == pytest.approx([mine.profit] * 2)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [(["--agent", "close"], "a feed has none"), (["--flat", "--over", "day"], "when its day ends")],
)
def test_a_feed_has_no_close(flags, reason):
    assert reason in command("live", "--feed", "prices", *flags, status=2).stderr


def test_a_key_of_the_auction_is_warned_of_where_the_order_does_not_reach_it():
    result = latentalpha.run(data=DATA, sell=100, over="1min", overrides={"auction.max_share": 0.1})
    assert "auction.max_share has no effect, as the order does not reach a closing auction" in result.warnings
