from typing import Annotated

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


def backtest(
    scenario: flags.Scenario = "liquidation",
    *,
    data: flags.Data = None,
    regimes: flags.Regimes = None,
    train_days: Annotated[
        int | None, Option(metavar="N", help="Fit on this many days, and trade the rest.")
    ] = None,
    refit_every: Annotated[
        int | None, Option(metavar="N", help="Fit again after this many traded days.")
    ] = None,
    window: flags.Window = None,
    interval: flags.Interval = None,
    emission: flags.Emission = None,
    model: flags.Model = None,
    agent: flags.AgentSpecs = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    baseline: flags.Baseline = None,
    workers: flags.Workers = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
    reading: flags.Reading,
) -> Outcome:
    """Fit on past days, and trade the days after."""
    import simulator
    from latentalpha.cli.display import progress

    with progress("Backtesting") as report:
        result = simulator.backtest(
            scenario,
            data=data or None,
            regimes=regimes,
            train_days=train_days,
            refit_every=refit_every,
            window=window,
            interval=interval,
            emission=emission,  # type: ignore[arg-type]
            model=model,
            agents=agent or (),
            overrides=flags.overrides(settings, reading),
            seed=seed,
            baseline=baseline,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=report,
        )
    from latentalpha.cli.views.fit import show_backtest

    failed = any(found.failed for found in result.agents.values())
    return Outcome(result.summary(), lambda: show_backtest(scenario, result, out), failed)
