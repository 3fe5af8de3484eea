"""Helper processes under a launcher, and compiled kernels after a power cut."""

import os
import subprocess
import sys

import numba
import psutil
import pytest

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
