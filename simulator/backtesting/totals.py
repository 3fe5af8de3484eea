"""How much an agent traded over a whole backtest, and how its orders fared."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from simulator.engine.agent_result import AgentResult, legs_of


def trading_totals(results: Sequence[AgentResult]) -> dict[str, Any]:
    """Return those fields of `AgentStatistics`. Checkpoints of earlier releases lack some of the figures."""
    traded = traded_shares(results)
    books = [leg.book for each in results for leg in legs_of(each) if leg.book]
    in_volume = [(each.traded or 0.0, each.participation) for each in results if each.participation]
    volume = sum(own / share for own, share in in_volume)
    ordered = sum(book.ordered or 0.0 for book in books)
    filled = sum((book.ordered or 0.0) * (book.fill_rate or 0.0) for book in books)
    return {
        "traded": traded,
        "turnover": turnover_of(results),
        "participation": sum(own for own, _ in in_volume) / volume if volume else None,
        "fill_rate": filled / ordered if ordered else None,
        "passive_share": rested_shares(results) / traded if books and traded else None,
        "forced_share": sum(book.forced for book in books) / traded if books and traded else None,
        "rejected": dict(sum((Counter(book.rejected) for book in books), Counter[str]())),
    }


def turnover_of(results: Sequence[AgentResult]) -> float | None:
    known = [each.turnover for each in results if each.turnover is not None]
    return sum(known) if len(known) == len(results) else None


def traded_shares(results: Sequence[AgentResult]) -> float:
    return sum(leg.traded or 0.0 for each in results for leg in legs_of(each))


def rested_shares(results: Sequence[AgentResult]) -> float:
    legs = (leg for each in results for leg in legs_of(each))
    return sum((leg.traded or 0.0) * (leg.book.passive_share or 0.0) for leg in legs if leg.book)
