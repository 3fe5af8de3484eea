"""A comparison as the small arrays that its figures need."""

import numpy as np

from market.support.numerics.downsampling import Arrays
from market.support.numerics.jit import Floats
from simulator.comparison.engines.outcomes import SERIES, Chunk, series_names, snapshot_times
from simulator.reports import MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN
from simulator.scenario.schema import Scenario

_HEAT_BINS, _HISTOGRAM_BINS, _SAMPLE_PATHS, _MOST_HEAT_MAPS = 48, 120, 24, 6


def comparison_charts(scenario: Scenario, kept: Chunk, baseline: str) -> Arrays:
    names = scenario.names
    series, base = series_names(kept), names.index(baseline)
    stake = abs(scenario.multiplier * scenario.objective.inventory * (scenario.market.initial_price or 0.0))
    arrays = {
        "times": snapshot_times(scenario),
        "stake": np.array(stake),
        "prices": kept.sample[:_SAMPLE_PATHS, 0, :, 0],
    }
    ranked = sorted(range(len(names)), key=lambda i: (i == base, scenario.agents[i].type != "latent-alpha"))
    for rank, agent in enumerate(ranked[:MOST_AGENTS_DRAWN] + [base] * (len(names) > MOST_AGENTS_DRAWN)):
        excess = (kept.cash[:, agent] - kept.cash[:, base]) * (1e4 / stake if stake else 1)
        counts, edges = np.histogram(excess, _edges(excess.min(), excess.max(), _HISTOGRAM_BINS))
        arrays[f"{names[agent]}/excess"] = np.array([(edges[:-1] + edges[1:]) / 2, counts / len(excess)])
        for column, name in enumerate(series[: len(SERIES) + MOST_REGIMES_DRAWN]):
            key, sample = f"{names[agent]}/{name}", kept.sample[:, agent, :, column]
            if not len(sample) or not np.isfinite(sample).all():
                continue
            extremes = (kept.lowest[agent, :, column], kept.highest[agent, :, column])
            arrays[key] = np.array([*np.quantile(sample, (0.05, 0.5, 0.95), axis=0), *extremes])
            if (
                rank < _MOST_HEAT_MAPS
                and name not in ("base_price", "value")
                and (agent != base or len(names) == 1 or scenario.is_flat)
            ):
                arrays[f"{key}/heat"], arrays[f"{key}/levels"] = _heat_map(sample)
                arrays[f"{key}/paths"] = sample[:3]
    return arrays


def _heat_map(sample: Floats) -> tuple[Floats, Floats]:
    """The share of paths at each level and time. The rarest values would flatten it, so they are left out."""
    low, high = np.quantile(sample, (0.001, 0.999))
    edges = _edges(low, high, _HEAT_BINS)
    shares = np.array([np.histogram(moment, edges)[0] for moment in sample.T]).T / len(sample)
    return shares, (edges[:-1] + edges[1:]) / 2


def _edges(low: float, high: float, bins: int) -> Floats:
    margin = 0.0 if high - low > 1e-9 * max(abs(low), abs(high)) else max(0.5, abs(low) * 1e-3)
    return np.linspace(low - margin, high + margin, bins + 1)
