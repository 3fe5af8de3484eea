"""The scenario of `--flat`, which is an order's without the order: the user's agents trade both ways."""

from market.calibration.estimates.scale import ASSUMED_PARTICIPATION
from market.support.formatting import duration, figure
from simulator.scenario.derivation.from_order import Derivation
from simulator.scenario.order import risk_multiple

SHARES_A_MINUTE = 100.0  # where nothing says what a usual size is


class FlatDerivation(Derivation):
    def _pace(self, horizon: float) -> tuple[float, str]:
        """Impact is made linear at a usual pace, since the agents' own is not known beforehand."""
        scale, book = self._measures.scale, self._measures.book
        if scale.volume_rate:
            return ASSUMED_PARTICIPATION * scale.volume_rate * horizon, "a steady rate"
        size = book.level_size if book else self._terms.max_position or SHARES_A_MINUTE
        return size * horizon / 60, f"{figure(size)} shares a minute"

    def _state_order(self) -> None:
        self._note("objective.inventory", 0.0, "given", "--flat")

    def _set_risk(self) -> float:
        gamma = risk_multiple("twap", "medium") / self._measures.timing.horizon
        note = f"not a cost; under it, a learner's position shrinks by two thirds in {duration(1.1 / gamma)}"
        self._note(
            "objective.running_penalty", gamma**2 * self._document["impact"]["temporary"], "assumed", note
        )
        return gamma

    def _agents(self, *, on_book: bool) -> list[dict[str, str]]:
        return []
