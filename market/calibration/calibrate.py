"""`calibrate`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from market.calibration.options import Criterion, EmissionChoice, FitOptions, Regimes, regime_counts
from market.data.options import ReadOptions, Window, signal_files
from market.data.sources import paths_in
from market.support.files.output import ModelOutput, PathLike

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
    """Fit the model to recorded prices by expectation-maximisation (EM), as `latentalpha calibrate` does.

    docs/calibrating.md describes the method.

    Args:
        data: The prices, as anything that `read_ticks` takes or returns.
        regimes: The numbers of regimes to try, each from 1 to 12, such as 3, "1-6", "2,4" or a range.
        window: The part of each day to use, such as "10:00-11:00". By default all of it is used.
        interval: The time between sampled prices, in seconds. The default is 1, or the spacing of coarser
            bars.
        emission: The model of price moves: "jump", "diffusion", "volatility" (a diffusion with a volatility
            for each regime) or "auto". "auto" picks the diffusion if the price moves in more than half of the
            intervals. With signals, a diffusion always has a volatility for each regime.
        criterion: The criterion that selects the number of regimes: "bic" or "icl".
        restarts: The number of random starts for each number of regimes above one. They are tried as well as
            starts made from the fit with one regime fewer.
        iterations: The most iterations of EM from any one start.
        seed: The seed of the random starts.
        workers: The number of threads. The default is one for each core.
        out: The model file to write, or None to write nothing. The report goes in a folder beside it, and a
            fit that was stopped resumes from there.
        overwrite: Whether to replace earlier results at `out`.
        progress: A function that is called with the fraction of the work done, from 0 to 1.
        **reading: The keywords of `read_ticks`, such as `timezone` and `signals`.

    Returns:
        A `Calibration`.

    Raises:
        InputError: The data or an argument cannot be used, or `out` cannot be written.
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
    inputs = [*paths_in(data), *signal_files(read_options.signals)]
    output = None if out is None else ModelOutput(out, overwrite=overwrite, inputs=inputs)
    from market.calibration.running import calibrate_data
    from market.data.reading import load_ticks

    return calibrate_data(load_ticks(data, read_options), window, options, output, progress)
