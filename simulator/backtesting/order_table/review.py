"""The review of a user's own trading, and what it finds in words."""

from collections.abc import Iterator

from msgspec import Struct

from market.support.formatting import counted, measured
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.statistics import LEAST_DAYS, Estimate

_MOST_NAMED = 3  # groups in the finding


class _Costs(Struct, frozen=True, kw_only=True):
    orders: int
    notional: float
    shortfall_bps: Estimate
    shortfall: Estimate
    vwap_bps: Estimate | None
    vwap_cost: Estimate | None
    close_bps: Estimate | None
    close_cost: Estimate | None
    planned_orders: int
    expected_bps: float | None
    excess_bps: Estimate | None
    excess: Estimate | None


class ReviewGroup(_Costs, frozen=True, kw_only=True):
    """The costs of some of the reviewed orders, such as one broker's. It has a `Review`'s costs, and these.

    Attributes:
        label: Which orders they are, in words.
        adjusted_bps: For a column of the table, an `Estimate` of what these orders cost beyond the others,
            given how hard each was, against "arrival" and "vwap". It is empty if that cannot be measured.
        differs_in: The benchmark against which that difference is more than noise, or None.
    """

    label: str
    adjusted_bps: dict[str, Estimate] = {}
    differs_in: str | None = None


class OutlyingOrder(Struct, frozen=True, kw_only=True):
    """A reviewed order that was far from its plan. Costs are against arrival, and before commission.

    Attributes:
        line: Its first line in the file.
        id: Its id in the table, or None.
        symbol: The name of its instrument.
        side: "buy" or "sell".
        quantity: The shares that were ordered.
        start: The local time at which it started, in ISO form.
        cost_bps: What it cost.
        expected_bps: What its plan expected.
        low_bps: The lower end of the plan's 90% range.
        high_bps: The upper end of that range.
        excess: Its cost less the plan's, in currency.
    """

    line: int
    id: str | None
    symbol: str
    side: str
    quantity: float
    start: str
    cost_bps: float
    expected_bps: float
    low_bps: float
    high_bps: float
    excess: float


class FillFigures(Struct, frozen=True, kw_only=True):
    """How the reviewed fills in continuous trading fared. Each `Estimate` is weighted by notional.

    Attributes:
        fills: How many they are.
        spread_paid_bps: How much worse than the mid their prices were.
        share_of_half_spread: That over the quoted half spread: 1 for crossing, and −1 for resting at the
            best quote. It is None without quotes.
        markouts_bps: The mid some time after a fill against its price, as a gain. The keys are those times in
            seconds, as in `BookFigures`.
    """

    fills: int
    spread_paid_bps: Estimate
    share_of_half_spread: Estimate | None
    markouts_bps: dict[str, Estimate]


class LeftOut(Struct, frozen=True, kw_only=True):
    """The orders that a review left out for one cause.

    Attributes:
        cause: Why, in a few words.
        orders: How many they are.
        notional: Their notional, as far as it is known.
        share: That as a fraction of the whole table's.
        unpriced: How many of them have no known notional, and so are not in those two figures.
        example: The first one's line, and its own reason.
    """

    cause: str
    orders: int
    notional: float
    share: float
    unpriced: int
    example: str


class Review(_Costs, frozen=True, kw_only=True):
    """What the user's own orders cost. docs/reviewing.md has the formulas.

    A cost is positive for a loss. Those in basis points are weighted by notional, and the others are totals
    in currency. Errors have days as clusters.

    Attributes:
        orders: The number of orders that were reviewed.
        notional: Their ordered quantity at the arrival prices.
        shortfall_bps: An `Estimate` of the implementation shortfall. It counts what was not filled at the
            last mid, and commission.
        shortfall: The same in currency.
        vwap_bps: An `Estimate` of what the filled shares cost against the market's VWAP in each order's time,
            before commission. It is None if no order's time has any volume.
        vwap_cost: The same in currency.
        close_bps: Likewise against each day's closing auction, or else its last mid.
        close_cost: The same in currency.
        planned_orders: How many of the orders have a plan.
        expected_bps: What their plans expected them to cost, before fees, or None if none has a plan.
        excess_bps: An `Estimate` of their shortfall before commission, less that.
        excess: The same in currency.
        days: The number of days on which the orders started.
        vwap_orders: How many of the orders have a cost against VWAP.
        close_orders: How many have one against the close.
        completion: The fraction of the notional that was filled.
        parts: The shortfall's "execution", "opportunity" and "commission", in currency. They add up to it.
        parts_bps: An `Estimate` of each in basis points.
        excess_sign: 1 or −1 if the excess is more than noise, and otherwise 0.
        outside_range: How many orders cost more or less than their plan's 90% range.
        outliers: An `OutlyingOrder` for those that were furthest off, for the width of their range.
        by: Lists of `ReviewGroup`, under "instrument", "side", "size", "day" and the titles of your columns.
        move_after_bps: An `Estimate` of the mid's move in the five minutes after an order, in its direction.
            A negative one is reversion, which suggests that the orders had pushed the price.
        left_out: A `LeftOut` for each cause, the largest first.
        left_out_share: The fraction of the table's notional that was left out.
        fills: The `FillFigures`, if the table's rows are fills.
        fills_by: The same for each value of your columns, by the column's title and then by the value.
    """

    days: int
    vwap_orders: int
    close_orders: int
    completion: float
    parts: dict[str, float]
    parts_bps: dict[str, Estimate]
    excess_sign: int
    outside_range: int
    outliers: list[OutlyingOrder]
    by: dict[str, list[ReviewGroup]]
    move_after_bps: Estimate | None
    left_out: list[LeftOut]
    left_out_share: float
    fills: FillFigures | None
    fills_by: dict[str, dict[str, FillFigures]]

    @property
    def finding(self) -> str:
        """What the orders cost, how that compares with their plans, and who stood out, in words."""
        sentences = (*self._costs(), *self._against_plans(), *self._differences(), *self._omissions())
        return " ".join(sentences)

    def _costs(self) -> Iterator[str]:
        total = f"{abs(self.shortfall.mean):,.0f} on a notional of {self.notional:,.0f}"
        orders = counted(self.orders, "order")
        yield f"Your {orders} {_against('arrival', self.shortfall_bps)}, or {total}."
        costs = {"VWAP": self.vwap_bps, "the close": self.close_bps}
        if others := [_against(title, cost) for title, cost in costs.items() if cost]:
            yield f"The fills {', and '.join(others)}."

    def _against_plans(self) -> Iterator[str]:
        if self.excess_bps is None or self.expected_bps is None:
            return
        which = "them" if self.orders > 1 else "it"
        if self.planned_orders < self.orders:
            which = f"{self.planned_orders:,} of them"
        paid = f"{_size(self.excess_bps)} {'more' if self.excess_bps.mean >= 0 else 'less'}"
        if self.parts["commission"]:
            paid += " before commission"
        if self.excess_sign:
            paid += ", which is more than noise"
        elif self.days < LEAST_DAYS or abs(self.excess_bps.mean) > 2 * (self.excess_bps.stderr or 0):
            paid += ", on too few days to judge"
        else:
            paid += ", which is within noise"
        yield f"A plan would have expected {which} to cost {self.expected_bps:,.1f} bp, and you paid {paid}."

    def _differences(self) -> Iterator[str]:
        tested = {title: groups for title, groups in self.by.items() if any(g.adjusted_bps for g in groups)}
        named = [(title, group) for title, groups in tested.items() for group in groups if group.differs_in]
        for title, group in named[:_MOST_NAMED]:
            assert group.differs_in
            extra, price = group.adjusted_bps[group.differs_in], BENCHMARKS[group.differs_in].title
            more = f"{_size(extra)} {'more' if extra.mean > 0 else 'less'}"
            yield f"For orders as hard, {title} {group.label} cost {more} than the others against {price}."
        if len(named) > _MOST_NAMED:
            yield f"The tables mark {len(named) - _MOST_NAMED:,} more that stood out."
        if alike := [title for title, groups in tested.items() if not any(g.differs_in for g in groups)]:
            yield f"The differences by {' and by '.join(alike)} are within noise."

    def _omissions(self) -> Iterator[str]:
        if not self.left_out:
            return
        orders, unpriced = (
            sum(getattr(part, key) for part in self.left_out) for key in ("orders", "unpriced")
        )
        share = f"{self.left_out_share:.1%} of the notional"
        if unpriced:
            share = "of unknown notional" if unpriced == orders else f"over {share}"
        cause = ("chiefly " if len(self.left_out) > 1 else "") + self.left_out[0].cause
        yield f"The review leaves out {counted(orders, 'order')}, {share} ({cause})."


def _against(benchmark: str, cost: Estimate) -> str:
    return (
        f"cost {_size(cost)} against {benchmark}" if cost.mean >= 0 else f"beat {benchmark} by {_size(cost)}"
    )


def _size(cost: Estimate) -> str:
    return f"{measured(abs(cost.mean), cost.stderr)} bp" if cost.stderr else f"{abs(cost.mean):,.1f} bp"
