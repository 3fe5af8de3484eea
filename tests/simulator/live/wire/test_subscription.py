"""The feed's own MQTT client, against a scripted broker."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from market import InputError
from simulator.live.feed.intake import opened_intake
from simulator.live.wire.address import Address
from simulator.live.wire.subscription import Subscription

ACCEPTED, SUBSCRIBED, DISCONNECT = b"\x20\x02\0\0", b"\x90\x03\0\x01\0", b"\xe0\0"


def published(payload, *, retained=False):
    return bytes([0x30 | retained, 3 + len(payload)]) + b"\0\x01t" + payload


@contextmanager
def scripted_broker(*answers):
    """Gives an answer to each packet. Yields its address, and a future of all that it is sent after those."""

    def serve():
        connection, _ = server.accept()
        with connection, connection.makefile("rb") as rest:
            for answer in answers:
                connection.recv(1024)
                connection.sendall(answer)
            return rest.read()

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as threads:
        server.settimeout(60)
        yield Address(*server.getsockname()), threads.submit(serve)


def test_what_is_published_before_the_acknowledgement_is_kept_in_order():
    answer = published(b"old", retained=True) + published(b"1") + SUBSCRIBED + published(b"2")
    with scripted_broker(ACCEPTED, answer) as (address, _), closing(Subscription(address, "t")) as client:
        assert next(client.batches()) == [(b"old", True), (b"1", False), (b"2", False)]


async def test_the_end_of_a_feed_disconnects_from_the_broker():
    with scripted_broker(ACCEPTED, SUBSCRIBED) as (address, rest):
        async with opened_intake(address, "t"):
            pass
        assert rest.result().endswith(DISCONNECT)


@pytest.mark.parametrize(
    ("code", "words"),
    [(1, "MQTT 3.1.1"), (2, "identifier"), (3, "not available"), (4, "password"), (5, "password"), (9, "9")],
)
def test_a_refused_connection_is_explained_in_words(code, words):
    with scripted_broker(ACCEPTED[:-1] + bytes([code])) as (address, rest):
        with pytest.raises(ConnectionError, match=words):
            Subscription(address, "t")
        assert rest.result() == b""


async def test_a_wrong_password_reaches_the_user_with_its_cure():
    with (
        scripted_broker(ACCEPTED[:-1] + b"\x05") as (address, _),
        pytest.raises(InputError, match=r"wrong user name or password.*LATENTALPHA_MQTT_PASSWORD"),
    ):
        async with opened_intake(address, "t"):
            pass
