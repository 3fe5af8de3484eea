"""The schedule that learns the day's volume, as an agent in Python keeps it."""

from agents.agent import Briefing
from market.model.definition import SECONDS
from market.support.numerics.records import Table
from market.venue.events import Tick
from market.venue.learning_schedule import Corner, Revision, learning_corners, revise, revision_rate


def corners_for(briefing: Briefing) -> Table[Corner]:
    """There are none if the scenario keeps a fixed curve."""
    if not briefing.volume_learning or not briefing.expected_volume:
        return Corner.table(0)
    clock = (briefing.horizon, briefing.steps, SECONDS[briefing.time_unit])
    terms = (briefing.volume_learning, briefing.expected_volume, briefing.objective.inventory)
    return learning_corners(*terms, clock)


class VolumeFollower:
    """It must see every tick. Unless it `follows`, it never shifts the schedule."""

    def __init__(self, briefing: Briefing, *, follows: bool | None) -> None:
        self._corners = corners_for(briefing) if follows else Corner.table(0)
        self._revision, self._volume = Revision.table(1), 0.0

    def observe(self, tick: Tick) -> None:
        if len(self._corners):
            self._volume += tick.volume
            revise(self._corners, self._revision[0], float(tick.time), self._volume)

    @property
    def shift(self) -> float:
        return float(self._revision[0].shift) if len(self._corners) else 0.0

    def added_rate(self, inventory_gain: float) -> float:
        return float(revision_rate(self._revision[0], inventory_gain)) if len(self._corners) else 0.0
