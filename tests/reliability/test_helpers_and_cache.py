"""Helper processes under a launcher, and compiled kernels after a power cut."""

import os
import subprocess
import sys

import numba
import numpy as np
import psutil
import pytest

from market.support.numerics.jit import kernel
from tests.support import wait_until

HELPER = """
import os, sys, time
from simulator.orphans import follow_parent
follow_parent(int(sys.argv[1]))
time.sleep(1)
print(os.getpid(), flush=True)
time.sleep(60)
"""


def test_a_helper_under_a_launcher_lives_as_long_as_the_process_that_it_serves():
    launcher = ["sh", "-c", '"$@"; true', "launcher", sys.executable, "-c", HELPER]
    with (
        subprocess.Popen(["sleep", "60"]) as served,
        subprocess.Popen([*launcher, str(served.pid)], stdout=subprocess.PIPE) as launched,
    ):
        try:
            assert psutil.Process(int(launched.stdout.readline())).ppid() == launched.pid
        finally:
            served.kill()
        wait_until(lambda: launched.poll() is not None, 20)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_cache_files_are_compiled_again_and_replaced(tmp_path, suffix):
    def run():
        script = (
            "from market.support.numerics.jit import kernel\n"
            "from market.model.dynamics import decayed_span\n"
            "print(kernel(decayed_span)(0.0, 2.5))"
        )
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        assert done.stdout == "2.5\n", done.stderr
        return "Compiling" in done.stderr

    assert run()
    (file,) = tmp_path.glob(f"latentalpha/numba-{numba.__version__}-*/*/*.{suffix}")
    for damaged in (b"", bytes(100)):
        file.write_bytes(damaged)
        assert run()
    assert not run()


def run_script(script, folder, **keys):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, **keys)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def test_a_kernel_is_compiled_again_when_a_formula_or_a_constant_changes_in_another_file(tmp_path):
    header = "from market.support.numerics.jit import formula, kernel\n"
    (tmp_path / "outer.py").write_text(
        header + "from inner import twice\nfrom terms import STEP\n"
        "@kernel\ndef outer(x): return twice(x) + STEP\n"
    )
    results = []
    for factor, step in ((2, 1), (3, 1), (3, 5)):
        (tmp_path / "inner.py").write_text(header + f"@formula\ndef twice(x): return {factor} * x\n")
        (tmp_path / "terms.py").write_text(f"STEP = {step}\n")
        results.append(run_script("from outer import outer; print(outer(10.0))", tmp_path, cwd=tmp_path))
    assert results == [21, 31, 35]


def test_kernels_compile_the_public_way_if_numba_has_moved_its_internals(tmp_path):
    script = (
        "import numba.core.codegen as codegen\n"
        "del codegen.JITCodeLibrary\n"
        "from market.support.numerics.jit import kernel\n"
        "from market.ticks.prices import segment_at, value_at, np\n"
        "assert not hasattr(segment_at, 'dispatcher')\n"
        "print(kernel(value_at)(np.array([[0.0, 2.0], [1.0, 5.0]]), 0.5))"
    )
    assert run_script(script, tmp_path) == 2


@kernel
def _from_the_end(table, column):
    table[-1, column] += 10
    return table[-1, column], table[column, -1], table[-1][-2]


def test_a_kernel_may_index_from_the_end_by_a_constant():
    assert _from_the_end(np.arange(9.0).reshape(3, 3), 1) == (17, 5, 17)


def test_bounds_checking_finds_a_negative_index_though_the_unchecked_kernel_is_cached(tmp_path):
    (tmp_path / "reader.py").write_text(
        "from market.support.numerics.jit import formula, kernel\n"
        "@formula\ndef item(values, index): return values[index]\n"
        "@kernel\ndef before(values, index): return item(values, index - 1)\n"
    )
    script = "import numpy, reader; print(reader.before(numpy.arange(10.0)[5:], 0))"
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_BOUNDSCHECK"}

    def run(**settings):
        settings |= {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", script]
        return subprocess.run(
            command, env=environment | settings, cwd=tmp_path, capture_output=True, text=True
        )

    assert run().stdout == "4.0\n"  # the number that lies before the slice
    assert "IndexError: index is out of bounds" in run(NUMBA_BOUNDSCHECK="1").stderr
    assert "Compiling" not in run().stderr
