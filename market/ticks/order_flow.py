"""The signal `order_flow`, a trade at a time, for recorded trades and generated ones alike."""

import math

from market.support.numerics.jit import Floats, formula

FLOW_SUMS = 4
_USUAL_VOLUME_DECAY = 1 / 1800  # per second


@formula
def flow_after_trade(sums: Floats, decay: float, span: float, size: float, flow: float) -> float:
    """Faded flow, over the faded volume plus what that has usually been. So it lies between −1 and 1.

    `span` is the time since the last trade in seconds, and `sums` carries all that is known of those before.
    """
    fade, slow = math.exp(-decay * span), math.exp(-_USUAL_VOLUME_DECAY * span)
    sums[0], sums[1] = sums[0] * fade + flow, sums[1] * fade + size
    sums[2], sums[3] = sums[2] * slow + sums[1], sums[3] * slow + 1
    return float(sums[0] / (sums[1] + sums[2] / sums[3]))
