"""Transient impact, from how the price follows signed lit volume. docs/orders.md states the method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market.calibration.samples import natural_interval
from market.data.options import SECOND
from market.data.rows.trades import REGULAR
from market.data.tick_data import Stretch, TickData, trades_within, values_at
from market.support.formatting import duration
from market.support.numerics.jit import Floats, Integers, kernel

_SPANS = (60, 10, 1)  # seconds; the longest of which enough have trades is used
_LEAST_SPANS = 60
_HALF_LIVES = 60 * 2 ** np.arange(-2, 7.5, 0.5)  # from 15 seconds to about two hours
_FLOW_QUANTILE = 0.99  # a block trade moves the price far less than in proportion
_LEAST_STDERRS = 3


class Slope(NamedTuple):
    """The price's change for each share of flow."""

    value: float
    stderr: float


class FlowImpact(NamedTuple):
    transient: Slope
    half_life: float  # in seconds
    r_squared: float  # out of sample
    permanent: Slope  # what the same regression gives if the flow never fades
    spans: int
    span: int  # in seconds

    @property
    def resilience(self) -> float:
        return math.log(2) / self.half_life

    @property
    def method(self) -> str:
        spans = f"{self.spans:,} spans of {duration(self.span)}"
        return f"price moves against signed lit volume in {spans}, with R² {self.r_squared:.2f} out of sample"

    @property
    def decay(self) -> str:
        which = {_HALF_LIVES[0]: "shortest tried and ", _HALF_LIVES[-1]: "longest tried and "}
        best = f"the {which.get(self.half_life, '')}best out of sample"
        return f"a half-life of {duration(self.half_life)}, {best}"


class _Flow(NamedTuple):
    """The net lit volume of each second of a stretch that has any. Seconds count from its start."""

    seconds: Integers
    shares: Floats


def measure_flow_impact(data: TickData, stretches: Sequence[Stretch]) -> FlowImpact | str:
    """Regress the price's change on the change in faded flow. Text says why there is no estimate."""
    flows = [_lit_flow(data, stretch) for stretch in stretches] if "flow" in data.columns else []
    if not any(len(flow.shares) for flow in flows):
        return "the data has no signed trades"
    for span in (max(span, math.ceil(natural_interval(data))) for span in _SPANS):
        if sum(np.count_nonzero(np.diff(flow.seconds // span, prepend=-1)) for flow in flows) >= _LEAST_SPANS:
            break
    else:
        return "there are too few signed trades"
    moves, changes = _regression_data(data, stretches, flows, span)
    errors = _held_out_errors(moves, changes[:-1])
    best = int(errors.argmin())
    transient = _slope(moves, changes[best])
    if not errors[best] < moves @ moves or not transient.value > _LEAST_STDERRS * transient.stderr:
        return "signed volume does not explain price moves out of sample"
    r_squared = float(1 - errors[best] / (moves @ moves))
    permanent = _slope(moves, changes[-1])
    return FlowImpact(transient, float(_HALF_LIVES[best]), r_squared, permanent, len(moves), span)


def steady_cost(transient: float, resilience: float, shares: float, horizon: float) -> float:
    """Return the mean cost a share of trading at an even rate: λN (x − 1 + exp(−x))/x², with x = ρT."""
    x = resilience * horizon
    return transient * abs(shares) * ((x + math.expm1(-x)) / x**2 if x > 1e-6 else 0.5)


def _lit_flow(data: TickData, stretch: Stretch) -> _Flow:
    trades = trades_within(data, stretch)
    times, sizes, signs, kinds = (trades[name].to_numpy() for name in ("time", "size", "sign", "kind"))
    shares = np.bincount((times - stretch.start - 1) // SECOND, sizes * signs * (kinds == REGULAR))
    seconds = np.flatnonzero(shares)
    return _Flow(seconds, shares[seconds].astype(np.float64))


def _regression_data(
    data: TickData, stretches: Sequence[Stretch], flows: list[_Flow], span: int
) -> tuple[Floats, Floats]:
    """Return the price's change in each span, and the faded flow's by half-life and span.

    The last row is for flow that never fades.
    """
    limit = np.quantile(np.abs(np.concatenate([flow.shares for flow in flows])), _FLOW_QUANTILE)
    resiliences, moves, changes = np.append(math.log(2) / _HALF_LIVES, 0.0), [], []
    weights = np.empty((len(resiliences), span))
    _weigh(resiliences, weights)
    for (start, end), (seconds, shares) in zip(stretches, flows, strict=True):
        edges = np.arange(start, end + 1, span * SECOND)
        faded = np.zeros((len(resiliences), len(edges)))
        _fade(seconds, shares.clip(-limit, limit), resiliences, weights, faded)
        moves.append(np.diff(values_at(data, "price", edges)))
        changes.append(np.diff(faded))
    return np.concatenate(moves), np.hstack(changes)


@kernel
def _weigh(resiliences: Floats, weights: Floats) -> None:
    """Fill `weights` with the share of each second's flow, taken at its middle, that outlasts its span."""
    span = weights.shape[1]
    for k, resilience in enumerate(resiliences):
        for second in range(span):
            weights[k, second] = math.exp(-resilience * (span - second - 0.5))


@kernel
def _fade(seconds: Integers, shares: Floats, resiliences: Floats, weights: Floats, out: Floats) -> None:
    """Fill `out`, by resilience and edge, with the faded flow."""
    span = weights.shape[1]
    for k, resilience in enumerate(resiliences):
        row, faded = 0, 0.0
        for edge in range(1, out.shape[1]):
            faded *= math.exp(-resilience * span)
            while row < len(seconds) and seconds[row] < edge * span:
                faded += shares[row] * weights[k, seconds[row] - (edge - 1) * span]
                row += 1
            out[k, edge] = faded


def _held_out_errors(moves: Floats, changes: Floats) -> Floats:
    """Return each half-life's squared error, when each half of the spans takes its slope from the other."""
    middle, errors = len(moves) // 2, np.zeros(len(changes))
    halves = slice(middle), slice(middle, None)
    for seen, unseen in (halves, halves[::-1]):
        slopes = np.array([_slope(moves[seen], row[seen]).value for row in changes])
        errors += ((moves[unseen] - slopes[:, None] * changes[:, unseen]) ** 2).sum(axis=1)
    return errors


def _slope(moves: Floats, changes: Floats) -> Slope:
    """The standard error is White's, as moves vary in size."""
    square = float(changes @ changes) or math.inf
    value = float(changes @ moves) / square
    return Slope(value, float(np.linalg.norm(changes * (moves - value * changes))) / square)
