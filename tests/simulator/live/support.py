import json

import psutil
import pytest
from hypothesis import strategies as st

import simulator
from simulator.live.feed.intake import MESSAGE, Arrival
from tests.support import wait_until

SCENARIO = """
time_unit = "second"
horizon = 300.0
steps = 300
seed = 987654321
shared_market = true
[market]
initial_price = 10.0
jump_size = 0.01
generator = [[-0.02, 0.02], [0.03, -0.03]]
regime_path = [[0.0, 1], [123.25, 2]]
regimes = [{ jump_rate = 0.3, jump_skew = 0.3 }, { jump_rate = 0.3, jump_skew = -0.3 }]
[impact]
temporary = 0.001
permanent = 1e-5
[objective]
inventory = 600
[[agents]]
type = "latent-alpha"
name = "learner"
latency = 0.3
[[agents]]
type = "mine.py:Gated"
name = "mine"
params = { rate = -1.5 }
"""
# Its decisions depend on every fill, so one that is lost or doubled changes the result.
PLUG_IN = """
import os, time
from pathlib import Path
from agents import Agent

class Gated(Agent):
    def __init__(self, rate=-1.5):
        self.rate, self.fills = rate, 0

    def on_fill(self, fill):
        self.fills += 1

    async def on_tick(self, tick, account):
        gate = Path(__file__).with_name("gate")
        while tick.time == 100 and gate.exists():
            gate.write_text(str(os.getpid()))
            time.sleep(0.05)
        return self.rate * (1 + self.fills % 3) if tick.ups else None

class Slow(Gated):
    def on_start(self, briefing):
        time.sleep(1)

class Broken(Agent):
    def on_tick(self, tick, account):
        return -1 / (50 - tick.time)
"""
LOCK_STEP = ("--speed", "max", "--spawn-agents", "--json")
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["message", "v"]), inner),
)


class Given:
    """Stands in for a feed's intake."""

    def __init__(self, payloads):
        self.arrivals = [Arrival(MESSAGE, 0.0, payload) for payload in payloads]

    def read(self):
        arrivals, self.arrivals = self.arrivals, []
        return arrivals


def in_process(scenario, **options):
    return simulator.run(scenario, **options).summary()["agents"]


def summary_of(process, status=0):
    out, err = process.communicate(timeout=200)
    assert process.returncode == status, err
    return json.loads(out)


def held_at_gate(gate):
    """Waits until the plug-in is stuck at time 100, and returns its process."""
    seen = []
    wait_until(lambda: seen.append(gate.read_text()) or seen[-1])
    return psutil.Process(int(seen[-1]))


def assert_replays(folder, summary):
    replayed = in_process(folder / "replay.toml")
    for name, agent in summary["agents"].items():
        assert replayed[name]["objective"] == pytest.approx(agent["objective"], rel=1e-12)
