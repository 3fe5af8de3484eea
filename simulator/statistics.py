"""Paired statistics for agents that traded the same paths, or the same days."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from market.support.formatting import decimals_for, number
from market.support.numerics.jit import Floats, Integers
from market.venue.exchange import Breakdown
from simulator.engine.costs import cost_bps
from simulator.engine.profit import ProfitParts

if TYPE_CHECKING:
    import polars as pl

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
PRINTED_STATISTICS = (
    *(
        name + part
        for name in ("objective", "excess_objective", "regret", "cost_bps")
        for part in ("", "_stderr")
    ),
    "win_rate",
)
LEAST_DAYS = 3  # for a gain to be significant
_CONFIDENCE = 0.95
_TAIL = 0.05
_ROUNDING = 1e-11  # of the objective: a smaller difference is no difference


class Estimate(Struct, frozen=True):
    """A mean over paths or days, with its standard error. It prints as "mean ± error".

    Attributes:
        mean: The mean, in the unit of what was measured.
        stderr: The standard error of the mean, in the same unit. It is None for a single observation.
    """

    mean: float
    stderr: float | None

    def __str__(self) -> str:
        return self.spelt(decimals_for([self.mean, self.stderr]))

    def spelt(self, decimals: int, sign: str = "") -> str:
        """Return the estimate as text, such as "1.50 ± 0.25".

        Args:
            decimals: The number of decimal places.
            sign: Give "+" to show the sign of a positive mean too.
        """
        return number(self.mean, decimals, sign) + (
            "" if self.stderr is None else f" ± {number(self.stderr, decimals)}"
        )


class SavingParts(Struct, frozen=True, kw_only=True):
    """Where a saving came from. Each is an `Estimate` in price, and they add up to the saving per share.

    Attributes:
        timing: From how the mid moved around the agent's trades. It is what its forecast earned.
        spread: From crossing when the spread was narrower, or the book deeper.
        impact: From paying less for the impact of its own trades.
        resting: From resting instead of crossing: the spread that this earned and avoided, less the price's
            move against those fills in the next ten clock steps.
        fees: From lower fees, and from rebates.
    """

    timing: Estimate
    # The results of earlier releases count these two as timing.
    spread: Estimate = Estimate(0.0, 0.0)
    impact: Estimate = Estimate(0.0, 0.0)
    resting: Estimate
    fees: Estimate


class Slippage(Struct, frozen=True, kw_only=True):
    """The cost of a backtest's orders against a benchmark's price, in basis points. A loss is positive.

    Attributes:
        orders: The number of orders in whose time the market had that price.
        mean: An `Estimate` of the cost of one order.
        deviation: The standard deviation of that cost, or None for a single window.
        rms: An `Estimate` of its root mean square.
    """

    orders: int
    mean: Estimate
    deviation: float | None
    rms: Estimate


class LegStatistics(Struct, frozen=True, kw_only=True):
    """One agent's trading in one of several instruments, over the windows of a backtest with `flat`.

    Attributes:
        gain: An `Estimate` of its profit there in one window, in currency.
        traded: The sum of the sizes of all its fills there, in shares.
        turnover: The notional of those fills, in currency.
        largest_position: Its largest position there, long or short, in shares.
        markouts: An `Estimate` of each of the `markouts` of `BookFigures`, over all its fills there.
    """

    gain: Estimate
    traded: float
    turnover: float
    largest_position: float
    markouts: dict[str, Estimate] = {}


class ProfitStatistics(Struct, frozen=True, kw_only=True):
    """One agent's profit over the windows of a backtest with `flat`. Amounts are in currency.

    Attributes:
        total: The profit of all windows together.
        daily: An `Estimate` of the profit of one day.
        interval: The 95% interval for the profit of one window, with days as clusters, or None for one
            window.
        sharpe: An `Estimate` of the annual Sharpe ratio, for days that are traded for the same hours as
            these. It is None if the profit has no error to go by.
        drawdown: The largest fall of the running profit from an earlier peak, marked at each tick.
        parts: The `ProfitParts` of the mean profit of one window.
        largest_position: The largest position in any window, long or short, in shares.
        mean_position: The size of the position, averaged over time, in shares.
        markouts: An `Estimate` of each of the `markouts` of `BookFigures`, over all fills.
        floor: An `Estimate` of the profit of one window under the queue rule "last". It is None in a sweep,
            or if no order rested under another rule.
        legs: The `LegStatistics` of each named instrument. The positions and markouts above are the first's.
    """

    total: float
    daily: Estimate
    interval: tuple[float, float] | None
    sharpe: Estimate | None
    drawdown: float
    parts: ProfitParts
    largest_position: float
    mean_position: float
    markouts: dict[str, Estimate]
    floor: Estimate | None
    legs: dict[str, LegStatistics]


class AgentStatistics(Struct, frozen=True, kw_only=True):
    """One agent's results over the paths of a comparison, or the days of a backtest.

    Amounts are in currency for one path or day, unless another unit is given. Each excess is a paired
    difference: the agent's figure less the baseline's on the same path or day.

    Attributes:
        cash: An `Estimate` of the final cash.
        objective: An `Estimate` of the objective.
        excess_cash: An `Estimate` of the cash less the baseline's.
        excess_objective: An `Estimate` of the objective less the baseline's.
        excess_interval: Student's 95% interval for `excess_objective`, or None for a single path or day.
        within_noise: Whether that interval covers 0, or is None.
        win_rate: The fraction of paths or days with more cash than the baseline.
        regret: An `Estimate` of the optimal value less the agent's expected objective, or None where it does
            not apply. docs/comparing.md says when it does.
        no_regret_because: Why `regret` is None, if it is.
        cost_bps: An `Estimate` of the cost against the first price, without the penalties, in basis points of
            the order's notional at that price. It is positive for a loss, and None if the starting inventory
            is 0.
        quantiles: The quantiles of the objective, under the keys "0.01", "0.05", "0.25", "0.5", "0.75",
            "0.95" and "0.99".
        expected_shortfall: The mean objective of the worst 5% of paths or days.
        breakdown: The mean `Breakdown` of the objective into price moves and costs.
        failed: The number of paths or days on which the agent failed. The other figures include them.
        excess_cost_bps: An `Estimate` of `cost_bps` less the baseline's, in basis points, or None if there is
            no `cost_bps`.
        excess_cost_interval: Student's 95% interval for it, or None likewise, or for a single path or day.
        saving: An `Estimate` of the cash a share that it saved against the baseline. This and the next three
            are None, except in the backtest of an order, whose other amounts are for one order.
        saving_bps: The same in basis points of the price.
        saving_interval: The 95% interval for `saving`, with days as clusters. For a single day it is over
            that day's windows, and says nothing of other days. It is None for a single window.
        saving_parts: The `SavingParts` that `saving` splits into.
        saving_floor: An `Estimate` of the saving under the queue rule "last", by which a resting order never
            reaches the front. It is None unless this agent or the baseline rested an order.
        breakeven_impact: The multiple of the charged impact at which the same trades would save nothing.
            It is None if there is no saving, or if more impact would not lessen it.
        saving_deviation: In a backtest, the standard deviation of the saving per share for one order or whole
            day, in price. It is None if there is only one, or the starting inventory is 0.
        mean_lead: In a backtest, the mean of each order's `mean_lead` in `AgentResult`.
        edge: In a backtest, whether its gain over the baseline can be expected again, by the rule in
            docs/backtesting.md. It is None in a comparison.
        no_edge_because: Why `edge` is False, if it is: "baseline", "failed", "doubtful data", "too large",
            "implausible", "too few days", "within noise" or "loss".
        forced_share: The fraction of its traded shares that the exchange traded for it, to keep the band or
            to close the position. It is None on the formula venue, or if nothing was traded.
        profit: With `flat`, an `Estimate` of the profit of one window or path after all costs.
        profit_figures: In a backtest, the `ProfitStatistics` of that profit.
        traded: In a backtest, the sum of the sizes of all its fills. The next five are for a backtest too.
        turnover: The notional of those fills, in currency.
        participation: `traded` as a fraction of the market's volume, in the windows in which it traded.
        fill_rate: The fraction of the shares that its child orders asked for that filled, on a book.
        passive_share: The fraction of `traded` that filled while resting, on a book.
        rejected: How many of its orders were refused or expired, in whole or in part, by reason.
        breakeven_fee: In a backtest, the further fee per share at which the same trades would gain nothing
            over the baseline's. If it traded no more than the baseline, only its resting fills would pay
            that, or else only its other fills. It is None if there is no gain, or if no fee would
            lessen it.
        breakeven_fee_bps: The same in basis points of a fill's notional.
        slippage: In the backtest of an order, its `Slippage` to each price that the market had, by the name
            of the benchmark, such as "vwap".
        completion: For an order, the mean fraction of it that was filled, by the agent or by the exchange.
    """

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
    saving: Estimate | None = None
    saving_bps: Estimate | None = None
    saving_interval: tuple[float, float] | None = None
    saving_parts: SavingParts | None = None
    saving_floor: Estimate | None = None
    breakeven_impact: float | None = None
    saving_deviation: float | None = None
    mean_lead: float | None = None
    edge: bool | None = None
    no_edge_because: str | None = None
    forced_share: float | None = None
    profit: Estimate | None = None
    profit_figures: ProfitStatistics | None = None
    traded: float | None = None
    turnover: float | None = None
    participation: float | None = None
    fill_rate: float | None = None
    passive_share: float | None = None
    rejected: dict[str, int] = {}
    breakeven_fee: float | None = None
    breakeven_fee_bps: float | None = None
    slippage: dict[str, Slippage] = {}
    completion: float | None = None
    excess_cost_interval: tuple[float, float] | None = None


def estimate(samples: Floats, days: Integers | None = None) -> Estimate:
    """With `days`, the error allows for samples that share one."""
    centred = samples - samples[0]  # a constant then has an error of exactly 0
    return Estimate(float(samples[0] + centred.mean()), _error(centred, days) if len(samples) > 1 else None)


def ratio(amounts: Floats, weights: Floats, days: Integers) -> Estimate:
    """Return the ratio of the two sums, which is a weighted mean. Its error is found as `estimate`'s is."""
    mean, errors = float(amounts.sum() / weights.sum()), []
    for clusters in (np.arange(len(days)), np.unique(days, return_inverse=True)[1]):
        rest = weights.sum() - np.bincount(clusters, weights)
        if len(rest) > 1 and rest.all():
            errors.append(jackknife_error(np.bincount(clusters, amounts - mean * weights) / rest))
    return Estimate(mean, max(errors, default=None))


def slippage(costs: Floats, days: Integers) -> Slippage:
    """`costs` has a row for each window, and a column for each side.

    The two sides of a window are one sample, as the market's move cancels in their mean. It does not cancel
    for an order, so the deviation is over orders. Their variance about the sample's mean falls short by the
    variance of that mean, which is added back: for one side, that is Bessel's correction.
    """
    means, square = costs.mean(axis=1), estimate((costs**2).mean(axis=1), days)
    deviation = math.sqrt(costs.var() + means.var(ddof=1) / len(means)) if len(means) > 1 else None
    rms = math.sqrt(square.mean)
    error = square.stderr / (2 * rms) if square.stderr else square.stderr  # by the delta method
    return Slippage(
        orders=costs.size, mean=estimate(means, days), deviation=deviation, rms=Estimate(rms, error)
    )


def interval(samples: Floats, days: Integers | None = None) -> tuple[float, float] | None:
    """Return Student's 95% interval for the mean."""
    return _interval(estimate(samples, days), len(samples), days)


def _interval(
    measured: Estimate, count: int, days: Integers | None, trials: int = 1
) -> tuple[float, float] | None:
    """Several days have the freedom of their effective number, which is smaller if they are unequal."""
    if measured.stderr is None:
        return None
    freedom = count - 1.0
    if days is not None and len(sizes := np.unique(days, return_counts=True)[1]) > 1:
        freedom = max(count**2 / float(sizes @ sizes) - 1, 1.0)
    from scipy.special import stdtrit  # late, as a single run needs only `Estimate`

    reach = float(stdtrit(freedom, 1 - (1 - _CONFIDENCE) / 2 / trials)) * measured.stderr
    return measured.mean - reach, measured.mean + reach


def significant_sign(measured: Estimate, days: Integers, least: float = 0.0, trials: int = 1) -> int:
    """Return 1 or -1 if there are enough days, and its interval is above `least` or below `-least`.

    If it is one of several `trials`, the interval is widened by Bonferroni's rule.
    """
    bounds = _interval(measured, len(days), days, trials)
    if bounds is None or len(np.unique(days)) < LEAST_DAYS:
        return 0
    return (bounds[0] > least) - (bounds[1] < -least)


def _error(samples: Floats, days: Integers | None) -> float:
    """Return the mean's standard error.

    Over several days it is the jackknife's, which leaves out one day at a time. A few days can agree by
    chance, so it is never below that of independent samples.
    """
    plain = float(samples.std(ddof=1) / np.sqrt(len(samples)))
    if days is None or days.min() == days.max():
        return plain
    _, day_of, sizes = np.unique(days, return_inverse=True, return_counts=True)
    return max(plain, jackknife_error(np.bincount(day_of, samples - samples.mean()) / (len(samples) - sizes)))


def jackknife_error(shifts: Floats) -> float:
    """`shifts` are how far an estimate moves when each cluster in turn is left out."""
    return math.sqrt(shifts @ shifts * (len(shifts) - 1) / len(shifts))


def rounding_of(amounts: Floats) -> float:
    return _ROUNDING * float(np.abs(amounts).mean())


def within_noise(first: Floats, second: Floats, days: Integers | None = None) -> bool:
    bounds, rounding = interval(first - second, days), rounding_of(second)
    return bounds is None or (bounds[0] <= rounding and bounds[1] >= -rounding)


class Outcomes(NamedTuple):
    """One agent's results on each path, day or window."""

    cash: Floats
    objective: Floats
    mark_to_market: Floats  # its cash, with anything that it still holds at its mid


def agent_statistics(
    outcomes: Outcomes,
    baseline: Outcomes,
    *,
    order: float | Floats,
    arrival: float | Floats,
    breakdown: Floats,
    regret: Floats | str,
    failed: int,
    days: Integers | None = None,
) -> AgentStatistics:
    """`regret` may be the reason why there is none."""
    (cash, objective, _), values = outcomes, (outcomes.mark_to_market, baseline.mark_to_market)
    priced = bool(np.all(order) and np.all(arrival))
    cost, baseline_cost = (cost_bps(value, order, arrival, arrival) if priced else value for value in values)
    worst = np.sort(objective)[: max(1, round(_TAIL * len(objective)))]
    return AgentStatistics(
        cash=estimate(cash, days),
        objective=estimate(objective, days),
        excess_cash=estimate(cash - baseline.cash, days),
        excess_objective=estimate(objective - baseline.objective, days),
        excess_interval=interval(objective - baseline.objective, days),
        within_noise=within_noise(objective, baseline.objective, days),
        win_rate=float(np.mean(cash > baseline.cash + rounding_of(baseline.cash))),
        regret=None if isinstance(regret, str) else estimate(regret),
        no_regret_because=regret if isinstance(regret, str) else None,
        cost_bps=estimate(cost, days) if priced else None,
        excess_cost_bps=estimate(cost - baseline_cost, days) if priced else None,
        excess_cost_interval=interval(cost - baseline_cost, days) if priced else None,
        quantiles=dict(zip(map(str, QUANTILES), np.quantile(objective, QUANTILES).tolist(), strict=True)),
        expected_shortfall=float(worst.mean()),
        breakdown=Breakdown(*breakdown.tolist()),
        failed=failed,
    )


def agents_summary(
    agents: Mapping[str, AgentStatistics], compiled: Mapping[str, bool | None]
) -> dict[str, Any]:
    """Return the `agents` of a summary, each with whether it ran as machine code."""
    return {
        name: msgspec.to_builtins(agent) | {"compiled": compiled.get(name)} for name, agent in agents.items()
    }


def statistics_frame(agents: Mapping[str, AgentStatistics], leading: Mapping[str, Any]) -> "pl.DataFrame":
    """Return a row for each agent, after the `leading` cells. Each estimate is followed by its error."""
    import polars as pl

    estimated = ("cash", "objective", "excess_cash", "excess_objective", "regret", "cost_bps")
    plain = ("within_noise", "win_rate", "expected_shortfall", "failed")
    rows = [
        {**leading, "agent": name, **estimate_cells(agent, estimated)}
        | {key: getattr(agent, key) for key in plain}
        for name, agent in agents.items()
    ]
    return pl.DataFrame(rows).with_columns(pl.col(pl.Null).cast(pl.Float64))


def estimate_cells(statistics: object, names: Sequence[str]) -> dict[str, float | None]:
    return {
        name + suffix: getattr(getattr(statistics, name), part, None)
        for name in names
        for suffix, part in (("", "mean"), ("_stderr", "stderr"))
    }
