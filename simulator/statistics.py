"""Paired statistics for agents that traded the same paths, or the same days."""

import numpy as np
from msgspec import Struct
from scipy.special import stdtrit

from market.support.formatting import decimals_for, number
from market.support.numerics.jit import Floats
from market.venue.exchange import Breakdown
from simulator.engine.costs import cost_bps

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
PRINTED_STATISTICS = (
    *(
        name + part
        for name in ("objective", "excess_objective", "regret", "cost_bps")
        for part in ("", "_stderr")
    ),
    "win_rate",
)
_CONFIDENCE = 0.95
_TAIL = 0.05
_ROUNDING = 1e-11  # of the objective: a smaller difference is no difference


class Estimate(Struct, frozen=True):
    """A mean and its standard error, which is None for a single observation."""

    mean: float
    stderr: float | None

    def __str__(self) -> str:
        return self.spelt(decimals_for([self.mean, self.stderr]))

    def spelt(self, decimals: int, sign: str = "") -> str:
        return number(self.mean, decimals, sign) + (
            "" if self.stderr is None else f" ± {number(self.stderr, decimals)}"
        )


class AgentStatistics(Struct, frozen=True, kw_only=True):
    """`excess_*` are paired differences from the baseline. docs/comparing.md defines each figure."""

    cash: Estimate
    objective: Estimate
    excess_cash: Estimate
    excess_objective: Estimate
    excess_interval: tuple[float, float] | None
    within_noise: bool
    win_rate: float
    regret: Estimate | None
    no_regret_because: str | None
    cost_bps: Estimate | None
    quantiles: dict[str, float]
    expected_shortfall: float
    breakdown: Breakdown
    failed: int
    excess_cost_bps: Estimate | None = None


def estimate(samples: Floats) -> Estimate:
    centred = samples - samples[0]  # a constant then has an error of exactly 0
    error = float(centred.std(ddof=1) / np.sqrt(len(samples))) if len(samples) > 1 else None
    return Estimate(float(samples[0] + centred.mean()), error)


def interval(samples: Floats) -> tuple[float, float] | None:
    """Student's 95% interval for the mean."""
    found = estimate(samples)
    if found.stderr is None:
        return None
    reach = float(stdtrit(len(samples) - 1, (1 + _CONFIDENCE) / 2)) * found.stderr
    return found.mean - reach, found.mean + reach


def rounding_of(amounts: Floats) -> float:
    return _ROUNDING * float(np.abs(amounts).mean())


def within_noise(first: Floats, second: Floats) -> bool:
    bounds, rounding = interval(first - second), rounding_of(second)
    return bounds is None or (bounds[0] <= rounding and bounds[1] >= -rounding)


def agent_statistics(
    cash: Floats,
    objective: Floats,
    baseline: tuple[Floats, Floats],
    *,
    worths: tuple[Floats, Floats],
    order: float,
    arrival: float | Floats,
    breakdown: Floats,
    regret: Floats | str,
    failed: int,
) -> AgentStatistics:
    """`baseline` is its cash and objective, and `regret` may be why there is none.

    `worths` are the agent's and the baseline's cash, with anything that they still hold at its mid.
    """
    priced = bool(order and np.all(arrival))
    own, other = (cost_bps(worth, order, arrival, arrival) if priced else worth for worth in worths)
    worst = np.sort(objective)[: max(1, round(_TAIL * len(objective)))]
    return AgentStatistics(
        cash=estimate(cash),
        objective=estimate(objective),
        excess_cash=estimate(cash - baseline[0]),
        excess_objective=estimate(objective - baseline[1]),
        excess_interval=interval(objective - baseline[1]),
        within_noise=within_noise(objective, baseline[1]),
        win_rate=float(np.mean(cash > baseline[0] + rounding_of(baseline[0]))),
        regret=None if isinstance(regret, str) else estimate(regret),
        no_regret_because=regret if isinstance(regret, str) else None,
        cost_bps=estimate(own) if priced else None,
        excess_cost_bps=estimate(own - other) if priced else None,
        quantiles=dict(zip(map(str, QUANTILES), np.quantile(objective, QUANTILES).tolist(), strict=True)),
        expected_shortfall=float(worst.mean()),
        breakdown=Breakdown(*breakdown.tolist()),
        failed=failed,
    )


def flat_row(statistics: AgentStatistics) -> dict[str, float | bool | None]:
    """For a table: each estimate as a column, with its error in the next."""
    row: dict[str, float | bool | None] = {}
    for name in ("cash", "objective", "excess_cash", "excess_objective", "regret", "cost_bps"):
        found: Estimate | None = getattr(statistics, name)
        row |= {name: found.mean if found else None, f"{name}_stderr": found.stderr if found else None}
    return row | {
        name: getattr(statistics, name)
        for name in ("within_noise", "win_rate", "expected_shortfall", "failed")
    }
