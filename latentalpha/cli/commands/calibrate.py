from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


@flags.takes(
    "regimes window interval emission seed workers overwrite",
    flags.Reading,
    seed="The seed of the random starts.",
    regimes="How many regimes, or a range to choose from. Usually 1-3.",
)
def calibrate(
    files: flags.Files,
    *,
    criterion: Annotated[str, Option(metavar="bic|icl", help="What selects the number of regimes.")] = "bic",
    restarts: Annotated[int, Option(metavar="N", help="Random starts, besides splits of the fit below.")] = 4,
    iterations: Annotated[int, Option(metavar="N", help="The most EM iterations for one start.")] = 2000,
    out: Annotated[str | None, Option(metavar="MODEL", help="Write the model file here.")] = None,
    verbose: flags.Verbose = False,
    **options: Any,
) -> Outcome:
    """Fit the model to recorded prices."""
    import market
    from latentalpha.cli.display import progress
    from latentalpha.cli.views import outcome_of

    options |= {"criterion": criterion, "restarts": restarts, "iterations": iterations}
    with progress("Fitting") as report:
        result = market.calibrate(files, **options, out=out, progress=report)
    if out is not None:
        from simulator.reports.saved import write_report

        write_report(out)
    return outcome_of("", result, out, verbose=verbose)
