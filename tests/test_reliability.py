"""Kills, full disks, hostile folders and fuzzed input: results stay whole, and refusals stay clear."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simulator
from market import InputError, read_ticks
from market.data.survey import survey
from simulator.scenario.loading import load_scenario
from simulator.scenario.schema import most_jumps
from tests.generated_days import JUMPY, generated_days
from tests.market.data.test_layouts import LAYOUTS, TABLES
from tests.support import FULL_MODEL, latentalpha, latentalpha_json, start_latentalpha, wait_until

READERS = {
    ".json": lambda file: json.loads(file.read_text()),
    ".toml": lambda file: tomllib.loads(file.read_text())["market"],
    ".npz": lambda file: dict(np.load(file)),
    ".csv": lambda file: pl.read_csv(file, raise_if_empty=False, infer_schema_length=None),
    ".html": lambda file: file.read_text().index("</html>"),
}


def assert_no_file_is_corrupt(folder):
    for file in folder.rglob("[!.]*.*"):
        READERS[file.suffix](file)


@pytest.fixture
def days(tmp_path):
    generated_days(JUMPY, 6).write_csv(tmp_path / "days.csv")
    return tmp_path / "days.csv"


@pytest.mark.parametrize("command", ["run", "compare", "calibrate", "backtest"])
def test_a_kill_at_a_random_moment_corrupts_nothing(command, days, tmp_path):
    arguments = {
        "run": ["--set", "steps=40000"],
        "compare": ["--paths", 3000],
        "calibrate": [days, "--regimes", 2],
        "backtest": ["--data", days, "--regimes", 2, "--train-days", 3],
    }[command]
    moments = random.Random(command)
    for attempt in range(2):
        out = tmp_path / f"out{attempt}"
        process = start_latentalpha(command, *arguments, "--out", out)
        wait_until(out.exists)
        time.sleep(moments.uniform(0, 0.6))
        process.kill()
        process.communicate()
        assert_no_file_is_corrupt(out)


def fill_disk():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))


def test_a_full_temporary_folder_gets_a_clear_message():
    script = "from market.spool import Spool; Spool(0).append(bytes(4_000_000), 1)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, preexec_fn=fill_disk
    )
    assert "set TMPDIR" in done.stderr


@pytest.mark.parametrize("command", [["run", "--set", "steps=40000"], ["compare", "--paths", 600]])
def test_a_full_disk_gets_a_clear_message_and_leaves_whole_files(command, tmp_path):
    latentalpha(*command)

    message = latentalpha(*command, "--out", tmp_path, status=2, preexec_fn=fill_disk).stderr
    assert "cannot be written" in message
    assert "Traceback" not in message
    assert_no_file_is_corrupt(tmp_path)
    assert not list(tmp_path.rglob("*.draft"))


@pytest.mark.parametrize(
    "command",
    [
        ["run"],
        ["compare"],
        ["live"],
        ["calibrate", "absent.csv"],
        ["backtest", "--data", "absent.csv", "--regimes", 1, "--train-days", 1],
    ],
    ids=lambda command: command[0],
)
def test_an_unwritable_folder_is_found_before_the_work(command, write):
    blocked = write("a file", "") / "out"
    done = latentalpha(
        *command, "--out", blocked, status=2, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    )
    assert "cannot be written" in done.stderr.splitlines()[-1]
    assert " numba\n" not in done.stderr


def test_it_runs_where_kernels_cannot_be_cached(write):
    blocked = str(write("a file", "") / "cache")
    arguments = ("run", "paper-ou", "--set", 'agents=[{type="twap"}]')
    done = latentalpha(
        *arguments, "--json", env=os.environ | {"XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    )
    assert "Compiling" in done.stderr
    assert json.loads(done.stdout)["agents"] == latentalpha_json(*arguments)["agents"]


def test_spaces_and_accents_in_every_path_under_spawn(write, days):
    folder = write(
        "mes données (é)/stratégie.py",
        "def lent(time, price, inventory, belief):\n    return float(str(-1))\n",
    ).parent
    script = write(
        "mes données (é)/go.py",
        "import multiprocessing, simulator\n"
        "multiprocessing.set_start_method('spawn')\n"
        "print(simulator.compare(paths=40, agents=['stratégie.py:lent'], workers=2,"
        " out='résultats 1').paths)\n",
    )
    assert (
        subprocess.run(
            [sys.executable, script], cwd=folder, capture_output=True, text=True, timeout=200
        ).stdout
        == "40\n"
    )
    assert (
        "lent"
        in latentalpha_json(
            "run",
            folder / "résultats 1" / "scenario.toml",
            "--set",
            "agents.oracle.type=twap",
            "--data",
            days.rename(folder / "jour n°1.csv"),
        )["agents"]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "--set", "steps=1000000000000"],
        ["run", "hawkes", "--set", "market.regimes.1.jump_rate=1e13"],
        ["run", "--set", "market.regimes=[" + "{}," * 5000 + "]"],
        ["run", "--set", "agents=[" + ",".join(f'{{type="twap",name="a{n}"}}' for n in range(1001)) + "]"],
        ["run", "huge.toml"],
        ["compare", "--paths", 10**12],
        ["compare", "--workers", 10**6],
        [
            "compare",
            *(f"--sweep=market.{key}=" + "1," * 300 for key in ("volatility", "jump_size", "initial_price")),
        ],
        ["calibrate", "huge.toml", "--regimes", "1-9999"],
        ["inspect", "huge.toml"],
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[:40],
)
def test_every_stated_limit_is_refused_under_a_cap_on_memory(arguments, tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.write(b"x" * 4096)
        file.truncate(20 * 2**30)  # sparse, so it takes no room
    cap = (2 * 2**30,) * 2
    done = latentalpha(
        *arguments, status=2, cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, cap)
    )
    assert "limit" in done.stderr


SCRAPS = [
    b"",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"9" * 25,
    b'"',
    b",",
    b"\n",
    b"[",
    b"]",
    b"=",
    b".",
    b"\xff",
    b"\0",
    b"true",
    b":",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 8), st.sampled_from(SCRAPS)), min_size=1, max_size=4
)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["type", "name", "model", "level"]), inner)
    ),
    max_leaves=5,
)
KEYS = """
    horizon steps seed time_unit data data.files market market.regimes market.regimes.1 market.prior
    market.generator market.regime_path market.custom market.volatility market.jump_size market.initial_price
    market.excitation_decay market.sample_interval market.regimes.2.level market.regimes.2.reversion
    impact impact.temporary objective.running_penalty objective.terminal_penalty objective.inventory
    agents agents.1 agents.1.type agents.1.model agents.1.model.prior agents.1.params agents.1.latency
"""


def mangled(content, edits):
    for place, length, scrap in edits:
        place %= len(content) + 1
        content = content[:place] + scrap + content[place + length :]
    return content


def read_or_refuse(read, content):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input").write_bytes(content)
        try:
            read(Path(folder, "input"))
        except InputError as error:
            assert error.file
            assert error.cure


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(EDITS)
def test_a_mangled_scenario_is_read_or_refused(edits):
    read_or_refuse(load_scenario, mangled(FULL_MODEL.read_bytes(), edits))


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(st.sampled_from(KEYS.split()), VALUES)
def test_any_value_for_any_key_runs_or_is_refused(key, value):
    with suppress(InputError):
        scenario = load_scenario(FULL_MODEL, overrides={"steps": 20, key: value})
        if (
            scenario.steps < 1000
            and most_jumps(scenario.market, scenario.horizon) < 1e4
            and scenario.horizon < 1e3
        ):
            result = simulator.run(scenario, trace=False)
            assert all(agent.failure or np.isfinite(agent.objective) for agent in result.agents.values())


@settings(max_examples=int(os.environ.get("LATENTALPHA_FUZZ", 300)))
@given(st.sampled_from([*LAYOUTS.values(), *TABLES]), EDITS)
def test_mangled_data_is_read_or_refused(text, edits):
    def read(file):
        assert survey(data := read_ticks(file)).rows > 0
        assert data.to_frame()["price"].is_finite().all()

    read_or_refuse(read, mangled(text.encode(), edits))
