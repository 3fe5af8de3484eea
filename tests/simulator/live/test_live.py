import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import polars as pl
import psutil
import pytest

from simulator.live.wire.address import CA_FILE, PASSWORD, USERNAME, Address
from simulator.live.wire.keys import key_file
from simulator.live.wire.subscription import Subscription
from simulator.scenario.overrides import spell_value
from tests.simulator.live.support import LOCK_STEP, assert_replays, held_at_gate, in_process, summary_of
from tests.support import COMMAND, ROOT, latentalpha, latentalpha_json, wait_until


def test_lock_step_on_the_embedded_broker_equals_run(scenario, tmp_path):
    summary = latentalpha_json(
        "live", scenario, *LOCK_STEP[:-1], "--agent", "oracle", "--out", tmp_path / "live"
    )
    assert summary["agents"] == in_process(scenario, agents=["oracle"], out=tmp_path / "run")
    assert (tmp_path / "live/trace.csv").read_bytes() == (tmp_path / "run/trace.csv").read_bytes()
    assert list(summary["live"]["connections"]) == ["learner", "mine"]
    assert_replays(tmp_path / "live", summary)


def test_duplicates_and_a_broker_restart_change_nothing(scenario, broker, start, write):
    expected, gate = in_process(scenario), write("gate", "")
    bystander = broker.repeater()
    market = start("live", scenario, "--broker", broker.url, *LOCK_STEP, "--timeout", 60)
    held_at_gate(gate)
    with broker.outage():
        gate.unlink()
    summary = summary_of(market)
    assert summary["agents"] == expected
    assert summary["live"]["reconnections"] == 1
    assert summary["live"]["refused"]["duplicate"] > 100
    wire = b"".join(payload for _, payload in bystander.heard)
    assert not any(secret in wire for secret in (b"987654321", b"123.25", b"seed"))


def test_a_killed_agent_is_named_and_the_rest_go_on(scenario, start, write, tmp_path):
    expected, gate = in_process(scenario, overrides={"shared_market": False}), write("gate", "")
    market = start(
        "live",
        scenario,
        *LOCK_STEP,
        "--set",
        "shared_market=false",
        "--timeout",
        3,
        "--out",
        tmp_path / "out",
    )
    held_at_gate(gate).kill()
    agents = summary_of(market, status=1)["agents"]
    assert agents["learner"] == expected["learner"]
    assert "timed out" in agents["mine"]["failure"]["message"]
    moves, *costs = agents["mine"]["breakdown"].values()
    assert moves - sum(costs) == pytest.approx(agents["mine"]["objective"] - 6000)
    rates = pl.read_csv(tmp_path / "out/trace.csv").filter(pl.col("time").is_between(101, 298), agent="mine")[
        "rate"
    ]
    assert set(rates) == {0}


def test_a_restarted_agent_catches_up_and_regains_its_account(scenario, mosquitto, start, write):
    expected, gate = in_process(scenario), write("gate", "")
    join = ("agent", f"{scenario.parent}/mine.py:Gated", "--broker", mosquitto.url, "--name", "mine")
    first = start(*join)
    market = start(
        "live",
        scenario,
        "--broker",
        mosquitto.url,
        "--speed",
        "max",
        "--remote",
        "mine",
        "--timeout",
        60,
        "--json",
    )
    held_at_gate(gate)
    first.kill()
    gate.unlink()
    assert summary_of(start(*join, "--json"))["cash"] == expected["mine"]["cash"]
    assert summary_of(market)["agents"] == expected


def test_a_paced_market_waits_for_no_frozen_agent_and_takes_it_back(scenario, start, write, tmp_path):
    gate, out = write("gate", ""), tmp_path / "out"
    market = start("live", scenario, "--speed", 30, "--spawn-agents", "--timeout", 1, "--out", out, "--json")
    held_at_gate(gate)
    wait_until(
        lambda: ",0.0\n" in "".join(line for line in (out / "orders.csv").open() if line.startswith("mine"))
    )
    gate.unlink()
    summary = summary_of(market)
    link = summary["live"]["connections"]["mine"]
    assert (link["state"], link["timeouts"] > 0) == ("connected", True)
    assert link["longest_delay"] >= link["mean_delay"] > 0
    orders = pl.read_csv(out / "orders.csv").filter(agent="mine")
    assert orders[-1, "rate"] != 0
    assert not set(orders["time"]) & set(pl.read_csv(out / "trace.csv")["time"]) - {0, 300}
    assert_replays(out, summary)


def test_a_remote_fault_comes_with_its_traceback_and_is_replayed(scenario):
    summary = latentalpha_json(
        "live", scenario, *LOCK_STEP[:-1], "--agent", f"{scenario.parent}/mine.py:Broken", status=1
    )
    expected = in_process(scenario, agents=[f"{scenario.parent}/mine.py:Broken"])
    assert summary["agents"] == expected
    assert_replays(Path(summary["live"]["folder"]), summary)


def test_the_paho_agent_trades_as_twap_does(scenario, broker, start):
    bystander = broker.client("latentalpha/+/info")
    arguments = ("--set", 'agents=[{type="twap"}]', "--set", "shared_market=false", "--remote", "plain")
    market = start("live", scenario, "--broker", broker.url, "--speed", "max", *arguments, "--json")
    wait_until(lambda: bystander.heard)
    run = json.loads(bystander.heard[0][1])["run"]
    environment = os.environ | {"LATENTALPHA_KEY": key_file(run, "plain").read_text()}
    command = [sys.executable, ROOT / "examples/paho_agent.py", "127.0.0.1", str(broker.port), run, "plain"]
    subprocess.run(command, env=environment, check=True, timeout=120)
    agents = summary_of(market)["agents"]
    assert agents["plain"] == agents["twap"]
    assert not key_file(run, "plain").exists()


def test_twenty_agents_share_a_market_with_nothing_lost(scenario, mosquitto):
    agents = [
        {"type": f"{scenario.parent}/mine.py:Gated", "name": f"a{n}", "params": {"rate": -n / 9}}
        for n in range(20)
    ]
    changes = ("--set", f"agents={spell_value(agents)}", "--timeout", 60)
    summary = latentalpha_json("live", scenario, "--broker", mosquitto.url, *LOCK_STEP[:-1], *changes)
    assert summary["agents"] == in_process(scenario, overrides={"agents": agents})


def test_tls_and_a_login_come_from_the_environment_and_are_never_written(
    scenario, mosquitto, tmp_path, monkeypatch
):
    login = mosquitto.secure()
    command = ("live", scenario, "--broker", mosquitto.url, *LOCK_STEP, "--out", tmp_path / "out")
    for name in (USERNAME, PASSWORD):
        monkeypatch.setenv(name, login[name])
    assert "certificate" in latentalpha(*command, status=2).stderr
    monkeypatch.setenv(CA_FILE, login[CA_FILE])
    done = latentalpha(*command)
    assert json.loads(done.stdout)["agents"] == in_process(scenario)
    address = Address.parse(mosquitto.url)
    Subscription(address, "quotes/" + "x" * 200).close()
    monkeypatch.setenv(PASSWORD, "no")
    assert "authorized" in latentalpha(*command[:-2], status=2).stderr
    with pytest.raises(ConnectionError, match="wrong user name or password"):
        Subscription(address, "quotes")
    assert "open-sesame" not in done.stdout + done.stderr + "".join(
        file.read_text("latin-1") for file in (tmp_path / "out").iterdir()
    )


def test_a_broker_that_cannot_be_used_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{closed.getsockname()[1]}"
        for command in (["live"], ["agent", "twap", "--name", "a"]):
            assert "cannot connect" in latentalpha(*command, "--broker", f"mqtt://{place}", status=2).stderr
        message = latentalpha("live", "--broker", f"mqtt://trader:open-sesame@{place}", status=2).stderr
    assert "LATENTALPHA_MQTT_PASSWORD" in message
    assert "open-sesame" not in message


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(scenario, start, tmp_path, ending):
    market = start("live", scenario, "--speed", 5, "--spawn-agents", "--out", tmp_path / "out")
    wait_until((tmp_path / "out/trace.csv").exists)
    children = psutil.Process(market.pid).children(recursive=True)
    market.send_signal(ending)
    assert "Traceback" not in market.communicate(timeout=60)[1]
    assert len(children) == 4  # the broker, two agents and the repairer
    wait_until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 20)
    assert len(pl.read_csv(tmp_path / "out/trace.csv")) >= 2
    assert ending == signal.SIGKILL or json.loads((tmp_path / "out/summary.json").read_text())["interrupted"]


def test_a_terminal_gets_a_dashboard(scenario):
    screen, terminal = pty.openpty()
    command = [COMMAND, "live", scenario, "--speed", "200"]
    process, shown = (
        subprocess.Popen(
            command, stderr=terminal, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
        ),
        b"",
    )
    os.close(terminal)
    with suppress(OSError):
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert process.wait() == 0
    assert all(
        word in shown for word in (b"Price", b"belief", b"inventory", b"profit", b"learner", b"in process")
    )
