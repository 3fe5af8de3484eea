"""Ctrl-C and SIGTERM stop any agent, and lose nothing that the summary counts."""

import json
import os
import signal
import subprocess
import sys
import time

import polars as pl
import pytest

import latentalpha
from simulator.engine import trace
from tests.support import start_latentalpha

# Each prints in the call before the one that never ends, which is the fifth in a run.
ENDLESS = """
def spin(count):
    total = 0.0
    for k in range(count):
        total += k
    return total

def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

def looping(tick, account, orders, state):
    if tick.time == 3 / 3600:
        print("begun")
    while tick.time > 0.001:
        try:
            state[0] += spin(20_000)
        except Exception:
            pass

def branching(tick, account, orders, state):
    if tick.time == 3 / 3600:
        print("begun")
    if tick.time > 0.001:
        state[0] = fibonacci(80)

def at_once(tick, account, orders):
    print("begun")
    while True:
        pass

def after_the_first_path(tick, account, orders, state, first=0.0):
    if tick.time and not state[0]:
        state[0] = tick.base_price
        if state[0] != first:
            print("begun")
    else:
        while tick.time and state[0] != first:
            pass
"""
UNBUFFERED = os.environ | {"PYTHONUNBUFFERED": "1"}


def stopped(process, number):
    """Once its agent has begun, the process must end tidily on the signal."""
    try:
        assert process.stdout.readline().startswith("begun")
        time.sleep(0.5)  # so that it is stuck, and cannot stop between two ticks
        process.send_signal(number)
        errors = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == 130, errors
    assert "Traceback" not in errors


@pytest.mark.parametrize(
    ("name", "compiled", "number"),
    [
        ("looping", "true", signal.SIGINT),
        ("branching", "true", signal.SIGTERM),
        ("looping", "false", signal.SIGINT),
    ],
)
def test_a_call_that_never_ends_yields_and_the_run_is_saved(write, tmp_path, name, compiled, number):
    agent = (
        "--agent",
        f"{write('endless.py', ENDLESS)}:{name}",
        "--set",
        f"agents.{name}.compiled={compiled}",
    )
    stopped(start_latentalpha("run", *agent, "--out", tmp_path / "out", env=UNBUFFERED), number)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["interrupted"]
    assert summary["agents"][name]["compiled"] is (compiled == "true")
    assert summary["ticks"] == 4  # so it was stopped within the fifth
    assert len(pl.read_csv(tmp_path / "out/trace.csv")) == 6 * 4


def test_it_yields_on_the_threads_of_a_comparison(write):
    first = latentalpha.run().trace.filter(agent="twap")["base_price"][1]
    agent = ("--agent", f"{write('endless.py', ENDLESS)}:after_the_first_path")
    settings = (
        "--set",
        f"agents.after_the_first_path.params.first={first!r}",
        "--paths",
        5000,
        "--workers",
        2,
    )
    stopped(start_latentalpha("compare", *agent, *settings, env=UNBUFFERED), signal.SIGTERM)


def test_it_yields_in_the_processes_of_a_backtest(write):
    agent = ("--agent", f"{write('endless.py', ENDLESS)}:at_once")
    flags = ("--data", "sample", "--flat", "--window", "10:00-10:01", "--workers", 2)
    stopped(start_latentalpha("backtest", *agent, *flags, env=UNBUFFERED), signal.SIGINT)


def test_it_yields_where_an_event_loop_is_already_running(write):
    script = f"""
import asyncio, sys, latentalpha
async def cell():
    latentalpha.run(agents=["{write("endless.py", ENDLESS)}:looping"])
try:
    asyncio.new_event_loop().run_until_complete(cell())
except KeyboardInterrupt:
    sys.exit(130)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": UNBUFFERED}
    stopped(subprocess.Popen([sys.executable, "-c", script], **pipes), signal.SIGINT)


def test_signals_in_the_middle_of_a_write_lose_no_chunk_of_the_trace(tmp_path, monkeypatch):
    append, writes = trace.append_whole, []

    def interrupted(*arguments):
        writes.append(arguments)
        for _ in range(2 if len(writes) == 2 else 0):  # the second does not wait for the run to stop
            signal.raise_signal(signal.SIGINT)
        append(*arguments)

    monkeypatch.setattr(trace, "append_whole", interrupted)
    with pytest.raises(KeyboardInterrupt):
        latentalpha.run(overrides={"steps": 100_000}, out=tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    rows = pl.read_csv(tmp_path / "out/trace.csv")
    assert len(writes) == 2
    assert len(rows) == 5 * summary["ticks"]
    assert rows.filter(agent="twap")["cash"][-1] == summary["agents"]["twap"]["cash"]
