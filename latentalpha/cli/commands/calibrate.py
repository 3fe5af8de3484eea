from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


def calibrate(
    files: flags.Files,
    *,
    regimes: flags.Regimes = "1-3",
    window: flags.Window = None,
    interval: flags.Interval = None,
    emission: flags.Emission = "auto",
    criterion: Annotated[str, Option(metavar="bic|icl", help="What selects the number of regimes.")] = "bic",
    restarts: Annotated[int, Option(metavar="N", help="Random starts, besides splits of the fit below.")] = 4,
    iterations: Annotated[int, Option(metavar="N", help="The most EM iterations for one start.")] = 2000,
    seed: flags.Seed = None,
    workers: flags.Workers = None,
    out: Annotated[str | None, Option(metavar="MODEL", help="Write the model file here.")] = None,
    overwrite: flags.Overwrite = False,
    reading: flags.Reading,
) -> Outcome:
    """Fit the model to recorded prices."""
    import market
    from latentalpha.cli.display import progress

    choices: dict[str, Any] = {"emission": emission, "criterion": criterion} | reading
    with progress("Fitting") as report:
        result = market.calibrate(
            files,
            regimes or "",
            window=window,
            interval=interval,
            restarts=restarts,
            iterations=iterations,
            seed=seed or 0,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=report,
            **choices,
        )
    from latentalpha.cli.views.fit import show_calibration

    if out is not None:
        from simulator.reports.saved import write_report

        write_report(out)
    return Outcome(result.summary(), lambda: show_calibration(result, out))
