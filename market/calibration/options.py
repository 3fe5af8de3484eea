"""What a fit can be asked for, and the checks on it."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias, get_args

from msgspec import Struct

from market.support.errors import InputError, check_choice, check_count, check_number
from market.support.numerics.cores import check_workers

EmissionChoice: TypeAlias = Literal["auto", "jump", "diffusion", "volatility"]
Criterion: TypeAlias = Literal["bic", "icl"]
Regimes: TypeAlias = int | str | Iterable[int]

MOST_FITTED_REGIMES = 12
TESTED_SPAN = 10  # intervals over which a signal's forecast is given an R²


class FitOptions(Struct, frozen=True, kw_only=True):
    regimes: tuple[int, ...]
    interval: float | None = None
    emission: EmissionChoice = "auto"
    criterion: Criterion = "bic"
    restarts: int = 4
    iterations: int = 2000
    seed: int = 0
    workers: int | None = None

    def __post_init__(self) -> None:
        if self.interval is not None:
            check_number("--interval", self.interval, least=1e-6)
        check_choice("--emission", self.emission, get_args(EmissionChoice))
        check_choice("--criterion", self.criterion, get_args(Criterion))
        check_count("--restarts", self.restarts, 0, 10_000)
        check_count("--iterations", self.iterations, 1, 10**6)
        check_count("--seed", self.seed, 0, 2**63 - 1)
        check_workers(self.workers)


def regime_counts(regimes: Regimes) -> tuple[int, ...]:
    """Read 3, "3", "1-6", "2,4" or a range."""
    if isinstance(regimes, str):
        if not re.fullmatch(r"\d{1,4}(-\d{1,4})?(,\d{1,4}(-\d{1,4})?)*", regimes):
            raise InputError(
                f"cannot read '{regimes}'", "Give a number or a range: 3, or 1-6.", place="--regimes"
            )
        ranges = [[int(end) for end in part.split("-")] for part in regimes.split(",")]
        regimes = [count for ends in ranges for count in range(min(ends), max(ends) + 1)]
    counts = sorted(set(regimes)) if isinstance(regimes, Iterable) else [regimes]
    for count in counts or [0]:
        check_count("--regimes", count, 1, MOST_FITTED_REGIMES)
    return tuple(map(int, counts))
