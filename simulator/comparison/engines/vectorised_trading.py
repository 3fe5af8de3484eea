"""The formula venue for many paths at once. The formulas are the loop's; only the order of the loops differs.

Times, gains and targets are indexed [tick, path], or [tick] where all paths share them.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.lib.stride_tricks import as_strided

from agents.policy.vectorised import VECTOR_WIDTH
from market.support.errors import LARGEST_RATE
from market.support.numerics.jit import Floats, Integers, Records, allocating, formula, vector_kernel
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import mark, settle_transient
from market.venue.rates import close_out, fill
from market.venue.state import Ledger
from simulator.comparison.engines.outcomes import take_snapshot
from simulator.engine.regret import add_regret, note_excess_rate, policy_rate, value_gained
from simulator.engine.state import NO_POLICY

FIELDS = tuple(Ledger.fields)
# A ledger whose fields lie a row of paths apart. Stepping it by one number moves to the next
# path, so the exchange's own formulas run on neighbouring memory.
STRIDED_LEDGER = np.dtype(
    {
        "names": list(FIELDS),
        "formats": ["f8"] * len(FIELDS),
        "offsets": [8 * VECTOR_WIDTH * row for row in range(len(FIELDS))],
        "itemsize": 8 * VECTOR_WIDTH * len(FIELDS),
    },
    align=True,
)


def _of_path(value: Any, path: int) -> Any:
    """One path's entry, of a row or of a number that they all share."""
    return value[path] if np.ndim(value) else value


numba.extending.overload(_of_path, inline="always", strict=False)(
    lambda value, path: (
        (lambda value, path: value[path])
        if isinstance(value, numba.types.Array)
        else (lambda value, path: value)
    )
)


@allocating
def _ledgers_in(block: Records) -> Records:
    return as_strided(block, (VECTOR_WIDTH,), (8,))


@vector_kernel
def trade(
    terms: ExchangeTerms,
    block: Records,
    times: Floats,
    prices: Floats,
    schedule: Floats,
    inventory_gain: Floats,
    displacement_gain: Floats | None,
    target_rate: Floats,
    policy: int,
    heeds_displacement: bool,
    best: int,
    steps: int,
    marks: Integers,
    snapshots: Floats,
) -> None:
    """Play one agent on every path. Its regret is NaN where a rate passed the limit.

    `displacement_gain` is None without transient impact, whose code is then not compiled.
    """
    ledgers, taken = _ledgers_in(block), 0
    for row in range(len(prices)):
        then, now, before, price = times[max(row - 1, 0)], times[row], prices[max(row - 1, 0)], prices[row]
        target, gain, rate = schedule[row], inventory_gain[policy, row], target_rate[policy, row]
        to_displacement = _row_of(displacement_gain, row)
        if displacement_gain is not None:
            for p in range(VECTOR_WIDTH):
                span = _of_path(now, p) - ledgers[p].time
                settle_transient(terms, ledgers[p], span, ledgers[p].rate * span, ledgers[p].rate * span)
        for p in range(VECTOR_WIDTH):
            ledger, time = ledgers[p], _of_path(now, p)
            quantity = ledger.rate * (time - ledger.time)
            fill(
                terms, ledger, time, before[p], terms.half_spread, _of_path(target, p), quantity, ledger.rate
            )
            mark(ledger, before[p], price[p])
            heeded = heeds_displacement * _of_path(to_displacement, p)
            ledger.rate = policy_rate(ledger, _of_path(gain, p), heeded, rate[p])
            ledger.regret = ledger.regret if abs(ledger.rate) <= LARGEST_RATE else math.nan
        for p in range(VECTOR_WIDTH if row >= steps - 1 else 0):
            if _of_path(now, p) >= terms.closing_time:
                close_out(terms, ledgers[p], terms.horizon - _of_path(now, p))
        if best != NO_POLICY:
            _score(
                terms, ledgers, then, now, inventory_gain[best, row], to_displacement, target_rate[best, row]
            )
        while marks[taken, 0] == row:
            p = marks[taken, 1]
            take_snapshot(ledgers[p], price[p], snapshots[p, marks[taken, 2]])
            taken += 1


@formula
def _row_of(values: Floats | None, row: int) -> Any:
    if values is None:
        return 0.0
    return values[row]


@formula
def _score(
    terms: ExchangeTerms,
    ledgers: Records,
    then: Any,
    now: Any,
    gain: Any,
    displacement_gain: Any,
    target_rate: Floats,
) -> None:
    for p in range(VECTOR_WIDTH):
        time, k1, k2 = _of_path(now, p), _of_path(gain, p), _of_path(displacement_gain, p)
        add_regret(ledgers[p], terms.temporary, time - _of_path(then, p), k1 + terms.transient * k2)
        note_excess_rate(
            ledgers[p], policy_rate(ledgers[p], k1, k2, target_rate[p]), time < terms.closing_time
        )


@vector_kernel
def add_values(
    values: Floats, temporary: float, times: Floats, target_rate: Floats, has_target: bool
) -> None:
    """Add what each path's optimal value gains after the start."""
    for row in range(1, len(times)):
        then, now, before, after = times[row - 1], times[row], target_rate[row - 1], target_rate[row]
        for p in range(len(values)):
            span = _of_path(now, p) - _of_path(then, p)
            values[p] += value_gained(temporary, span, before[p], after[p], has_target)
