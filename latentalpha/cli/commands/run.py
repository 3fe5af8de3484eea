from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


def run(
    scenario: flags.Scenario = "liquidation",
    *,
    agent: flags.AgentSpecs = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    path: flags.PathNumber = None,
    data: flags.Data = None,
    day: flags.Day = None,
    window: flags.Window = None,
    sell: flags.Sell = None,
    buy: flags.Buy = None,
    over: flags.Over = None,
    benchmark: flags.Benchmark = None,
    urgency: flags.Urgency = None,
    venue: flags.Venue = None,
    lot: flags.Lot = None,
    latency: flags.Latency = None,
    model: flags.Model = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
    reading: flags.Reading,
) -> Outcome:
    """Play one path, generated or replayed, or work an order on recorded data."""
    import simulator
    from latentalpha.cli.display import progress
    from latentalpha.cli.views.run import run_outcome

    with progress("Running") as report:
        result = simulator.run(
            scenario,
            agents=agent or (),
            overrides=flags.overrides(settings, reading),
            seed=seed,
            path=path,
            data=data or None,
            day=day,
            window=window,
            model=model,
            sell=sell,
            buy=buy,
            over=over,
            benchmark=benchmark,
            urgency=urgency,
            venue=venue,
            lot=lot,
            latency=latency,
            out=out,
            overwrite=overwrite,
            trace=False,
            progress=report,
        )
    return run_outcome(scenario, result, out)
