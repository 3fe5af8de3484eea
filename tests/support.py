"""Helpers that several test files share."""

import json
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from agents import Agent
from market import MarketModel
from market.model.generator import generate
from market.ticks.prices import Ticks
from tests.in_process import run_command

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
FULL_MODEL = REFERENCE / "full-model.toml"
COMMAND = str(Path(sys.executable).with_name("latentalpha"))


def full_model():
    return msgspec.convert(tomllib.loads(FULL_MODEL.read_text())["market"], MarketModel)


def whole_path(model, horizon, steps, path, seed=0):
    return Ticks._make(map(np.concatenate, zip(*generate(model, horizon, steps, seed, path), strict=True)))


def assert_mean_is(samples, expected):
    """Within four standard errors, which a right answer misses once in 15,000 times."""
    samples = np.asarray(samples, float)
    assert abs(samples.mean() - expected) <= 4 * samples.std(ddof=1) / np.sqrt(len(samples))


def small_scenario(**changes):
    """Ten seconds of a plain diffusion, with no agents yet."""
    return {
        "time_unit": "second",
        "horizon": 10.0,
        "steps": 10,
        "market": {"initial_price": 100.0, "volatility": 0.1},
        "impact": {"temporary": 0.01, "permanent": 0.001},
        "objective": {"inventory": 100.0},
    } | changes


class Listener(Agent):
    """Trades at a fixed rate, and keeps all that it is told."""

    def __init__(self, rate=None):
        self.rate, self.events = rate, []

    def on_start(self, briefing):
        self.briefing = briefing

    def on_fill(self, fill):
        self.events.append(fill)

    def on_tick(self, tick, account):
        self.events += [tick, account]
        return self.rate

    def on_end(self, account):
        self.final = account

    def seen(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


def latentalpha(*arguments, status=0, cwd=".", own_process=False, **process_options):
    """Runs the command in this process, unless it needs its own or is given options for one, like `env`."""
    words = list(map(str, arguments))
    if own_process or process_options:
        done = subprocess.run(
            [COMMAND, *words], capture_output=True, text=True, timeout=300, cwd=cwd, **process_options
        )
    else:
        done = run_command(words, cwd)
    assert done.returncode == status, done.stderr
    return done


def latentalpha_json(*arguments, **options):
    return json.loads(latentalpha(*arguments, "--json", **options).stdout)


def start_latentalpha(*arguments, **options):
    command = [COMMAND, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for_server(port):
    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    wait_until(listens)
