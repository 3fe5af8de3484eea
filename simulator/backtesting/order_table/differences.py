"""Whether one group of orders, such as a broker's, cost more than the others, given how hard they were."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market.support.numerics.jit import Floats, Integers
from simulator.engine.costs import SAME_COST
from simulator.statistics import Estimate, jackknife_error, significant_sign

_LEAST_CLUSTERS = 3  # in a group, and in the rest
_CONFOUNDED = 1e-6  # the least part of a group's variance that difficulty must leave unexplained

Mask = NDArray[np.bool_]


class Sample(NamedTuple):
    """Each array has a row for each order."""

    costs: Mapping[str, Floats]  # in basis points, by the name of the benchmark
    difficulty: Floats  # a column for each measure of it
    weights: Floats
    clusters: Integers


class Difference(NamedTuple):
    adjusted: dict[str, Estimate]  # a group's extra cost against each benchmark
    differs_in: str | None = None  # the benchmark against which that is significant


def overlapping_runs(starts: Integers, ends: Integers) -> Integers:
    """Number the runs of orders that overlap in time, as only those share the price's moves."""
    by_start = np.argsort(starts, kind="stable")
    reach = np.maximum.accumulate(np.maximum(ends, starts + 1)[by_start])
    runs = np.empty(len(starts), np.int64)
    runs[by_start] = np.append(0, np.cumsum(starts[by_start][1:] >= reach[:-1]))
    return runs


def differences(sample: Sample, labels: NDArray[np.str_], columns: int = 1) -> dict[str, Difference]:
    """Test each group against the rest. `columns` is the number of groupings that are tested.

    One dear group makes every other look cheap. So the group that stands out most is named first, and the
    others are then tested without it.
    """
    named: dict[str, Difference] = {}
    while True:
        kept = ~np.isin(labels, list(named))
        groups = [
            (str(label), members)
            for label in np.unique(labels[kept])
            if _has_enough(sample, members := labels == label) and _has_enough(sample, kept & ~members)
        ]
        adjusted = {label: _adjusted(sample, members, kept) for label, members in groups}
        is_pair = len(np.unique(labels[kept])) == 2  # its two tests are one, which names the dearer
        trials = columns * len(sample.costs) * (1 if is_pair else len(groups))
        significant = [
            (abs(extra.mean) / max(extra.stderr or 0.0, SAME_COST), label, benchmark)
            for label, members in groups
            for benchmark, extra in adjusted[label].items()
            if (extra.mean > 0 or not is_pair) and _is_significant(sample, extra, members, kept, trials)
        ]
        if not significant:
            return {label: Difference(extras) for label, extras in adjusted.items()} | named
        _, label, benchmark = max(significant)
        named[label] = Difference(adjusted[label], benchmark)


def _has_enough(sample: Sample, members: Mask) -> bool:
    return len(np.unique(sample.clusters[members])) >= _LEAST_CLUSTERS


def _is_significant(sample: Sample, extra: Estimate, members: Mask, kept: Mask, trials: int) -> bool:
    """The smaller side's clusters give the degrees of freedom."""
    sides = (sample.clusters[members], sample.clusters[kept & ~members])
    return all(significant_sign(extra, clusters, SAME_COST, trials) for clusters in sides)


def _adjusted(sample: Sample, members: Mask, kept: Mask) -> dict[str, Estimate]:
    """Return the group's coefficient in a weighted regression of each cost, with the jackknife's error."""
    difficulty = sample.difficulty[kept] - sample.difficulty[kept].mean(axis=0)
    sizes = np.abs(sample.difficulty[kept]).max(axis=0)
    difficulty = difficulty / np.where(sizes > 0, sizes, 1.0)
    costs = np.column_stack([cost[kept] for cost in sample.costs.values()])
    rows = np.column_stack([np.ones(len(costs)), difficulty, members[kept], costs])
    products = sample.weights[kept, None, None] * rows[:, :, None] * rows[:, None, :]
    _, cluster_of = np.unique(sample.clusters[kept], return_inverse=True)
    by_cluster = np.zeros((cluster_of.max() + 1, *products.shape[1:]))
    np.add.at(by_cluster, cluster_of, products)
    total, controls = products.sum(axis=0), 1 + difficulty.shape[1]
    whole = _coefficients(total[None], controls)[0]
    # A few clusters can agree by chance, so the error is never below that of independent orders.
    shifts = [_coefficients(total - parts, controls) - whole for parts in (by_cluster, products)]
    if not all(np.isfinite(shift).all() for shift in shifts):
        return {}
    return {
        benchmark: Estimate(float(whole[k]), max(jackknife_error(shift[:, k]) for shift in shifts))
        for k, benchmark in enumerate(sample.costs)
    }


def _coefficients(grams: Floats, controls: int) -> Floats:
    """Partial the controls out of each Gram matrix. The answer is NaN if they explain the group itself."""
    inverse = np.linalg.pinv(grams[:, :controls, :controls], rcond=1e-12, hermitian=True)
    explained = grams[:, controls, None, :controls] @ inverse @ grams[:, :controls, controls:]
    left = grams[:, controls, controls:] - explained[:, 0]
    is_identified = left[:, :1] > _CONFOUNDED * grams[:, controls, controls, None]
    coefficients: Floats = left[:, 1:] / np.where(is_identified, left[:, :1], np.nan)
    return coefficients
