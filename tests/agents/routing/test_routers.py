"""Rate agents on a book, and the book of a generated market."""

import math

import numpy as np
import polars as pl
import pytest
from pytest import approx

import latentalpha
from agents import Agent
from market import InputError, LimitOrder, MarketOrder
from tests.books import Script, book_data, fills_of, on_book, quote, trade
from tests.generated_days import quoted_days
from tests.support import ROOT, assert_mean_is, latentalpha_json

DEEP = [quote(0, {99: 5000}, {101: 5000}), trade(0, "buy", 1, 101), quote(10, {99: 5000}, {101: 5000})]
ORDER = {"objective": {"inventory": 1000.0, "target": "twap", "one_way": True, "band": 0.2}}
PASSIVE = ORDER | {"agents.1.router": "passive"}
DRIFTLESS = {"market.regimes": [{}], "market.generator": [[0.0]], "impact.fee": 0.0, "venue.maker_fee": 0.0}


def test_crossing_sends_whole_lots_as_the_rate_earns_them():
    result = on_book(book_data(*DEEP), [Script({0: 40.0, 5: -30.0})], lot=100)
    assert [fill[::2] for fill in fills_of(result)] == [(2, 100, False), (4, 100, False), (8, -100, False)]


def test_crossing_takes_no_more_than_the_touch_and_makes_up_the_rest():
    rows = [quote(0, {99: 30, 98: 999}, {101: 5}), quote(0.5, {97: 999}, {99: 5})]
    result = on_book(book_data(*rows, quote(10, {97: 999}, {99: 5})), [Script({0: -100.0, 1: 0.0})])
    assert [(fill[0], *fill[2:4]) for fill in fills_of(result)] == [(0, -30, 99), (0.5, -70, 97)]


@pytest.mark.parametrize("latency", [0, 0.5])
@pytest.mark.parametrize("router", ["crossing", "immediate", "passive", "centred"])
def test_no_router_sends_again_for_shares_that_it_has_taken(router, latency):
    """The recording shows the same 300 until 6 s, and then 200 more."""
    rows = [quote(time, {99: size}, {101: 5}) for time, size in ((0, 300), (6, 500), (10, 500))]
    overrides = ORDER | {"agents.1.router": router, "agents.1.latency": latency, "objective.band": 0.05}
    result = on_book(book_data(*rows), ["twap"], overrides)
    fills = result.fills.filter(pl.col("time") < 10)
    assert (fills.filter(pl.col("time") < 6)["quantity"].sum(), fills["quantity"].sum()) == (-300, -500)
    assert "nothing more to take" not in result.agents["twap"].book.rejected


def test_crossing_goes_on_to_the_next_level_but_not_past_its_limit_price():
    rows = [quote(time, {99: 100, 98: 150, 97: 999}, {101: 5}) for time in (0, 10)]
    result = on_book(book_data(*rows), [Script({0: -100.0})], ORDER | {"objective.limit_price": 98.0})
    assert [fill[2:4] for fill in fills_of(result)] == [(-100, 99), (-100, 98), (-50, 98)]
    assert result.agents["Script"].book.rejected == {}


def test_a_router_does_not_know_what_another_agent_has_taken():
    data = book_data(*(quote(time, {99: 100}, {101: 5}) for time in (0, 10)))
    agents = {"first": Script({0: MarketOrder(-100)}), "second": Script({2: -50.0, 3: 0.0})}
    result = on_book(data, agents, {"shared_market": True})
    assert result.agents["second"].book.rejected["nothing more to take"] > 0


def test_immediate_drops_what_it_could_not_trade_at_once_but_for_a_lot():
    rows = [quote(0, {99: 30, 98: 999}, {101: 5}), quote(1.5, {97: 999}, {99: 5})]
    data = book_data(*rows, quote(10, {97: 999}, {99: 5}))
    traded = {
        router: on_book(data, [Script({0: -500.0, 1: 0.0})], {"agents.1.router": router}, lot=10).fills
        for router in ("crossing", "immediate")
    }
    assert [fills.filter(pl.col("order") > 0)["quantity"].sum() for fills in traded.values()] == [-500, -40]


def test_centred_stays_near_the_schedule_where_passive_rides_the_band():
    agents = [{"type": "twap", "name": router, "router": router} for router in ("passive", "centred")]
    result = latentalpha.run("book", overrides={"agents": agents, "objective.inventory": 6000})
    passive, centred = result.agents.values()
    assert passive.mean_lead > 0.1 and abs(centred.mean_lead) < 0.03
    assert (centred.inventory, centred.traded) == (0, 6000) and centred.book.passive_share > 0.8


def test_arrears_do_not_carry_twap_past_flat():
    rows = [
        quote(0, {99: 1}, {101: 1}),
        quote(8, {99: 9999}, {101: 9999}),
        quote(10, {99: 9999}, {101: 9999}),
    ]
    result = on_book(book_data(*rows), ["twap"], {"objective": {"inventory": 1000.0}})
    assert result.agents["twap"].traded == 1000


@pytest.mark.parametrize("latency", [0, 0.01, 2.5])
@pytest.mark.parametrize("router", ["crossing", "passive"])
@pytest.mark.parametrize(
    "agent", ["latent-alpha", "almgren-chriss", "twap", "vwap", "pov", "no-learning", "oracle"]
)
def test_every_built_in_agent_works_its_order(agent, router, latency):
    agents = [{"type": agent, "name": "a", "router": router, "latency": latency}]
    result = latentalpha.run("book", overrides={"agents": agents})
    own, gap = result.agents["a"], result.trace["inventory"] - 50 * (600 - result.trace["time"])
    assert (own.failure, own.inventory, own.traded, own.book.beyond_depth) == (None, 0, 30_000, 0)
    assert gap.abs().max() <= 6000
    assert (result.fills["quantity"] % 100 == 0).all()
    assert (own.book.passive_share > 0) == (router == "passive")


@pytest.mark.parametrize("latency", [0, 2.5])
@pytest.mark.parametrize("router", ["immediate", "centred"])
def test_an_orders_own_routers_finish_it_in_whole_lots(router, latency):
    params = {"sensitivity": 1e6} if router == "immediate" else {"lean": 0.0, "pull": 0.0}
    agents = [{"type": "latent-alpha", "router": router, "latency": latency, "params": params}]
    result = latentalpha.run("book", overrides={"agents": agents})
    own, gap = result.agents["latent-alpha"], result.trace["inventory"] - 50 * (600 - result.trace["time"])
    assert (own.failure, own.inventory, own.traded, own.book.beyond_depth) == (None, 0, 30_000, 0)
    assert gap.abs().max() <= 6000 + 2 * 50 * latency  # the exchange's order for the band is late too
    assert (result.fills["quantity"] % 100 == 0).all()


def test_passive_keeps_its_place_and_follows_the_quote_when_it_leaves():
    rows = [trade(0.5, "buy", 3000, 101), trade(1.5, "buy", 2100, 101), quote(2.5, {98: 5000}, {100: 9})]
    script = Script({0: -100.0})
    result = on_book(book_data(*DEEP, *rows), [script], PASSIVE)
    assert {order.price for order in script.accounts[1].orders} == {101}
    assert sum(fill[2] for fill in fills_of(result) if fill[0] == 1.5 and fill[4]) == -100
    assert {order.price for order in script.accounts[4].orders} == {100}


def test_passive_crosses_when_it_falls_behind_or_the_price_is_leaving():
    class Fearful(Script):
        forecast = -0.6

    waiting, fearful = (on_book(book_data(*DEEP), [kind({0: -100.0})], PASSIVE) for kind in (Script, Fearful))
    assert fills_of(waiting)[0][::2] == (2, -100, False)
    assert fills_of(fearful)[0][::2] == (0, -200, False)  # all that the band allows


@pytest.mark.parametrize("router", ["crossing", "passive"])
def test_a_router_waits_while_the_quotes_are_crossed_and_then_catches_up(router):
    rows = [quote(1.5, {103: 5000}, {97: 5000}), quote(6.5, {99: 5000}, {101: 5000})]
    overrides = ORDER | {"agents.1.router": router}
    result = on_book(book_data(*DEEP, *rows), ["twap"], overrides, latency=0.1)
    agent, fills = result.agents["twap"], fills_of(result)
    assert not [fill for fill in fills if 1.5 <= fill[0] < 6.5]
    assert "no market" not in agent.book.rejected
    assert (agent.traded, agent.book.forced_by_band, {fill[3] for fill in fills}) == (1000, 0, {99})


def test_the_learner_forecasts_the_move_that_its_regime_implies():
    class Noting(latentalpha.Oracle):
        def on_tick(self, tick, account):
            rate = super().on_tick(tick, account)
            self.first = getattr(self, "first", self.forecast)
            return rate

    agent, still = Noting(), {"market.generator": [[0.0, 0.0]] * 2, "market.prior": [0.0, 1.0]}
    latentalpha.run("book", agents=[agent], overrides=still)
    gamma = math.sqrt(1.1e-8 / 4e-5)
    assert agent.first == approx(-2e-4 * math.tanh(gamma * 300) / gamma, rel=1e-6)


def test_orders_end_a_rate():
    script = Script({0: 10.0, 3: MarketOrder(-5), 8: 1.0})
    result = on_book(book_data(*DEEP), [script])
    assert [fill[2] for fill in fills_of(result)] == [10, 10, 10, -5, 1, 1]
    assert script.accounts[4].rate == 0


def test_a_router_of_your_own_plugs_in(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from latentalpha import MarketOrder, Router\n"
        "class Blocks(Router):\n"
        "    def route(self, intent, tick, account):\n"
        "        return MarketOrder(intent.side * 5000) if intent.side * intent.quantity >= 5000 else None\n"
    )
    overrides = {"agents.twap.router": f"{tmp_path}/mine.py:Blocks"}
    assert latentalpha.run("book", overrides=overrides).agents["twap"].book.orders == 6
    alone, spread = (latentalpha.compare("book", overrides=overrides, paths=3, workers=n) for n in (1, 2))
    assert alone.agents == spread.agents
    with pytest.raises(InputError, match=r"agents.4.router.*Did you mean 'passive'"):
        latentalpha.run("book", overrides={"agents.twap.router": "pasive"})


def test_the_generated_book_lies_over_the_same_path():
    on_the_book, by_formula = (latentalpha.run("book", venue=venue, path=3) for venue in ("book", "rate"))
    assert on_the_book.trace["base_price"].equals(by_formula.trace["base_price"])
    assert any("router works only on a book" in warning for warning in by_formula.warnings)
    script = Script({})
    latentalpha.run("book", agents=[script])
    assert all(tick.bid <= tick.base_price <= tick.ask == approx(tick.bid + 0.01) for tick in script.ticks)
    assert all(len(tick.bids) == 5 and tick.bid_size % 100 == 0 for tick in script.ticks)


def test_the_generated_book_trades_the_expected_volume():
    changes = {"expected_volume": [20_000, 50_000], "agents": [{"type": "twap"}]}
    assert_mean_is(
        [latentalpha.run("book", overrides=changes, path=k).market.volume for k in range(60)], 70_000
    )


@pytest.mark.parametrize(
    "market", [{}, {"impact.half_spread": 0.03}, {"market.volatility": 0.0, "market.jump_size": 0.01}]
)
def test_resting_orders_in_a_generated_book_suffer_adverse_selection(market):
    changes = DRIFTLESS | {"market.regimes": [{"jump_rate": 0.03 * ("market.jump_size" in market)}]} | market
    runs = [latentalpha.run("book", overrides=changes, path=k, trace=False).agents for k in range(40)]
    moves = np.array([agents["twap-passive"].book.move_after_resting for agents in runs])
    assert moves.mean() < -3 * moves.std() / math.sqrt(len(moves))
    assert_mean_is([agents["twap"].book.move_after_crossing for agents in runs], 0)


def test_the_market_maker_gains_by_its_belief():
    maker, flat = f"{ROOT}/examples/market_maker.py:informed_maker", {"terminal_penalty": 0.0}
    agents = [
        {"type": maker, "name": "skewed"},
        {"type": maker, "name": "blind", "params": {"look_ahead": 0}},
    ]
    result = latentalpha.compare("book", overrides={"agents": agents, "objective": flat}, paths=60, workers=1)
    assert result.agents["skewed"].excess_interval[0] > 0


@pytest.mark.parametrize("engine", ["compiled", "event"])
def test_what_the_exchange_traded_is_shown_beside_each_agent_and_warned_of(engine):
    agents = [{"type": "twap"}, {"type": "twap", "name": "late", "latency": 150.0}]
    runs = [latentalpha.run("book", overrides={"agents": agents}, path=path) for path in (0, 1)]
    forced = [run.fills.filter(pl.col("order").is_null(), agent="late")["quantity"].sum() for run in runs]
    result = latentalpha.compare("book", overrides={"agents": agents}, paths=2, workers=1, engine=engine)
    assert result.agents["late"].forced_share == approx(-sum(forced) / 60_000)
    for found, share in ((runs[0], -forced[0] / 30_000), (result, -sum(forced) / 60_000)):
        assert any(f"({share:.0%} for late)" in warning for warning in found.warnings)


def test_a_comparison_counts_rejections():
    class Careless(Agent):
        def on_tick(self, tick, account):
            return LimitOrder(-100, 20.0051) if tick.time == 1 else None

    result = latentalpha.compare("book", agents=[Careless], paths=3, workers=1)
    assert any("3 orders of Careless" in warning for warning in result.warnings)


def test_an_order_goes_to_the_book_where_the_data_has_sizes(tmp_path):
    quoted_days(2, seconds=600).write_csv(file := tmp_path / "days.csv")
    found = latentalpha_json(
        "run", "--data", file, "--sell", 3000, "--agent", "pov", "--out", tmp_path / "out"
    )
    assert list(found["agents"]) == [
        "latent-alpha",
        "twap",
        "vwap",
        "latent-alpha-passive",
        "twap-passive",
        "pov",
    ]
    assert (found["venue"]["lot"], found["origins"]["latency"]["value"]) == (100, 0.01)
    again = latentalpha.run(tmp_path / "out" / "scenario.toml")
    assert {spec.latency for spec in again.scenario.agents} == {0.01}
    assert again.agents["twap-passive"].cash == found["agents"]["twap-passive"]["cash"]
    assert "Orders and fills" in latentalpha.figures(tmp_path / "out")

    chosen = latentalpha.run(data=file, sell=3000, lot=10, latency="2ms")
    assert (chosen.origins["venue.lot"].origin, chosen.origins["latency"].value) == ("given", 0.002)
    assert list(latentalpha.run(data=file, sell=3000, venue="rate").agents) == [
        "latent-alpha",
        "twap",
        "vwap",
    ]
    quotes = quoted_days(2, seconds=600).drop("size", "side")
    assert list(latentalpha.run(data=quotes, sell=3000).agents) == ["latent-alpha", "twap"]
    with pytest.raises(InputError, match="needs quotes with sizes"):
        latentalpha.run(data=quotes.drop("bid_size", "ask_size"), sell=3000, venue="book")


def test_lock_step_on_a_book_equals_run():
    flags = ("book", "--set", "horizon=60", "--set", "steps=60", "--set", "objective.inventory=3000")
    assert (
        latentalpha_json("live", *flags, "--speed", "max")["agents"]
        == latentalpha_json("run", *flags)["agents"]
    )
