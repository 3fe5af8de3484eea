"""An agent's trading in a trader's terms. A cost is cash, and is positive when it is a loss."""

from typing import Any

from msgspec import Struct

from market.ticks.prices import Ticks
from market.venue.book.reasons import AUCTION_CAP
from market.venue.exchange_terms import ExchangeTerms
from market.venue.ledger import mark_to_market
from market.venue.limits import CATCH_UP
from market.venue.state import ExchangeState, Ledger, OrderTotals
from market.venue.terms import BASIS_POINTS

SAME_COST = 0.005  # basis points: a smaller difference prints as 0.00


class Benchmarks(Struct, frozen=True, kw_only=True):
    """The market's prices and volume over a run, without any agent's trades.

    On a reactive book they include the agents' trades, and their impact.

    Attributes:
        arrival: The mid price at the start.
        twap: The time-weighted mean of the mid price, leaving out the data gaps in an order's time.
        vwap: The volume-weighted mean price of the market's trades, or None if it had no volume.
        volume: The shares that the market traded, or None if it had no volume.
        close: The price of the closing auction, or None if the run holds none.
    """

    arrival: float
    twap: float
    vwap: float | None
    volume: float | None
    close: float | None = None


def benchmarks_of(
    exchange: ExchangeState, last: Ticks | None, first_price: float, opening_trades: tuple[float, float]
) -> Benchmarks:
    """`last` ends with the last tick that was played."""
    market, auction, (volume, turnover) = exchange.market, exchange.auction, opening_trades
    if last:
        volume, turnover = volume + float(last.volume[-1]), turnover + float(last.turnover[-1])
    if market.has_closed:
        volume, turnover = volume + auction.unseen_volume, turnover + auction.unseen_volume * auction.price
    return Benchmarks(
        arrival=first_price,
        twap=float(market.price_area / market.open_time) if market.open_time else first_price,
        vwap=turnover / volume if volume else None,
        volume=volume or None,
        close=auction.price if market.has_closed else None,
    )


def cost_bps(final_value: Any, order: Any, arrival: Any, benchmark: Any) -> Any:
    """Against trading the whole order at `benchmark`, in basis points of its notional at arrival."""
    return BASIS_POINTS * (order * benchmark - final_value) / abs(order * arrival)


def trading_figures(
    exchange: ExchangeState, agent: int, benchmarks: Benchmarks, hedge_gain: float
) -> dict[str, Any]:
    """Those fields of an `AgentResult`. What is left unfilled counts at the last mid.

    `hedge_gain` is the agent's gain in all other instruments, in currency.
    """
    terms, market, ledger = exchange.terms, exchange.market, Ledger.at(exchange.ledgers, agent)
    totals = OrderTotals.at(exchange.totals, agent)
    order, traded = terms.order, ledger.traded
    done, final_value = order - ledger.inventory, float(mark_to_market(ledger, market.price))
    final_value += hedge_gain / terms.multiplier
    prices = {"shortfall_bps": benchmarks.arrival, "vwap_bps": benchmarks.vwap, "twap_bps": benchmarks.twap}
    prices["close_bps"] = benchmarks.close
    return {
        "average_price": ledger.cash / done if order and abs(done) > 1e-9 * traded else None,
        "traded": traded,
        "participation": traded / benchmarks.volume if benchmarks.volume else None,
        "mean_lead": _mean_lead(terms, ledger),
        "at_close": abs(totals.auction_fill) if market.has_closed else None,
        "unfilled_because": _why_unfilled(exchange, ledger, totals),
    } | {
        name: cost_bps(final_value, order, benchmarks.arrival, price)
        for name, price in prices.items()
        if price is not None and order * benchmarks.arrival
    }


def _mean_lead(terms: ExchangeTerms, ledger: Ledger) -> float | None:
    if not terms.order or not ledger.time:
        return None
    even_pace = 0.0 if terms.has_target else 1 - ledger.time / terms.horizon / 2
    return float(even_pace - ledger.gap_area / ledger.time / terms.order)


def _why_unfilled(exchange: ExchangeState, ledger: Ledger, totals: OrderTotals) -> str | None:
    terms, market, auction = exchange.terms, exchange.market, exchange.auction
    if not ledger.inventory or market.time < terms.horizon:
        return None
    if totals.auction_cut == AUCTION_CAP:
        share = f"{auction.max_share * 100:g}%"
        return f"auction.max_share allows only {share} of the closing auction's {auction.volume:,.10g}"
    cap = terms.max_participation
    # The auction rounds down to lots.
    most_traded = ledger.traded + (terms.lot if totals.auction_cut else 0.0)
    if cap <= 1 and most_traded >= (1 - 1e-9) * cap * market.volume:
        return f"max_participation allows only {cap * 100:g}% of the market's volume of {market.volume:,.10g}"
    if totals.auction_fill * ledger.inventory > 0 and terms.must_end_flat:
        return "its orders in the closing auction opened that position"
    if market.in_gap and not totals.auction_cut:
        return "the data has a hole at the end, in which nothing fills"
    if terms.has_limit_price:
        return f"the price with our impact was past the limit of {terms.limit_price:,.10g}"
    if market.after_gap:
        return f"a hole left too little time to catch up at {CATCH_UP} times the order's mean rate"
    return None


def cost_against(extra: float, rival: str, stderr: float | None = None) -> str:
    """A cost that is `extra` basis points above a rival's, in words."""
    if max(abs(extra), stderr or 0) < SAME_COST:
        return f"the same as {rival}"
    size = f"{abs(extra):,.2f}" + ("" if stderr is None else f" ± {stderr:,.2f}")
    return f"{size} bp {'more' if extra > 0 else 'less'} than {rival}"
