"""What a run returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec
from msgspec import Struct

from market.documents import FORMAT
from market.exchange import Breakdown, settle
from market.sketch import Arrays
from market.wording import amount
from simulator.loop import Session
from simulator.regret import FAILED
from simulator.reports.saved import Drawable
from simulator.run_charts import RunSketch
from simulator.scenario.schema import Scenario
from simulator.seat import Failure, Seat
from simulator.trace import TraceKeeper

if TYPE_CHECKING:
    import polars as pl


class AgentResult(Struct, frozen=True, kw_only=True):
    """One agent at the end of a path. Where `regret` is None, `no_regret_because` says why."""

    cash: float
    inventory: float
    objective: float
    belief: list[float] | None
    breakdown: Breakdown
    regret: float | None
    no_regret_because: str | None
    failure: Failure | None


@dataclass(frozen=True, kw_only=True)
class RunResult(Drawable):
    scenario: Scenario = field(repr=False)
    source: str
    """The path or the data that was played, in words."""
    first_price: float
    ticks: int
    seconds: float
    agents: dict[str, AgentResult]
    warnings: list[str]
    interrupted: bool = False
    live: dict[str, Any] | None = None
    """How a live run went on the wire."""
    _trace: TraceKeeper | None = field(default=None, repr=False, compare=False)
    _sketch: RunSketch | None = field(default=None, repr=False, compare=False)

    def _charts(self) -> Arrays:
        if self._sketch is None:
            raise ValueError("this run kept nothing to draw; run it with trace=True")
        return self._sketch.arrays()

    @cached_property
    def trace(self) -> "pl.DataFrame":
        """A row for each tick and agent, as in trace.csv."""
        if self._trace is None:
            raise ValueError("this run kept no trace; run it with trace=True")
        return self._trace.to_frame()

    @property
    def finding(self) -> str:
        """The result in a sentence."""
        scores = {name: agent.objective for name, agent in self.agents.items() if not agent.failure}
        if not scores:
            return "No agent finished."
        by_type = {spec.type: spec.name for spec in reversed(self.scenario.agents) if spec.name in scores}
        learner, control = by_type.get("latent-alpha"), by_type.get("no-learning")
        if learner and control:
            gain = scores[learner] - scores[control]
            verdict = f"gained {amount(gain)}" if gain >= 0 else f"lost {amount(-gain)}"
            finding = f"With the luck of this one path, learning {verdict} ({learner} less {control})."
            own, other = self.agents[learner].regret, self.agents[control].regret
            if own is not None and other is not None:
                return f"Learning is worth about {amount(other - own)} here, going by regret. {finding}"
            return finding
        best, *others = sorted(scores, key=scores.__getitem__, reverse=True)
        if not others:
            return f"On this one path, {best} reached an objective of {amount(scores[best])}."
        lead = amount(scores[best] - scores[others[0]])
        return f"On this one path, {best} did best, {lead} ahead of {others[0]}."

    def to_frame(self) -> "pl.DataFrame":
        """A row for each agent."""
        import polars as pl

        return pl.DataFrame(
            [
                {
                    "agent": name,
                    "cash": agent.cash,
                    "inventory": agent.inventory,
                    "objective": agent.objective,
                }
                | {"regret": agent.regret, **msgspec.structs.asdict(agent.breakdown)}
                | {"failure": agent.failure and agent.failure.message}
                for name, agent in self.agents.items()
            ],
            schema_overrides={"regret": pl.Float64, "failure": pl.String},
        )

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        shown = (
            "source",
            "first_price",
            "ticks",
            "seconds",
            "interrupted",
            "warnings",
            "finding",
            "agents",
            *["live"] * bool(self.live),
        )
        return {"format": FORMAT, "kind": "run", "time_unit": self.scenario.time_unit} | {
            key: msgspec.to_builtins(getattr(self, key)) for key in shown
        }


def agent_result(session: Session, seat: Seat, regret: float | None, reason: str | None) -> AgentResult:
    exchange, belief = session.exchange, seat.belief()
    ledger = exchange.ledgers[seat.index]
    objective, breakdown = settle(ledger, exchange.venue["price"][0], exchange.objective)
    reason = reason or (FAILED if seat.failure else None)
    return AgentResult(
        cash=float(ledger["cash"]),
        inventory=float(ledger["inventory"]),
        objective=float(objective),
        belief=None if belief is None else belief.tolist(),
        breakdown=Breakdown(*map(float, msgspec.structs.astuple(breakdown))),
        regret=None if reason else regret,
        no_regret_because=reason,
        failure=seat.failure,
    )
