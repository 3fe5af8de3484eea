from typing import Annotated, Any

from typer import Option

from latentalpha.cli import flags
from latentalpha.cli.command import Outcome
from market.support.errors import InputError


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
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask cluster.")] = None,
    sweep: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="Try these values of a key. Repeat it for a grid.")
    ] = None,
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
            sweep=_grid(sweep or []),
            out=out,
            overwrite=overwrite,
            progress=report,
        )
    from latentalpha.cli.views.comparison import compare_outcome

    return compare_outcome(scenario, result, out)


def _grid(sweeps: list[str]) -> dict[str, list[Any]]:
    from simulator.scenario.overrides import parse_setting, parse_value

    grid = {}
    for key, text in (parse_setting(sweep, "--sweep") for sweep in sweeps):
        if key in grid:
            raise InputError(
                "is swept twice", "List all its values in one --sweep.", file="--sweep", place=key
            )
        values = parse_value(f"[{text}]")
        grid[key] = (
            values if isinstance(values, list) else [parse_value(word.strip()) for word in text.split(",")]
        )
    return grid
