"""Timing, peers in environments of their own, and the rows of the table."""

import json
import os
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

ROUNDS = 5
COMMAND = str(Path(sys.executable).with_name("latentalpha"))
PEERS = {
    "hftbacktest": "hftbacktest==2.4.*",
    "nautilus_trader": "nautilus_trader==1.221.*",
    "backtrader": "backtrader==1.9.*",
    "hmmlearn": "hmmlearn==0.3.*",
}


class Row(NamedTuple):
    work: str
    ours: float
    theirs: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    aim: float | None = None

    def __str__(self) -> str:
        ours, theirs = (f"{float(f'{value:.3g}'):,.10g} {self.unit}" for value in (self.ours, self.theirs))
        verdicts = (self._verdict(target) for target in (self.at_least or self.at_most, self.aim))
        return f"| {self.work} | {ours} | {theirs} | {self.ours / self.theirs:.3g} | {' | '.join(verdicts)} |"

    def _verdict(self, target: float | None) -> str:
        if target is None:
            return ""
        ratio = self.ours / self.theirs
        sign, met = ("≥", ratio >= target) if self.at_least else ("≤", ratio <= target)
        return f"{sign} {target:g}, {'met' if met else 'MISSED'}"


def medians(*measures: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """The measures take turns, so that a slow spell of the machine falls on all alike."""
    results = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def normal_draws_a_second() -> float:
    random, out = np.random.default_rng(0), np.empty(100_000)
    return 200 * len(out) / seconds(lambda: [random.standard_normal(out=out) for _ in range(200)])


def real_data() -> Path | None:
    if folder := os.environ.get("LATENTALPHA_DATA"):
        return Path(folder)
    print(
        "Set LATENTALPHA_DATA to the folder of real market data for the rows that need it.", file=sys.stderr
    )
    return None


def peer(name: str, *arguments: object) -> Any:
    """The number or the list that a peer's script prints last. The peer is installed on first use."""
    home = Path(os.environ.get("LATENTALPHA_PEERS", ".peers"), name)
    python = home / "bin" / "python"
    if not python.exists():
        venv.create(home, with_pip=True)
    if not any(home.glob(f"lib/*/site-packages/{name}")):
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", PEERS[name]], check=True, stdout=sys.stderr
        )
    script = Path(__file__).parent / "peers" / f"with_{name}.py"
    done = subprocess.run(
        [python, script, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True, timeout=300
    )
    return json.loads(done.stdout.splitlines()[-1])


def peak_megabytes(*arguments: object) -> float:
    """Of a `latentalpha` command. A small go-between starts it, since a child inherits its parent's peak."""
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.check_output([sys.executable, "-c", script, COMMAND, *map(str, arguments)])
    return int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
