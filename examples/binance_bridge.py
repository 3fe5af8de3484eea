"""Passes Binance's public quotes and trades on to a feed's topic, so that `live` can paper-trade them.

It needs `pip install "websockets>=15"`.

python examples/binance_bridge.py wss://stream.binance.com:9443 BTCUSDT mqtt://HOST:PORT quotes/btc
latentalpha live order.toml --broker mqtt://HOST:PORT --feed quotes/btc

The broker may also be mqtts://HOST:PORT, or the two words HOST PORT. As for `live`, a login comes from
LATENTALPHA_MQTT_USERNAME and LATENTALPHA_MQTT_PASSWORD, and a private certificate authority from
LATENTALPHA_MQTT_CA_FILE.
"""

import json
import os
import queue
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import quote, urlsplit

import paho.mqtt.client as mqtt
from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
from websockets.sync.client import ClientConnection, connect

# Binance allows an address 300 attempts to connect in five minutes. These pauses use half of that at most.
SHORTEST_PAUSE, LONGEST_PAUSE = 2.0, 60.0
LONGEST_SILENCE = 60.0
USAGE = "usage: binance_bridge.py WEBSOCKET_URL SYMBOL mqtt[s]://HOST:PORT TOPIC"


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def feed_message(text: str | bytes) -> dict[str, Any] | None:
    """Returns a quote or a trade, or None for any other event."""
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        event = json.loads(text)["data"]
        if event.get("e") == "trade":
            side = "sell" if event["m"] else "buy"  # "m" says that the buyer's order was resting
            return {"price": float(event["p"]), "size": float(event["q"]), "side": side}
        names = {"b": "bid", "B": "bid_size", "a": "ask", "A": "ask_size"}
        return {name: float(event[key]) for key, name in names.items()}
    return None


def receive(exchange: ClientConnection, symbol: str) -> str | bytes:
    """Returns the next event. A long silence is reported, since a misspelt symbol may cause it."""
    while True:
        with suppress(TimeoutError):
            return exchange.recv(LONGEST_SILENCE)
        say(f"Nothing has come for {LONGEST_SILENCE:g} s. Check that the exchange lists {symbol}.")


def exchange_messages(url: str, symbol: str) -> Iterator[dict[str, Any] | None]:
    """Yields messages for ever, and None wherever some may be missing."""
    name, pause = quote(symbol.lower()), SHORTEST_PAUSE
    while True:
        began, asked = time.monotonic(), 0.0
        try:
            with connect(f"{url.rstrip('/')}/stream?streams={name}@bookTicker/{name}@trade") as exchange:
                while True:
                    if message := feed_message(receive(exchange, symbol)):
                        yield message
        except InvalidURI:
            sys.exit(f"error: the exchange's address must start with wss:// or ws://\n{USAGE}")
        except (OSError, WebSocketException) as error:
            if isinstance(error, InvalidStatus):
                with suppress(KeyError, ValueError):
                    asked = int(error.response.headers["Retry-After"])
            if time.monotonic() - began > LONGEST_PAUSE:
                pause = SHORTEST_PAUSE
            say(f"No connection to the exchange ({error}). Trying again in {max(pause, asked):g} s.")
        yield None
        time.sleep(max(pause, asked))
        pause = min(2 * pause, LONGEST_PAUSE)


def connected_broker(url: str) -> mqtt.Client:
    """Exits if the broker cannot be used now. If it is lost later, the client connects again by itself."""
    broker, answers = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), queue.SimpleQueue[Any]()
    if "@" in url:
        sys.exit("error: put the login in LATENTALPHA_MQTT_USERNAME and LATENTALPHA_MQTT_PASSWORD")
    if (username := os.environ.get("LATENTALPHA_MQTT_USERNAME")) is not None:
        broker.username_pw_set(username, os.environ.get("LATENTALPHA_MQTT_PASSWORD"))
    broker.reconnect_delay_set(1, 4)
    broker.on_connect = lambda _client, _data, _flags, reason, _properties: answers.put(reason)
    try:
        if (address := urlsplit(url)).scheme not in ("mqtt", "mqtts") or not address.hostname:
            raise ValueError("write mqtt://HOST:PORT or mqtts://HOST:PORT")
        if tls := address.scheme == "mqtts":
            broker.tls_set(os.environ.get("LATENTALPHA_MQTT_CA_FILE"))
        broker.connect(address.hostname, address.port or (8883 if tls else 1883), keepalive=10)
        broker.loop_start()
        if (reason := answers.get(timeout=10)).is_failure:
            raise ConnectionError(reason)
    except (OSError, ValueError, queue.Empty) as error:
        broker.loop_stop()
        sys.exit(
            f"error: cannot connect to the broker at {url} ({str(error) or 'it does not answer'}). Check the "
            "address, and LATENTALPHA_MQTT_USERNAME, LATENTALPHA_MQTT_PASSWORD and LATENTALPHA_MQTT_CA_FILE."
        )
    broker.on_connect = lambda _client, _data, _flags, reason, _properties: say(
        f"The broker refused the connection ({reason})." if reason.is_failure else "The broker is back."
    )
    broker.on_disconnect = lambda *_: say("Lost the broker. Messages are dropped until it is back.")
    return broker


def bridge(url: str, symbol: str, broker_url: str, topic: str) -> None:
    if not topic or set(topic) & set("#+"):
        sys.exit("error: name the topic in full, without + or #")
    broker = connected_broker(broker_url)
    try:
        # What is not sent still takes a number, and the gap tells the market that something is missing.
        for number, message in enumerate(exchange_messages(url, symbol)):
            if message and broker.is_connected():
                # Binance's quotes have no time, so both kinds take that of their arrival.
                broker.publish(topic, json.dumps(message | {"time": time.time(), "seq": number}))
    finally:
        broker.on_disconnect = None
        broker.disconnect()
        broker.loop_stop()


def main(words: list[str]) -> None:
    if len(words) == 5:
        host = f"[{words[2]}]" if ":" in words[2] else words[2]
        words = [*words[:2], f"mqtt://{host}:{words[3]}", words[4]]
    if len(words) != 4:
        sys.exit(USAGE)
    with suppress(KeyboardInterrupt):
        bridge(*words)


if __name__ == "__main__":
    main(sys.argv[1:])
