"""python -m benchmarks [NAME ...]"""

import importlib
import platform
import sys

import structlog

from market.support.numerics.cores import cores

SUITES = (
    "book",
    "grid",
    "instruments",
    "backtest",
    "loop",
    "monte_carlo",
    "reactive",
    "em",
    "data",
    "order_tables",
    "live",
    "gym",
    "start_up",
)


def main() -> None:
    chosen = sys.argv[1:] or SUITES
    if unknown := set(chosen) - set(SUITES):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; choose from {', '.join(SUITES)}")
    # Scenarios' own warnings would break up the table.
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger("error"))
    print(f"Python {platform.python_version()}, {platform.machine()}, {cores()} cores\n")
    print("| Work | Ours | Against | Ratio | Must | Aim |\n|---|---|---|---|---|---|")
    for suite in chosen:
        for row in importlib.import_module(f"benchmarks.{suite}").measure():
            print(row, flush=True)


main()
