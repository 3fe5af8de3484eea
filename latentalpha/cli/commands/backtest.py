from typing import Any

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from simulator.options import BacktestOptions


@flags.takes(
    BacktestOptions,
    "sweep",
    flags.Reading,
    over="The time of each order, usually 10min; or with --flat, usually the session.",
)
def backtest(
    scenario: flags.Scenario = "liquidation", *, verbose: flags.Verbose = False, **options: Any
) -> Outcome:
    """Fit on past days, and trade the days after: an order, your own strategy, or a scenario."""
    import simulator
    from latentalpha.cli.display import progress
    from latentalpha.cli.views import outcome_of

    with progress("Backtesting") as report:
        result = simulator.backtest(scenario, **options, progress=report)
    return outcome_of(scenario, result, options.get("out"), verbose=verbose)
