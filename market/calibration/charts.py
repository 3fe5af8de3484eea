"""A calibration as the small arrays that its figures need."""

import numpy as np
import polars as pl

from market.calibration.em.emission import Emission
from market.support.numerics.downsampling import Arrays, Downsampler, Means
from market.support.numerics.jit import Floats


def calibration_charts(emission: Emission, parameters: Floats, table: pl.DataFrame) -> Arrays:
    """`table` holds the regime probabilities."""
    samples = emission.samples
    switches = np.diff(table["viterbi"].to_numpy(), prepend=0) != 0
    busiest = samples.days[int(np.add.reduceat(switches, samples.starts[:-1], dtype=int).argmax())]
    day = table.filter(day=busiest.number)
    names = [name for name in day.columns if name not in ("day", "time")]
    series = Downsampler(names, len(day) * samples.interval)
    series.add(day["time"].to_numpy(), np.ascontiguousarray(day.select(names).to_numpy().T, float))

    chances = [name for name in names if name.startswith(("filtered", "smoothed"))]
    means = Means(len(chances), len(day) * samples.interval)
    means.add(day["time"].to_numpy(), day.select(chances).to_numpy().T)

    size = samples.typical_move
    reach = 4.5 * size if emission.name == "jump" else float(np.quantile(np.abs(samples.move), 0.999)) or size
    edges = np.linspace(-reach, reach, 10 if emission.name == "jump" else 42)
    if emission.name == "jump":  # a move of any size is a move
        edges[4:6] = -1e-9 * size, 1e-9 * size
    # The outer bars take all that lies beyond them.
    observed = np.histogram(samples.move.clip(-reach, reach), edges)[0] / len(samples.move)
    filtered = table.select("^filtered_.*$").to_numpy()
    fitted = emission.move_shares(parameters, filtered, np.array([-np.inf, *edges[1:-1], np.inf]))
    middles = np.linspace(-reach, reach, 2 * len(edges) - 1)[1::2]
    return (
        series.arrays()
        | {f"{name}/mean": means.gains(row) for row, name in enumerate(chances)}
        | {
            "day": np.array(float(busiest.number)),
            "ordinal": np.array(float(busiest.ordinal)),
            "moves": np.array([middles, observed, fitted]),
        }
    )
