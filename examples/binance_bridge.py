"""Passes Binance's public quotes and trades on to a feed's topic, so that `live` can paper-trade them.

It needs `pip install websockets`.

python examples/binance_bridge.py wss://stream.binance.com:9443 btcusdt HOST PORT quotes/btc
latentalpha live order.toml --broker mqtt://HOST:PORT --feed quotes/btc
"""

import asyncio
import contextlib
import itertools
import json
import sys
import time
from typing import Any

import aiomqtt
import websockets


def feed_message(event: dict[str, Any]) -> dict[str, Any] | None:
    if event.get("e") == "trade":
        side = "sell" if event["m"] else "buy"  # "m" says that the buyer's order was resting
        return {"price": float(event["p"]), "size": float(event["q"]), "side": side}
    if {"b", "B", "a", "A"} <= event.keys():
        names = {"b": "bid", "B": "bid_size", "a": "ask", "A": "ask_size"}
        return {name: float(event[key]) for key, name in names.items()}
    return None


async def bridge(url: str, symbol: str, host: str, port: str, topic: str) -> None:
    streams, numbers = f"{url}/stream?streams={symbol}@bookTicker/{symbol}@trade", itertools.count()
    async with aiomqtt.Client(host, int(port)) as broker:
        async for exchange in websockets.connect(streams):  # connects again whenever it is dropped
            with contextlib.suppress(websockets.ConnectionClosed):
                async for text in exchange:
                    # Binance's quotes have no time, so both kinds take that of their arrival.
                    if message := feed_message(json.loads(text).get("data", {})):
                        await broker.publish(
                            topic, json.dumps(message | {"time": time.time(), "seq": next(numbers)})
                        )
            next(numbers)  # a gap in the numbers tells the market that something may be missing


if __name__ == "__main__":
    asyncio.run(bridge(*sys.argv[1:]))
