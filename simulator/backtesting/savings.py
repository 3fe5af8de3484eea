"""What agents saved on orders against the baseline, and the results that say so."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
import polars as pl
from msgspec import Struct
from msgspec.structs import replace

from market.support.formatting import counted, measured
from market.support.numerics.downsampling import Arrays
from market.venue.terms import BASIS_POINTS
from simulator import statistics
from simulator.backtesting.outcomes import AgentRows, by_agent
from simulator.backtesting.result import BREAKDOWN, Backtest, BacktestSweep, common_statistics
from simulator.backtesting.verdict import Gains, mean_price
from simulator.engine.costs import SAME_COST
from simulator.engine.profit import impact_paid
from simulator.reports.tables.glossary import BENCHMARKS, stress_in_words
from simulator.running.findings import bets_on_direction
from simulator.statistics import LEAST_DAYS, AgentStatistics, Estimate, SavingParts, estimate_cells

NO_REACTION = "A replayed market does not react beyond the impact charged, so a real saving may be smaller."
ORDER_COLUMNS = (  # of orders.csv
    *("day", "date", "window", "regime", "side", "agent", "first_price", "^saving.*$", "average_price"),
    *("shortfall_bps", "participation", "passive_share", "mean_lead", "beyond_depth"),
    *("cash", "objective", "inventory", *BREAKDOWN, "failed"),
    *(price.cost for name, price in BENCHMARKS.items() if name != "arrival"),
)
_ROUNDING = 1e-6  # of a saving
_COMPLETE = 0.99  # of an order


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


class Stress(Struct, frozen=True, kw_only=True):
    """The subject's saving with a larger order or more latency, for it and the baseline, and not retuned.

    Attributes:
        key: What was changed: "size" or "latency".
        value: The order in shares, or the latency in seconds.
        orders: How many orders were worked. A clear saving needs only some of the windows, evenly spaced.
        saving: An `Estimate` of the saving a share, in price.
        too_large: Whether the market could not take the order, so that the saving cannot be judged.
        lasts: Whether the saving still passes the test of an edge.
    """

    key: Literal["size", "latency"]
    value: float
    orders: int
    saving: Estimate
    too_large: bool
    lasts: bool


def saving_statistics(rows: AgentRows) -> AgentStatistics:
    parts = {part: rows.estimate(f"saving_{part}") for part in SavingParts.__struct_fields__}
    saving, bps, extra_impact = rows.estimate("saving"), rows.estimate("saving_bps"), -parts["impact"].mean
    can_go = bps.mean > SAME_COST and extra_impact > _ROUNDING * saving.mean
    return replace(
        common_statistics(rows),
        win_rate=float(np.mean(rows["saving_bps"] > 1e-6)),
        completion=float(rows["completion"].mean()),
        saving=saving,
        saving_bps=bps,
        saving_interval=statistics.interval(rows.by_window("saving"), rows.days),
        saving_parts=SavingParts(**parts),
        breakeven_impact=1 + saving.mean / extra_impact if can_go else None,
        slippage={name: cost for name, price in BENCHMARKS.items() if (cost := rows.slippage(price.cost))},
    )


def _slippage_cells(agent: AgentStatistics) -> dict[str, float | None]:
    cells = {}
    for name in (name for name, price in BENCHMARKS.items() if price.leads):
        cost = agent.slippage.get(name)
        figures = (cost.mean.mean, cost.mean.stderr, cost.deviation, cost.rms.mean) if cost else (None,) * 4
        for key, value in zip(("bps", "bps_stderr", "deviation", "rms"), figures, strict=True):
            cells[f"{name}_{key}"] = value
    return cells


def gains(rows: AgentRows, column: str = "saving") -> Gains:
    """A saving that prints as 0.00 basis points is none."""
    least = SAME_COST if column == "saving_bps" else SAME_COST * mean_price(rows) / BASIS_POINTS
    total = float(rows["quantity"] @ rows["saving"])
    return Gains(rows, column, least, total, rows["quantity"].mean(), rows["seconds"].mean())


def groups(frame: pl.DataFrame, baseline: str, keys: Sequence[tuple[float, str]]) -> list[SavingGroup]:
    """`keys` gives each window's group, as its rank and its label."""
    frame, measured_groups = frame.select("sample", "day", "agent", "saving", "saving_bps"), []
    for key in sorted(set(keys)):
        samples = [sample for sample, other in enumerate(keys) if other == key]
        agents = by_agent(frame.filter(pl.col("sample").is_in(samples)))
        orders = len(agents.pop(baseline))
        savings = {
            column: {name: AgentRows(rows).estimate(column) for name, rows in agents.items()}
            for column in ("saving", "saving_bps")
        }
        measured_groups.append(SavingGroup(label=key[1], orders=orders, **savings))
    return measured_groups


@dataclass(frozen=True, kw_only=True, repr=False)
class SavingBacktest(Backtest):
    """What the backtests of one order and of a table of orders have in common."""

    _JUDGED: ClassVar[str]  # the column that the verdict goes by
    _ESTIMATES: ClassVar[tuple[str, ...]]  # that `to_frame` adds

    orders: int
    _frame: pl.DataFrame = field(repr=False, compare=False)  # the view that orders.csv holds

    @property
    def benchmark(self) -> str:
        """The name of the orders' benchmark, such as "vwap"."""
        assert self.scenario.order
        return self.scenario.order.benchmark

    def _gains(self, name: str) -> Gains:
        return gains(self._outcomes.agents[name], self._JUDGED)

    def _sample(self) -> str:
        return f"{counted(self.orders, 'order')} on {counted(self.days, 'day')}"

    def _gain_in_words(self, name: str) -> str:
        saving, bps = self.agents[name].saving, self.agents[name].saving_bps
        assert saving and bps
        slippage = self._slippage_in_words(name)
        if max(abs(bps.mean), bps.stderr or 0) < SAME_COST:
            return f"{name} cost the same as {self.baseline} over {self._sample()}{slippage}."
        verb = "saved" if getattr(self.agents[name], self._JUDGED).mean > 0 else "lost"
        headline = f"{name} {verb} {measured(abs(bps.mean), bps.stderr)} bp against {self.baseline}{slippage}"
        if self._JUDGED == "saving_bps":
            return f"{headline}. It is the mean of {self._sample()}."
        size = measured(abs(saving.mean), saving.stderr)
        return f"{headline}. It {verb} {size} per share, over {self._sample()}."

    def _qualifications(self, name: str) -> Iterator[str]:
        """An order that was left unfinished makes savings and costs disagree."""
        yield from super()._qualifications(name)
        done = {agent: self.agents[agent].completion for agent in (name, self.baseline)}
        short = {agent: share for agent, share in done.items() if share is not None and share < _COMPLETE}
        if short:
            filled = " and ".join(f"{agent} filled {share:.0%}" for agent, share in short.items())
            yield f"On average {filled} of an order."
            yield "The saving charges the rest the mean half spread and fee, which the costs do not."

    def _slippage_in_words(self, name: str) -> str:
        """Return a clause for the headline, which is empty unless the benchmark leads."""
        price, slippage = BENCHMARKS[self.benchmark], self.agents[name].slippage.get(self.benchmark)
        if not price.leads or not slippage:
            return ""
        clause = f", and its slippage to the market's {price.title} was {slippage.mean.spelt(2)} bp"
        if slippage.deviation is None:
            return clause
        return f"{clause}, with a standard deviation of {slippage.deviation:,.2f} bp"

    def _printed_frame(self) -> pl.DataFrame:
        leading = [f"^{self.benchmark}_.*$"] if BENCHMARKS[self.benchmark].leads else []
        return self.to_frame().select("agent", *leading, *self._PRINTED)

    def to_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each agent, from its `AgentStatistics`.

        The slippage to VWAP is in `vwap_bps`, `vwap_bps_stderr`, `vwap_deviation` and `vwap_rms`, and
        that to the close likewise.
        """
        columns = [
            estimate_cells(agent, self._ESTIMATES) | _slippage_cells(agent) | {"completion": agent.completion}
            for agent in self.agents.values()
        ]
        return super().to_frame().hstack(pl.DataFrame(columns).cast(pl.Float64))

    def _summary(self, kind: str, **others: Any) -> dict[str, Any]:
        return super()._summary(kind, benchmark=self.benchmark, **others)

    def orders_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each order and agent, as in orders.csv.

        `saving` and its parts are in price. The other figures are as in `AgentResult` and `Breakdown`.
        """
        return self._frame

    def _files(self) -> dict[str, Any]:
        return {"orders.csv": self._frame}

    def _charts(self) -> Arrays:
        return {f"{name}/saving": self._outcomes.agents[name].by_window(self._JUDGED) for name in self.agents}


@dataclass(frozen=True, kw_only=True, repr=False)
class OrderBacktest(SavingBacktest):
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
        signals_add_bps: For each signal that had a weight, by its name, an `Estimate` of the first learner's
            saving less its saving without that signal, in basis points. It is None with none, and in a sweep.
    """

    _JUDGED, _ESTIMATES = "saving", ("saving", "saving_bps", "saving_floor")
    _PRINTED = ("^saving(_bps)?(_stderr)?$", "win_rate")

    half_spread: float
    saving_by: dict[str, list[SavingGroup]]
    regimes_add: Estimate | None
    stresses: list[Stress]
    settings: dict[str, Any]
    signals_add_bps: dict[str, Estimate] | None = None

    @property
    def notes(self) -> list[str]:
        """Sentences on what the regimes add, where the saving is gone, and what a replay cannot show."""
        limits = [self._stress_note(key) for key in dict.fromkeys(stress.key for stress in self.stresses)]
        return [*self._model_notes(), *limits, *self._impact_notes(), NO_REACTION]

    def _model_notes(self) -> Iterator[str]:
        """Nothing is said of regimes if no fit had more than one."""
        if added := self.regimes_add:
            size = f"{measured(abs(added.mean), added.stderr)} per share"
            effect = f"add {size}" if added.mean > 0 else f"add nothing, and cost {size}"
            has_days = self.days >= LEAST_DAYS
            if not statistics.significant_sign(added, self._outcomes.agents[self.baseline].days):
                effect += ", which is within noise" if has_days else ", on too few days to judge"
            yield f"Against a fit with one regime, the regimes {effect}."
        elif not bets_on_direction(self.scenario.market):
            yield "No direction earned its place in the history."
        elif len(self.scenario.market.regimes) > 1:
            yield "What the regimes add is not measured, as no fit with one regime took part."

    def _impact_notes(self) -> Iterator[str]:
        agent = self.agents[self.subject or self.baseline]
        is_earlier_release = agent.edge is None
        if is_earlier_release or not agent.saving_bps or agent.saving_bps.mean <= SAME_COST:
            return
        if times := agent.breakeven_impact:
            yield f"With the same trades, the saving is gone at {times:,.1f} times the impact."
        elif impact_paid(agent.breakdown):
            yield f"More impact would not lessen the saving, as {self.baseline} paid at least as much of it."
        else:
            yield "No impact was charged, so the saving may not hold for an order that moves the price."

    def _stress_note(self, key: str) -> str:
        *earlier, last = (stress for stress in self.stresses if stress.key == key)
        spelt = [stress_in_words(stress.key, stress.value) for stress in (*earlier, last)]
        if last.lasts:
            return f"The saving is still there with {spelt[-1]}, the most that was tried."
        lasts = f" is still there with {spelt[-2]}, and" if earlier else ""
        if last.too_large:
            return f"The saving{lasts} cannot be judged with {spelt[-1]}, as the market is too thin for it."
        return f"The saving{lasts} is gone, or lost in noise, with {spelt[-1]}."

    def days_frame(self) -> pl.DataFrame:
        """Return a polars frame with a row for each traded day and agent, with the means of its orders."""
        means = pl.exclude("window", "side", "regime").mean()
        return self.orders_frame().group_by("day", "date", "agent", maintain_order=True).agg(means)

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        scenario = self.scenario
        order = {"shares": scenario.objective.inventory, "horizon": scenario.horizon, "venue": scenario.book}
        return self._summary("order backtest", notes=self.notes, **order, origins=scenario.origins)


@dataclass(frozen=True, repr=False)
class OrderSweep(BacktestSweep):
    """What `backtest` returns for a sweep: the backtest of an order at each point of a grid.

    Attributes:
        points: An `OrderBacktest` for each point, whose `settings` say which it is.
    """

    points: list[OrderBacktest]

    def orders_frame(self) -> pl.DataFrame:
        """Return the `orders_frame` of every point as one polars frame, with a column for each swept key."""
        return self._joined([point.orders_frame() for point in self.points])

    def summary(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        return self._summary("order sweep", notes=[NO_REACTION])
