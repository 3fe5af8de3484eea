from typing import Annotated

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome


def compare(
    scenario: flags.Scenario = "liquidation",
    *,
    paths: Annotated[int, Option(metavar="N", help="How many paths.")] = 1000,
    agent: flags.AgentSpecs = None,
    settings: flags.Settings = None,
    seed: flags.Seed = None,
    model: flags.Model = None,
    baseline: flags.Baseline = None,
    engine: Annotated[str, Option(metavar="auto|compiled|event", help="What plays the paths.")] = "auto",
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    sweep: flags.Sweep = None,
    out: flags.Out = None,
    overwrite: flags.Overwrite = False,
) -> Outcome:
    """Compare agents by Monte Carlo on common paths."""
    import simulator
    from latentalpha.cli.display import progress

    with progress("Comparing") as report:
        result = simulator.compare(
            scenario,
            paths=paths,
            agents=agent or (),
            overrides=flags.overrides(settings),
            seed=seed,
            model=model,
            baseline=baseline,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            sweep=flags.sweep_values(sweep),
            out=out,
            overwrite=overwrite,
            progress=report,
        )
    from latentalpha.cli.views.comparison import compare_outcome

    return compare_outcome(scenario, result, out)
