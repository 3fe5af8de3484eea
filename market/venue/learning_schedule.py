"""A VWAP schedule that learns the day's volume. docs/model.md states the rule.

It is kept as a shift from the fixed schedule, so that any policy that follows the one can follow the other.
"""

import numpy as np

from market.support.numerics.jit import Floats, formula, kernel, routine
from market.support.numerics.records import Record, Table
from market.venue.schedule import BIN, VolumeLearning, tells_the_level, volume_corners

_ON_THE_CORNER = 1 - 1e-12


class Corner(Record):
    """A corner of the schedule, and the part of the horizon that starts at it."""

    time: float
    usual_to_come: float  # the market's usual volume from here on
    fixed: float  # the inventory here by the fixed schedule
    bins: float  # how many five-minute bins the part counts for in the level
    catch_up: float  # the share of a gap to the market's volume that the part makes up
    # The rest are set when the corner is reached, and `inventory` when the one before it is.
    inventory: float
    volume: float  # the market's so far
    level: float
    weight: float


class Revision(Record):
    """How the learnt schedule differs from the fixed one, as of the last tick."""

    part: int
    shift: float  # in shares of inventory
    shift_rate: float


def learning_corners(
    learning: VolumeLearning,
    expected_volume: tuple[float, ...],
    inventory: float,
    clock: tuple[float, int, float],
) -> Table[Corner]:
    """`clock` is the horizon, its steps, and the seconds in a time unit."""
    horizon, steps, unit_seconds = clock
    times, so_far = np.transpose(volume_corners(expected_volume, horizon, steps))
    corners, bins = Corner.table(len(times)), np.diff(times) * unit_seconds / BIN
    corners["time"], corners["usual_to_come"] = times, so_far[-1] - so_far
    corners["fixed"] = corners["inventory"] = inventory * (1 - so_far / so_far[-1])
    corners["bins"][:-1] = np.where(tells_the_level(np.diff(so_far)), bins, 0.0)
    corners["catch_up"][:-1] = 1 - (1 - learning.catch_up) ** bins
    corners["level"], corners["weight"] = learning.level, learning.weight
    return corners


@kernel
def revise(corners: Table[Corner], revision: Revision, time: float, volume: float) -> bool:
    """Take in the market's volume so far. Returns whether a part began. Time 0 starts a new path."""
    began = time == 0
    if began:
        revision.part = 0
        _plan_part(corners, 0)
    while revision.part < len(corners) - 2 and time >= corners[revision.part + 1].time * _ON_THE_CORNER:
        _learn_from_part(corners[revision.part], corners[revision.part + 1], volume)
        revision.part, began = revision.part + 1, True
        _plan_part(corners, revision.part)
    start, end = corners[revision.part], corners[revision.part + 1]
    first_shift = start.inventory - start.fixed
    revision.shift_rate = (end.inventory - end.fixed - first_shift) / (end.time - start.time)
    revision.shift = first_shift + revision.shift_rate * (time - start.time)
    return began


@formula
def _learn_from_part(start: Corner, end: Corner, volume: float) -> None:
    """The level is the weighted mean of the volume over its usual size."""
    end.volume, end.level, end.weight = volume, start.level, start.weight + start.bins
    if start.bins:
        ratio = (volume - start.volume) / (start.usual_to_come - end.usual_to_come)
        end.level += (ratio - start.level) * start.bins / end.weight


@routine
def _plan_part(corners: Table[Corner], part: int) -> None:
    """Set the inventory at the part's end. It is a blend of two aims, and never goes back.

    One spreads what is left over the usual volume to come. The other is the share of the market's whole
    volume that is now expected to come after the part.
    """
    start, end, order = corners[part], corners[part + 1], corners[0].fixed
    end.inventory = start.inventory
    if end.usual_to_come < start.usual_to_come:
        spread = start.inventory * end.usual_to_come / start.usual_to_come
        whole = start.volume + start.level * start.usual_to_come
        caught_up = order * start.level * end.usual_to_come / whole
        # A market that has shown no trades may not report them, and then there is nothing to catch up with.
        aim = spread + start.catch_up * (caught_up - spread) if start.volume else spread
        end.inventory = aim if abs(aim) < abs(start.inventory) else start.inventory


@routine
def move_target(corners: Table[Corner], part: int, target: Floats) -> None:
    """Write a part that has begun into the exchange's target, which has the same corners.

    The band is checked a clock step ahead, so the next part gets the same shift until it is planned.
    """
    end = corners[part + 1]
    target[1, part + 1] = end.inventory
    if part + 3 < len(corners):
        target[1, part + 2] = corners[part + 2].fixed + end.inventory - end.fixed


@formula
def revision_rate(revision: Revision, inventory_gain: float) -> float:
    """What a policy with this gain adds to its rate, to follow the learnt schedule in place of the fixed."""
    rate: float = revision.shift_rate + inventory_gain * revision.shift
    return rate
