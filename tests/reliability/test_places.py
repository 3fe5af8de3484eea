"""Full disks, folders that cannot be written, and awkward names."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.generated_days import book_days
from tests.reliability.files import assert_no_file_is_corrupt, fill_disk
from tests.support import (
    COMMAND,
    ROOT,
    latentalpha,
    latentalpha_json,
)

PAIR = ("--flat", "--agent", "examples/pair.py:Pair")


def test_a_full_temporary_folder_gets_a_clear_message():
    script = "from market.spool import Spool; Spool(0).append(bytes(4_000_000), 1)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, preexec_fn=fill_disk
    )
    assert "set TMPDIR" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--set", "steps=40000"],
        ["run", "book", "--set", "steps=20000"],
        ["compare", "--paths", 600],
        ["plan", "quotes.csv", "--sell", 3000],
        ["backtest", "--data", "quotes.csv", "--sell", 3000, "--window", "10:00-10:10", "--workers", 1],
        ["backtest", "--data", "quotes.csv", "--orders", "table.csv", "--workers", 1],
        ["backtest", "--data", "sample", "--window", "10:00-10:10", *PAIR, "--workers", 1],
        ["run", "--data", "sample", *PAIR],
    ],
    ids=["run", "book", "compare", "plan", "order", "table", "profit", "pair"],
)
def test_a_full_disk_gets_a_clear_message_and_leaves_whole_files(command, tmp_path):
    book_days(3, 600).write_csv(tmp_path / "quotes.csv")
    (tmp_path / "table.csv").write_text("quantity,start,minutes\n-3000,2024-03-05 10:02:00,2\n")
    latentalpha(*command, cwd=tmp_path)

    out, room = ("order.toml", 500) if command[0] == "plan" else ("out", 3_000_000)
    message = latentalpha(
        *command, "--out", out, status=2, cwd=tmp_path, preexec_fn=lambda: fill_disk(room)
    ).stderr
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
        ["plan", "absent.csv", "--sell", 100],
        ["backtest", "--data", "absent.csv", "--sell", 100],
        ["backtest", "--data", "absent.csv", "--orders", "absent.csv"],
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


def test_a_built_wheel_runs_from_a_read_only_install_and_home(write, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    for path in (site, *site.rglob("*")):
        path.chmod(0o555)
    work.mkdir()
    humbly = []
    if os.geteuid() == 0:  # root writes anywhere, unless it gives up that privilege
        humbly = [shutil.which("setpriv") or pytest.skip("needs setpriv"), "--bounding-set=-dac_override"]
    plain = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    plug_in = write("where.py", "import agents\nfrom agents import Twap\nprint(agents.__file__)\n")
    arguments = ["run", "paper-ou", "--set", "agents=[]", "--agent", f"{plug_in}:Twap"]

    def run(out):
        command = [*humbly, COMMAND, *arguments, "--json", "--out", out]
        environment = plain | {"PYTHONPATH": str(site), "HOME": str(site)}
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)

    refused, done = run(site / "out"), run(work)
    assert (refused.returncode, done.returncode) == (2, 0), done.stderr
    assert "cannot be written (Permission denied)" in refused.stderr
    assert str(site / "agents") in done.stderr
    assert "set NUMBA_CACHE_DIR to keep them" in done.stderr
    assert json.loads(done.stdout)["agents"] == latentalpha_json(*arguments)["agents"]
    assert (work / "report.html").exists()
    script = "from market.support.plugins import or_example; print(or_example('examples/pair.py'))"
    found = subprocess.check_output(
        [sys.executable, "-c", script], cwd=work, env=plain | {"PYTHONPATH": str(site)}, text=True
    )
    assert found.strip() == str(site / "scenarios/examples/pair.py")
