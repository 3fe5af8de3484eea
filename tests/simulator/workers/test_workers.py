"""Any number of workers, anywhere, gives the same numbers, and a kill costs only time."""

import json
import random
import shlex
import socket
import subprocess
import sys
import time
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster

import simulator
from market import InputError
from simulator.gym import PolicyAgent
from tests.reliability.files import assert_no_file_is_corrupt
from tests.support import (
    Listener,
    latentalpha,
    latentalpha_json,
    small_scenario,
    start_latentalpha,
    wait_until,
)

PLUG_INS = """
import os
from pathlib import Path
from agents import Agent
from speeds import SPEED

class Steady(Agent):
    def on_tick(self, tick, account):
        return SPEED

class Unlucky(Steady):
    def on_end(self, account):
        if not Path(os.environ["DIED"]).exists():
            Path(os.environ["DIED"]).touch()
            os._exit(9)

class Picky(Agent):
    def on_tick(self, tick, account):
        return self.give_up() if tick.base_price > 51 else SPEED

class Deadly(Picky):
    def give_up(self):
        os._exit(9)
"""
SHORT = ("--set", "steps=2000", "--paths", 120)


@pytest.fixture
def plug_ins(write, tmp_path, monkeypatch):
    monkeypatch.setenv("DIED", str(tmp_path / "died"))
    write("code/speeds.py", "SPEED = -5e4\n")
    return write("code/mine.py", PLUG_INS)


def numbers(summary):
    return summary["value"], list(summary["agents"].values())


def test_threads_change_no_digit():
    one, three = (simulator.compare(paths=1500, workers=workers) for workers in (1, 3))
    assert numbers(one.summary()) == numbers(three.summary())
    assert one.over_time().equals(three.over_time())


def test_processes_change_no_digit_even_if_one_is_lost(plug_ins, tmp_path):
    alone = latentalpha_json("compare", *SHORT, "--agent", f"{plug_ins}:Steady", "--workers", 1)
    assert numbers(
        latentalpha_json("compare", *SHORT, "--agent", f"{plug_ins}:Unlucky", "--workers", 2)
    ) == numbers(alone)
    assert (tmp_path / "died").exists()


def test_a_script_needs_no_main_guard(write):
    script = write(
        "script.py",
        "import simulator, agents\n"
        "class Mine(agents.Agent):\n    def on_tick(self, tick, account): return -5e4\n"
        "print(simulator.compare(paths=60, agents=[Mine()], workers=2).agents['Mine'].failed)\n",
    )
    assert (
        subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200).stdout == "0\n"
    )


def test_a_failure_on_one_path_comes_with_the_command_that_replays_it(plug_ins):
    result = latentalpha(
        "compare", *SHORT, "--seed", 5, "--agent", f"{plug_ins}:Picky", "--workers", 1, "--json", status=1
    )
    summary = json.loads(result.stdout)
    failure = summary["failures"][0]
    assert 0 < summary["agents"]["Picky"]["failed"] < 120
    assert failure["command"] in result.stderr
    replay = latentalpha_json(*shlex.split(failure["command"])[1:], status=1)
    assert replay["agents"]["Picky"]["failure"]["time"] == failure["time"]


def test_a_path_that_kills_every_worker_is_named(plug_ins):
    arguments = ("--set", "market.initial_price=52", "--paths", 1, "--agent", f"{plug_ins}:Deadly")
    message = latentalpha("compare", *arguments, status=1).stderr.splitlines()[-1]
    assert "dies each time it plays path 0" in message
    assert message.endswith("--path 0")


def test_after_a_kill_the_same_command_resumes_to_the_same_numbers(tmp_path):
    command, out = ("compare", "paper-ou", "--paths", 12_000), tmp_path / "out"
    process = start_latentalpha(*command, "--out", out)
    wait_until(lambda: len(list(out.glob("chunks/*.npz"))) > 3)
    time.sleep(random.Random(0).uniform(0, 0.1))
    process.kill()
    process.communicate()
    assert_no_file_is_corrupt(out)
    assert not (out / "summary.json").exists()
    damaged, *whole = sorted(out.glob("chunks/*.npz"))
    damaged.write_bytes(b"PK half")
    stamps = [chunk.stat().st_mtime_ns for chunk in whole]

    assert "different scenario" in latentalpha(*command, "--seed", 1, "--out", out, status=2).stderr
    assert numbers(latentalpha_json(*command, "--out", out)) == numbers(
        latentalpha_json(*command, "--out", tmp_path / "b")
    )
    assert (out / "paths.csv").read_bytes() == (tmp_path / "b" / "paths.csv").read_bytes()
    assert [chunk.stat().st_mtime_ns for chunk in whole] == stamps


def test_a_folder_is_refused_once_the_plug_in_has_changed(plug_ins, tmp_path):
    command = (
        "compare",
        "--paths",
        2,
        "--workers",
        1,
        "--agent",
        f"{plug_ins}:Steady",
        "--out",
        tmp_path / "out",
    )
    latentalpha(*command)
    plug_ins.with_name("speeds.py").write_text("SPEED = -6e4  # changed\n")
    assert "different plug-in code" in latentalpha(*command, status=2).stderr


def test_a_sweep_from_the_command_line_is_one_tidy_table(tmp_path):
    sweeps = ("--sweep", "objective.terminal_penalty=0.001,inf", "--sweep", "market.prior=[1,0],[0.5,0.5]")
    shown = latentalpha("compare", "paper-ou", "--paths", 10, *sweeps, "--out", tmp_path).stdout
    header, *rows = (tmp_path / "sweep.csv").read_text().splitlines()
    assert header.startswith("objective.terminal_penalty,market.prior,agent,cash,cash_stderr")
    assert len(rows) == 8
    assert "Across 4 points" in shown


def test_a_cluster_gets_the_plug_in_files_and_survives_a_lost_worker(plug_ins, tmp_path):
    alone = latentalpha_json("compare", *SHORT, "--agent", f"{plug_ins}:Steady", "--workers", 1)
    place = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path / "dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **place) as cluster, Client(cluster) as client:
        # The workers share this disk, so they are made to believe that they lack the files.
        client.run(
            exec,
            "from simulator.workers import serialised_job as job; job._is_here = lambda file: False",
            {},
        )
        address = cluster.scheduler_address
        shipped = latentalpha_json("compare", *SHORT, "--agent", f"{plug_ins}:Steady", "--scheduler", address)
        homes = client.run(eval, "__import__('sys').modules['speeds'].__file__", {})
        assert not any(str(plug_ins.parent) in home for home in homes.values())
        unlucky = latentalpha_json(
            "compare", *SHORT, "--agent", f"{plug_ins}:Unlucky", "--scheduler", address
        )
    assert (tmp_path / "died").exists()
    assert numbers(shipped) == numbers(unlucky) == numbers(alone)


def test_a_scheduler_that_is_not_there_is_refused():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "no scheduler answers" in latentalpha("compare", "--scheduler", address, status=2).stderr


def test_a_scheduler_of_another_version_is_refused_with_the_cure(tmp_path):
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=0, **place) as cluster:
        versions = cluster.scheduler.handlers["versions"]()
        versions["packages"]["distributed"] = "2021.1.0"
        cluster.scheduler.handlers["versions"] = lambda **_: versions
        message = latentalpha("compare", "--scheduler", cluster.scheduler_address, status=2).stderr
    assert "runs distributed 2021.1.0" in " ".join(message.split())
    assert "Traceback" not in message


def test_a_folder_is_refused_once_an_agent_objects_settings_have_changed(tmp_path):
    def closure(speed):
        return lambda time, price, inventory, belief: speed

    def policy(speed):
        return PolicyAgent(partial(lambda weights, observation: weights[0], np.array([speed])))

    for make in (closure, policy, Listener):
        options = {"paths": 2, "workers": 1, "engine": "event", "out": tmp_path / make.__name__}
        for _ in range(2):
            simulator.compare(small_scenario(), agents={"mine": make(-0.1)}, **options)
        with pytest.raises(InputError, match="different plug-in code"):
            simulator.compare(small_scenario(), agents={"mine": make(-0.2)}, **options)


def test_a_worker_that_dies_between_points_costs_only_time():
    def kill_workers(share):
        if share == 0.5:
            for child in psutil.Process().children():
                if "popen_loky" in " ".join(child.cmdline()):
                    child.kill()
            time.sleep(0.5)

    options = {"paths": 2, "agents": ["twap"], "engine": "event", "sweep": {"seed": [1, 2]}}
    disturbed = simulator.compare(small_scenario(), progress=kill_workers, **options)
    assert disturbed.to_frame().equals(simulator.compare(small_scenario(), workers=1, **options).to_frame())
