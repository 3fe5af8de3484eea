"""Which windows are traded, and which data each fit may see."""

from collections.abc import Sequence
from typing import NamedTuple

from market.calibration.estimates.history import same_hours_before
from market.calibration.estimates.scale import expected_volume
from market.data.continuous import trading_days
from market.data.options import Window
from market.data.sessions import trading_hours
from market.data.tick_data import TickData
from market.support.errors import InputError
from market.support.formatting import counted, duration
from simulator.running.windows import OrderWindow, windows_of
from simulator.scenario.derivation.timing import Timing, timing_of
from simulator.scenario.schema import BacktestSpec

_USUAL_LENGTH = 600.0  # seconds
_TRAINING_SHARE = 1 / 3


class Round(NamedTuple):
    """Windows that are traded by one fit, which has seen the data up to `until` and none after it."""

    until: int
    windows: list[OrderWindow]
    timing: Timing  # of the first


class Schedule(NamedTuple):
    train_days: int  # 0 if the first part of the first day was trained on
    hours: Sequence[Window]
    rounds: list[Round]


def schedule_of(data: TickData, spec: BacktestSpec, window: str | None, over: float | None) -> Schedule:
    """With one day, or no training days, the first third of the first day's windows is trained on."""
    days = trading_days(data)
    train_days = 0 if len(days) == 1 and spec.train_days <= 1 else spec.train_days
    if train_days >= len(days):
        cure = f"Give --train-days {len(days) - 1} or fewer." if len(days) > 1 else "Leave --train-days out."
        problem = f"has {counted(len(days), 'day')}, so --train-days {train_days} leaves none to trade"
        raise InputError(problem, cure, file=data.label)
    trained = [data.calendar[day - 1] for day in days[: train_days or 1]]
    hours = [Window.parse(window)] if window else trading_hours(data, trained)
    length = over or min(_USUAL_LENGTH, max(end - start for start, end in hours))
    windows = [each for day in days[train_days:] for each in windows_of(data, day, hours, length)]
    if not train_days:
        del windows[: max(round(_TRAINING_SHARE * sum(each.day == days[0] for each in windows)), 1)]
    if not windows:
        times = ", ".join(map(str, hours))
        problem = f"after the training, no day has {duration(length)} of data within {times}"
        raise InputError(problem, "Shorten --over, change --window, or give more data.", file=data.label)
    groups: dict[int, list[OrderWindow]] = {}
    for each in windows:
        groups.setdefault((days.index(each.day) - train_days) // (spec.refit_every or data.days), []).append(
            each
        )
    rounds = []
    for own in groups.values():
        first = own[0]
        until = (
            first.stretch.start
            if first.day == days[0]
            else min(data.calendar[first.day - 2].last, first.stretch.start)
        )
        timing = timing_of(first.day, str(first.clock), first.stretch.start, length, over, "the default")
        rounds.append(Round(until, own, timing))
    return Schedule(train_days, hours, rounds)


def usual_train_days(data: TickData) -> int:
    days = len(trading_days(data))
    return max(round(_TRAINING_SHARE * days), 1) if days > 1 else 0


def with_volumes(history: TickData, windows: Sequence[OrderWindow]) -> list[OrderWindow]:
    """Each with the volume that its own time of day had in the history."""
    curves: dict[Window, tuple[float, ...]] = {}
    for window in windows:
        if window.clock not in curves:
            curves[window.clock] = tuple(expected_volume(history, same_hours_before(history, window.stretch)))
    return [window._replace(expected_volume=curves[window.clock] or None) for window in windows]
