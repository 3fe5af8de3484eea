"""Which windows a derived backtest trades."""

from collections.abc import Sequence

from market.calibration.estimates.history import same_hours_before
from market.calibration.estimates.scale import expected_volume
from market.data.options import Window
from market.data.tick_data import TickData
from market.support.errors import InputError
from market.support.formatting import duration
from simulator.running.windows import OrderWindow, windows_of

_TRAINING_SHARE = 1 / 3


def train_days_among(days: int, given: int | None) -> int:
    """Return 0 if the first part of the first day is to be trained on."""
    if days == 1 and (given or 0) <= 1:
        return 0
    return max(round(_TRAINING_SHARE * days), 1) if given is None else given


def traded_windows(
    data: TickData, days: list[int], train_days: int, hours: Sequence[Window], length: float
) -> list[OrderWindow]:
    """With no training days, the first third of the first day's windows is trained on."""
    windows = [window for day in days[train_days:] for window in windows_of(data, day, hours, length)]
    if not train_days:
        del windows[: max(round(_TRAINING_SHARE * sum(w.day == days[0] for w in windows)), 1)]
    if not windows:
        times = ", ".join(map(str, hours))
        problem = f"after the training, no day has {duration(length)} of data within {times}"
        raise InputError(problem, "Shorten --over, change --window, or give more data.", file=data.label)
    return windows


def with_volumes(history: TickData, windows: Sequence[OrderWindow]) -> list[OrderWindow]:
    """Give each window the volume that its own time of day had in the history."""
    curves: dict[Window, tuple[float, ...]] = {}
    for window in windows:
        if window.clock not in curves:
            curves[window.clock] = tuple(expected_volume(history, same_hours_before(history, window.stretch)))
    return [window._replace(expected_volume=curves[window.clock] or None) for window in windows]
