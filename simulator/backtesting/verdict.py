"""Whether an agent's gain over the baseline is an edge: one rule for every agent and kind of backtest."""

import math
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from market.support.numerics.jit import Floats, Integers
from market.venue.exchange import Breakdown
from market.venue.terms import BASIS_POINTS
from simulator.engine.agent_result import AgentResult, legs_of
from simulator.engine.profit import impact_paid
from simulator.running.windows import worth_of
from simulator.statistics import LEAST_DAYS, estimate, significant_sign

_MOST_ASSUMED = 0.05  # of the order, on average
# Prices that could be foreseen by more than the larger of these would have been traded away.
_MOST_HALF_SPREADS = 10
_MOST_BPS, _MOST_BPS_SECONDS = 10.0, 600.0  # over a longer time it grows as the square root
_IDLE = AgentResult(
    cash=0.0,
    inventory=0.0,
    objective=0.0,
    belief=None,
    breakdown=Breakdown(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    regret=None,
    no_regret_because=None,
    failure=None,
)


class Verdict(NamedTuple):
    no_edge_because: str | None  # as in AgentStatistics
    sentence: str  # on whether to expect the gain again


class Results(NamedTuple):
    """What one agent and the baseline did, in each order or day."""

    own: Sequence[AgentResult]
    baseline: Sequence[AgentResult]  # empty if it does not trade
    order: float  # in shares; 0 if neither has to trade it all
    price: float  # what one share or contract is worth, in currency
    seconds: float  # of one order or day


class Gains(NamedTuple):
    """What an agent gained over the baseline."""

    samples: Floats  # one for each window
    days: Integers
    least: float  # a smaller mean is no gain
    total: float  # in currency, without the penalties
    results: Results


def judge(gains: Gains, doubts: Sequence[str] = (), trials: int = 1) -> Verdict:
    """`doubts` are about the data. `trials` counts the agents and settings that it may be the best of."""
    samples, days, least, _, results = gains
    if any(each.failure for each in (*results.own, *results.baseline)):
        return Verdict("failed", "That cannot be judged, as an agent failed.")
    if doubts:
        return Verdict("doubtful data", f"That figure cannot be trusted, as {doubts[0]}.")
    if _lacks_fills(results):
        return Verdict("too large", "That cannot be judged, as too many shares found no real fill.")
    if sentence := _implausible(results):
        return Verdict("implausible", sentence)
    if len(np.unique(days)) < LEAST_DAYS:
        return Verdict(
            "too few days", f"It takes {LEAST_DAYS} traded days to tell whether to expect that again."
        )
    return {
        1: Verdict(None, "That is steady enough from day to day to expect it again."),
        0: Verdict("within noise", "That is within noise, so other days may well differ."),
        -1: Verdict("loss", "That is a real loss, steady enough from day to day to expect it again."),
    }[significant_sign(estimate(samples, days), days, least, trials)]


def _lacks_fills(results: Results) -> bool:
    """Say whether assumed prices decide, as either left much of an order unfilled or beyond the depth."""
    assumed = max(
        np.mean(list(map(_assumed_shares, side))) for side in (results.own, results.baseline) if side
    )
    return bool(results.order and assumed > _MOST_ASSUMED * results.order)


def _assumed_shares(result: AgentResult) -> float:
    left = sum(map(abs, result.positions.values())) or abs(result.inventory)
    return left + sum(leg.book.beyond_depth for leg in legs_of(result) if leg.book)


def _implausible(results: Results) -> str | None:
    """Say so if the agent gained more than the baseline's costs and any foresight of prices can explain."""
    pairs = list(zip(results.own, results.baseline or repeat(_IDLE), strict=False))
    shares = sum(max(own.traded or 0.0, other.traded or 0.0) for own, other in pairs)
    # Further instruments count as the shares of the first that their trades are worth.
    further = sum(leg.turnover for own, _ in pairs for leg in list(own.legs.values())[1:])
    if not (shares := shares + further / abs(results.price or 1.0)):
        return None

    def bps(amount: float) -> float:
        return BASIS_POINTS * amount / shares / abs(results.price or 1.0)

    gain = bps(sum(worth_of(own, 0.0) - worth_of(other, 0.0) for own, other in pairs))
    costs = [(own.breakdown, other.breakdown) for own, other in pairs]
    avoided = bps(sum(impact_paid(other) + other.fees - own.fees for own, other in costs))
    half_spread = bps(sum(max(abs(own.spread), abs(other.spread)) for own, other in costs))
    foreseen = _MOST_BPS * math.sqrt(max(results.seconds / _MOST_BPS_SECONDS, 1.0))
    if gain <= (most := avoided + max(_MOST_HALF_SPREADS * half_spread, foreseen)):
        return None
    return (
        f"No market allows {gain:,.0f} bp per share: on a half spread of {half_spread:,.2f} bp, "
        f"over {most:,.0f} is taken for a fault. Look for bad prices, or a signal that sees the future."
    )
