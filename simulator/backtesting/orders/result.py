"""What the backtest of an order returns."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from market.support.files.documents import summary_of
from market.support.formatting import counted, measured
from market.support.numerics.downsampling import Arrays
from simulator.backtesting.orders.savings import SavingGroup, Savings
from simulator.backtesting.orders.stress import Stress
from simulator.backtesting.result import Backtest
from simulator.backtesting.sweep import BacktestSweep
from simulator.backtesting.verdict import Gains
from simulator.engine.costs import SAME_COST
from simulator.engine.profit import impact_paid
from simulator.reports.tables.savings import stress_in_words
from simulator.running.findings import bets_on_direction
from simulator.statistics import LEAST_DAYS, Estimate, agents_summary, estimate_cells

NO_REACTION = "A replayed market does not react beyond the impact charged, so a real saving may be smaller."
_PRINTED = "^saving(_bps)?(_stderr)?$"


@dataclass(frozen=True, kw_only=True, repr=False)
class OrderBacktest(Backtest):
    """The `Backtest` that `backtest` returns for an order. Its agents' statistics include their savings.

    Attributes:
        orders: The number of orders that each agent worked: one or two in each window.
        half_spread: The mean half spread of the quotes in those windows, in price, or 0 without quotes.
        saving_by: Lists of `SavingGroup`, under the keys "time", "regime" and "day".
        regimes_add: An `Estimate` of the first learner's saving per share, less its saving with a fit
            of one regime. It is None if the fit chose one regime, or nothing was fitted.
        stresses: A `Stress` for each larger size and latency that was tried. They are tried only if there is
            an edge, and not in a sweep.
        settings: The values of the swept keys at this point, or an empty dictionary.
    """

    orders: int
    half_spread: float
    saving_by: dict[str, list[SavingGroup]]
    regimes_add: Estimate | None
    stresses: list[Stress]
    settings: dict[str, Any]
    _savings: Savings = field(repr=False, compare=False)

    def _gains(self, name: str) -> Gains:
        return self._savings.gains(name)

    def _sample(self) -> str:
        return f"{counted(self.orders, 'order')} on {counted(self.days, 'day')}"

    def _gain_in_words(self, name: str) -> str:
        saving, bps = self.agents[name].saving, self.agents[name].saving_bps
        assert saving and bps
        if max(abs(bps.mean), bps.stderr or 0) < SAME_COST:
            return f"{name} cost the same as {self.baseline} over {self._sample()}"
        verb, size = "saved" if saving.mean > 0 else "lost", measured(abs(saving.mean), saving.stderr)
        headline = f"{name} {verb} {measured(abs(bps.mean), bps.stderr)} bp against {self.baseline}"
        return f"{headline}. It {verb} {size} per share, over {self._sample()}"

    @property
    def notes(self) -> list[str]:
        """Sentences on what the regimes add, where the saving is gone, and what a replay cannot show."""
        limits = [self._stress_note(key) for key in dict.fromkeys(stress.key for stress in self.stresses)]
        return [self._regimes_note(), *limits, *self._impact_notes(), NO_REACTION]

    def _regimes_note(self) -> str:
        if added := self.regimes_add:
            is_clear = self._savings.is_significant(added)
            doubt = ", which is within noise" if self.days >= LEAST_DAYS else ", on too few days to judge"
            size = f"{measured(abs(added.mean), added.stderr)} per share"
            effect = f"add {size}" if added.mean > 0 else f"add nothing, and cost {size}"
            return f"Against a fit with one regime, the regimes {effect}{doubt * (not is_clear)}."
        if not bets_on_direction(self.scenario.market):
            return "The regimes add nothing, as no direction earned its place in the history."
        if len(self.scenario.market.regimes) == 1:
            return "The regimes add nothing, as the model has only one."
        return "What the regimes add is not measured, as no fit with one regime took part."

    def _impact_notes(self) -> list[str]:
        found = self.agents[self.subject or self.baseline]
        is_earlier_release = found.edge is None
        if is_earlier_release or not found.saving_bps or found.saving_bps.mean <= SAME_COST:
            return []
        if times := found.breakeven_impact:
            return [f"With the same trades, the saving is gone at {times:,.1f} times the impact."]
        if not impact_paid(found.breakdown):
            return ["No impact was charged, so the saving may not hold for an order that moves the price."]
        return [f"More impact would not lessen the saving, as {self.baseline} paid at least as much of it."]

    def _stress_note(self, key: str) -> str:
        *earlier, last = (stress for stress in self.stresses if stress.key == key)
        spelt = [stress_in_words(stress.key, stress.value) for stress in (*earlier, last)]
        if last.lasts:
            return f"The saving is still there with {spelt[-1]}, the most that was tried."
        lasts = f" is still there with {spelt[-2]}, and" if earlier else ""
        if last.too_large:
            return f"The saving{lasts} cannot be judged with {spelt[-1]}, as the market is too thin for it."
        return f"The saving{lasts} is gone, or lost in noise, with {spelt[-1]}."

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select("agent", _PRINTED, "win_rate")

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`."""
        names = ("saving", "saving_bps", "saving_floor")
        columns = [estimate_cells(found, names) for found in self.agents.values()]
        return super().to_frame().hstack(pl.DataFrame(columns).cast(pl.Float64))

    def orders_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each order and agent, as in orders.csv.

        `saving` and its parts are in price. The other figures are as in `AgentResult` and `Breakdown`.
        """
        return self._savings.frame

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, with the means of its orders."""
        means = pl.exclude("window", "side", "regime").mean()
        return self.orders_frame().group_by("day", "date", "agent", maintain_order=True).agg(means)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        scenario = self.scenario
        order = {"shares": scenario.objective.inventory, "horizon": scenario.horizon, "venue": scenario.book}
        agents = agents_summary(self.agents, dict(self._compiled))
        return summary_of(
            self,
            "order backtest",
            "edge",
            "subject",
            "notes",
            "tuned",
            **order,
            origins=scenario.origins,
            agents=agents,
        )

    def _files(self) -> dict[str, Any]:
        return {"orders.csv": self.orders_frame()}

    def _charts(self) -> Arrays:
        return {f"{name}/saving": self._savings.of(name) for name in self.agents}


@dataclass(frozen=True, repr=False)
class OrderSweep(BacktestSweep):
    """What `backtest` returns for a sweep: the backtest of an order at each point of a grid.

    Attributes:
        points: An `OrderBacktest` for each point, whose `settings` say which it is.
    """

    points: list[OrderBacktest]

    def _printed_frame(self) -> pl.DataFrame:
        return self.to_frame().select(*self.points[0].settings, "agent", _PRINTED)

    def orders_frame(self) -> pl.DataFrame:
        """Return the `orders_frame` of every point as one polars frame, with a column for each swept key."""
        return self._joined([point.orders_frame() for point in self.points])

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("order sweep", notes=[NO_REACTION])
