"""What earlier days say about the closing auction."""

from market.calibration.estimates.scale import measure_scale
from market.data.auctions import days_before, usual_volumes
from market.data.sessions import open_on, trading_hours
from market.data.tick_data import Stretch, TickData
from market.support.formatting import counted
from market.venue.terms import BASIS_POINTS
from simulator.scenario.order import MAX_AUCTION_SHARE, Origin

_DAYS_OF_VOLATILITY = 10


def auction_terms(data: TickData, order: Stretch) -> dict[str, Origin]:
    """Return the keys of `[auction]`. With no earlier day, the volatility is that of the order's own time."""
    days = days_before(data, order.start)[-_DAYS_OF_VOLATILITY:]
    hours = trading_hours(data, days) if days else []
    stretches = [part for day in days for part in open_on(data, day, hours)]
    scale = measure_scale(data, stretches or [_own_time(data, order)])
    impact = scale._replace(volume_rate=1.0).temporary_cost(1.0)
    note = (
        f"{BASIS_POINTS * impact / abs(scale.price or 1):.3g} bp for an order of the usual volume, times "
        "the 0.6th power of its share of that, as Almgren et al. (2005) give for continuous trading"
    )
    terms = {
        "impact": Origin(value=impact, origin="assumed", note=note),
        "max_share": Origin(
            value=MAX_AUCTION_SHARE,
            origin="assumed",
            note="the most of what the auction traded that we can take",
        ),
    }
    if (usual := usual_volumes(data, order.start)) and usual.closes:
        note = (
            f"{usual.close_share:.1%} of the median day, which is the mean share of the closing auction on "
            f"{counted(usual.closes, 'earlier day')}"
        )
        return {"usual_volume": Origin(value=usual.close, origin="measured", note=note)} | terms
    return terms


def _own_time(data: TickData, order: Stretch) -> Stretch:
    """If the data ends as the order starts, it is the same length before that."""
    known = data.known_until(order)
    if known > order.start:
        return Stretch(order.start, known)
    return Stretch(max(known - (order.end - order.start), data.calendar[0].first), known)
