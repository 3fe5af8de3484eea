"""Whole commands, against importing the library that they cannot do without."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import COMMAND, Row, medians, seconds


def first_run_seconds() -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        return seconds(
            partial(subprocess.run, [COMMAND, "run"], env=environment, check=True, capture_output=True)
        )


def measure() -> Iterator[Row]:
    for package in (
        "market",
        "agents",
        "simulator",
        "latentalpha",
    ):  # as pip does, and has done for the libraries
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    commands = (
        [COMMAND, "--help"],
        [sys.executable, "-c", "import numpy"],
        [COMMAND, "run"],
        [sys.executable, "-c", "import numba"],
    )
    runs = [
        partial(seconds, partial(subprocess.run, words, check=True, capture_output=True))
        for words in commands
    ]
    helping, numpy, running, numba = medians(*runs, rounds=9)
    yield Row("`--help`, against `import numpy`", helping, numpy, "s", at_most=2, aim=1)
    yield Row("The default run, warm, against `import numba`", running, numba, "s", at_most=5, aim=3)
    first, warm = medians(first_run_seconds, runs[2])
    yield Row("A first run, which compiles, against a warm one", first, warm, "s", at_most=6, aim=2)
