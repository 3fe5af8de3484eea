from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from simulator.options import CompareOptions


@flags.takes(
    CompareOptions,
    flags.Reading,
    "sweep",
    data="Files or folders to fit the market to, or the generated `sample`.",
    venue="A formula, a book, or a book that reacts, which is the default for an order or --flat.",
)
def compare(
    scenario: flags.Scenario = "liquidation",
    *,
    paths: Annotated[int, Option(metavar="N", help="How many paths.")] = 1000,
    engine: Annotated[str, Option(metavar="auto|compiled|event", help="What plays the paths.")] = "auto",
    verbose: flags.Verbose = False,
    **options: Any,
) -> Outcome:
    """Compare agents by Monte Carlo on common paths, of a scenario or of a market fitted to data."""
    import simulator
    from latentalpha.cli.display import progress
    from latentalpha.cli.views import outcome_of

    with progress("Comparing") as report:
        result = simulator.compare(scenario, paths=paths, engine=engine, **options, progress=report)
    return outcome_of(scenario, result, options.get("out"), verbose=verbose)
