"""Starts agents as processes of their own, and makes sure that none is left behind."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from simulator.live.wire.address import Address
from simulator.live.wire.keys import KEY_VARIABLE
from simulator.orphans import PARENT_VARIABLE
from simulator.scenario.overrides import spell_value
from simulator.scenario.schema import AgentSpec


@contextmanager
def spawned(
    specs: Sequence[AgentSpec], address: Address, run: str, keys: Mapping[str, str]
) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    processes: dict[str, subprocess.Popen[bytes]] = {}
    try:
        for spec in specs:
            # -P keeps a user's agents.py from standing in for our package.
            command = [sys.executable, "-P", "-m", "latentalpha", "agent", spec.type]
            command += ["--broker", str(address), "--name", spec.name, "--run", run]
            command += [f"--param={key}={spell_value(value)}" for key, value in spec.params.items()]
            environment = os.environ | {KEY_VARIABLE: keys[spec.name], PARENT_VARIABLE: str(os.getpid())}
            processes[spec.name] = subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=2
            )
        yield processes
        for process in processes.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(1 / len(processes))
    finally:
        for process in processes.values():
            process.kill()
        for process in processes.values():
            process.wait()
