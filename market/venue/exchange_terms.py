"""One exchange's terms as the plain numbers that its kernels read."""

from functools import lru_cache
from math import inf

from market.support.numerics.reference import constants_by_reference
from market.ticks.prices import SAME_TIME, clock_time
from market.venue.terms import BASIS_POINTS, Impact, Objective, Venue, finite_penalty, has_limits

_MEMORY_SECONDS = 60
Timing = tuple[float, int, float]  # the horizon, its steps, and the seconds in a time unit


class ExchangeTerms:
    """They never change, which the compiler knows. Ledgers and fees are kept in units of price."""

    def __init__(
        self, impact: Impact, objective: Objective, venue: Venue, clock: Timing, sharing: int
    ) -> None:
        """`sharing` is the number of agents in a shared market, or else 0."""
        self.on_book, self.shared, self.crowd = venue.kind != "rate", sharing > 0, max(sharing, 1)
        self.reacts = venue.kind == "reactive"
        self.horizon, steps, unit_seconds = clock
        self.step = self.horizon / steps
        # Orders that are due this near a tick arrive with it. On a book that is under a nanosecond in a day.
        self.same_time = (1e-14 if self.on_book else SAME_TIME) * self.horizon

        self.temporary, self.permanent = impact.temporary, 0.0 if self.reacts else impact.permanent
        self.transient, self.resilience = impact.transient or 0.0, impact.resilience or 0.0
        self.quoted = impact.half_spread == "quoted"
        self.half_spread = 0.0 if self.quoted else float(impact.half_spread)
        self.multiplier = venue.multiplier or 1.0  # from units of price to currency
        # Each fee has a part per share, and a part that is a fraction of the notional.
        self.fee, self.fee_share = impact.fee / self.multiplier, (impact.fee_bps or 0.0) / BASIS_POINTS
        self.maker_fee = venue.maker_fee / self.multiplier
        self.maker_fee_share = (venue.maker_fee_bps or 0.0) / BASIS_POINTS

        self.order, self.has_target = objective.inventory, bool(objective.target)
        self.running_penalty, self.terminal_penalty = objective.running_penalty, finite_penalty(objective)
        self.must_end_flat = objective.must_end_flat
        # From then on the exchange sets the rates, and agents' answers have no effect.
        self.closing_time = clock_time(steps - (self.must_end_flat and not self.on_book), steps, self.horizon)

        self.limited, self.one_way = has_limits(objective), bool(objective.one_way)
        self.band = inf if objective.band is None else objective.band * abs(objective.inventory)  # in shares
        self.max_participation = objective.max_participation or inf
        self.max_position = objective.max_position or inf
        self.has_limit_price = objective.limit_price is not None
        self.limit_price = objective.limit_price or 0.0

        self.watch_only = self.on_book and not venue.lot  # a book that has no lot refuses every order
        self.tick_size, self.lot = (venue.tick_size or 1.0, venue.lot or 1.0) if self.on_book else (0.0, 0.0)
        self.same_price, self.same_size = 1e-3 * self.tick_size, 1e-6 * self.lot
        queue = "proportional" if self.reacts else venue.queue
        self.always_last, self.proportional = queue == "last", queue == "proportional"
        self.memory = _MEMORY_SECONDS / unit_seconds  # how long a price out of view keeps what was taken


@lru_cache
def exchange_terms(
    impact: Impact, objective: Objective, venue: Venue, clock: Timing, sharing: int = 0
) -> ExchangeTerms:
    """Return them as kernels take them."""
    return constants_by_reference(ExchangeTerms(impact, objective, venue, clock, sharing))
