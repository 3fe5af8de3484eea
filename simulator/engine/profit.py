"""The figures of an agent that trades for profit: it starts with no position, and ends with none."""

from msgspec import Struct

from market.support.numerics.jit import formula
from market.support.numerics.records import Record
from market.venue.exchange import Breakdown
from market.venue.state import Ledger

MARKOUT_SECONDS = (0.1, 1.0, 10.0, 60.0, 300.0)


class Equity(Record):
    peak: float  # this and the next two are of the profit so far, in currency
    trough: float
    drawdown: float
    time: float
    position: float  # its size at that time
    position_area: float


class ProfitParts(Struct, frozen=True, kw_only=True):
    """Where a profit came from. Each is a gain in currency, so a cost is negative, and they add up to it.

    Attributes:
        spread: The spread earned: how much better each fill was than the mid just before it.
        adverse_selection: What the mid's later moves gave on the position. It is positive for alpha.
        impact: The cost of its own temporary, transient and permanent impact.
        fees: Rebates less fees.
    """

    spread: float
    adverse_selection: float
    impact: float
    fees: float


class ProfitFigures(Struct, frozen=True, kw_only=True):
    """How an agent's profit came about, with its position marked at the mid at each tick.

    Attributes:
        parts: The `ProfitParts` that its profit splits into.
        peak: The highest profit along the way, in currency. It is at least 0.
        trough: The lowest, which is at most 0.
        drawdown: The largest fall from an earlier peak, in currency.
        largest_position: The largest position, long or short, in shares.
        mean_position: The size of the position, averaged over time, in shares.
    """

    parts: ProfitParts
    peak: float
    trough: float
    drawdown: float
    largest_position: float
    mean_position: float


@formula
def note_equity(equity: Equity, time: float, profit: float, inventory: float) -> None:
    equity.peak, equity.trough = max(equity.peak, profit), min(equity.trough, profit)
    equity.drawdown = max(equity.drawdown, equity.peak - profit)
    equity.position_area += (time - equity.time) * equity.position
    equity.time, equity.position = time, abs(inventory)


def impact_paid(costs: Breakdown) -> float:
    return costs.temporary_impact + costs.transient_impact + costs.permanent_impact


def profit_parts(costs: Breakdown) -> ProfitParts:
    return ProfitParts(
        spread=0.0 - costs.spread,
        adverse_selection=costs.price_moves,
        impact=0.0 - impact_paid(costs),
        fees=0.0 - costs.fees,
    )


def profit_figures(equity: Equity, ledger: Ledger, costs: Breakdown) -> ProfitFigures:
    return ProfitFigures(
        parts=profit_parts(costs),
        peak=equity.peak,
        trough=equity.trough,
        drawdown=equity.drawdown,
        largest_position=ledger.largest_position,
        mean_position=equity.position_area / (equity.time or 1.0),
    )
