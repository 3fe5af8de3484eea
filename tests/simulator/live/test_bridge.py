"""The example bridge, against a mock of the exchange. test_feed.py has it feeding a market."""

import json
import threading
from contextlib import contextmanager
from itertools import islice

import pytest
from websockets.sync.server import serve

from examples import binance_bridge as bridge
from simulator.live.wire.address import CA_FILE, PASSWORD, Address
from simulator.live.wire.subscription import Subscription
from tests.support import free_port, wait_until

TRADE = {"price": 10.0, "size": 2.0, "side": "sell"}
UNUSED = "ws://127.0.0.1:1"


class Clock:
    """Its time passes only in sleep."""

    def __init__(self):
        self.now, self.pauses = 0.0, []

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        self.pauses.append(seconds)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(bridge, "time", Clock())
    return bridge.time


@contextmanager
def exchange(handler, **options):
    with serve(handler, "127.0.0.1", 0, **options) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"


def test_an_exchange_that_drops_every_connection_is_tried_ever_less_often(clock):
    paths = []

    def drop(connection):
        paths.append(connection.request.path)
        for text in ("no JSON", "[]", '{"data": {"e": "trade", "p": "10", "q": "2", "m": true}}'):
            connection.send(text)
        clock.now += 3600 * (len(paths) == 8)

    with exchange(drop) as url:
        assert list(islice(bridge.exchange_messages(url, "BtcUSDT"), 18)) == [TRADE, None] * 9
    assert clock.pauses == [2, 4, 8, 16, 32, 60, 60, 2]
    assert set(paths) == {"/stream?streams=btcusdt@bookTicker/btcusdt@trade"}


def test_an_exchange_that_is_away_or_asks_for_time_is_waited_for(clock, capsys):
    def limited(connection, _request):
        response = connection.respond(429, "")
        response.headers["Retry-After"] = "120"
        return response

    with exchange(None, process_request=limited) as url:
        for place in (f"ws://127.0.0.1:{free_port()}", url):
            assert list(islice(bridge.exchange_messages(place, "x"), 3)) == [None] * 3
    assert clock.pauses == [2, 4, 120, 120]
    assert "429" in capsys.readouterr().err


def test_it_outlives_the_broker_and_its_numbers_show_what_was_lost(mosquitto, monkeypatch, capsys):
    listeners, said = [mosquitto.client()], []

    def wait_for_words(words):
        wait_until(lambda: said.append(capsys.readouterr().err) or words in "".join(said))

    def messages(*_):
        yield TRADE
        wait_until(lambda: listeners[0].heard)
        with mosquitto.outage():
            wait_for_words("Lost the broker")
            yield TRADE
        listeners.append(mosquitto.client())
        wait_for_words("The broker is back")
        yield TRADE
        wait_until(lambda: listeners[1].heard)

    monkeypatch.setattr(bridge, "exchange_messages", messages)
    bridge.main([UNUSED, "x", mosquitto.url, "quotes"])
    assert [json.loads(listener.heard[0][1])["seq"] for listener in listeners] == [0, 2]


def test_it_logs_in_over_tls_and_explains_a_refusal(mosquitto, monkeypatch):
    for name, value in mosquitto.secure().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(bridge, "exchange_messages", lambda *_: [TRADE])
    words, listener = (
        [UNUSED, "x", mosquitto.url, "quotes"],
        Subscription(Address.parse(mosquitto.url), "quotes"),
    )
    bridge.main(words)
    ((payload, _),) = next(filter(None, listener.batches()))
    listener.close()
    assert json.loads(payload).items() > TRADE.items()
    monkeypatch.setenv(PASSWORD, "no")
    with pytest.raises(SystemExit, match="Not authorized"):
        bridge.main(words)
    monkeypatch.delenv(CA_FILE)
    with pytest.raises(SystemExit, match="certificate verify failed"):
        bridge.main(words)
