"""What a feed makes of its messages, with no broker."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulator.blocking import wait_for
from simulator.live.feed import intake
from simulator.live.feed.feed import Feed
from simulator.live.feed.intake import MESSAGE, Arrival
from simulator.live.feed.messages import MessageReader, Quote
from simulator.live.feed.rows import FeedRows
from simulator.scenario.loading import load_scenario
from tests.simulator.live.support import JSON, Given
from tests.support import small_scenario

FIELDS = st.dictionaries(
    st.sampled_from(Quote.__struct_fields__), st.floats(0, 1e16) | st.just("buy") | JSON, min_size=1
)
PAYLOADS = st.binary(max_size=20) | FIELDS.map(lambda quote: json.dumps({"time": 1} | quote).encode())


@pytest.mark.parametrize("venue", [{}, {"venue": {"kind": "book", "tick_size": 0.01, "lot": 1}}])
@given(payloads=st.lists(PAYLOADS, max_size=6))
def test_nothing_on_a_feed_causes_more_than_a_refusal(tmp_path, venue, payloads):
    opening = b'{"time": 0, "bid": 5, "ask": 5.01, "bid_size": 9, "ask_size": 9}'
    scenario = load_scenario(small_scenario(agents=[{"type": "twap"}], **venue))
    feed = Feed(
        scenario, Given([opening, *payloads] if venue else [*payloads[:2], opening, *payloads]), None, 0.001
    )

    async def play():
        await feed.open()
        return [ticks async for ticks in feed.ticks(tmp_path / "ticks.csv")]

    chunks = [getattr(chunk, "ticks", chunk) for chunk in wait_for(play())]
    assert all(0 < price <= 1e15 for ticks in chunks for price in ticks.price)
    assert chunks[-1].time[-1] == 10


@pytest.mark.parametrize(
    ("numbers", "missing", "restarts", "duplicates"),
    [
        ([5, 6, 7], 0, 0, 0),
        ([5, 6, 9, 11], 3, 0, 0),
        ([5, 6, 6, 5, 7], 0, 0, 2),
        ([5, 6, 0, 1], 0, 1, 0),
        ([5, 6, 7, 5.5, 6.5], 0, 1, 0),
    ],
)
def test_numbered_messages_show_what_was_lost_and_what_came_twice(numbers, missing, restarts, duplicates):
    reader = MessageReader(needs_time=False)
    for number in numbers:  # a fraction gives the same seq another price
        reader.read(Arrival(MESSAGE, 0.0, b'{"price": %r, "seq": %d}' % (number + 1, int(number))))
    assert (reader.counts.missing, reader.counts.restarts) == (missing, restarts)
    assert (reader.refused["duplicate"], len(reader.warnings())) == (duplicates, bool(missing or restarts))


def test_the_queue_on_disk_keeps_its_order_across_files_and_removes_those_that_are_read(
    tmp_path, monkeypatch
):
    class Running:
        def poll(self):
            return None

    monkeypatch.setattr(intake, "_FILE_BYTES", 1000)
    monkeypatch.setattr(intake, "_READ_BYTES", 333)
    writer, sent, read = intake._Writer(tmp_path), [b"%d" % k * (k % 9) for k in range(500)], []
    for first in range(0, len(sent), 7):
        writer.write([(MESSAGE, payload) for payload in sent[first : first + 7]])
    reader = intake.Intake(tmp_path, Running())
    assert len(list(tmp_path.iterdir())) > 5
    for _ in range(200):
        read += [arrival.payload for arrival in reader.read() if arrival.kind == MESSAGE]
    assert (read, len(list(tmp_path.iterdir()))) == (sent, 1)


def test_a_price_or_a_size_that_is_left_out_keeps_its_last_value():
    quotes = [Quote(bid=5, ask=6, bid_size=1, ask_size=2), Quote(bid_size=0, ask_size=9), Quote(ask=7)]
    rows = FeedRows(quotes[0], ()).take([0, 1, 2], quotes)[0]
    assert rows.select("bid", "ask", "bid_size", "ask_size").rows() == [
        (5, 6, 1, 2),
        (5, 6, 0, 9),
        (5, 7, 0, 9),
    ]
    assert MessageReader(needs_time=False).read(Arrival(MESSAGE, 0.0, b'{"bid_size": 0}'))
