"""Schedules: the inventory that a benchmark would hold, and the volume expected of the market."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from msgspec import Struct

from market.support.errors import InputError, check_count, check_number
from market.venue.terms import Corners, Objective

_MOST_PARTS = 100_000
_ON_THE_CLOCK = 1e-6  # of a clock step
_THIN = 0.1  # of the mean part's usual volume
BIN = 300  # seconds


class VolumeLearning(Struct, frozen=True, kw_only=True):
    """How a VWAP schedule learns the day's volume. This is the `[volume_learning]` table of a scenario.

    The schedule is planned again at the start of each part of `expected_volume`. docs/model.md has the rule.

    Attributes:
        catch_up: The share of a gap to the market's volume that is made up in five minutes, from 0 to 1.
            With 0, the schedule is the fixed curve.
        level: Today's volume over the usual, as it is believed at the start.
        weight: How many five-minute bins that belief counts for.
        usual_before: The usual volume in each five minutes from the open up to the start. A replay that
            holds those times measures `level` and `weight` from them.

    Raises:
        InputError: A value is out of its range.
    """

    catch_up: float = 0.3
    level: float = 1.0
    weight: float = 12.0
    usual_before: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.catch_up <= 1:
            raise InputError(f"{self.catch_up:g} is not a share", "Give from 0 to 1.", place="catch_up")
        check_number("level", self.level, positive=True)
        check_number("weight", self.weight, positive=True)
        check_count("usual_before", len(self.usual_before), 0, 86_400 // BIN)
        for number, volume in enumerate(self.usual_before, 1):
            check_number(f"usual_before.{number}", volume, least=0)


def tells_the_level(usual: Any) -> Any:
    """Return which parts do. In a break or an auction's call, one stray trade is many times the usual."""
    return usual > _THIN * usual.mean()


def target_corners(objective: Objective, horizon: float) -> Corners:
    """The target in shares, from time 0 to the horizon. With no target it is 0 throughout."""
    if objective.target == "vwap":
        cure = "Give its corners, as the objective in an agent's briefing has them."
        raise InputError('"vwap" needs the volume curve of a scenario', cure, place="target")
    named = {None: ((0.0, 0.0),), "twap": ((0.0, 1.0), (horizon, 0.0))}
    shares = objective.target if isinstance(objective.target, tuple) else named[objective.target]
    inner = [corner for corner in shares if corner[0] < horizon * (1 - 1e-12)]
    last = shares[min(len(inner), len(shares) - 1)][1]
    return tuple((time, share * objective.inventory) for time, share in (*inner, (float(horizon), last)))


def volume_corners(expected_volume: Sequence[float], horizon: float, steps: int) -> Corners:
    """The volume so far at the end of each equal part of the horizon, moved to the nearest clock time."""
    by_step = {
        max(round(part * steps / len(expected_volume)), 1): total
        for part, total in enumerate(accumulate(expected_volume), 1)
    }
    return ((0.0, 0.0), *((step * horizon / steps, float(total)) for step, total in by_step.items()))


def vwap_corners(expected_volume: Sequence[float] | None, horizon: float, steps: int) -> Corners:
    """The share of the volume still to come. Where none is expected, it is taken to be even."""
    corners = volume_corners(expected_volume or (1.0,), horizon, steps)
    return tuple((time, 1 - so_far / corners[-1][1]) for time, so_far in corners)


def check_on_the_clock(corners: Corners, horizon: float, steps: int) -> None:
    for number, (time, _) in enumerate(corners, 1):
        step = time / horizon * steps
        if step > steps + _ON_THE_CLOCK:
            problem, cure = f"{time:g} is after the horizon", f"Give times from 0 to {horizon:g}."
            raise InputError(problem, cure, place=f"target.{number}")
        if abs(step - round(step)) > _ON_THE_CLOCK:
            cure = f"The nearest is {round(step) * horizon / steps:.15g}; or change steps."
            raise InputError(f"{time:g} is not a clock time", cure, place=f"target.{number}")


def check_expected_volume(parts: Sequence[float]) -> None:
    check_count("expected_volume", len(parts), 1, _MOST_PARTS)
    for number, volume in enumerate(parts, 1):
        check_number(f"expected_volume.{number}", volume, least=0)
    if not any(parts):
        raise InputError("is 0 throughout", "Give some volume, or remove the key.", place="expected_volume")
