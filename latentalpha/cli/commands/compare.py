from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from simulator.options import ScenarioOptions


@flags.takes(ScenarioOptions, "seed baseline workers scheduler sweep out overwrite")
def compare(
    scenario: flags.Scenario = "liquidation",
    *,
    paths: Annotated[int, Option(metavar="N", help="How many paths.")] = 1000,
    engine: Annotated[str, Option(metavar="auto|compiled|event", help="What plays the paths.")] = "auto",
    verbose: flags.Verbose = False,
    **options: Any,
) -> Outcome:
    """Compare agents by Monte Carlo on common paths."""
    import simulator
    from latentalpha.cli.display import progress
    from latentalpha.cli.views import outcome_of

    with progress("Comparing") as report:
        result = simulator.compare(scenario, paths=paths, engine=engine, **options, progress=report)
    return outcome_of(scenario, result, options.get("out"), verbose=verbose)
