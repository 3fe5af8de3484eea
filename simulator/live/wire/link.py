"""A connection to a broker, which reconnects itself. The protocol, not this, recovers what is lost."""

import asyncio
import logging
import math
import secrets
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any

import aiomqtt

from market.support.errors import InputError
from market.support.log import logger
from simulator.live.wire.address import Address
from simulator.live.wire.subscription import REFUSED

NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]  # without it a round trip takes 90 ms
_TIMEOUT, _KEEP_ALIVE, _RETRY_EVERY = 4, 10, 0.2
_MOST_WAITING = 4096

_QUIET = logging.getLogger("latentalpha.mqtt")
_QUIET.disabled = True  # a lost connection is reported here, once


class _Client(aiomqtt.Client):
    """aiomqtt watches a socket one turn of the loop late, and prints a traceback if it has closed by then."""

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._write_when_ready, client, sock)

    def _write_when_ready(self, paho: Any, sock: Any) -> None:
        if sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), self._write, paho)

    def _write(self, paho: Any) -> None:
        try:
            paho.loop_write()
        except Exception as error:  # the connection is lost, and the link makes a new one
            if not self._disconnected.done():
                self._disconnected.set_exception(error)


class Link:
    def __init__(
        self, address: Address, topics: Sequence[str], receive: Callable[[str, bytes], None]
    ) -> None:
        self.address, self._topics, self._receive = address, topics, receive
        self.down_since: float | None = monotonic()
        self.reconnections = 0
        self._outbox: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING)
        self._has_messages, self._emptied = asyncio.Event(), asyncio.Event()

    def send(self, topic: str, payload: bytes) -> None:
        if self.down_since is None:
            self._outbox.append((topic, payload))
            self._emptied.clear()
            self._has_messages.set()

    @asynccontextmanager
    async def opened(self) -> AsyncIterator["Link"]:
        """Refuses a broker that cannot be reached now; one that goes away later is waited for."""
        first = asyncio.get_running_loop().create_future()
        task = asyncio.create_task(self._stay_connected(first))
        try:
            await asyncio.wait([first, task], return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            yield self
            with suppress(TimeoutError):
                await asyncio.wait_for(self._emptied.wait(), 1)
        finally:
            task.cancel()
            await asyncio.wait([task], timeout=_TIMEOUT)

    async def _stay_connected(self, first: asyncio.Future[None]) -> None:
        task = asyncio.current_task()
        while task and not task.cancelling():
            try:
                async with self._client() as client:
                    await self._subscribe(client, first)
                    self.down_since = None
                    self._emptied.set()
                    if first.done():
                        self.reconnections += 1
                        logger().info("The broker is back.")
                    else:
                        first.set_result(None)
                    await self._serve(client)
            except InputError:
                raise
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                if not first.done():
                    raise self.address.unreachable(error) from None
                if self.down_since is None and not task.cancelling():
                    self.down_since = monotonic()
                    logger().warning(f"lost the broker at {self.address}; trying again")
            self._outbox.clear()
            await asyncio.sleep(_RETRY_EVERY)

    async def _subscribe(self, client: aiomqtt.Client, first: asyncio.Future[None]) -> None:
        codes: Any = await client.subscribe([(topic, 0) for topic in self._topics])
        for topic, code in zip(self._topics, codes, strict=False):
            if getattr(code, "value", code) >= REFUSED:
                if not first.done():
                    raise self.address.refuses(topic)
                # A broker that is starting up may not have its rules yet.
                logger().warning(f"the broker refused the subscription to '{topic}'; trying again")
                await asyncio.sleep(_TIMEOUT)
                raise aiomqtt.MqttError(topic)

    def _client(self) -> aiomqtt.Client:
        """aiomqtt needs a fresh one for each connection."""
        receive = self._receive

        class Straight(asyncio.Queue[aiomqtt.Message]):
            """Hands each message over as it comes, so that a flood has no queue to fill."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                if not item.retain:  # one that the broker kept from before we came is stale
                    receive(item.topic.value, bytes(item.payload))

        return _Client(
            self.address.host,
            self.address.port,
            identifier=f"latentalpha-{secrets.token_hex(5)}",
            queue_type=Straight,
            timeout=_TIMEOUT,
            keepalive=_KEEP_ALIVE,
            socket_options=NO_DELAY,
            logger=_QUIET,
            **self.address.login(),
        )

    async def _serve(self, client: aiomqtt.Client) -> None:
        # No message ever reaches the iterator; it ends, with an error, when the connection does.
        tasks = [asyncio.ensure_future(anext(client.messages)), asyncio.create_task(self._post(client))]
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _post(self, client: aiomqtt.Client) -> None:
        while await self._has_messages.wait():
            while self._outbox:
                await client.publish(*self._outbox.popleft(), timeout=math.inf)
            self._has_messages.clear()
            self._emptied.set()
