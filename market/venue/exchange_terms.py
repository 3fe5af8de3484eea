"""One exchange's terms as the plain numbers that its kernels read."""

from math import inf
from typing import NamedTuple

from market.ticks import SAME_TIME, clock_time
from market.venue.terms import BASIS_POINTS, Impact, Objective, Venue, has_limits

_MEMORY_SECONDS = 60


class ExchangeTerms(NamedTuple):
    """They never change, which the compiler knows. Ledgers and fees are kept in units of price."""

    temporary: float
    permanent: float
    transient: float
    resilience: float
    half_spread: float  # unless `quoted`
    quoted: bool
    fee: float  # per share
    fee_share: float  # a fraction of the notional
    maker_fee: float
    maker_fee_share: float
    multiplier: float  # from units of price to currency
    running_penalty: float
    horizon: float
    step: float
    closing_time: float  # from then on the exchange sets the rates, and agents' answers have no effect
    order: float
    must_end_flat: bool
    has_target: bool
    shared: bool
    crowd: float  # how many agents' impact falls on each
    limited: bool  # whether any of the next five is set; a number that is not set is infinite
    one_way: bool
    band: float  # in shares
    max_participation: float
    max_position: float
    has_limit_price: bool
    limit_price: float
    same_time: float
    # The rest are 0 on the formula venue.
    tick_size: float = 0.0
    lot: float = 0.0
    same_price: float = 0.0
    same_size: float = 0.0
    memory: float = 0.0  # how long a price out of view keeps what was taken
    always_last: bool = False  # this and the next are the queue rules other than "displayed"
    proportional: bool = False
    watch_only: bool = False  # it refuses every order


def exchange_terms(
    impact: Impact,
    objective: Objective,
    venue: Venue,
    clock: tuple[float, int, float],
    *,
    sharing: int | None = None,
) -> ExchangeTerms:
    """`clock` is the horizon, its steps and the seconds in a time unit. `sharing` agents share the market."""
    (horizon, steps, unit_seconds), multiplier = clock, venue.multiplier or 1.0
    quoted, on_book = impact.half_spread == "quoted", venue.kind == "book"
    terms = ExchangeTerms(
        temporary=impact.temporary,
        permanent=impact.permanent,
        transient=impact.transient or 0.0,
        resilience=impact.resilience or 0.0,
        half_spread=0.0 if quoted else float(impact.half_spread),
        quoted=quoted,
        fee=impact.fee / multiplier,
        fee_share=(impact.fee_bps or 0.0) / BASIS_POINTS,
        maker_fee=venue.maker_fee / multiplier,
        maker_fee_share=(venue.maker_fee_bps or 0.0) / BASIS_POINTS,
        multiplier=multiplier,
        running_penalty=objective.running_penalty,
        horizon=horizon,
        step=horizon / steps,
        closing_time=clock_time(steps - (objective.must_end_flat and not on_book), steps, horizon),
        order=objective.inventory,
        must_end_flat=objective.must_end_flat,
        has_target=bool(objective.target),
        shared=sharing is not None,
        crowd=sharing or 1,
        limited=has_limits(objective),
        one_way=bool(objective.one_way),
        band=inf if objective.band is None else objective.band * abs(objective.inventory),
        max_participation=objective.max_participation or inf,
        max_position=objective.max_position or inf,
        has_limit_price=objective.limit_price is not None,
        limit_price=objective.limit_price or 0.0,
        same_time=SAME_TIME * horizon,
    )
    if on_book:
        assert venue.tick_size and venue.lot
        terms = terms._replace(
            same_time=1e-14 * horizon,  # under a nanosecond in a day
            tick_size=venue.tick_size,
            lot=venue.lot,
            same_price=1e-3 * venue.tick_size,
            same_size=1e-6 * venue.lot,
            memory=_MEMORY_SECONDS / unit_seconds,
            always_last=venue.queue == "last",
            proportional=venue.queue == "proportional",
        )
    # A whole number in place of a float would have every kernel compiled again.
    kinds = ExchangeTerms.__annotations__.values()
    return ExchangeTerms._make(kind(value) for kind, value in zip(kinds, terms, strict=True))
