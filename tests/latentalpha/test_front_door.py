import subprocess
import sys

import pytest

import agents
import latentalpha
import market
import simulator
import simulator.gym

MINE = "from latentalpha import Twap\n\nclass Mine(Twap):\n    pass\n"


def python(*arguments, cwd):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True, timeout=200)


def test_it_gives_every_public_name():
    for package in (market, agents, simulator, simulator.gym):
        assert all(getattr(latentalpha, name) is getattr(package, name) for name in package.__all__)
    assert set(dir(latentalpha)) == {*market.__all__, *agents.__all__, *simulator.__all__}


def test_importing_it_loads_nothing_heavy(tmp_path):
    code = "import sys, latentalpha; latentalpha.run; print({'numpy', 'numba', 'polars'} & set(sys.modules))"
    assert python("-c", code, cwd=tmp_path).stdout == "set()\n"


def test_python_m_runs_the_command_beside_a_users_own_agents_and_market(write, tmp_path):
    write("agents.py", MINE)
    write("market.py", "raise RuntimeError")
    done = python("-m", "latentalpha", "run", "--set", "steps=10", "--agent", "agents.py:Mine", cwd=tmp_path)
    assert (done.returncode, "Mine" in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize(
    ("own", "script"),
    [
        ("market.py", "import latentalpha; latentalpha.run"),
        ("market.py", "import simulator"),
        ("market.py", "import agents"),
        ("agents.py", "import simulator"),
        ("agents.py", "from agents import Mine"),
        ("simulator/__init__.py", "import latentalpha.gym"),
    ],
)
def test_a_users_file_that_hides_a_package_is_named_with_the_cure(write, tmp_path, own, script):
    write(own, MINE)
    message = python(write("script.py", script), cwd=tmp_path).stderr.splitlines()[-1]
    assert f"{tmp_path / own.removesuffix('/__init__.py')} hides" in message
    assert "Rename it" in message
