"""`calibrate`: checks what was asked, before anything heavy is loaded."""

import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from msgspec import Struct

from market.data.options import ReadOptions, Window
from market.support.errors import InputError, check_choice, check_count, check_number
from market.support.files.output import ModelOutput, PathLike, files_among
from market.support.numerics.cores import check_workers

if TYPE_CHECKING:
    from market.calibration.result import Calibration

EmissionChoice: TypeAlias = Literal["auto", "jump", "diffusion"]
Criterion: TypeAlias = Literal["bic", "icl"]
Regimes: TypeAlias = int | str | Iterable[int]

MOST_FITTED_REGIMES = 12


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
    """From 3, "3", "1-6", "2,4" or a range."""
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


def calibrate(
    data: Any,
    regimes: Regimes = "1-3",
    *,
    window: str | None = None,
    interval: float | None = None,
    emission: EmissionChoice = "auto",
    criterion: Criterion = "bic",
    restarts: int = 4,
    iterations: int = 2000,
    seed: int = 0,
    workers: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
    **reading: Any,
) -> "Calibration":
    """Fit the model by EM with each number of `regimes`, as `latentalpha calibrate` does.

    `data` is anything that `read_ticks` takes or returns, and `reading` are its keywords.
    `interval` is in seconds. `out` names the model file, and lets a fit that was stopped go on.
    """
    options = FitOptions(
        regimes=regime_counts(regimes),
        interval=interval,
        emission=emission,
        criterion=criterion,
        restarts=restarts,
        iterations=iterations,
        seed=seed,
        workers=workers,
    )
    read_options = ReadOptions(**reading)
    if window is not None:
        Window.parse(window)
    output = None if out is None else ModelOutput(out, overwrite=overwrite, inputs=files_among(data))
    from market.calibration.running import calibrate_data
    from market.data.reading import load_ticks

    return calibrate_data(load_ticks(data, read_options), window, options, output, progress)
