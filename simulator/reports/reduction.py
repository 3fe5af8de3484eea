"""Comparisons, calibrations and backtests as the small arrays that their figures need."""

from typing import TYPE_CHECKING

import numpy as np

from market.jit import Floats
from simulator.reports.sketch import MOST_AGENTS_DRAWN, MOST_REGIMES_DRAWN, Arrays, Sketch

if TYPE_CHECKING:
    from market.calibration.result import Calibration
    from simulator.comparison.results import Comparison
    from simulator.out_of_sample.result import Backtest

_HEAT_BINS, _HISTOGRAM_BINS, _SAMPLE_PATHS, _MOST_HEAT_MAPS = 48, 120, 24, 6


def comparison_arrays(result: "Comparison") -> Arrays:
    from simulator.comparison.outcomes import series_names, snapshot_times

    kept, scenario, names = result._kept, result.scenario, list(result.agents)
    series, base = series_names(kept), names.index(result.baseline)
    stake = abs(scenario.objective.inventory * (scenario.market.initial_price or 0.0))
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
        for column, name in enumerate(series[: 4 + MOST_REGIMES_DRAWN]):
            key, sample = f"{names[agent]}/{name}", kept.sample[:, agent, :, column]
            if not len(sample) or not np.isfinite(sample).all():
                continue
            extremes = (kept.lowest[agent, :, column], kept.highest[agent, :, column])
            arrays[key] = np.array([*np.quantile(sample, (0.05, 0.5, 0.95), axis=0), *extremes])
            if (
                rank < _MOST_HEAT_MAPS
                and name not in ("base_price", "value")
                and (agent != base or len(names) == 1)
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


def calibration_arrays(result: "Calibration") -> Arrays:
    emission, table = result._emission, result.probabilities()
    samples = emission.samples
    switches = np.diff(table["viterbi"].to_numpy(), prepend=0) != 0
    busiest = samples.days[int(np.add.reduceat(switches, samples.starts[:-1], dtype=int).argmax())]
    day = table.filter(day=busiest.number)
    names = [name for name in day.columns if name not in ("day", "time")]
    sketch = Sketch(names, len(day) * samples.interval)
    sketch.add(day["time"].to_numpy(), np.ascontiguousarray(day.select(names).to_numpy().T, float))

    size = samples.typical_move
    reach = 4.5 * size if emission.name == "jump" else float(np.quantile(np.abs(samples.move), 0.999)) or size
    edges = np.linspace(-reach, reach, 10 if emission.name == "jump" else 42)
    if emission.name == "jump":  # a move of any size is a move
        edges[4:6] = -1e-9 * size, 1e-9 * size
    # The outer bars take all that lies beyond them.
    observed = np.histogram(samples.move.clip(-reach, reach), edges)[0] / len(samples.move)
    filtered = table.select("^filtered_.*$").to_numpy()
    fitted = emission.move_shares(
        result.best._hmm.parameters, filtered, np.array([-np.inf, *edges[1:-1], np.inf])
    )
    middles = np.linspace(-reach, reach, 2 * len(edges) - 1)[1::2]
    return sketch.arrays() | {
        "day": np.array(float(busiest.number)),
        "moves": np.array([middles, observed, fitted]),
    }


def backtest_arrays(result: "Backtest") -> Arrays:
    days, stake = result._days, result.scenario.objective.inventory
    return {"days": np.array([float(day.day) for day in days])} | {
        f"{name}/gain": np.array([day.agents[name].objective - stake * day.first_price for day in days])
        for name in result.agents
    }
