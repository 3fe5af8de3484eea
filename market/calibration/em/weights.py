"""What the emissions with signals share. A regime's weights follow its three other parameters."""

import numpy as np

from market.calibration.samples import Samples
from market.support.numerics.jit import Floats, Integers

FIRST_WEIGHT = 3


def varied_weights(regime: Floats, by: float, least: float, random: np.random.Generator) -> Floats:
    """Move each weight by about its own size, or by `least`."""
    weights = regime[FIRST_WEIGHT:]
    steps = np.copysign(np.maximum(np.abs(weights), least), weights) * random.uniform(0.3, 1.5, len(weights))
    varied: Floats = weights + by * steps
    return varied


def order_by_weight(parameters: Floats, activity: Floats) -> Integers:
    """The highest weight on the first signal comes first, or with no signal the busiest regime."""
    return np.argsort(
        -(parameters[:, FIRST_WEIGHT] if parameters.shape[1] > FIRST_WEIGHT else activity), kind="stable"
    )


def weights_in_seconds(regime: Floats, samples: Samples, move: float) -> tuple[float, ...]:
    """Convert to a `Regime`'s weights from those in `move`s per interval for a deviation."""
    pairs = zip(regime[FIRST_WEIGHT:].tolist(), samples.signals, strict=True)
    return tuple(weight * move / samples.interval / signal.deviation for weight, signal in pairs)
