"""What each agent saved against the baseline. A window's two sides are one sample, and days are clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import asdict, replace

from market.data.options import Window
from market.support.numerics.jit import Floats
from market.venue.exchange import Breakdown
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.verdict import Gains, Results
from simulator.engine.agent_result import AgentResult
from simulator.engine.costs import SAME_COST
from simulator.engine.profit import impact_paid
from simulator.engine.regret import REPLAYED
from simulator.running.windows import WorkedWindow, worth_of
from simulator.scenario.warnings import LARGE_SHARE
from simulator.statistics import (
    AgentStatistics,
    Estimate,
    Outcomes,
    SavingParts,
    agent_statistics,
    estimate,
    interval,
    risk_figures,
    significant_sign,
)

_MOST_TIMES = 8
_ROUNDING = 1e-6  # of a saving
_SPANS = (1, 60, 300, 900, 1800, 3600, 7200)  # seconds


class SavingGroup(Struct, frozen=True, kw_only=True):
    """The savings of some of a backtest's orders, such as those of one day.

    Attributes:
        label: Which orders they are, in words.
        orders: How many they are.
        saving: An `Estimate` of the saving per share, in currency, by the name of the agent.
        saving_bps: The same in basis points. It is empty in the results of earlier releases.
    """

    label: str
    orders: int
    saving: dict[str, Estimate]
    saving_bps: dict[str, Estimate] = {}


class Savings:
    _measure = "saving"  # older pickles have none

    def __init__(self, windows: Sequence[WorkedWindow], baseline: str, measure: str = "saving") -> None:
        """The verdict goes by the column `measure`."""
        self._windows, self._baseline, self._measure = windows, baseline, measure
        self.names, self._sides = list(windows[0].orders[0][1]), len(windows[0].orders)
        self.orders = len(windows) * self._sides
        self._days, self._regimes = np.array([window.day for window in windows]), _regimes_of(windows)
        rows = [
            {
                "day": window.day,
                "date": window.date,
                "window": str(Window(*window.clock)),
                "regime": int(regime),
            }
            | {"side": "sell" if inventory > 0 else "buy", "agent": name, "first_price": window.first_price}
            | _figures(window, inventory, agent, agents[baseline])
            for window, regime in zip(windows, self._regimes, strict=True)
            for inventory, agents in window.orders
            for name, agent in agents.items()
        ]
        floats = dict.fromkeys(
            ("average_price", "shortfall_bps", "participation", "passive_share", "mean_lead"), pl.Float64
        )
        self.frame = pl.DataFrame(rows, schema_overrides=floats | {"date": pl.String})

    def of(self, name: str, column: str = "saving") -> Floats:
        """Return each window's mean over its sides."""
        means: Floats = self._of_orders(name, column).reshape(-1, self._sides).mean(axis=1)
        return means

    def _of_orders(self, name: str, column: str) -> Floats:
        return self.frame[column].to_numpy()[self.names.index(name) :: len(self.names)].astype(float)

    def _results(self, name: str) -> list[AgentResult]:
        return [agents[name] for window in self._windows for _, agents in window.orders]

    def estimate(self, samples: Floats) -> Estimate:
        return estimate(samples, self._days)

    def is_significant(self, found: Estimate) -> bool:
        return bool(significant_sign(found, self._days))

    def _terms(self) -> Floats:
        """Return each window's size, what a share was worth on arrival, and its length in seconds."""
        return np.array(
            [
                (abs(w.orders[0][0]), w.multiplier * w.first_price, w.clock[1] - w.clock[0])
                for w in self._windows
            ]
        ).T

    def gains(self, name: str) -> Gains:
        """A saving that prints as 0.00 basis points is none."""
        order, arrival, seconds = self._terms()
        price = float(np.average(np.abs(arrival), weights=order))
        own, other = self._results(name), self._results(self._baseline)
        results = Results(own, other, float(order.mean()), price, float(seconds.mean()))
        total = self._sides * float(order @ self.of(name))
        least = SAME_COST * (price / BASIS_POINTS if self._measure == "saving" else 1)
        return Gains(self.of(name, self._measure), self._days, least, total, results)

    def exceeds_volume_share(self, name: str) -> bool:
        """Say whether it traded a large share of the volume in most windows."""
        return bool(np.mean(self._of_orders(name, "participation") > LARGE_SHARE) > 0.5)

    def statistics(self, name: str) -> AgentStatistics:
        order, arrival, _ = self._terms()

        def outcomes(name: str) -> Outcomes:
            """Each worth is that of a sale, so that the two sides' costs add up."""
            cost = self.of(name, "shortfall_bps") * order * np.abs(arrival) / BASIS_POINTS
            return Outcomes(self.of(name, "cash"), self.of(name, "objective"), order * arrival - cost)

        found = agent_statistics(
            outcomes(name),
            outcomes(self._baseline),
            order=order,
            arrival=arrival,
            breakdown=np.array([self.of(name, part).mean() for part in _BREAKDOWN]),
            regret=REPLAYED,
            failed=int(self._of_orders(name, "failed").sum()),
            days=self._days,
        )
        parts = {
            part: self.estimate(self.of(name, f"saving_{part}")) for part in SavingParts.__struct_fields__
        }
        saving, bps = self.estimate(self.of(name)), self.estimate(self.of(name, "saving_bps"))
        extra_impact = -parts["impact"].mean
        can_go = bps.mean > SAME_COST and extra_impact > _ROUNDING * saving.mean
        return replace(
            found,
            win_rate=float(np.mean(self._of_orders(name, "saving_bps") > 1e-6)),
            saving=saving,
            saving_bps=bps,
            saving_interval=interval(self.of(name), self._days),
            saving_parts=SavingParts(**parts),
            breakeven_impact=1 + saving.mean / extra_impact if can_go else None,
            **risk_figures(self._of_orders(name, "saving"), [each.mean_lead for each in self._results(name)]),
        )

    def groups(self) -> dict[str, list[SavingGroup]]:
        """Return the savings by time of day, by regime and by day."""
        starts = np.array([window.clock[0] for window in self._windows])
        span = next((span for span in _SPANS if len(set(starts // span)) <= _MOST_TIMES), _SPANS[-1])
        keys: dict[str, list[tuple[Any, str]]] = {
            "time": [
                (at, "from " + str(Window(at, at)).partition("-")[0])
                for at in (starts // span * span).tolist()
            ],
            "regime": [(regime, f"regime {regime}") for regime in self._regimes.tolist()],
            "day": [(window.day, window.date or f"day {window.day}") for window in self._windows],
        }
        rivals = [name for name in self.names if name != self._baseline]

        def group(label: str, chosen: Any) -> SavingGroup:
            found = {
                column: {name: estimate(self.of(name, column)[chosen], self._days[chosen]) for name in rivals}
                for column in ("saving", "saving_bps")
            }
            return SavingGroup(label=label, orders=int(chosen.sum()) * self._sides, **found)

        return {
            kind: [group(key[1], np.array([each == key for each in own])) for key in sorted(set(own))]
            for kind, own in keys.items()
        }


_BREAKDOWN = Breakdown.__struct_fields__


def _figures(
    window: WorkedWindow, inventory: float, agent: AgentResult, baseline: AgentResult
) -> dict[str, Any]:
    order, own, other = abs(inventory), _gains(window, agent), _gains(window, baseline)
    saving = (worth_of(agent, window.closing_cost) - worth_of(baseline, window.closing_cost)) / order
    parts = {f"saving_{part}": (own[part] - other[part]) / order for part in own}
    return {
        "saving": saving,
        "saving_bps": BASIS_POINTS * saving / abs(window.multiplier * window.first_price or 1.0),
        "saving_timing": saving - sum(parts.values()),
        **parts,
        "average_price": agent.average_price,
        "shortfall_bps": agent.shortfall_bps,
        "participation": agent.participation,
        "passive_share": agent.book and agent.book.passive_share,
        "mean_lead": agent.mean_lead,
        "beyond_depth": agent.book.beyond_depth if agent.book else 0.0,
        "cash": agent.cash,
        "objective": agent.objective,
        "inventory": agent.inventory,
        **asdict(agent.breakdown),
        "failed": bool(agent.failure),
    }


def _gains(window: WorkedWindow, agent: AgentResult) -> dict[str, float]:
    """Return what it gained apart from timing. A share that rests or is left counts a mean half spread."""
    captured = markout = 0.0
    if (book := agent.book) and book.spread_earned is not None and book.move_after_resting is not None:
        rested = window.multiplier * (book.passive_share or 0.0) * (agent.traded or 0.0)
        captured = rested * (window.half_spread + book.spread_earned)
        markout = rested * book.move_after_resting
    return {
        "spread": -agent.breakdown.spread
        - captured
        - window.multiplier * abs(agent.inventory) * window.half_spread,
        "impact": -impact_paid(agent.breakdown),
        "resting": captured + markout,
        "fees": -agent.breakdown.fees,
    }


def _regimes_of(windows: Sequence[WorkedWindow]) -> Any:
    """Give each window the regime, from 1, that it had most beyond the usual, as one may last seconds."""
    beliefs = np.zeros((len(windows), max(len(window.belief) for window in windows)))
    for row, window in zip(beliefs, windows, strict=True):
        row[: len(window.belief)] = window.belief
    return (beliefs - beliefs.mean(axis=0)).argmax(axis=1) + 1
