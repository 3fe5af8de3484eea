"""The link to a broker, where its connection ends at an awkward moment."""

import asyncio
import socket

from simulator.live.wire.address import Address
from simulator.live.wire.link import Link


def test_a_socket_that_closes_just_after_a_message_is_queued_prints_no_traceback():
    async def errors_of_the_loop():
        errors = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        paho = Link(Address("127.0.0.1", 1883), [], print)._client()._client
        ours, theirs = socket.socketpair()
        with ours, theirs:
            paho.on_socket_register_write(paho, None, ours)
        await asyncio.sleep(0)
        return errors

    assert asyncio.run(errors_of_the_loop()) == []
