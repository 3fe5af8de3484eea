from typing import Any

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


@flags.takes(
    "data ORDER both_sides regimes train_days refit_every window interval emission model agent set seed "
    "baseline workers scheduler sweep out overwrite READING",
    over="The time of each order. Usually 10min.",
)
def backtest(scenario: flags.Scenario = "liquidation", **options: Any) -> Outcome:
    """Fit on past days, and trade the days after: an order in many windows, or a scenario each day."""
    import simulator
    from latentalpha.cli.display import progress

    with progress("Backtesting") as report:
        result: Any = simulator.backtest(scenario, **options, progress=report)
    out = options.get("out")
    if (summary := result.summary())["kind"] != "backtest":
        from latentalpha.cli.views.savings import savings_outcome

        return savings_outcome(summary, out)
    from latentalpha.cli.views.fit import show_backtest

    failed = any(found.failed for found in result.agents.values())
    return Outcome(summary, lambda: show_backtest(scenario, result, out), failed)
