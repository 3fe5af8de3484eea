"""The embedded broker. It has a process of its own, so that a busy market does not stall it."""

import asyncio
import importlib.util
import logging
import os
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from market.support.errors import InputError
from simulator.errors import WorkerError
from simulator.live.wire.address import Address
from simulator.orphans import follow_parent

_LOOPBACK = "127.0.0.1"  # amqtt's own default is open to the network


@asynccontextmanager
async def embedded_broker(port: int = 0) -> AsyncIterator[Address]:
    if importlib.util.find_spec("amqtt") is None:
        cure = 'Install the extra with pip install ".[live]", or give --broker.'
        raise InputError("the embedded broker needs amqtt", cure)
    command = [sys.executable, "-P", "-m", __name__, str(os.getpid()), str(port)]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            if not (announced := await asyncio.to_thread(process.stdout.readline)):
                raise WorkerError("the embedded broker did not start; give --broker to use another")
            yield Address(_LOOPBACK, int(announced))
        finally:
            process.kill()


async def _serve(port: int) -> None:
    from amqtt.broker import Broker

    logging.disable()
    with socket.create_server((_LOOPBACK, port)) as probe:
        port = probe.getsockname()[1]
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{_LOOPBACK}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    print(port, flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    follow_parent(int(sys.argv[1]))
    asyncio.run(_serve(int(sys.argv[2])))
