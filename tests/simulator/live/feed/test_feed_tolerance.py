"""A feed keeps every price that the first release kept, and says what it could not use."""

import asyncio
import json
import math

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from market import MarketOrder
from simulator.engine.session import Session
from simulator.live.feed.feed import Feed
from simulator.live.feed.intake import DOWN, MESSAGE, RETAINED, Arrival
from simulator.live.feed.messages import MessageReader
from simulator.scenario.loading import load_scenario
from simulator.scenario.setup import Setup
from tests.books import Script, on_book
from tests.simulator.live.support import JSON, Given
from tests.support import small_scenario

IGNORED_AT_FIRST = ("side", "size", "bid_size", "ask_size", "signals", "seq")


def encoded(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def feed_of(*messages, **changes):
    scenario = load_scenario(small_scenario(agents=[{"type": "twap"}], **changes))
    return Feed(scenario, Given(map(encoded, messages)), None, 0.001)


async def recorded(feed, folder):
    await feed.open()
    async for _ in feed.ticks(folder / "ticks.csv"):
        pass
    return pl.read_csv(folder / "ticks.csv")


def read(message, *, needs_time=False):
    reader = MessageReader(needs_time=needs_time)
    return reader.read(Arrival(MESSAGE, 0.0, encoded(message))), reader


@pytest.mark.parametrize(
    ("side", "spellings"),
    [
        ("buy", ["BUY", "Buy", " buy", "b", "B", "bid", "BUYER", 1, 1.0, "+1"]),
        ("sell", ["SELL", "Sell", "s", "S", "ask", "A", "sold", -1, "-1"]),
        (None, [None, "", "N", "unknown"]),
    ],
)
def test_a_side_is_taken_in_its_usual_spellings(side, spellings):
    for spelling in spellings:
        quote, reader = read({"price": 10, "size": 5, "side": spelling})
        assert (quote.price, quote.size, quote.side, reader.warnings()) == (10, 5, side, [])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("side", "both"),
        ("side", 0),
        ("side", ["buy"]),
        ("size", "5"),
        ("size", -5),
        ("size", math.nan),
        ("size", 5),  # with no trade's price
        ("bid_size", [1, 2]),
        ("ask_size", 1e300),
        ("signals", "none"),
        ("seq", "a7"),
        ("seq", -1),
        ("seq", 2**70),
        ("time", "2026-01-01T10:00:00Z"),
        ("time", 1.7e12),
    ],
)
def test_an_unusable_optional_field_is_left_out_counted_and_warned_of(name, value, capsys):
    reader = MessageReader(needs_time=False)
    for bid in (9, 9.5):
        quote = reader.read(Arrival(MESSAGE, 0.0, encoded({"bid": bid, "ask": 10, name: value})))
        assert (quote.bid, quote.ask, getattr(quote, name)) == (bid, 10, None)
    assert (reader.counts.ignored, reader.refused) == ({name: 2}, {})
    (warning,) = reader.warnings()
    assert f"'{name}' was ignored in 2 messages" in warning and json.dumps(value) in warning
    assert capsys.readouterr().err.count(f"ignoring '{name}'") == 1


def test_an_unusable_signal_costs_no_other():
    quote, reader = read({"price": 10, "signals": {"alpha": 0.3, "note": "calm", "beta": math.inf}})
    assert (quote.signals, reader.counts.ignored) == ({"alpha": 0.3}, {"signals": 1})


@pytest.mark.parametrize("prices", [{"price": 10.5}, {"bid": 10.25, "ask": 10.75}])
@given(
    extras=st.lists(
        st.dictionaries(st.sampled_from([*IGNORED_AT_FIRST, "note"]), JSON), min_size=1, max_size=4
    )
)
def test_whatever_else_a_message_holds_its_price_is_played(tmp_path_factory, prices, extras):
    sent = [{name: price + k for name, price in prices.items()} for k in range(len(extras))]
    feed = feed_of(*({"time": k} | sent[k] | extra for k, extra in enumerate(extras)))
    rows = asyncio.run(recorded(feed, tmp_path_factory.mktemp("feed")))
    assert (rows.select(*prices).to_dicts()[:-1], feed.refused) == (sent, {})


async def test_trades_stamped_ahead_of_the_quotes_cost_no_quote(tmp_path):
    quotes = [{"time": time, "bid": 9 + time, "ask": 20} for time in (0, 1, 2, 1.5)]
    feed = feed_of(quotes[0], {"time": 1.2, "price": 20, "size": 5}, *quotes[1:])
    assert (await recorded(feed, tmp_path))["bid"].to_list() == [9, 9, 10, 11, 11]
    assert feed.refused == {"out of order": 1}


async def test_a_book_sees_a_trade_and_a_side_that_has_gone_alike_on_the_feed_and_in_its_record(tmp_path):
    book = {"bid": 99, "bid_size": 30, "ask": 101, "ask_size": 30}
    sale = {"price": 99, "size": 26, "side": "sell"}
    messages = {0: book, 0.5: sale, 0.7: {"signals": {"x": 1}}, 1.5: book | {"bid": 0}, 2.5: book}
    terms = {"venue": {"kind": "book", "tick_size": 1, "lot": 1}, "objective": {"terminal_penalty": 1.0}}
    feed = feed_of(*({"time": time} | message for time, message in messages.items()), **terms)
    live, again = (Script({time: MarketOrder(-9, id=time) for time in (1, 2, 3)}) for _ in "ab")
    setup = Setup("", feed.scenario, {"twap": live})
    await Session(setup).play_from(await feed.open(), feed.ticks(tmp_path / "ticks.csv"))
    result = on_book(tmp_path / "ticks.csv", [again])
    for script in (live, again):
        assert [(fill.order, fill.quantity) for fill in script.fills] == [(1, -4), (3, -9)]
    assert not any("side missing" in warning for warning in feed.warnings() + result.warnings)


async def test_trades_are_played_whole_if_the_other_half_of_a_quote_never_comes(tmp_path):
    trades = [{"time": time, "price": 10 + time, "size": 5} for time in (1, 2, 3)]
    rows = await recorded(feed_of({"time": 0, "bid": 9}, *trades), tmp_path)
    assert rows.select("time", "price").rows() == [(0, 11), (1, 12), (2, 13), (10, 13)]


@pytest.mark.parametrize(
    ("arrivals", "words"),
    [
        ([], ["no message has come"]),
        ([RETAINED], ["retained from before the run"]),
        ([DOWN], ["the broker is away"]),
        ([{"time": 0, "bid": 9}], ["a bid has come, but no ask"]),
        ([{"time": 0, "price": 9, "size": 1}], ["trades have come"]),
        ([{"price": 9}] * 3, ["3 of 3 messages refused", "add 'time', or give --speed 1", '{"price": 9}']),
        ([{"time": 1.7e12, "price": 9}], ["'time' must be a number of seconds"]),
        ([{"time": 0, "bid": "9", "ask": "10"}], ["got `str`", "$.bid"]),
        ([{"time": 0, "px": 9}], ["no 'price', 'bid' or 'ask'", '"px": 9']),
        ([b"\x1b[2J" + b"x" * 500], ["neither a JSON object nor a price", r"\x1b[2Jxx", "x…"]),
    ],
)
async def test_while_waiting_it_says_what_came_and_why_that_is_not_enough(arrivals, words, capsys):
    feed, said = feed_of(impact={"temporary": 0.01, "half_spread": "quoted"}, data={}), ""
    feed._intake.arrivals = [
        Arrival(each, 0.0, b"") if isinstance(each, int) else Arrival(MESSAGE, 0.0, encoded(each))
        for each in arrivals
    ]
    opening = asyncio.create_task(feed.open())
    async with asyncio.timeout(60):
        while said.count("Still waiting") < 2:
            await asyncio.sleep(0.001)
            said += capsys.readouterr().err
    assert all(word in said.splitlines()[-1] for word in words), said
    feed._intake.arrivals = [Arrival(MESSAGE, 0.0, b'{"time": 1, "bid": 9, "ask": 10}')]
    assert await opening == 9.5
