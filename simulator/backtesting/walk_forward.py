"""Walks forward through the days. A model is only ever shown the days before the one it trades."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.calibration.estimates.impact import estimate_impact
from market.calibration.fitting.fit import posterior
from market.calibration.fitting.selection import Selection, select
from market.calibration.options import FitOptions
from market.calibration.samples import (
    SampledDay,
    Samples,
    closed_market_warnings,
    left_out_warnings,
    natural_interval,
    sample_days,
)
from market.data.tick_data import TickData
from market.model.definition import MarketModel
from market.support.errors import InputError, located
from market.support.files.output import OutputFolder
from market.support.log import logged
from market.support.numerics.jit import stopwatch
from simulator.backtesting.checkpoints import SavedDays
from simulator.backtesting.result import Backtest, TradedDay, statistics_over_days
from simulator.blocking import wait_for
from simulator.engine.agent_result import agent_result, outcome_warnings
from simulator.engine.markets import read_data, replayed
from simulator.engine.regret import REPLAYED
from simulator.engine.sessions import open_session
from simulator.engine.slot import log_failure
from simulator.reports.saved import save_result
from simulator.running.agent_warnings import agent_warnings
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import grouped_warnings, scenario_warnings
from simulator.statistics import estimate


def walk_forward(
    setup: Setup,
    source: Any,
    fitting: FitOptions | None,
    folder: OutputFolder | None,
    progress: Callable[[float], None],
    *,
    charge_quotes: bool,
) -> Backtest:
    """Without `fitting`, the scenario's own model is traded."""
    plan = setup.scenario.backtest or BacktestSpec()
    data, baseline = read_data(setup, source, depth=True), setup.scenario.baseline(plan.baseline)
    if fitting and data.signals:
        cure = "State an order with --sell or --buy, or give a --model from `calibrate --signal`."
        raise InputError("a backtest of whole days does not refit signals", cure, place="--signal")
    if charge_quotes and data.has_quotes:
        setup = setup.changed(impact=replace(setup.scenario.impact, half_spread="quoted"))
    interval = float((fitting and fitting.interval) or natural_interval(data))
    days = sample_days(data, setup.scenario.data.window if setup.scenario.data else None, interval)
    _check_days(data, len(days), plan.train_days)
    if fitting:  # refuses an interval that the clock cannot sample, before any work
        _believing(setup, MarketModel(sample_interval=interval))

    warnings = [
        *setup.warnings,
        *data.warnings,
        *left_out_warnings(data, len(days)),
        *(closed_market_warnings(data, days) if fitting else ()),
        *scenario_warnings(setup.scenario).values(),
    ]
    saved = SavedDays(folder, setup, data) if folder else None
    traded: list[TradedDay] = []
    firsts = range(plan.train_days, len(days), plan.refit_every or len(days))

    def report(share: float) -> None:
        """Of the present round, half of which is fitting."""
        progress((firsts.index(first) + share) / len(firsts))

    with stopwatch() as elapsed:
        for first in firsts:
            coming = days[first : first + firsts.step]
            gains: Sequence[float | None] = [None] * len(coming)
            if fitting:
                with located(data.label):
                    selection = select(
                        Samples(days[:first], interval), fitting, folder, lambda done: report(done / 2)
                    )
                setup, gains = (
                    _believing(setup, selection.best.model),
                    _held_out(selection, Samples(coming, interval)),
                )
                warnings += selection.warnings
            for count, (day, gain) in enumerate(zip(coming, gains, strict=True), 1):
                known = saved.load(day.number) if saved else None
                traded.append(known or _trade(setup, data, day, first if fitting else None, gain))
                if saved:
                    saved.add(traded[-1], setup.scenario, is_new=not known)
                report((1 + count / len(coming)) / 2)
        seconds = elapsed()

    _log_failures(traded)
    result = Backtest(
        scenario=setup.scenario,
        source=data.label,
        days=len(traded),
        train_days=plan.train_days,
        seconds=seconds,
        baseline=baseline,
        agents=statistics_over_days(traded, setup.scenario.objective.inventory, baseline),
        held_out_gain=estimate(np.array([day.held_out_gain for day in traded])) if fitting else None,
        impact=estimate_impact(data, days[: plan.train_days]) if plan.train_days else {},
        warnings=logged(
            list(dict.fromkeys(warnings))
            + grouped_warnings((f"day {day.day}", day.warnings) for day in traded)
        ),
        _days=traded,
    )
    if folder and saved:
        saved.publish(setup.scenario)
        save_result(result, folder)
        folder.drop_checkpoints()
    return result


def _log_failures(days: Sequence[TradedDay]) -> None:
    """Each agent's first."""
    firsts = {
        name: (day.day, agent.failure)
        for day in days[::-1]
        for name, agent in day.agents.items()
        if agent.failure
    }
    for name, (day, failure) in firsts.items():
        log_failure(name, failure, f"on day {day} ")


def _check_days(data: TickData, days: int, train_days: int) -> None:
    if train_days >= days:
        cure = f"Give --train-days {days - 1} or fewer." if days > 1 else "Give two days of data or more."
        problem = (
            f"has {days} usable day{'s' * (days > 1)}, so --train-days {train_days} leaves none to trade"
        )
        raise InputError(problem, cure, file=data.label)


def _believing(setup: Setup, model: MarketModel) -> Setup:
    with located(setup.label):
        return setup.changed(market=model.converted("second", setup.scenario.time_unit))


def _held_out(selection: Selection, samples: Samples) -> Sequence[float]:
    """For each coming day, its log-likelihood under the fit less that under the fit with one regime."""
    emission = type(selection.emission)(samples)
    chosen, single = (
        posterior(emission, fit._hmm).log_likelihoods for fit in (selection.best, selection.fits[0])
    )
    return list(map(float, chosen - single))


def _trade(
    setup: Setup, data: TickData, day: SampledDay, fitted_on: int | None, gain: float | None
) -> TradedDay:
    with located(setup.label):
        market = replayed(setup, data, day.number)
    session = open_session(market.complete(setup).with_fresh_agents())
    wait_for(session.play_from(market.first_price, market.ticks))
    agents = {slot.name: agent_result(session, slot, None, REPLAYED) for slot in session.slots}
    return TradedDay(
        day=day.number,
        date=str(data.calendar[day.number - 1].date) if data.timezone else None,
        first_price=market.first_price,
        fitted_on=fitted_on,
        held_out_gain=gain,
        agents=agents,
        warnings=market.warnings
        | outcome_warnings(setup.scenario, session)
        | agent_warnings(setup.scenario, agents, has_trades=market.has_trades),
    )
