from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


def backtest(
    scenario: flags.Scenario = "liquidation",
    *,
    data: flags.Data = None,
    sell: flags.Sell = None,
    buy: flags.Buy = None,
    over: Annotated[
        str | None, Option(metavar="10min", help="The time of each order. Usually 10min.")
    ] = None,
    both_sides: Annotated[
        bool, Option("--both-sides", help="Work the opposite order in each window too.")
    ] = False,
    benchmark: flags.Benchmark = None,
    urgency: flags.Urgency = None,
    venue: flags.Venue = None,
    lot: flags.Lot = None,
    latency: flags.Latency = None,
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
    scheduler: flags.Scheduler = None,
    sweep: flags.Sweep = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
    reading: flags.Reading,
) -> Outcome:
    """Fit on past days, and trade the days after: an order in many windows, or a scenario each day."""
    import simulator
    from latentalpha.cli.display import progress

    with progress("Backtesting") as report:
        result: Any = simulator.backtest(
            scenario,
            data=data or None,
            sell=sell,
            buy=buy,
            over=over,
            both_sides=both_sides,
            benchmark=benchmark,
            urgency=urgency,
            venue=venue,
            lot=lot,
            latency=latency,
            regimes=regimes,
            train_days=train_days,
            refit_every=refit_every,
            window=window,
            interval=interval,
            emission=emission,
            model=model,
            agents=agent or (),
            overrides=flags.overrides(settings, reading),
            seed=seed,
            baseline=baseline,
            workers=workers,
            scheduler=scheduler,
            sweep=flags.sweep_values(sweep),
            out=out,
            overwrite=overwrite,
            progress=report,
        )
    if (summary := result.summary())["kind"] != "backtest":
        from latentalpha.cli.views.savings import savings_outcome

        return savings_outcome(summary, out)
    from latentalpha.cli.views.fit import show_backtest

    failed = any(found.failed for found in result.agents.values())
    return Outcome(summary, lambda: show_backtest(scenario, result, out), failed)
