"""`backtest`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from market.calibration.options import EmissionChoice, FitOptions, Regimes, regime_counts
from market.support.errors import InputError
from market.support.files.output import PathLike
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike, sets_spread
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Agents, data_settings, set_up

if TYPE_CHECKING:
    from simulator.backtesting.result import Backtest


def backtest(
    scenario: ScenarioLike = DEFAULT,
    *,
    data: Any = None,
    regimes: Regimes | None = None,
    train_days: int | None = None,
    refit_every: int | None = None,
    window: str | None = None,
    interval: float | None = None,
    emission: EmissionChoice | None = None,
    model: "ModelLike | None" = None,
    agents: Agents = (),
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    baseline: str | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> "Backtest":
    """Fit the model on the first days of the data and trade the rest, as `latentalpha backtest` does.

    Give `regimes` and `train_days` to fit a model, or `model` to fit nothing. The scenario's `[backtest]`
    table supplies what is left out. Each day is traded for one horizon. Quoted spreads are charged, unless
    `impact.half_spread` is set. docs/calibrating.md explains the verdict.

    Args:
        scenario: The name of a built-in scenario, the path of a TOML file, a mapping of the same keys, or a
            result's `scenario`. It gives the agents, the impact and the objective.
        data: The recorded days, as anything that `read_ticks` takes or returns. The default is the files of
            the scenario's `[data]` table.
        regimes: The numbers of regimes to try, as for `calibrate`. BIC selects among them.
        train_days: The number of days at the start that are not traded. The first model is fitted to them.
        refit_every: The number of traded days after which the model is fitted again, on all the days before.
            By default it is fitted once.
        window: The part of each day to fit on and trade in, such as "10:00-11:00".
        interval: The time between the prices that a fit samples, in seconds, as for `calibrate`.
        emission: The model of price moves: "jump", "diffusion" or "auto", as for `calibrate`.
        model: A model file or a `Calibration` to trade as it is. It cannot go with `regimes` or
            `refit_every`.
        agents: Agents to add to the scenario's own, in a list, or in a dictionary by name. Each is a built-in
            type such as "twap", text such as "file.py:Class", a class, an object or a plain function.
        overrides: New values for scenario keys, such as `{"market.volatility": 0.2}`. Positions in lists are
            counted from 1.
        seed: The seed of the fit's random starts. The default is the scenario's.
        baseline: The name of the agent that the others are measured against. The default is an order's
            benchmark, or `almgren-chriss` without an order. If that takes no part, it is the last agent.
        workers: The number of threads that fit. The default is one for each core.
        out: The folder to save the results and the report in, or None to save nothing. A backtest that was
            stopped resumes from it.
        overwrite: Whether to replace earlier results at `out`.
        progress: A function that is called with the fraction of the work done, from 0 to 1.

    Returns:
        A `Backtest`.

    Raises:
        InputError: The scenario, the data or an argument cannot be used, or `out` cannot be written.
    """
    if model is not None and (regimes is not None or refit_every is not None):
        raise InputError("--model leaves nothing to fit", "Drop it, or drop --regimes and --refit-every.")
    flags = {
        "regimes": None if regimes is None else regime_counts(regimes),
        "train_days": train_days,
        "refit_every": refit_every,
        "interval": interval,
        "emission": emission,
        "baseline": baseline,
    }
    settings = (
        {"seed": seed}
        | data_settings(data, None, window)
        | {f"backtest.{key}": value for key, value in flags.items()}
    )
    if regimes is not None and train_days is None:
        raise InputError("there are no days to fit on", "Give --regimes and --train-days, or --model.")
    setup = set_up(scenario, agents, overrides, model, settings)
    if setup.scenario.data is None or (data is None and not setup.scenario.data.files):
        raise InputError("there are no days to trade", "Give --data FILE.")
    spec = setup.scenario.backtest or BacktestSpec()
    if model is not None:
        spec = replace(spec, regimes=None, refit_every=None)
    elif not spec.regimes and (setup.scenario.backtest is None or any(flags.values())):
        raise InputError("there is no model to trade", "Give --regimes and --train-days, or --model.")
    options = None
    if spec.regimes:
        counts, seed = regime_counts(spec.regimes), setup.scenario.seed
        options = FitOptions(
            regimes=counts, interval=spec.interval, emission=spec.emission, seed=seed, workers=workers
        )
    setup = setup.changed(backtest=spec)
    setup.scenario.baseline(spec.baseline)  # refuses an unknown one
    folder = setup.output_folder(out, "backtest", overwrite=overwrite)
    from simulator.backtesting.walk_forward import walk_forward

    unset = not sets_spread(scenario, model, overrides or {})
    return walk_forward(setup, data, options, folder, progress or (lambda share: None), charge_quotes=unset)
