"""The terms of trade: what trading costs, and what an agent is asked to achieve."""

import math
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

from msgspec import Struct
from msgspec.structs import force_setattr

from market.support.errors import InputError, check_choice, check_number

VenueKind: TypeAlias = Literal["rate", "book", "reactive"]
QueueRule: TypeAlias = Literal["displayed", "proportional", "last"]
Corners: TypeAlias = tuple[tuple[float, float], ...]
"""Pairs of a time and a value, joined by straight lines. The last value holds from then on."""
BASIS_POINTS = 1e4  # in a whole
_MOST_HIDDEN = 0.9  # of the volume


def check_fee_bps(place: str, value: float | None, least: float = -math.inf) -> None:
    check_number(place, value or 0.0, least=least)
    if abs(value or 0.0) >= BASIS_POINTS:
        cure = "Give basis points: 5 is 0.05%."
        raise InputError(f"{value:g} bp is the whole worth of a fill, or more", cure, place=place)


class Impact(Struct, frozen=True, kw_only=True):
    """What trading costs. This is the `[impact]` table of a scenario.

    Attributes:
        temporary: How much worse the price of a fill is for each unit of trading rate (a), in price per
            (share per time unit). It must be above 0.
        permanent: How far each share traded moves the mid for good (β), in price per share.
        half_spread: The spread paid on each share, in price, or "quoted" to pay that of the replayed quotes.
        fee: The fee paid on each share, in price.
        transient: How far each share traded moves the mid for a while (λ), in price per share. None means 0.
        resilience: The rate at which that move decays (ρ), per time unit. Its half-life is ln 2 over this. It
            must be given with `transient`.
        fee_bps: The fee paid on a fill's worth, in basis points, on top of `fee`. None means 0.

    Raises:
        InputError: A value is out of its range. None may be negative.
    """

    temporary: float
    permanent: float = 0.0
    half_spread: float | Literal["quoted"] = 0.0
    fee: float = 0.0
    # These are None unless set, so that a scenario without them is stored as it always was.
    transient: float | None = None
    resilience: float | None = None
    fee_bps: float | None = None

    def __post_init__(self) -> None:
        check_number("temporary", self.temporary, positive=True)
        check_number("permanent", self.permanent, least=0)
        check_number("fee", self.fee, least=0)
        check_fee_bps("fee_bps", self.fee_bps, least=0)
        if self.half_spread != "quoted":
            check_number("half_spread", self.half_spread, least=0)
        check_number("transient", self.transient or 0.0, least=0)
        check_number("resilience", self.resilience or 0.0, least=0)
        if self.transient and self.resilience is None:
            cure = "Set it to ln 2 over the half-life of the impact, in time units, or to 0 for no decay."
            raise InputError("is missing, and transient impact needs it", cure, place="resilience")


class Venue(Struct, frozen=True, kw_only=True):
    """Where trades happen. This is the `[venue]` table of a scenario, and docs/book.md describes it.

    Attributes:
        kind: "rate" fills a rate by formula, "book" matches orders against a book, and "reactive" against a
            generated book that reacts to them. The other keys, apart from `multiplier`, apply only to a book.
        tick_size: The step between the prices that a limit order may have. By default it is read from the
            data.
        lot: The step between the quantities that an order may have. By default it is read from the data.
        maker_fee: The fee paid on each share of a resting order, in price. It is negative for a rebate.
            Orders that trade at once pay `impact.fee`.
        level_size: The usual number of shares at each level of a generated book. A replay ignores it, and
            so does a reactive book that is fitted to data.
        queue: Where a resting order stands at its price. Under "displayed", which None stands for, it is
            behind what was displayed when it came, and others cancel from behind it. Under "proportional",
            they cancel from ahead and behind in proportion. Under "last" it never reaches the front.
        maker_fee_bps: The fee paid on the worth of a resting order's fill, in basis points, on top of
            `maker_fee`. It is negative for a rebate. None means 0.
        multiplier: The currency that one unit of price is worth on one contract, such as 50 for an E-mini
            future. It scales cash, costs and penalties. `maker_fee` and `impact.fee` are then in currency for
            one contract. None means 1.
        hidden_flow: On a reactive book, the fraction of the volume that a hidden trader takes in each of the
            market's regimes. It is positive for a buyer and negative for a seller. None means that there is
            no such trader.

    Raises:
        InputError: A value is out of its range.
    """

    kind: VenueKind = "rate"
    tick_size: float | None = None
    lot: float | None = None
    maker_fee: float = 0.0
    level_size: float | None = None
    queue: QueueRule | None = None
    maker_fee_bps: float | None = None
    multiplier: float | None = None
    hidden_flow: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, get_args(VenueKind))
        if self.queue is not None:
            check_choice("queue", self.queue, get_args(QueueRule))
        check_number("maker_fee", self.maker_fee)
        check_fee_bps("maker_fee_bps", self.maker_fee_bps)
        for key in ("tick_size", "lot", "level_size", "multiplier"):
            if (value := getattr(self, key)) is not None:
                check_number(key, value, positive=True)
        for number, share in enumerate(self.hidden_flow or (), 1):
            if not abs(share) <= _MOST_HIDDEN:
                cure = f"Give from −{_MOST_HIDDEN} to {_MOST_HIDDEN}, such as 0.1 for a buyer of a tenth."
                raise InputError(
                    f"{share:g} is not a share of the volume", cure, place=f"hidden_flow.{number}"
                )


class Objective(Struct, frozen=True, kw_only=True):
    """The starting position, the penalties on holding it, and the limits on trading it.

    This is the `[objective]` table of a scenario. An agent's objective is its final cash, plus what it still
    holds at the mid, less the two penalties.

    Attributes:
        inventory: The starting position (N), in shares. It is positive for an order to sell, and negative for
            an order to buy.
        running_penalty: The charge on the square of the position, or of its gap from the target (φ), in
            currency per share squared per time unit.
        terminal_penalty: The charge on the square of the final position (α), in currency per share squared.
            If it is infinite, the exchange closes the position in the last clock step.
        target: The schedule to keep near: "twap", "vwap", None, or corners joined by straight lines. A corner
            is a pair of a clock time, in time units, and the fraction of `inventory` left. The first is at
            time 0, and the last fraction holds to the horizon.
        one_way: If True, the position only moves towards zero, and never past it.
        band: The largest gap allowed from the target, as a fraction of `inventory`, or None for no limit.
        max_participation: The most that may be traded so far, as a fraction of the market's volume so far
            (above 0 and at most 1), or None for no limit.
        limit_price: No agent buys above this price or sells below it, counting its own impact but not its
            fees. None sets no limit.
        max_position: The largest position that a trade may lead to, long or short, in shares, or None for no
            limit.

    Raises:
        InputError: A value is out of its range, `band` has no target, or `band` or `one_way` has no
            inventory.
    """

    inventory: float = 0.0
    running_penalty: float = 0.0
    terminal_penalty: float = math.inf
    # These are None unless set, so that a scenario without them is stored as it always was.
    target: Literal["twap", "vwap"] | Corners | None = None
    one_way: bool | None = None
    band: float | None = None
    max_participation: float | None = None
    limit_price: float | None = None
    max_position: float | None = None

    def __post_init__(self) -> None:
        check_number("inventory", self.inventory)
        check_number("running_penalty", self.running_penalty, least=0)
        if not self.must_end_flat:
            check_number("terminal_penalty", self.terminal_penalty, least=0)
        if isinstance(self.target, str):
            check_choice("target", self.target, ("twap", "vwap"))
        elif self.target is not None:
            force_setattr(self, "target", _checked_corners(self.target))
        _check_limits(self)

    @property
    def must_end_flat(self) -> bool:
        """Whether the position must be closed by the horizon, because `terminal_penalty` is infinite."""
        return self.terminal_penalty == math.inf


def has_limits(objective: Objective) -> bool:
    limits = (objective.band, objective.max_participation, objective.limit_price, objective.max_position)
    return bool(objective.one_way) or any(limit is not None for limit in limits)


def _checked_corners(given: Corners) -> Corners:
    """As tuples, which make the objective hashable."""
    corners = tuple((float(time), float(share)) for time, share in given)
    for number, (time, share) in enumerate(corners, 1):
        check_number(f"target.{number}", time, least=0)
        check_number(f"target.{number}", share)
    if not corners or corners[0][0] or any(later[0] <= earlier[0] for earlier, later in pairwise(corners)):
        cure = "List [time, share of the inventory left] in order, such as [[0, 1], [0.5, 0.3], [1, 0]]."
        raise InputError("times must start at 0 and rise", cure, place="target")
    return corners


def _check_limits(objective: Objective) -> None:
    check_number("limit_price", objective.limit_price or 0.0)
    if objective.max_position is not None:
        check_number("max_position", objective.max_position, positive=True)
    if objective.band is not None:
        check_number("band", objective.band, least=0)
        if objective.target is None:
            cure = 'Set objective.target, for example to "twap", or remove the band.'
            raise InputError("is measured from a target, and there is none", cure, place="band")
    if objective.max_participation is not None and not 0 < objective.max_participation <= 1:
        problem = f"{objective.max_participation:g} is not a share of the market's volume"
        cure = "Give a number above 0 and at most 1, such as 0.25 for a quarter."
        raise InputError(problem, cure, place="max_participation")
    if not objective.inventory and (objective.one_way or objective.band is not None):
        cure = "Set objective.inventory to the shares to sell, or to a negative number to buy."
        problem = "would allow no trade, as the inventory is 0"
        raise InputError(problem, cure, place="one_way" if objective.one_way else "band")


def finite_penalty(objective: Objective) -> float:
    """α, or 0 where it is infinite, since nothing is then left to pay it on."""
    return 0.0 if objective.must_end_flat else objective.terminal_penalty
