from typing import Any

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from simulator.options import RunOptions


@flags.takes(RunOptions, flags.Reading)
def run(
    scenario: flags.Scenario = "liquidation", *, verbose: flags.Verbose = False, **options: Any
) -> Outcome:
    """Play one path, generated or replayed, or work an order or trade for profit on recorded data."""
    import simulator
    from latentalpha.cli.display import progress
    from latentalpha.cli.views import outcome_of

    with progress("Running") as report:
        result = simulator.run(scenario, **options, trace=False, progress=report)
    return outcome_of(scenario, result, options.get("out"), verbose=verbose)
