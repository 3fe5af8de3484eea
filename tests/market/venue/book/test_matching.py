"""What fills on a book, and at which price, worked by hand."""

import json

import polars as pl
import pytest
from pytest import approx

import latentalpha
from market import Cancel, InputError, LimitOrder, MarketOrder
from tests.books import (
    ASKS,
    BIDS,
    CLOSE,
    OPEN,
    Script,
    book_data,
    fills_of,
    on_book,
    play,
    quote,
    trade,
)
from tests.support import ROOT, latentalpha_json

CASES = ROOT / "tests/reference/book-cases"


@pytest.mark.parametrize(
    ("name", "file", "window"),
    [
        ("amzn", "LOBSTER_SampleFile_AMZN_2012-06-21_1.zip", ["--window", "10:00-10:30"]),
        ("msft", "MSFT_2012-06-21_34200000_37800000_message_50.csv", []),
    ],
)
def test_the_reference_is_matched_fill_for_fill(real_data, tmp_path, name, file, window):
    reference = real_data.parent / "reference" / f"matching-{name}"
    if not reference.is_dir():
        pytest.skip(f"{reference} does not lie beside the data")
    flags = ("--data", real_data / "lobster" / file, *window, "--out", tmp_path)
    agent = latentalpha_json("run", reference / "scenario.toml", *flags)["agents"]["Scripted"]
    totals = json.loads((reference / "expected.json").read_text())
    assert {key: agent[key] for key in totals} == approx(totals, abs=1e-4, rel=0)
    found, expected = pl.read_csv(tmp_path / "fills.csv"), pl.read_csv(reference / "expected.csv")
    assert found.columns == ["agent", *expected.columns]
    assert (
        found.select("order", "quantity", "maker").rows()
        == expected.select("order", "quantity", "maker").rows()
    )
    for column in ("time", "price"):
        assert found[column].to_list() == approx(expected[column].to_list(), abs=1e-6, rel=0)


@pytest.mark.parametrize(("file", "case"), json.loads((CASES / "expected.json").read_text()).items())
def test_each_shared_case_ends_with_its_inventory(file, case):
    result = latentalpha.run(CASES / "scenario.toml", data=CASES / file, overrides=case["set"])
    assert result.agents["Scripted"].failure is None
    assert result.agents["Scripted"].book.orders == len(case["set"]["agents.Scripted.params.plan"])
    assert result.agents["Scripted"].inventory == case["inventory"], case["what"]


def test_a_market_order_walks_the_levels_and_the_rest_expires():
    script, result = play({1: MarketOrder(75, id=1)})
    assert fills_of(result) == [(1, 1, 10, 101, False), (1, 1, 20, 102, False), (1, 1, 30, 104, False)]
    assert script.rejected == [(1, 15, "nothing more to take")]
    assert result.agents["Script"].book.rejected == {"nothing more to take": 1}


def test_what_was_taken_is_gone_until_the_level_grows_or_leaves():
    takes = {time: LimitOrder(50, 101, id=time, immediate_or_cancel=True) for time in (1, 2, 3, 5, 8)}
    sizes = [quote(2.5, BIDS, {101: 14}), quote(3.5, BIDS, {101: 4}), quote(4.5, BIDS, {101: 9})]
    _, result = play(takes, *sizes, quote(6, BIDS, {102: 20}), quote(7, BIDS, {101: 9}))
    assert [fill[1:3] for fill in fills_of(result)] == [(1, 10), (3, 4), (5, 5), (8, 9)]


@pytest.mark.parametrize(("unit", "seconds"), [("second", 1), ("minute", 60), ("hour", 3600)])
@pytest.mark.parametrize(("back", "filled"), [(60, 30), (61, 60)])
def test_a_price_out_of_view_keeps_what_was_taken_for_a_minute(unit, seconds, back, filled):
    rows = [quote(time, {price: 30}, {101: 5}) for time, price in ((0, 99), (5, 100), (back, 99), (100, 99))]
    script = Script({0: MarketOrder(-30), 75 / seconds: MarketOrder(-30)})
    result = on_book(book_data(*rows), [script], {"time_unit": unit, "horizon": 100 / seconds})
    assert result.agents["Script"].traded == filled


def test_a_trade_is_taken_until_the_next_book_unless_one_follows_at_its_time():
    sales = {time: LimitOrder(-9, 99, id=time, immediate_or_cancel=True) for time in (2, 3, 4)}
    rows = [trade(1.5, "sell", 26, 99), quote(2.5, BIDS, ASKS), trade(3.5, "sell", 26, 99)]
    _, result = play(sales, *rows, quote(3.5, BIDS, ASKS))
    assert [fill[1:3] for fill in fills_of(result)] == [(2, -4), (3, -9), (4, -9)]


def test_each_price_in_a_gap_shows_as_much_as_the_deepest_level_and_only_once():
    leap = {107: 2, 106: 3}, {109: 5}
    _, result = play({1: LimitOrder(-50, 103, id=1)}, quote(2, *leap), quote(3, *leap))
    assert fills_of(result) == [(2, 1, -size, 103, True) for size in (2, 3, 3, 3, 3)]


def test_one_book_gives_a_thousand_fills_apart_and_then_one_for_each_order():
    agents = {name: Script({1: LimitOrder(-1200, 103, id=1)}) for name in "ab"}
    result = on_book(book_data(OPEN, quote(2, {902: 2}, {904: 2}), CLOSE), agents)
    assert result.fills["quantity"].to_list() == [-2] * 1000 + [-400]


def test_your_own_agents_need_no_optimum_on_a_book():
    terms = {"impact.permanent": 50.0, "objective.terminal_penalty": 0.0}
    assert play({1: MarketOrder(5)}, overrides=terms)[1].agents["Script"].inventory == 5
    with pytest.raises(InputError, match="no optimum"):
        on_book(book_data(OPEN, CLOSE), ["almgren-chriss"], terms)


def test_nothing_matches_while_the_quotes_are_crossed():
    answers = {1: LimitOrder(-5, 101, id=1), 3: [MarketOrder(5, id=2), LimitOrder(5, 101, id=3)]}
    script, result = play(answers, quote(2, {103: 50}, {100: 50}), trade(4, "buy", 99, 102))
    assert fills_of(result) == [(10, 3, 5, 101, True)]
    assert script.rejected[0] == (2, 5, "no market")


@pytest.mark.parametrize(
    ("lines", "sold"),
    [
        ("time,bid,bid_size,ask,ask_size 0,99,9,101,9 1,0,0,101,9 9,99,9,101,9", 0),
        ("time,bid,bid_size,ask,ask_size 0,99,9,101,9 1,,0,101,9 9,99,9,101,9", 0),
        ("time,bid,bid_size,ask,ask_size 0,99,9,101,9 1,-9999999999,0,101,9 1.5,,,101,9 9,99,9,101,9", 0),
        ("time,bid,bid_size,ask,ask_size 0,99,9,101,9 1,,,101,9 9,99,9,101,9", 5),
        ("time,bid,bid_size,ask,ask_size 0,99,9,0,0 0,0,0,101,9 1,0,0,101,8 9,99,9,0,0", 5),
        ("time,bid,bid_size,ask,ask_size,price,size 0,99,9,101,9,0,0 1,0,0,0,0,101,1 9,99,9,101,9,0,0", 5),
        ("time,ex,bid,bidsiz,ask,asksiz 0,N,99,9,101,9 0,P,98,9,101,9 1,N,0,0,101,9 9,N,99,9,101,9", 5),
        ("time,ex,bid,bidsiz,ask,asksiz 0,N,99,9,101,9 0,P,0,0,101,9 1,N,0,0,101,9 9,N,99,9,101,9", 0),
    ],
)
def test_a_zero_side_has_gone_if_the_rows_usually_give_both(tmp_path, lines, sold):
    (file := tmp_path / "quotes.csv").write_text(lines.replace(" ", "\n") + "\n")
    script = Script({2: [MarketOrder(-5, id=1), MarketOrder(1, id=2)]})
    result = on_book(file, [script])
    assert result.agents["Script"].inventory == 1 - sold
    assert script.rejected == ([] if sold else [(1, -5, "no market")])
    assert (script.ticks[2].bid >= 98, script.ticks[2].bid_size > 0) == (True, sold > 0)


def test_a_limit_order_takes_up_to_its_price_and_rests():
    script, result = play({1: LimitOrder(45, 103, id=1)})
    assert fills_of(result) == [(1, 1, 10, 101, False), (1, 1, 20, 102, False)]
    assert script.accounts[2].orders == (LimitOrder(15, 103, 1),)
    assert script.rejected == [(1, 15, "the horizon came")]
    assert script.accounts[-1].orders == ()


def test_an_order_waits_behind_what_was_displayed():
    sales = [
        trade(2, "sell", 20, 99),
        trade(3, "sell", 14, 99),
        trade(4, "buy", 99, 99),
        trade(5, "sell", 50, 99),
    ]
    _, result = play({1: LimitOrder(10, 99, id=1)}, *sales)
    assert fills_of(result) == [(3, 1, 4, 99, True), (5, 1, 6, 99, True)]
    figures = result.agents["Script"].book
    assert (figures.passive_share, figures.queue_time) == (1, approx(0.4 * 2 + 0.6 * 4))


def test_cancellations_come_from_behind_and_newcomers_join_behind():
    rows = [
        quote(2, {99: 80}, ASKS),
        quote(3, {99: 35}, ASKS),
        quote(4, {99: 5}, ASKS),
        quote(5, {99: 70}, ASKS),
    ]
    _, result = play({1: LimitOrder(10, 99, id=1)}, *rows, trade(6, "sell", 8, 99))
    assert fills_of(result) == [(6, 1, 3, 99, True)]


@pytest.mark.parametrize(("queue", "filled"), [(None, 0), ("displayed", 0), ("proportional", 8), ("last", 0)])
def test_a_fall_that_no_trade_explains_can_come_from_ahead_in_proportion(queue, filled):
    """30 are ahead and 50 join. A trade leaves 20 of 70 ahead, and the fall to 35 halves them."""
    rows = [quote(2, {99: 80}, ASKS), trade(3, "sell", 10, 99), quote(3, {99: 70}, ASKS)]
    rows += [quote(4, {99: 35}, ASKS), trade(5, "sell", 18, 99)]
    _, result = play({1: LimitOrder(10, 99)}, *rows, queue=queue)
    assert (result.agents["Script"].inventory, result.scenario.venue.queue) == (filled, queue)


def test_an_order_that_is_always_last_fills_only_when_the_market_goes_through_it():
    rows = [trade(2, "sell", 999, 100), trade(3, "sell", 2, 99), trade(4, "sell", 999, 100)]
    _, result = play({1: LimitOrder(10, 100, id=1)}, *rows, quote(5, BIDS, {100: 3}), queue="last")
    assert fills_of(result) == [(3, 1, 2, 100, True), (5, 1, 3, 100, True)]


def test_an_unknown_queue_rule_is_refused():
    with pytest.raises(InputError, match=r"--queue.*'last'"):
        play({}, queue="lats")


@pytest.mark.parametrize(("price", "filled"), [(100, 5), (97, 5), (98, 0), (95, 0)])
def test_nothing_is_ahead_in_a_gap_and_the_queue_beyond_the_levels_is_unknown(price, filled):
    _, result = play({1: LimitOrder(5, price)}, trade(2, "sell", 40 if price == 98 else 9999, price))
    assert result.agents["Script"].inventory == filled


def test_a_trade_is_shared_out_by_price_and_then_time():
    orders = [LimitOrder(5, 99, id=1), LimitOrder(5, 100, id=2), LimitOrder(5, 99, id=3)]
    _, result = play({1: orders}, trade(2, "sell", 12, 98))
    assert [fill[1:4] for fill in fills_of(result)] == [(2, 5, 100), (1, 5, 99), (3, 2, 99)]


def test_an_order_that_the_other_side_reaches_fills_at_its_own_price():
    down = {96: 50}, {98: 4, 99: 3, 100: 50}
    _, result = play({1: LimitOrder(10, 99, id=1)}, quote(2, *down), quote(3, *down))
    assert fills_of(result) == [(2, 1, 4, 99, True), (2, 1, 3, 99, True)]


def test_hidden_and_off_exchange_trades_fill_nothing(tmp_path):
    (tmp_path / "20240304_quote.csv").write_text(
        "36000000,990000,1,1010000,1,Q,1,0\n36010000,990000,1,1010000,1,Q,1,0\n"
    )
    (tmp_path / "20240304_trade.csv").write_text("36002000,990000,500,D,1,0\n36003000,990000,3,Q,1,0\n")
    result = on_book(tmp_path, [Script({1: LimitOrder(10, 99, id=1)})])
    assert fills_of(result) == [(3, 1, 2, 99, True)]
    assert result.market.volume == 503


def test_an_order_arrives_after_its_latency_and_after_the_rows_of_that_time():
    rows = [quote(1.2, BIDS, {102: 5}), quote(1.25, BIDS, {103: 5}), quote(1.26, BIDS, {104: 5})]
    script, result = play({1: MarketOrder(1, id=1)}, *rows, latency="250ms")
    assert fills_of(result) == [(1.25, 1, 1, 103, False)]
    assert [account.inventory for account in script.accounts[1:5]] == [0, 0, 1, 1]


def test_a_cancel_can_come_too_late_and_that_is_no_fault():
    answers = {1: LimitOrder(10, 100, id=1), 2: Cancel(1), 4: [Cancel(1), Cancel(77)]}
    script, result = play(answers, trade(2.4, "sell", 3, 100), trade(2.6, "sell", 3, 100), latency=0.5)
    assert fills_of(result) == [(2.4, 1, 3, 100, True)]
    assert not script.rejections


def test_fees_and_permanent_impact_come_on_top_of_the_matched_price():
    terms = {"impact.fee": 0.3, "venue.maker_fee": -0.2, "impact.permanent": 0.01}
    script, result = play(
        {1: [MarketOrder(10), LimitOrder(-4, 100)]}, trade(2, "buy", 4, 100), overrides=terms
    )
    assert [fill[3] for fill in fills_of(result)] == [101, 100]
    assert [(fill.price, fill.order, fill.maker) for fill in script.fills] == [
        (approx(101 + 0.05 + 0.3), -1, False),
        (approx(100 + 0.08 + 0.2), -2, True),
    ]
    last, parts = script.ticks[-1], result.agents["Script"].breakdown
    assert (last.price, last.bid, last.ask) == (100, 99, 101)
    assert (parts.temporary_impact, parts.spread, parts.fees) == (0, 10, approx(2.2))


@pytest.mark.parametrize("lot", [0.1, 0.001, 1e-8])
def test_fractional_lots_add_up_as_they_are_typed(lot):
    orders = {1: MarketOrder(0.1), 2: MarketOrder(0.2), 3: MarketOrder(-0.7), 4: LimitOrder(0.3, 100)}
    script, result = play(orders, trade(5, "sell", 0.1, 100), lot=lot)
    assert result.fills["quantity"].to_list() == [0.1, 0.2, -0.7, 0.1]
    assert [account.inventory for account in script.accounts[2:6]] == [0.1, 0.3, -0.4, -0.3]
    assert script.accounts[5].orders[0].quantity == 0.2
