import json
import os
import subprocess
import sys

import polars as pl
import pytest

from simulator.live.wire.keys import key_file
from tests.simulator.live.support import LOCK_STEP, assert_replays, held_at_gate, in_process, summary_of
from tests.support import ROOT, wait_until

AGENTS = """
[[agents]]
type = "quoting.py:Quoting"
name = "mine"
latency = 0.2
"""
# Every fill, rejection and resting order changes what it does next.
PLUG_IN = """
import os, time
from pathlib import Path
from latentalpha import Agent, Cancel, LimitOrder, MarketOrder

class Quoting(Agent):
    news = 0

    def on_fill(self, fill):
        self.news += 1 + fill.maker

    def on_reject(self, rejection):
        self.news += len(rejection.reason)

    def on_tick(self, tick, account):
        gate = Path(__file__).with_name("gate")
        while tick.time == 100 and gate.exists():
            gate.write_text(str(os.getpid()))
            time.sleep(0.05)
        if tick.time % 50 == 25:
            return -20.0
        if tick.time % 10 == 9:
            sells = [LimitOrder(-100 * (1 + self.news % 3), tick.ask), LimitOrder(-100, tick.ask + 0.0033)]
            return [*(Cancel(order.id) for order in account.orders[2:]), *sells, MarketOrder(-100)]
        if tick.time == 33:
            return MarketOrder(float("nan"))
"""


@pytest.fixture
def book(write):
    write("quoting.py", PLUG_IN)
    text = (
        (ROOT / "scenarios/book.toml")
        .read_text()
        .replace("600.0", "300.0")
        .replace("steps = 600", "steps = 300")
    )
    return write(
        "book.toml", text.replace("seed = 0", "shared_market = true").replace("band = 0.2", "") + AGENTS
    )


def test_lock_step_on_a_book_equals_run_through_duplicates_and_a_restart(
    book, mosquitto, start, write, tmp_path
):
    expected, gate = in_process(book, out=tmp_path / "run"), write("gate", "")
    mosquitto.repeater()
    market = start(
        "live", book, "--broker", mosquitto.url, *LOCK_STEP, "--timeout", 60, "--out", tmp_path / "live"
    )
    held_at_gate(gate)
    with mosquitto.outage():
        gate.unlink()
    summary = summary_of(market)
    assert summary["agents"] == expected
    assert (summary["live"]["reconnections"], summary["live"]["refused"]["duplicate"] > 100) == (1, True)
    assert (tmp_path / "live/fills.csv").read_bytes() == (tmp_path / "run/fills.csv").read_bytes()
    assert set(pl.read_csv(tmp_path / "run/fills.csv").filter(agent="mine")["maker"]) == {True, False}
    assert_replays(tmp_path / "live", summary)


def test_an_agent_that_dies_has_its_resting_orders_cancelled(book, start, write, tmp_path):
    def passive_fills_from_100(folder):
        fills = pl.read_csv(tmp_path / folder / "fills.csv")
        return fills.filter(pl.col("time") > 100, pl.col("maker"), agent="mine")

    alone = book.read_text().partition("[[agents]]")[0] + AGENTS
    write(
        "silent.py",
        PLUG_IN.replace(
            "if tick.time % 50", "if tick.time >= 100:\n            return\n        if tick.time % 50"
        ),
    )
    in_process(write("silent.toml", alone.replace("quoting.py", "silent.py")), out=tmp_path / "silent")
    assert len(passive_fills_from_100("silent")) > 0
    gate = write("gate", "")
    market = start("live", write("alone.toml", alone), *LOCK_STEP, "--timeout", 2, "--out", tmp_path / "dead")
    held_at_gate(gate).kill()
    summary = summary_of(market, status=1)
    assert "timed out" in summary["agents"]["mine"]["failure"]["message"]
    assert len(passive_fills_from_100("dead")) == 0
    assert_replays(tmp_path / "dead", summary)


def test_an_order_that_is_not_a_number_does_not_silence_its_agent_while_it_is_on_its_way(book, start, write):
    slow = write("slow.toml", book.read_text().partition("[[agents]]")[0] + AGENTS.replace("0.2", "2.5"))
    found = summary_of(start("live", slow, *LOCK_STEP, "--timeout", 5))["agents"]
    assert found == in_process(slow) and found["mine"]["book"]["rejected"]["not a finite number"] == 1


def test_a_paced_book_replays_from_its_orders(book, start, tmp_path):
    summary = summary_of(
        start("live", book, "--speed", 100, "--spawn-agents", "--out", tmp_path / "out", "--json")
    )
    assert pl.read_csv(tmp_path / "out/orders.csv").filter(agent="mine")["orders"].count() > 10
    assert_replays(tmp_path / "out", summary)


def test_an_agent_that_knows_only_rates_trades_on_a_book_through_the_router(mosquitto, start):
    bystander = mosquitto.client("latentalpha/+/info")
    arguments = ("--set", 'agents=[{type="twap"}]', "--remote", "plain", "--speed", "max", "--json")
    market = start("live", "book", "--broker", mosquitto.url, *arguments)
    wait_until(lambda: bystander.heard)
    run = json.loads(bystander.heard[0][1])["run"]
    environment = os.environ | {"LATENTALPHA_KEY": key_file(run, "plain").read_text()}
    command = [
        sys.executable,
        ROOT / "examples/paho_agent.py",
        "127.0.0.1",
        str(mosquitto.port),
        run,
        "plain",
    ]
    subprocess.run(command, env=environment, check=True, timeout=120)
    agents = summary_of(market)["agents"]
    assert agents["plain"] == agents["twap"]


FUNCTION = """
def quoting(tick, account, orders, fills):
    if fills or tick.time % 20 == 0:
        orders.cancel_all()
        orders.limit(-100, tick.ask)
    if tick.time % 50 == 25:
        orders.cancel_all()
        orders.rate(-40.0)
"""


def test_a_remote_function_trades_as_it_does_when_compiled(book, start, write, tmp_path):
    write("quoting.py", FUNCTION)
    book.write_text(book.read_text().replace(":Quoting", ":quoting"))
    assert in_process(book, out=tmp_path / "run")["mine"]["compiled"]
    summary = summary_of(start("live", book, *LOCK_STEP, "--timeout", 60, "--out", tmp_path / "live"))
    assert (tmp_path / "live/fills.csv").read_bytes() == (tmp_path / "run/fills.csv").read_bytes()
    assert all(kind in (tmp_path / "live/orders.csv").read_text() for kind in ("cancel_all", '""rate""'))
    assert_replays(tmp_path / "live", summary)
