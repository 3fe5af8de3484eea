import json
import os
import signal
import subprocess
import sys

import polars as pl
import pytest

from tests.support import REFERENCE, latentalpha, latentalpha_json, start_latentalpha, wait_until

PLUG_INS = """
from agents import Agent

class Chatty(Agent):
    def on_tick(self, tick, account):
        print("hello")

class Broken(Agent):
    def on_tick(self, tick, account):
        return self.missing if tick.time > 0.5 else -5
"""


def test_the_default_run_shows_what_learning_is_worth():
    shown = latentalpha("run").stdout
    assert all(
        word in shown for word in ("oracle", "latent-alpha", "no-learning", "twap", "regret", "is worth")
    )


def test_saved_results_repeat_byte_for_byte(tmp_path):
    first, second = tmp_path / "résumé one", tmp_path / "two"
    summary = latentalpha_json(
        "run", "hawkes", "--path", 3, "--set", "market.regimes.1.jump_rate=5", "--out", first
    )
    assert json.loads((first / "summary.json").read_text()) == summary
    assert latentalpha_json("run", first / "scenario.toml", "--out", second)["agents"] == summary["agents"]
    assert (first / "trace.csv").read_bytes() == (second / "trace.csv").read_bytes()
    trace = pl.read_csv(first / "trace.csv")
    assert trace.columns == [
        "agent",
        "time",
        "base_price",
        "price",
        "rate",
        "inventory",
        "cash",
        "belief_1",
        "belief_2",
    ]
    assert len(trace) == 4 * summary["ticks"]
    assert trace.filter(agent="oracle")[-1, "cash"] == summary["agents"]["oracle"]["cash"]


def test_a_saved_replay_repeats_from_anywhere(tmp_path):
    summary = latentalpha_json(
        "run", "scenario.toml", "--data", "ticks.csv", "--out", tmp_path, cwd=REFERENCE / "replay-jump"
    )
    assert latentalpha_json("run", tmp_path / "scenario.toml")["agents"] == summary["agents"]


def test_results_are_overwritten_only_on_request(write, tmp_path):
    old, notes = write("summary.json", "old"), write("notes.txt", "mine")
    assert "--overwrite" in latentalpha("run", "--out", tmp_path, status=2).stderr
    assert old.read_text() == "old"
    latentalpha("run", "--out", tmp_path, "--overwrite")
    assert (json.loads(old.read_text())["format"], notes.read_text()) == (1, "mine")


def test_a_failed_agent_gives_status_1_and_json_stays_clean(write, tmp_path):
    write("agents.py", PLUG_INS)
    write("market.py", "raise RuntimeError")
    done = latentalpha(
        "run",
        "--agent",
        "agents.py:Broken",
        "--agent",
        "agents:Chatty",
        "--json",
        "--log-json",
        cwd=tmp_path,
        status=1,
    )
    agents = json.loads(done.stdout)["agents"]
    assert [name for name, agent in agents.items() if agent["failure"]] == ["Broken"]
    (log,) = [json.loads(line) for line in done.stderr.splitlines() if '"error"' in line]
    assert log["agent"] == "Broken"
    assert "return self.missing" in log["traceback"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_a_readable_trace(tmp_path, number):
    out = tmp_path / "out"
    process = start_latentalpha("run", "--set", "steps=50000000", "--out", out)
    wait_until((out / "trace.csv").exists)
    process.send_signal(number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    summary = json.loads((out / "summary.json").read_text())
    assert (process.returncode, summary["interrupted"]) == (130, True)
    assert len(pl.read_csv(out / "trace.csv")) == 5 * summary["ticks"] > 0


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["--help"], 0),
        (["run", "--help"], 0),
        (["run", "--set", "steps=0"], 2),
        (["run", "--agent", "x.py:Y"], 2),
    ],
)
def test_help_and_refusals_load_no_heavy_library(arguments, status):
    done = latentalpha(*arguments, status=status, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "polars", "plotly"}
    assert "Traceback" not in done.stderr


def test_scenarios_can_be_listed_and_copied_but_not_over_a_file(tmp_path):
    assert len(latentalpha_json("scenarios")["scenarios"]) == 10
    latentalpha("scenarios", "crowd", "--out", "mine.toml", cwd=tmp_path)
    assert (tmp_path / "mine.toml").read_text() == latentalpha("scenarios", "crowd").stdout
    latentalpha("scenarios", "hawkes", "--out", "mine.toml", cwd=tmp_path, status=2)


def test_overwriting_never_takes_an_input_or_a_users_own_file(write, tmp_path):
    own = [
        write("ticks.csv", "time,price\n0,5\n1,6\n"),
        write("days.csv", "mine"),
        write("model.toml", "mine"),
    ]
    for _ in range(2):
        latentalpha("run", "intc", "--data", "ticks.csv", "--out", ".", "--overwrite", cwd=tmp_path)
    assert all(file.exists() for file in own)
    for arguments in (["scenario.toml"], ["intc", "--data", "trace.csv"]):
        assert (
            "is an input"
            in latentalpha("run", *arguments, "--out", tmp_path, "--overwrite", cwd=tmp_path, status=2).stderr
        )


def test_the_first_run_says_that_it_compiles_and_compiles_only_what_it_uses(write, tmp_path):
    spy = write(
        "spy.py",
        "from numba.core import event\n"
        "from agents import LatentAlpha\n"
        "class Spy(event.Listener):\n"
        "    def on_start(self, found):\n"
        "        function = found.data['dispatcher'].py_func\n"
        "        print('compiled', function.__module__, function.__name__)\n"
        "    def on_end(self, found): ...\n"
        "event.register('numba:compile', Spy())\n",
    )
    arguments = ("run", "paper-ou", "--agent", f"{spy}:LatentAlpha", "--json")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (latentalpha(*arguments, env=environment).stderr for _ in range(2))
    compiled = {word for line in first.splitlines() if line.startswith("compiled") for word in line.split()}
    assert first.count("Compiling kernels") == 1
    assert {"observe", "log_density", "advise", "fill"} <= compiled
    assert not {"switch", "_observe_samples", "_excite", "draw_paths", "match_to_tick"} & compiled
    assert not any(word.startswith(("market.calibration", "simulator.comparison")) for word in compiled)
    assert "ompil" not in second


def test_a_plug_ins_finaliser_runs_before_the_command_ends(write, tmp_path):
    write(
        "diary.py",
        "class Diary:\n"
        "    def on_tick(self, tick, account):\n"
        "        self.me = self\n"
        "    def __del__(self, open=open):\n"
        "        open('diary.txt', 'wb', 0).write(b'kept')\n",
    )
    latentalpha("run", "--agent", "diary.py:Diary", cwd=tmp_path, own_process=True)
    assert (tmp_path / "diary.txt").read_text() == "kept"


def test_a_process_that_a_plug_in_forks_collects_its_garbage(write, tmp_path):
    write(
        "forks.py",
        "import gc, os\n"
        "from agents import Twap\n"
        "if not os.fork():\n"
        "    os._exit(gc.isenabled())\n"
        "print('collects:', os.waitstatus_to_exitcode(os.wait()[1]))\n",
    )
    done = latentalpha("run", "--agent", "forks.py:Twap", cwd=tmp_path, own_process=True)
    assert "collects: 1" in done.stdout


def test_the_agents_can_be_imported_with_compiling_switched_off():
    command = [sys.executable, "-c", "from agents import Control, Filter, LatentAlpha, Twap"]
    assert subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).returncode == 0
