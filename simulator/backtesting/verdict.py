"""Whether an agent's gain over the baseline is an edge: one rule for every agent and kind of backtest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.outcomes import AgentRows
from simulator.statistics import LEAST_DAYS, estimate, significant_sign

_MOST_ASSUMED = 0.05  # of the order, on average
# Prices that could be foreseen by more than the larger of these would have been traded away.
_MOST_HALF_SPREADS = 10
_MOST_BPS, _MOST_BPS_SECONDS = 10.0, 600.0  # over a longer time it grows as the square root
_ROUNDING = 1e-6  # of the shares traded


class Verdict(NamedTuple):
    no_edge_because: str | None  # as in AgentStatistics
    sentence: str  # on whether to expect the gain again


class Gains(NamedTuple):
    """What an agent gained over the baseline, as its kind of backtest measures that."""

    rows: AgentRows
    column: str
    least: float  # a smaller mean is no gain
    total: float  # in currency
    order: float  # in shares, on average; 0 if it need not trade it all
    seconds: float  # of one window

    @property
    def is_positive(self) -> bool:
        return bool(self.rows[self.column].mean() > self.least)


class Breakeven(NamedTuple):
    fee: float  # in currency per share, beyond what was charged
    bps: float
    fills: str  # which would pay it, in words; empty for all


def judge(gains: Gains, doubts: Sequence[str] = (), trials: int = 1) -> Verdict:
    """`doubts` are about the data. `trials` counts the agents and settings that it may be the best of."""
    rows = gains.rows
    if rows.total("failed") or rows.total("baseline_failed"):
        return Verdict("failed", "That cannot be judged, as an agent failed.")
    if doubts:
        return Verdict("doubtful data", f"That figure cannot be trusted, as {doubts[0]}.")
    assumed = max(rows["assumed"].mean(), rows["baseline_assumed"].mean())
    if gains.order and assumed > _MOST_ASSUMED * gains.order:
        return Verdict("too large", "That cannot be judged, as too many shares found no real fill.")
    if sentence := _implausible(rows, gains.seconds):
        return Verdict("implausible", sentence)
    return judge_noise(rows.by_window(gains.column), rows.days, gains.least, trials)


def judge_noise(samples: Floats, days: Integers, least: float = 0.0, trials: int = 1) -> Verdict:
    if len(np.unique(days)) < LEAST_DAYS:
        sentence = f"It takes {LEAST_DAYS} traded days to tell whether to expect that again."
        return Verdict("too few days", sentence)
    return {
        1: Verdict(None, "That is steady enough from day to day to expect it again."),
        0: Verdict("within noise", "That is within noise, so other days may well differ."),
        -1: Verdict("loss", "That is a real loss, steady enough from day to day to expect it again."),
    }[significant_sign(estimate(samples, days), days, least, trials)]


def mean_price(rows: AgentRows) -> float:
    """Return the notional of one share or contract on arrival. Orders are weighted by their size."""
    sizes = rows["quantity"]
    return float(np.average(np.abs(rows["arrival"]), weights=sizes if sizes.any() else None))


def _implausible(rows: AgentRows, seconds: float) -> str | None:
    """Say so if the agent gained more than the baseline's costs and any foresight of prices can explain."""
    shares = np.maximum(rows["primary_traded"], rows["baseline_primary_traded"]).sum()
    if not (notional := shares * (mean_price(rows) or 1.0) + rows.total("further_turnover")):
        return None
    to_bps = BASIS_POINTS / notional
    gain = to_bps * (rows["baseline_cost"] - rows["cost"]).sum()
    avoided = to_bps * (rows["baseline_impact"] + rows["baseline_fees"] - rows["fees"]).sum()
    half_spread = to_bps * np.maximum(abs(rows["spread"]), abs(rows["baseline_spread"])).sum()
    foreseen = _MOST_BPS * math.sqrt(max(seconds / _MOST_BPS_SECONDS, 1.0))
    if gain <= (most := avoided + max(_MOST_HALF_SPREADS * half_spread, foreseen)):
        return None
    return (
        f"No market allows {gain:,.0f} bp per share: on a half spread of {half_spread:,.2f} bp, "
        f"over {most:,.0f} is taken for a fault. Look for bad prices, or a signal that sees the future."
    )


def breakeven(gains: Gains) -> Breakeven | None:
    """Return the fee at which the same trades gain nothing. None means no gain, or that no fee lessens it."""
    if not gains.is_positive or gains.total <= 0:
        return None
    rows, traded = gains.rows, gains.rows.total("traded")
    more_traded = traded - rows.total("baseline_traded")
    more_rested = rows.total("rested") - rows.total("baseline_rested")
    price = (rows.total("turnover") or mean_price(rows) * traded) / (traded or 1.0) or 1.0
    for fills, shares in (
        ("", more_traded),
        (" more for resting than for taking", more_rested),
        (" more for taking than for resting", more_traded - more_rested),
    ):
        if shares > _ROUNDING * traded:
            return Breakeven(gains.total / shares, BASIS_POINTS * gains.total / shares / abs(price), fills)
    return None
