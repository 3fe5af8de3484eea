"""One MQTT 3.1.1 subscription at QoS 0, read in bulk.

A client library reads a message at a time, which is slower than a publisher can send. The broker then drops
what it cannot hand over.
"""

import secrets
import socket
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from time import monotonic

from simulator.live.wire.address import Address

_CONNECT, _CONNACK, _PUBLISH, _SUBSCRIBE, _SUBACK = 0x10, 0x20, 0x30, 0x82, 0x90
_PING, _DISCONNECT = 0xC0, 0xE0
_CLEAN, _HAS_PASSWORD, _HAS_USERNAME, _RETAINED = 0x02, 0x40, 0x80, 0x01
REFUSED = 0x80  # and above, in a SUBACK
_PING_EVERY, _LONGEST_SILENCE, _KEEP_ALIVE = 4, 12, 60  # seconds
_READ_BYTES = 2**20
_REFUSALS = {  # by the code in a CONNACK
    1: "it does not speak MQTT 3.1.1",
    2: "it does not accept this client's identifier",
    3: "it is not available at present",
    4: "the user name or the password is wrong",
    5: "the login is not authorized, which may mean a wrong user name or password",
}


class RefusedSubscriptionError(OSError):
    pass


class Subscription:
    """Raises `OSError` whenever the connection cannot be made, or is lost."""

    def __init__(self, address: Address, topic: str) -> None:
        login = address.login()
        self._socket = socket.create_connection((address.host, address.port), _PING_EVERY)
        self._unread, self._is_connected = bytearray(), False
        self._early: list[tuple[int, bytes]] = []  # a broker may publish before it acknowledges
        self._heard_at = self._pinged_at = monotonic()
        try:
            if address.tls:
                self._socket = login["tls_context"].wrap_socket(self._socket, server_hostname=address.host)
            self._connect(login["username"], login["password"])
            self._send(_SUBSCRIBE, b"\0\1" + _text(topic) + b"\0")
            if self._answer(_SUBACK) >= REFUSED:
                raise RefusedSubscriptionError(topic)
        except OSError:
            self.close()
            raise

    def batches(self) -> Iterator[list[tuple[bytes, bool]]]:
        """Of payloads, each with whether it was retained."""
        while True:
            early, self._early = self._early, []
            yield [
                (body[2 + int.from_bytes(body[:2]) :], bool(kind & _RETAINED))
                for kind, body in chain(early, self._packets())
                if kind & 0xF0 == _PUBLISH
            ]
            self._receive()

    def close(self) -> None:
        if self._is_connected:
            self._is_connected = False
            with suppress(OSError):
                self._send(_DISCONNECT)
        self._socket.close()

    def _connect(self, username: str | None, password: str | None) -> None:
        flags, names = _CLEAN, _text(f"latentalpha-{secrets.token_hex(5)}")
        if username is not None:
            flags, names = flags | _HAS_USERNAME, names + _text(username)
            if password is not None:
                flags, names = flags | _HAS_PASSWORD, names + _text(password)
        self._send(_CONNECT, _text("MQTT") + bytes([4, flags]) + _KEEP_ALIVE.to_bytes(2) + names)
        if code := self._answer(_CONNACK):
            raise ConnectionError(
                _REFUSALS.get(code, f"it refused, with a code that MQTT 3.1.1 lacks: {code}")
            )
        self._is_connected = True

    def _answer(self, wanted: int) -> int:
        """The last byte of the next such packet, which is its code."""
        while True:
            for kind, body in self._packets():
                if kind == wanted and body:
                    return body[-1]
                self._early.append((kind, body))
            self._receive()

    def _send(self, kind: int, body: bytes = b"") -> None:
        head, length = bytearray([kind]), len(body)
        while length > 0x7F:
            head.append(length & 0x7F | 0x80)
            length >>= 7
        self._socket.sendall(head + bytes([length]) + body)

    def _receive(self) -> None:
        if monotonic() - self._pinged_at >= _PING_EVERY:
            self._pinged_at = monotonic()
            self._send(_PING)
        with suppress(TimeoutError):
            if not (content := self._socket.recv(_READ_BYTES)):
                raise ConnectionError("it closed the connection")
            self._unread += content
            self._heard_at = monotonic()
        if monotonic() - self._heard_at > _LONGEST_SILENCE:
            raise ConnectionError("it does not answer")

    def _packets(self) -> Iterator[tuple[int, bytes]]:
        """Those that have come whole. A length has seven bits in each byte, and the eighth if more follow."""
        unread = self._unread
        while True:
            length = 0
            for place in range(1, min(len(unread), 5)):
                length |= (unread[place] & 0x7F) << 7 * (place - 1)
                if unread[place] < 0x80:
                    break
            else:
                return
            if (end := place + 1 + length) > len(unread):
                return
            packet = unread[0], bytes(unread[place + 1 : end])
            del unread[:end]
            yield packet


def _text(text: str) -> bytes:
    return len(encoded := text.encode()).to_bytes(2) + encoded
