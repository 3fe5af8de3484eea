"""`calibrate`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from market.calibration.options import Criterion, EmissionChoice, FitOptions, Regimes, regime_counts
from market.data.options import ReadOptions, Window
from market.support.files.output import ModelOutput, PathLike, files_among

if TYPE_CHECKING:
    from market.calibration.result import Calibration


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
