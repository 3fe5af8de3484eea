"""What the sweeps of backtests have in common."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from market.support.formatting import counted
from simulator.reports.saved import SweepResult
from simulator.scenario.sweep import setting_cells, spell_settings, stored_settings


class BacktestSweep(SweepResult):
    @property
    def best(self) -> Any:
        """The point at which the subject gained most, among those with an edge if there are any."""
        return max(self.points, key=lambda point: (point.edge, point._rank(point.subject or point.baseline)))

    @property
    def edge(self) -> bool:
        """Whether any point has an edge, by a test that allows for the number of points."""
        return bool(self.best.edge)

    @property
    def finding(self) -> str:
        """The verdict in words: at how many points there is an edge, and what the best of them gave."""
        best, passed, count = self.best, sum(point.edge for point in self.points), len(self.points)
        if best.subject is None:
            return str(best.finding)
        where = "any of the" if not passed else "all" if passed == count else f"{passed:,} of the"
        return (
            f"There is {'no ' * (not passed)}evidence of an edge at {where} {counted(count, 'point')}. "
            f"At the best, {spell_settings(best.settings)}, {best._evidence()}"
        )

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each point and agent, and a column for each swept key."""
        return self._joined([point.to_frame() for point in self.points])

    def _joined(self, frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
        keyed = (
            frame.select(
                *(pl.lit(cell).alias(key) for key, cell in setting_cells(point.settings).items()), pl.all()
            )
            for point, frame in zip(self.points, frames, strict=True)
        )
        return pl.concat(keyed, how="diagonal_relaxed")

    def _summary(self, kind: str, **others: Any) -> dict[str, Any]:
        best, source = stored_settings(self.best.settings), self.points[0].source
        return super()._summary(kind, source=source, edge=self.edge, best=best, **others)

    def _files(self) -> dict[str, Any]:
        files = [point._files() for point in self.points]
        return {name: self._joined([own[name] for own in files]) for name in files[0]}
