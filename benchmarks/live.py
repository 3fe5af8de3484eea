"""Lock-step over MQTT, against a bare ping-pong between two processes on the same Mosquitto."""

import asyncio
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import aiomqtt

from benchmarks.harness import COMMAND, Row, medians
from simulator.live.wire.link import NO_DELAY

_TRIPS = 3000


async def bounce(port: int, qos: int, *, serving: bool) -> float:
    """Round trips a second. The server starts them once the other side says that it is there."""
    mine, theirs = ("ping", "pong") if serving else ("pong", "ping")
    async with aiomqtt.Client("127.0.0.1", port, socket_options=NO_DELAY) as client:
        await client.subscribe(theirs, qos)
        if serving:
            other = subprocess.Popen([sys.executable, "-m", "benchmarks.live", str(port), str(qos)])
            await anext(client.messages)
        started = time.perf_counter()
        for _ in range(_TRIPS):
            await client.publish(mine, b"x" * 200, qos)
            await anext(client.messages)
        rate = _TRIPS / (time.perf_counter() - started)
        await (asyncio.to_thread(other.wait) if serving else client.publish(mine, b"", qos))
    return rate


def summary(command: str, agents: int, steps: int, *flags: str) -> Any:
    seats = ",".join(f'{{type="latent-alpha",name="a{number}"}}' for number in range(agents))
    settings = ("--set", f"agents=[{seats}]", "--set", f"steps={steps}", "--set", "shared_market=true")
    return json.loads(
        subprocess.run(
            [COMMAND, command, *settings, *flags, "--json"], check=True, capture_output=True
        ).stdout
    )


def measure() -> Iterator[Row]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "mosquitto.conf")
        config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {port} 127.0.0.1\nallow_anonymous true\n"
        )
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or sys.exit(
            "install Mosquitto"
        )
        flags = (
            "--broker",
            f"mqtt://127.0.0.1:{port}",
            "--speed",
            "max",
            "--spawn-agents",
            "--out",
            folder,
            "--overwrite",
        )

        def lock_step() -> float:
            done = summary("live", 1, _TRIPS, *flags)
            return float(done["ticks"] / done["seconds"])

        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
            try:
                bare = (
                    partial(lambda qos: asyncio.run(bounce(port, qos, serving=True)), qos) for qos in (1, 0)
                )
                ours, acknowledged, unacknowledged = medians(lock_step, *bare)
                crowd = summary("live", 20, 600, *flags)
            finally:
                broker.terminate()
    yield Row("Lock-step, against an aiomqtt ping-pong at QoS 1", ours, acknowledged, "/s", at_least=0.7)
    yield Row("… at QoS 0", ours, unacknowledged, "/s")
    yield Row(
        "… answers from 20 remote agents, against one", 20 * crowd["ticks"] / crowd["seconds"], ours, "/s"
    )
    expected = summary("run", 20, 600)["agents"]
    equal = sum(crowd["agents"][name] == agent for name, agent in expected.items())
    yield Row("… of those 20, results equal to `run`'s", equal, 20, "agents", at_least=1)


if __name__ == "__main__":
    asyncio.run(bounce(int(sys.argv[1]), int(sys.argv[2]), serving=False))
