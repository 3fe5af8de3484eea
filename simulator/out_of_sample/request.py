"""`backtest`: checks what was asked, before anything heavy is loaded."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from market.calibration.request import EmissionChoice, FitOptions, Regimes, regime_counts
from market.errors import InputError, check_count
from market.output import OutputFolder, PathLike
from simulator.lineup import Agents, data_settings, line_up
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike, sets_spread

if TYPE_CHECKING:
    from simulator.out_of_sample.result import Backtest

_MOST_DAYS = 10**6


def backtest(
    scenario: ScenarioLike = DEFAULT,
    *,
    data: Any,
    regimes: Regimes | None = None,
    train_days: int | None = None,
    refit_every: int | None = None,
    window: str | None = None,
    interval: float | None = None,
    emission: EmissionChoice = "auto",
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
    _check_plan(regimes, train_days, refit_every, has_model=model is not None)
    lineup = line_up(scenario, agents, overrides, model, {"seed": seed} | data_settings(data, None, window))
    options = None
    if regimes is not None:
        counts, seed = regime_counts(regimes), lineup.scenario.seed
        options = FitOptions(regimes=counts, interval=interval, emission=emission, seed=seed, workers=workers)
    baseline = lineup.scenario.baseline(baseline)
    folder = None if out is None else OutputFolder(out, overwrite=overwrite)
    from simulator.out_of_sample.walk import Plan, walk_forward

    plan = Plan(options, train_days or 0, refit_every, baseline, not sets_spread(scenario, overrides or {}))
    return walk_forward(lineup, data, plan, folder, progress or (lambda share: None))


def _check_plan(
    regimes: Regimes | None, train_days: int | None, refit_every: int | None, *, has_model: bool
) -> None:
    if has_model and (regimes is not None or refit_every is not None):
        raise InputError("--model leaves nothing to fit", "Drop it, or drop --regimes and --refit-every.")
    if not has_model and (regimes is None or train_days is None):
        raise InputError("there is no model to trade", "Give --regimes and --train-days, or --model.")
    if train_days is not None:
        check_count("--train-days", train_days, 0 if has_model else 1, _MOST_DAYS)
    if refit_every is not None:
        check_count("--refit-every", refit_every, 1, _MOST_DAYS)
