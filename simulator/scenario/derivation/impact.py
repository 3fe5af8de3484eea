"""The impact that an order is charged, by key, with its origin. docs/orders.md states each method."""

import math

from market.calibration.estimates.scale import ASSUMED_PARTICIPATION, Scale
from market.calibration.estimates.transient import FlowImpact, steady_cost
from market.data.book_scale import BookScale
from market.support.formatting import duration, figure
from simulator.scenario.order import Origin

ASSUMED_HALF_LIFE = 600.0  # seconds
TICKS_A_QUEUE = 0.5  # Cont, Kukanov and Stoikov (2014)


def formula_impact(scale: Scale, rate: float, pace: str) -> dict[str, Origin]:
    """Return the temporary and permanent impact at this many shares a second, which `pace` puts in words."""
    cost = scale.temporary_cost(rate)
    each = f"{figure(cost)} per share at {pace}"
    if not scale.volatility:
        note = f"the price never moves, so {each}: the half spread, or else a tenth of a basis point"
        temporary = Origin(value=cost / rate, origin="assumed", note=note)
        note = "the price never moves, so none is charged"
    elif scale.volume_rate:
        share = f"{figure(100 * rate / scale.volume_rate)}% of the volume"
        note = f"{each}, {share}, by the formula of Almgren and others from the volatility"
        temporary = Origin(value=cost / rate, origin="measured", note=note)
        note = "a day's volume moves the price by a day's volatility"
    else:
        note = f"no volume is known, so {each}: the half spread, or the cost of "
        note += f"{ASSUMED_PARTICIPATION:.0%} of the volume if that is more"
        temporary = Origin(value=cost / rate, origin="assumed", note=note)
        note = "no volume is known, so none is charged"
    permanent = Origin(value=scale.permanent_impact, origin="assumed", note=note)
    return {"temporary": temporary, "permanent": permanent}


def transient_impact(
    scale: Scale, book: BookScale, measured: FlowImpact | str, shares: float, horizon: float
) -> dict[str, Origin]:
    """Return the impact on a book. Text in place of a measurement says why there is none."""
    almgren = scale.temporary_cost(abs(shares) / horizon)
    if isinstance(measured, str):
        resilience = math.log(2) / ASSUMED_HALF_LIFE
        per_unit = steady_cost(1.0, resilience, shares, horizon)
        if scale.volume_rate and scale.volatility:
            value, method = almgren / per_unit, "as by the formula of Almgren and others"
        else:
            value = TICKS_A_QUEUE * book.tick_size / book.level_size
            method = f"at half a tick for each best queue of {figure(book.level_size)}"
        note = f"{measured}, so {figure(value * per_unit)} per share at an even rate, {method}"
        transient = Origin(value=value, origin="assumed", note=note)
        note = f"a half-life of {duration(ASSUMED_HALF_LIFE)}"
    else:
        value, resilience = measured.transient.value, measured.resilience
        note = (
            f"{figure(steady_cost(value, resilience, shares, horizon))} per share at an even rate (Almgren's "
            f"formula gives {figure(almgren)}), from {measured.method}"
        )
        transient = Origin(value=value, origin="measured", note=note)
        note = measured.decay
    return {
        "permanent": Origin(value=0.0, origin="assumed", note="the transient impact stands for all of it"),
        "transient": transient,
        "resilience": Origin(value=resilience, origin=transient.origin, note=note),
    }
