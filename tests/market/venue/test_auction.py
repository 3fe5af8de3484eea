"""Orders at the close, on markets that are worked by hand."""

import math

import pytest

import latentalpha
from latentalpha import Cancel, CancelAll, CloseOrder, LimitOrder, MarketOrder, PendingOrder, read_ticks
from tests.auction_days import LATER_VOLUME, called_days, closing_volume
from tests.books import Script, fills_of
from tests.market.venue.book.test_stop_orders import by_wire

DAYS = called_days(2, still=True)
DATA = read_ticks(DAYS)
BID, MID, CLOSE, VOLUME = 20.0, 20.005, 20.05, closing_volume(2) + LATER_VOLUME
USUAL, IMPACT, AUCTION_TIME = 32_000.0, 0.08, 660.0  # so 1,000 shares pay 0.08 / 32^0.6 = 0.01 each
VENUES = pytest.mark.parametrize("venue", ["book", "rate"])


def run(agents, venue="book", overrides=None, window="10:29-10:45", data=DATA, **options):
    """The last minute of continuous trading and the close, with no impact but the auction's."""
    keys = {"auction.usual_volume": USUAL, "auction.impact": IMPACT, "agents": [], "latency": 0}
    keys |= {"impact.transient": 0.0, "impact.permanent": 0.0} | (overrides or {})
    terms = options if "flat" in options or "buy" in options else {"sell": 1000} | options
    return latentalpha.run(data=data, window=window, venue=venue, agents=agents, overrides=keys, **terms)


def played(answers, *arguments, **options):
    result = run({"mine": (script := Script(answers))}, *arguments, **options)
    mine = result.agents["mine"]
    parts = mine.breakdown
    costs = (
        parts.temporary_impact + parts.permanent_impact + parts.transient_impact + parts.spread + parts.fees
    )
    start = result.scenario.objective.inventory * result.first_price
    assert mine.failure is None
    assert mine.objective - start == pytest.approx(
        parts.price_moves - costs - parts.running_penalty - parts.terminal_penalty, abs=1e-7
    )
    return script, mine, result


@VENUES
@pytest.mark.parametrize("sent", [lambda order: order, by_wire])
@pytest.mark.parametrize("side", [1, -1])
def test_it_fills_at_the_recorded_price_with_its_impact_and_fee_and_no_spread(venue, sent, side):
    order = {"buy": 1000} if side > 0 else {}
    script, mine, result = played({0: sent(CloseOrder(side * 1000, id=7))}, venue, fee=0.002, **order)
    (fill,) = script.fills
    assert (fill.time, fill.order, fill.quantity) == (AUCTION_TIME, 7, side * 1000)
    assert fill.price == pytest.approx(CLOSE + side * 0.012) == mine.average_price
    assert (mine.inventory, mine.at_close, mine.breakdown.spread) == (0, 1000, 0)
    assert mine.breakdown.price_moves == pytest.approx(-side * 1000 * (CLOSE - MID))
    assert mine.close_bps == pytest.approx(1e4 * 0.012 / MID)
    assert script.accounts[5].pending == (PendingOrder("at_close", side * 1000, 0, 7),)
    assert script.accounts[-1].pending == ()
    if venue == "book":
        assert fills_of(result) == [(AUCTION_TIME, 7, side * 1000, CLOSE, False)]


@VENUES
def test_orders_share_one_price_and_the_cap_falls_on_the_latest(venue):
    orders = [CloseOrder(-600, id=1), CloseOrder(-600, id=2), CloseOrder(-300, id=3)]
    script, mine, _ = played({0: orders}, venue, {"auction.max_share": 1000 / VOLUME}, sell=1500)
    assert [(fill.order, round(fill.quantity)) for fill in script.fills] == [(1, -600), (2, -400)]
    assert [fill.price for fill in script.fills] == pytest.approx([CLOSE - 0.01] * 2)
    reason = "over the largest share of the auction"
    assert script.rejected == [(2, pytest.approx(-200), reason), (3, -300, reason)]
    assert (
        mine.inventory == pytest.approx(500) and "of the closing auction's 120,700" in mine.unfilled_because
    )
    assert mine.close_bps == pytest.approx(1e4 * 0.01 / MID * 1000 / 1500)


@VENUES
@pytest.mark.parametrize("request_", [Cancel(1), CancelAll()])
def test_once_it_is_cancelled_the_exchange_closes_the_position_before_the_call(venue, request_):
    script, mine, _ = played({0: CloseOrder(-1000, id=1), 30: request_}, venue, benchmark="arrival")
    assert (mine.at_close, mine.inventory, script.rejected) == (0, 0, [])
    assert [fill.time for fill in script.fills] == [59] and mine.breakdown.spread == pytest.approx(5)


@VENUES
@pytest.mark.parametrize(("latency", "filled"), [(609, 1000), (611, 0)])
def test_what_arrives_in_the_call_is_in_time(venue, latency, filled):
    terms = {"latency": latency, "objective.terminal_penalty": 1e-3}
    script, mine, _ = played({50: CloseOrder(-1000, id=1)}, venue, terms, benchmark="arrival")
    assert mine.at_close == filled
    assert script.rejected == ([] if filled else [(1, -1000, "the auction was over")])
    _, mine, _ = played({0: CloseOrder(-1000, id=1), 50: Cancel(1)}, venue, terms, benchmark="arrival")
    assert mine.at_close == 1000 - filled


@VENUES
def test_the_band_and_the_last_trade_apply_to_the_rest_of_the_order(venue):
    _, mine, result = played({0: CloseOrder(-2000)}, venue, sell=12_000)
    held = dict(result.trace.select("time", "inventory").rows())
    assert held[30] == pytest.approx(2000 + 10_000 * 29 / 59 + 0.2 * 12_000, abs=100)
    assert (mine.at_close, mine.inventory, mine.traded) == (2000, 0, pytest.approx(12_000))


@VENUES
def test_a_rate_goes_on_beside_it_and_stops_at_what_it_covers(venue):
    _, mine, result = played({0: -100.0, 1: CloseOrder(-400)}, venue, benchmark="arrival")
    assert dict(result.trace.select("time", "inventory").rows())[20] == pytest.approx(400)
    assert (mine.at_close, mine.inventory) == (400, 0)


def test_a_one_way_order_counts_it_with_those_that_rest():
    orders = [
        LimitOrder(-300, 20.5, id=1),
        CloseOrder(-900, id=2),
        CloseOrder(100, id=3),
        MarketOrder(-100, id=4),
    ]
    script, mine, _ = played({0: orders}, benchmark="arrival")
    assert script.rejected[:3] == [
        (2, -200, "past a limit"),
        (3, 100, "its own order would have traded with it"),
        (4, -100, "past a limit"),
    ]
    assert (mine.at_close, mine.inventory) == (700, 0)


@VENUES
@pytest.mark.parametrize(("limit", "filled"), [(CLOSE - 0.01 - 1e-9, 1000), (CLOSE + 0.01, 0), (19.0, 3000)])
def test_it_takes_no_more_than_keeps_its_price_within_the_limit(venue, limit, filled):
    _, mine, _ = played({0: CloseOrder(-3000)}, venue, sell=3000, limit=limit)
    assert mine.at_close == pytest.approx(filled, abs=1e-2)
    assert filled == 3000 or "past the limit" in mine.unfilled_because


@VENUES
def test_participation_counts_the_auctions_volume(venue):
    _, mine, result = played({0: CloseOrder(-3000)}, venue, {"objective.max_participation": 0.01}, sell=3000)
    assert result.market.volume > VOLUME
    assert mine.at_close == pytest.approx(0.01 * result.market.volume, abs=100 if venue == "book" else 1e-6)
    assert "max_participation" in mine.unfilled_because


@pytest.mark.parametrize(("earlier", "carried"), [(-100, -0.01 / 4), (100, 0)])
def test_earlier_impact_carries_into_the_auction_only_if_it_is_against_the_order(earlier, carried):
    """100 shares move the price by a cent, and the auction comes two half-lives later."""
    terms = {"impact.transient": 1e-4, "impact.resilience": 2 * math.log(2) / AUCTION_TIME}
    terms |= {"objective.terminal_penalty": 1e-6}
    script, _, _ = played({0: [MarketOrder(earlier), CloseOrder(-1000)]}, "book", terms, flat=True)
    assert script.fills[-1].price == pytest.approx(CLOSE - 0.01 + carried)


@VENUES
def test_in_a_shared_market_the_agents_share_the_cap_and_the_impact(venue):
    scripts = {"a": Script({0: CloseOrder(-2000)}), "b": Script({0: CloseOrder(-2000)})}
    run(scripts, venue, {"shared_market": True, "auction.max_share": 1000 / VOLUME}, sell=2000)
    for script in scripts.values():
        assert (script.fills[-1].quantity, script.fills[-1].price) == pytest.approx((-500, CLOSE - 0.01))


@VENUES
@pytest.mark.parametrize("where", [{"window": "10:10-10:11"}, {"window": "10:29-10:30"}, {"data": DAYS[0]}])
def test_it_is_rejected_where_the_run_holds_no_auction(venue, where):
    script, mine, _ = played({0: CloseOrder(-1000, id=1)}, venue, **where)
    assert script.rejected[0] == (1, -1000, "no closing auction in this run")
    assert (mine.inventory, mine.at_close, mine.close_bps) == (0, None, None)


@pytest.mark.parametrize("scenario", ["liquidation", "book", "reactive"])
def test_a_generated_market_has_no_auction(scenario):
    script = Script({0: CloseOrder(-100, id=1)})
    latentalpha.run(scenario, agents=[script], overrides={"agents": []})
    assert script.rejected[0] == (1, -100, "no closing auction in this run")


@VENUES
def test_a_written_scenario_that_plays_through_the_auction_trades_in_it(venue):
    scenario = {
        "time_unit": "minute",
        "horizon": 12,
        "steps": 720,
        "market": {},
        "impact": {"temporary": 1e-3},
    }
    scenario |= {"objective": {"inventory": 1000}, "auction": {"usual_volume": USUAL, "impact": IMPACT}}
    script = Script({10.5: CloseOrder(-1000, id=1), 11.2: [Cancel(1), CloseOrder(-5, id=2)]})
    latentalpha.run(scenario, data=DATA, day=2, window="10:29-10:41", venue=venue, agents=[script])
    assert [(fill.time, fill.price) for fill in script.fills] == [pytest.approx((11, CLOSE - 0.01))]
    assert script.rejected == [(2, -5, "the auction was over")]


def sends_and_replaces(tick, account, orders, state):
    if not tick.time:
        state[0] = orders.at_close(-1000.0)
    elif tick.time == 10 and len(account.pending) == 1:
        orders.cancel(state[0])
        orders.at_close(-account.inventory)


@VENUES
@pytest.mark.parametrize("compiled", [True, False])
def test_a_function_sends_and_cancels_it(venue, compiled):
    agent = {"type": f"{__name__}:sends_and_replaces", "name": "mine", "compiled": compiled}
    mine = run([], venue, {"agents": [agent]}, sell=32_000 // 2, benchmark="arrival").agents["mine"]
    assert mine.compiled is compiled and mine.at_close == 16_000
    assert mine.average_price == pytest.approx(CLOSE - IMPACT * 0.5**0.6)


def test_a_further_instrument_has_its_own_auction():
    other = [
        frame.with_columns(frame[name] * 2 for name in frame.columns if name in ("bid", "ask", "price"))
        for frame in DAYS
    ]
    script = Script({0: [CloseOrder(-1000), CloseOrder(500, instrument="B"), CloseOrder(5, 9, "C")]})
    result = run({"mine": script}, data={"A": DAYS, "B": other})
    assert result.agents["mine"].positions == {"A": 0, "B": 500}
    assert result.fills.select("instrument", "price").sort("instrument").rows() == [
        ("A", CLOSE),
        ("B", 2 * CLOSE),
    ]
    assert script.rejected == [(9, 5, "no such instrument")]


@VENUES
def test_a_flood_of_orders_is_held_to_a_thousand(venue):
    script, mine, _ = played({0: [CloseOrder(-1.0)] * 40_000}, venue, {"latency": 1}, sell=50_000)
    assert (mine.at_close, mine.inventory) == (1000, 0)
    assert [reason for *_, reason in script.rejected] == ["too many resting"] * 39_000


@VENUES
def test_the_orders_of_an_agent_that_fails_leave_the_auction(venue):
    mine = run([Script({0: CloseOrder(-1000), 5: "no answer"})], venue, benchmark="arrival").agents["Script"]
    assert mine.failure and (mine.at_close, mine.inventory) == (0, 0)
