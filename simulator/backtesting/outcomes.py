"""The one frame under every backtest, with a row for each window, side and agent."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from msgspec.structs import asdict

from market.data.options import Window
from market.support.numerics.jit import Floats, Integers
from market.venue.terms import BASIS_POINTS
from simulator.engine.agent_result import AgentResult, legs_of
from simulator.engine.profit import impact_paid
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.running.windows import WorkedWindow, worth_of
from simulator.statistics import Estimate, Slippage, estimate, slippage

Row = dict[str, Any]

# A row has the baseline's figure too for each of these, as "baseline_cash" and so on.
_PAIRED = ("cash", "objective", "cost", "spread", "impact", "fees", "failed")
_PAIRED_SHARES = ("traded", "primary_traded", "rested", "assumed")
_COPIED = ("cash", "objective", "inventory", "profit", "turnover", "participation", "mean_lead")
_PRICES = ("average_price", *(price.cost for price in BENCHMARKS.values()))
_PROFIT_PATH = ("peak", "trough", "drawdown", "largest_position", "mean_position")
_TYPES = (  # all other columns are floats
    dict.fromkeys(("sample", "day", "regime", "line", "fitted_on"), pl.Int64)
    | dict.fromkeys(("date", "window", "side", "agent", "symbol"), pl.String)
    | dict.fromkeys(("failed", "baseline_failed"), pl.Boolean)
)


class AgentRows:
    """One agent's rows. The two sides of a window are one sample, and days are clusters."""

    def __init__(self, frame: pl.DataFrame, results: Sequence[AgentResult] = ()) -> None:
        """`results` has one for each row, for the figures that are kept by reason, horizon or instrument."""
        self.frame, self.results, self._arrays = frame, results, dict[str, Floats]()
        self.sides = int(np.sum(self["sample"] == self["sample"][0]))
        self.days: Integers = self["day"][:: self.sides].astype(np.int64)

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, column: str) -> Floats:
        """Return the column, with NaN where a row has no such figure."""
        if column not in self._arrays:
            self._arrays[column] = np.asarray(self.frame.get_column(column).to_numpy(), float)
        return self._arrays[column]

    def by_window(self, column: str) -> Floats:
        """Return each window's mean over its sides."""
        means: Floats = self[column].reshape(-1, self.sides).mean(axis=1)
        return means

    def estimate(self, column: str) -> Estimate:
        return estimate(self.by_window(column), self.days)

    def slippage(self, column: str) -> Slippage | None:
        """Leave out the windows without this benchmark's price, as when the market traded nothing."""
        costs = self[column].reshape(-1, self.sides)
        has_price = np.isfinite(costs).all(axis=1)
        return slippage(costs[has_price], self.days[has_price]) if has_price.any() else None

    def total(self, column: str) -> float:
        return float(self.frame.get_column(column).sum())

    def share(self, part: str, whole: str) -> float | None:
        """Return one column's total as a fraction of another's, or None if either has nothing."""
        total = self.total(whole)
        return self.total(part) / total if total and self.frame[part].count() else None


class Outcomes:
    """What every agent did in a backtest's windows. Each cost and saving counts every instrument."""

    def __init__(self, windows: Sequence[WorkedWindow], baseline: str, labels: Sequence[Row] = ()) -> None:
        """`labels` has further columns for each window. A baseline that is no agent does not trade."""
        self.windows, self.baseline, self._labels = windows, baseline, labels
        rows = list(outcome_rows(windows, baseline, labels))
        self.frame = pl.DataFrame(
            rows, {name: _TYPES.get(name, pl.Float64) for name in (rows[0] if rows else ["agent"])}
        )
        runs = [agents for window in windows for _, agents in window.orders]
        self.agents = {
            name: AgentRows(frame, [run[name] for run in runs if name in run])
            for name, frame in by_agent(self.frame).items()
        }

    def __reduce__(self) -> tuple[type["Outcomes"], tuple[Any, ...]]:
        """A pickle holds only the windows, so that a later release can make its own columns of them."""
        return Outcomes, (self.windows, self.baseline, self._labels)


def by_agent(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {name: rows for (name,), rows in frame.partition_by("agent", as_dict=True).items()}


def outcome_rows(windows: Sequence[WorkedWindow], baseline: str, labels: Sequence[Row] = ()) -> Iterator[Row]:
    for sample, (window, regime) in enumerate(zip(windows, _regimes_of(windows), strict=True)):
        arrival = window.multiplier * window.first_price
        of_window = {
            **(labels[sample] if labels else {}),
            "sample": sample,
            "day": window.day,
            "date": window.date,
            "window": str(Window(*window.clock)),
            "seconds": window.clock[1] - window.clock[0],
            "regime": regime,
            "first_price": window.first_price,
            "arrival": arrival,  # of one share or contract, in currency
        }
        for order, agents in window.orders:
            of_order = of_window | {"side": "sell" if order > 0 else "buy", "quantity": abs(order)}
            figures = {name: _figures(agent, order * arrival) for name, agent in agents.items()}
            rival = figures.get(baseline, {})
            paired = {f"baseline_{key}": rival.get(key, False) for key in _PAIRED + _PAIRED_SHARES}
            for name, agent in agents.items():
                row = of_order | {"agent": name} | figures[name] | paired
                row["excess_objective"] = agent.objective - paired["baseline_objective"]
                if order:
                    row["completion"] = 1 - agent.inventory / order
                    row |= _savings(window, abs(order), agent, agents[baseline])
                yield row


def _figures(agent: AgentResult, notional: float) -> Row:
    """`notional` is that of the starting position, at the first price."""
    legs = legs_of(agent)
    books = [(leg.traded or 0.0, leg.book) for leg in legs if leg.book]
    left = sum(map(abs, agent.positions.values())) or abs(agent.inventory)
    return {
        **{key: getattr(agent, key) for key in _COPIED + _PRICES},
        **asdict(agent.breakdown),
        "cost": notional - worth_of(agent, 0.0),
        "impact": impact_paid(agent.breakdown),
        "failed": bool(agent.failure),
        # These shares are summed over all instruments.
        "traded": sum(leg.traded or 0.0 for leg in legs),
        "rested": sum(traded * (book.passive_share or 0.0) for traded, book in books) if books else None,
        "forced": sum(book.forced for _, book in books) if books else None,
        "ordered": sum(book.ordered or 0.0 for _, book in books),
        "filled": sum((book.ordered or 0.0) * (book.fill_rate or 0.0) for _, book in books),
        "assumed": left + sum(book.beyond_depth for _, book in books),  # they found no real fill
        "further_turnover": sum(leg.turnover or 0.0 for leg in legs[1:]),
        **{f"profit_{instrument}": leg.gain for instrument, leg in agent.legs.items()},
        # These are the primary instrument's.
        "primary_traded": agent.traded or 0.0,
        "passive_share": agent.book and agent.book.passive_share,
        "fill_rate": agent.book and agent.book.fill_rate,
        "beyond_depth": agent.book.beyond_depth if agent.book else 0.0,
        **{key: getattr(agent.profit_figures, key) for key in _PROFIT_PATH if agent.profit_figures},
    }


def _savings(window: WorkedWindow, quantity: float, agent: AgentResult, baseline: AgentResult) -> Row:
    """Return the saving per share, and its parts. Timing is what the other parts leave."""
    saving = (worth_of(agent, window.closing_cost) - worth_of(baseline, window.closing_cost)) / quantity
    ours, theirs = _gains_but_timing(window, agent), _gains_but_timing(window, baseline)
    parts = {f"saving_{part}": (ours[part] - theirs[part]) / quantity for part in ours}
    return {
        "saving": saving,
        "saving_bps": BASIS_POINTS * saving / abs(window.multiplier * window.first_price or 1.0),
        "saving_timing": saving - sum(parts.values()),
        **parts,
    }


def _gains_but_timing(window: WorkedWindow, agent: AgentResult) -> Mapping[str, float]:
    """A share that rests, or that is left, counts a mean half spread."""
    captured = markout = 0.0
    if (book := agent.book) and book.spread_earned is not None and book.move_after_resting is not None:
        rested = window.multiplier * (book.passive_share or 0.0) * (agent.traded or 0.0)
        captured = rested * (window.half_spread + book.spread_earned)
        markout = rested * book.move_after_resting
    still_to_pay = window.multiplier * abs(agent.inventory) * window.half_spread
    return {
        "spread": -agent.breakdown.spread - captured - still_to_pay,
        "impact": -impact_paid(agent.breakdown),
        "resting": captured + markout,
        "fees": -agent.breakdown.fees,
    }


def _regimes_of(windows: Sequence[WorkedWindow]) -> list[int]:
    """Give each window the regime, from 1, that it had most beyond the usual, as one may last seconds."""
    if not windows:
        return []
    beliefs = np.zeros((len(windows), max(len(window.belief) or 1 for window in windows)))
    for row, window in zip(beliefs, windows, strict=True):
        row[: len(window.belief)] = window.belief
    return [int(regime) + 1 for regime in (beliefs - beliefs.mean(axis=0)).argmax(axis=1)]
