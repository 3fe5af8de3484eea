"""Turns rates into fills, and keeps each agent's ledger."""

import math
from typing import Any

import numpy as np
from msgspec import Struct

from market.support.numerics.jit import Floats, Record, Records, formula, kernel, record_type
from market.ticks import Ticks, clock_time
from market.venue.events import Tick
from market.venue.limits import allowed_quantity
from market.venue.schedule import target_corners
from market.venue.terms import Impact, Objective, finite_penalty, has_limits

VENUE = record_type(
    floats="temporary permanent half_spread fee running_penalty horizon closing_time "
    "order band max_participation "  # band: in shares. It and max_participation are infinite if not set
    "time price volume in_hole "
    "shown_volume shown_flow "  # the totals at the last tick that agents saw
    "open_time price_area",  # the time outside holes, and the base price integrated over it
    integers="quoted shared one_way limited after_hole",
)
LEDGER = record_type(
    "inventory cash rate "  # as in an Account
    "fill_span filled fill_price "  # as in a Fill
    "time target displacement lowest_mid "  # displacement: the permanent impact on this agent's mid
    "traded largest_position "
    "price_moves temporary permanent spread fees running_penalty"
)
VIEW = np.dtype([(name, kind) for name, kind in Tick.__annotations__.items() if kind in (int, float)], True)
COLUMNS = 10  # of `Exchange.rows`
TIME, PRICE, HALF_SPREAD, JUMPS, TARGET, VOLUME, IN_HOLE, FLOW, _BID_SIZE, _ASK_SIZE = range(COLUMNS)
_ROUNDING = 1e-9


class Breakdown(Struct, frozen=True):
    """Where an agent's money went. Every field is in currency.

    The objective, less the starting inventory's worth at the first price, equals `price_moves` less the other
    six fields.

    Attributes:
        price_moves: The gain on the position from moves of the base price.
        temporary_impact: The cost of trading fast.
        permanent_impact: The cost of moving the mid, including its effect on the worth of what is still held.
        spread: The half spread paid on all fills.
        fees: The fees paid on all fills.
        running_penalty: The penalty for the position held, or for its gap from the target, over the run.
        terminal_penalty: The penalty for the position left at the end.
    """

    price_moves: float
    temporary_impact: float
    permanent_impact: float
    spread: float
    fees: float
    running_penalty: float
    terminal_penalty: float


class Exchange:
    """The venue's terms and clock, and a ledger for each agent, laid out for `advance`."""

    def __init__(
        self, impact: Impact, objective: Objective, horizon: float, steps: int, agents: int, *, shared: bool
    ) -> None:
        self.objective = objective
        # From this time on the exchange sets the rates, and agents' answers have no effect.
        self.closing_time = clock_time(steps - 1 if objective.must_end_flat else steps, steps, float(horizon))
        self.target: Floats = np.array(target_corners(objective, horizon)).T.copy()
        quoted = impact.half_spread == "quoted"
        terms = {
            "temporary": impact.temporary,
            "permanent": impact.permanent,
            "half_spread": 0.0 if quoted else impact.half_spread,
            "fee": impact.fee,
            "running_penalty": objective.running_penalty,
            "horizon": horizon,
            "closing_time": self.closing_time,
            "order": objective.inventory,
            "band": math.inf if objective.band is None else objective.band * abs(objective.inventory),
            "max_participation": objective.max_participation or math.inf,
            "one_way": bool(objective.one_way),
            "limited": has_limits(objective),
            "quoted": quoted,
            "shared": shared,
        }
        self.venue: Records = np.array([tuple(terms.get(name, 0) for name in VENUE.names or ())], VENUE)
        self.ledgers: Records = np.zeros(agents, LEDGER)
        self.views: Records = np.zeros(agents, VIEW)

    def open(self, price: float) -> None:
        self.venue["time"], self.venue["price"] = 0.0, price
        self.ledgers[:] = 0
        self.ledgers["inventory"], self.ledgers["lowest_mid"] = self.objective.inventory, price
        self.ledgers["target"] = self.target[1, 0]

    def target_at(self, time: Any) -> Any:
        return np.interp(time, *self.target)

    def rows(self, ticks: Ticks, *further: Any) -> Floats:
        """The ticks as `show_tick` reads them."""
        prices = (ticks.time, ticks.price, ticks.half_spread, ticks.jumps, self.target_at(ticks.time))
        trading = (ticks.volume, ticks.in_hole, ticks.flow, ticks.bid_size, ticks.ask_size)
        return np.stack((*prices, *trading, *further), 1, dtype=np.float64)


def settle(ledgers: Records, price: Records, objective: Objective) -> tuple[Records, Breakdown]:
    """The objective and its breakdown at base price `price`, for one ledger or an array of them."""
    held, displacement, alpha = ledgers["inventory"], ledgers["displacement"], finite_penalty(objective)
    return objective_of(ledgers, price, alpha), Breakdown(
        price_moves=ledgers["price_moves"],
        temporary_impact=ledgers["temporary"],
        permanent_impact=ledgers["permanent"] - held * displacement,
        spread=ledgers["spread"],
        fees=ledgers["fees"],
        running_penalty=ledgers["running_penalty"],
        terminal_penalty=alpha * held**2,
    )


@formula
def worth(ledger: Record, price: Any) -> Any:
    """Cash, and the inventory at its mid."""
    return ledger["cash"] + ledger["inventory"] * (price + ledger["displacement"])


@formula
def objective_of(ledger: Record, price: Any, alpha: float) -> Any:
    """cash + Q (S − αQ) − the running penalty."""
    return worth(ledger, price) - alpha * ledger["inventory"] ** 2 - ledger["running_penalty"]


@kernel
def show_tick(venues: Records, ledgers: Records, views: Records, rows: Floats, number: int) -> None:
    """Advance to one of `Exchange.rows`, and set each agent's view of it."""
    venue, row = venues[0], rows[number]
    time, price, quoted, jumps = row[TIME], row[PRICE], row[HALF_SPREAD], row[JUMPS]
    advance(venues, ledgers, time, price, quoted, row[TARGET], row[VOLUME], row[IN_HOLE])
    half_spread = venue.half_spread or quoted
    for i in range(len(ledgers)):
        view, mid = views[i], price + ledgers[i].displacement
        view.time, view.time_left, view.price, view.base_price = time, venue.horizon - time, mid, price
        view.bid, view.ask = mid - half_spread, mid + half_spread
        view.ups, view.downs = max(jumps, 0.0), max(-jumps, 0.0)
        view.bid_size, view.ask_size = row[_BID_SIZE], row[_ASK_SIZE]
        view.volume, view.flow = row[VOLUME] - venue.shown_volume, row[FLOW] - venue.shown_flow
    venue.shown_volume, venue.shown_flow = row[VOLUME], row[FLOW]


@kernel
def advance(
    venues: Records,
    ledgers: Records,
    time: float,
    price: float,
    half_spread: float,
    target: float,
    volume: float,
    in_hole: float,
) -> None:
    """Fill each ledger's rate up to `time` at the old base price, then move to the new one.

    `target` and the market's `volume` so far are as of `time`. With `in_hole`, nothing fills on the way.
    """
    venue = venues[0]
    venue.volume, venue.in_hole = volume, in_hole
    crowd_rate = 0.0
    if venue.shared:
        for i in range(len(ledgers)):
            crowd_rate += _next_fill(venue, ledgers[i], time, target)[1]
    for i in range(len(ledgers)):
        ledger = ledgers[i]
        quantity, rate = _next_fill(venue, ledger, time, target)
        market_rate = crowd_rate if venue.shared else rate
        _settle_interval(venue, ledger, time, venue.price, price, target, quantity, market_rate)
        ledger.largest_position = max(ledger.largest_position, abs(ledger.inventory))
    if in_hole:
        venue.after_hole = venue.limited = 1
    else:
        venue.open_time += time - venue.time
        venue.price_area += (time - venue.time) * venue.price
    venue.time, venue.price = time, price
    if venue.quoted:
        venue.half_spread = half_spread


@formula
def trade_alone(
    venue: Record, ledger: Record, time: float, before: float, price: float, target: float
) -> None:
    """`advance` for one ledger with a market to itself, whose base price moves from `before` to `price`."""
    quantity, rate = _next_fill(venue, ledger, time, target)
    _settle_interval(venue, ledger, time, before, price, target, quantity, rate)


@formula
def _next_fill(venue: Record, ledger: Record, time: float, target: float) -> tuple[float, float]:
    """The quantity that fills up to `time`, and the rate that it amounts to."""
    span = time - ledger.time
    wanted = ledger.rate * span
    if (venue.limited or venue.in_hole) and span > 0:
        quantity = allowed_quantity(venue, ledger, wanted, time, target)
        if quantity != wanted:
            return quantity, quantity / span
    return wanted, ledger.rate


@formula
def _settle_interval(
    venue: Record,
    ledger: Record,
    time: float,
    before: float,
    price: float,
    target: float,
    quantity: float,
    market_rate: float,
) -> None:
    fill(venue, ledger, time - ledger.time, before, target, quantity, market_rate)
    ledger.time = time
    mark(ledger, before, price)
    if time >= venue.closing_time:
        close_out(venue, ledger, venue.horizon - time)


@formula
def fill(
    venue: Record, ledger: Record, span: float, price: float, target: float, q: float, market_rate: float
) -> None:
    """With q = νΔ: cash −= q (S + βq/2 + aν) + |q| (half spread + fee); penalty += φΔ (G² + Gg + g²/3).

    G is the inventory less its target, and changes by g. The impact terms take `market_rate` for ν: the
    agent's own, or everyone's in a shared market.
    """
    gap, change = ledger.inventory - ledger.target, q - (target - ledger.target)
    push = venue.permanent * market_rate * span
    permanent, temporary = ledger.displacement + push * 0.5, venue.temporary * market_rate
    paid = price + permanent + temporary + math.copysign(venue.half_spread + venue.fee, q)
    ledger.fill_span, ledger.filled, ledger.fill_price = span, q, paid
    ledger.inventory += q
    ledger.target = target
    ledger.traded += abs(q)
    ledger.cash -= q * paid
    ledger.displacement += push
    ledger.temporary += q * temporary
    ledger.permanent += q * permanent
    ledger.spread += abs(q) * venue.half_spread
    ledger.fees += abs(q) * venue.fee
    ledger.running_penalty += (
        venue.running_penalty * span * (gap * gap + gap * change + change * change * (1 / 3))
    )


@formula
def mark(ledger: Record, old_price: float, price: float) -> None:
    mid = price + ledger.displacement
    ledger.price_moves += ledger.inventory * (price - old_price)
    ledger.lowest_mid = mid if mid < ledger.lowest_mid else ledger.lowest_mid


@formula
def close_out(venue: Record, ledger: Record, time_left: float) -> None:
    ledger.rate = (0.0 - ledger.inventory) / time_left if time_left > 0 else 0.0
    if time_left <= 0 and venue.closing_time < venue.horizon:
        # More than rounding is left only where a limit or a hole held the closing trade back.
        ledger.inventory = ledger.inventory if abs(ledger.inventory) > _ROUNDING * ledger.traded else 0.0
