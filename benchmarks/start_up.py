"""Whole commands, against importing the library that they cannot do without."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import COMMAND, Row, medians, seconds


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
    runs = (
        partial(seconds, partial(subprocess.run, words, check=True, capture_output=True))
        for words in commands
    )
    helping, numpy, running, numba = medians(*runs, rounds=9)
    yield Row("`--help`, against `import numpy`", helping, numpy, "s", at_most=2, aim=1)
    yield Row("The default run, warm, against `import numba`", running, numba, "s", at_most=5, aim=3)
