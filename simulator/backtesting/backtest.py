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
    """Fit on the first `train_days` and trade the days after, as `latentalpha backtest` does.

    `refit_every` fits again after that many traded days, on all the days before. With `model` in
    place of `regimes`, nothing is fitted. The other arguments are those of `run` and `calibrate`.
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
