"""What one seat accepts, with the messages handed to it directly."""

import json
import math
import time
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simulator
from market import Account, LimitOrder, Tick
from market.venue.written_orders import read_orders
from simulator.live.hub import Hub
from simulator.live.remote import RemoteAgent
from simulator.live.wire import protocol
from simulator.live.wire.address import Address
from simulator.live.wire.protocol import Answer, Events
from simulator.live.wire.refusals import RefusedError, parse
from tests.simulator.live.support import JSON
from tests.support import Listener

MINE, THEIRS = "latentalpha/ab/from/mine", "latentalpha/ab/from/theirs"


class Table:
    """A paced seat that has been sent `ticks` ticks."""

    def __init__(self, ticks=3):
        self.sent, self.orders = [], []
        self.seat = RemoteAgent(
            "mine", "ab", "my key", lambda _, payload: self.sent.append(payload), 10, lock_step=False
        )
        self.seat.place_order = self.orders.append
        for now in range(ticks):
            self.seat._announce_remotely(Tick(now, 1, 5, 5, 5, 5, 0, 0), Account(0, 0, 0))

    def answer(self, seq, upto, topic=MINE, key=b"my key", **fields):
        self.seat.receive(protocol.seal(Answer(1, seq, upto, **fields), topic, key))

    def send(self, **fields):
        """An answer with any content at all."""
        body = json.dumps({"v": 1, "seq": 1, "next": 2} | fields).encode()
        self.seat.receive(b'{"mac":"%s","msg":%s}' % (protocol._mac(b"my key", MINE, body), body))


@pytest.mark.parametrize(
    ("topic", "key"), [(MINE, b"their key"), (THEIRS, b"my key"), ("latentalpha/ab/to/mine", b"my key")]
)
def test_only_the_seats_own_key_and_topic_can_trade(topic, key):
    table = Table()
    for seq in range(1, 5000):
        with pytest.raises(RefusedError, match="forged"):
            table.answer(seq, 2, topic, key, rate=9.0, decided=1)
    table.answer(1, 2, rate=-1.0, decided=1)
    assert table.orders == [-1]


def test_a_decision_applies_once_and_an_old_one_never():
    table = Table()
    table.answer(1, 2, rate=-1.0, decided=1)
    table.answer(2, 2, rate=-1.0, decided=1, resend=True)
    table.answer(3, 3, rate=-2.0, decided=2)
    with pytest.raises(RefusedError, match="duplicate"):
        table.answer(1, 2, rate=-1.0, decided=1)
    assert table.orders == [-1, -2]


def test_a_rate_that_names_no_event_answers_the_last_one_handled():
    table = Table()
    for seq, (upto, rate) in enumerate([(2, -1.0), (2, -1.0), (3, -2.0)], 1):
        table.answer(seq, upto, rate=rate)
    assert table.orders == [-1, -2]


def test_a_paced_agent_that_dies_while_starting_again_is_stopped_at_the_timeout(monkeypatch):
    table = Table()
    table.answer(1, 2, rate=-1.0, decided=1)
    table.answer(2, 0)
    monkeypatch.setattr("simulator.live.remote.monotonic", lambda: time.monotonic() + 11)
    table.seat.check(excused=False)
    assert table.orders == [-1, 0]


def test_a_batch_of_large_events_stays_within_what_an_agent_takes():
    table, resting = Table(0), (LimitOrder(100.0, 5.0, 1),) * 1000
    for _ in range(256):
        table.seat._announce_remotely(Tick(0, 1, 5, 5, 5, 5, 0, 0), Account(0, 0, 0, resting))
    table.answer(1, 0, resend=True)
    assert 10**5 < len(table.sent[-1]) < protocol.LARGEST_MESSAGE


def test_a_gap_is_filled_from_the_log_in_batches():
    table, times = Table(700), []
    while len(times) < 600:
        table.answer(len(times) + 1, 100 + len(times), resend=True)
        times += [event["tick"]["time"] for event in json.loads(table.sent[-1])["msg"]["events"]]
    assert times == list(range(100, 700))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"upto": 99}, "malformed"),
        ({"upto": 1, "rate": 1e31}, "malformed"),
        ({"upto": 1, "belief": [1 / 3] * 9000}, "oversized"),
    ],
)
def test_a_signed_answer_must_still_make_sense(fields, reason):
    with pytest.raises(RefusedError, match=reason):
        Table().answer(1, **fields)


@pytest.mark.parametrize(
    "own", [{"forecast": None}, {"forecast": [0.1, 0.2]}, {"decisions": 12}, {"every_row": "no"}]
)
def test_a_field_that_the_first_release_ignored_costs_no_answer(own):
    table = Table()
    table.send(rate=-1.5, **own)
    assert (table.orders, table.seat.ignored.counts) == ([-1.5], dict.fromkeys(own, 1))
    assert (
        f"'{next(iter(own))}' was ignored in 1 message from agent 'mine'" in table.seat.ignored.warnings()[0]
    )


@pytest.mark.parametrize("fields", [{"rate": math.nan}, {"decisions": [{"event": 1, "orders": "sell"}]}])
def test_an_unusable_rate_or_order_on_a_book_is_never_just_ignored(fields):
    table = Table()
    table.seat._on_book = True
    with pytest.raises(RefusedError, match="malformed") as refusal:
        table.send(**fields, forecast=None)
    assert next(iter(fields)) in refusal.value.detail


def test_the_market_says_once_why_it_refuses_a_seats_answers(capsys):
    hub = Hub(Address("127.0.0.1", 1), "ab", {"mine": "my key"}, 10, lock_step=True)
    for seq in (1, 2):
        hub._receive(MINE, protocol.seal(Answer(1, seq, 0), MINE, b"another key"))
    (line,) = capsys.readouterr().err.splitlines()
    assert MINE in line and "not signed with this seat's key" in line
    assert hub.refused == {"forged": 2}


def test_a_flood_is_refused():
    table = Table()
    with pytest.raises(RefusedError, match="too frequent"):
        for seq in range(1, 100_000):
            table.answer(seq, 1)


@given(st.binary(max_size=200) | st.dictionaries(st.sampled_from(Answer.__struct_fields__), JSON))
def test_nothing_on_the_wire_causes_more_than_a_refusal(content):
    table = Table()
    body = (
        content
        if isinstance(content, bytes)
        else json.dumps({"v": 1, "seq": 1, "next": 2} | content).encode()
    )
    for payload in (body, b'{"mac":"%s","msg":%s}' % (protocol._mac(b"my key", MINE, body), body)):
        with suppress(RefusedError):
            table.seat.receive(payload)
    assert all(abs(rate) <= 1e30 for rate in table.orders)


@given(st.binary(max_size=200) | st.dictionaries(st.sampled_from(Events.__struct_fields__), JSON))
def test_an_agent_takes_only_well_formed_events_from_the_market(content):
    whole = {"v": 1, "first": 0, "latest": 0, "events": []}
    body = content if isinstance(content, bytes) else json.dumps(whole | content).encode()
    with suppress(RefusedError):
        assert parse(body, Events).first >= 0


def test_an_agent_that_restarts_again_and_again_is_not_taken_back_until_it_gets_further():
    table = Table(5)
    for seq, upto in enumerate([2, 0] * 4, 1):
        table.answer(seq, upto)
    table.seat.lose("is silent")
    table.answer(20, 2)
    assert table.seat.connection.state == "lost"
    table.answer(21, 3)
    assert table.seat.connection.state == "connected"


ORDERS = st.fixed_dictionaries(
    {"type": st.sampled_from(["market", "limit", "cancel"])},
    optional=dict.fromkeys(("quantity", "price", "id", "post_only"), st.integers(-300, 300) | JSON),
)


@given(st.lists(ORDERS, min_size=1, max_size=4))
def test_no_order_on_the_wire_causes_more_than_a_refusal_or_a_rejection(orders):
    body = json.dumps({"v": 1, "seq": 1, "next": 2, "decisions": [{"event": 1, "orders": orders}]})
    with suppress(RefusedError):
        sent = read_orders(parse(body.encode(), Answer).decisions[0].orders)
        result = simulator.run("book", overrides={"steps": 5}, agents={"mine": Listener(sent)}, trace=False)
        assert not result.agents["mine"].failure and math.isfinite(result.agents["mine"].objective)
