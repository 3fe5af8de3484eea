"""What each column of a table means. The terminal and the report both print it under the table."""

from collections.abc import Iterable

_MEANINGS = {
    "cash": "what the agent received less what it paid",
    "held": "the shares that it holds at the end",
    "objective": "cash and what is held, less the penalties for risk; higher is better",
    "vs baseline": "its objective less the baseline's",
    "vs baseline, 95%": "the interval for that difference",
    "regret": "the expected loss against the optimum",
    "belief": "the regime that it thinks likeliest at the end",
    "wins": "how often it had more cash than the baseline",
    "cost, bp": "cash lost against the first price, in basis points of the order, without the penalties",
    "cost with penalties, bp": "the first price less the objective, in basis points of the order",
    "5% quantile": "the objective that 1 in 20 falls short of",
    "worst 5%": "the mean objective of those",
    "average price": "with impact, spread and fees",
    "vs baseline, bp": "its cost less the baseline's",
    "arrival, bp": "cash cost against the mid at the start, in basis points of the order; positive is a loss",
    "VWAP, bp": "the same against the market's volume-weighted price",
    "TWAP, bp": "the same against its time-weighted mid",
    "traded": "the sum of all fills",
    "of volume": "our trading over the market's",
    "left": "what is still to trade",
    "price moves": "what the price's own moves gave",
    "temporary": "the cost of trading fast",
    "permanent": "the cost of moving the price",
    "running": "the penalty for holding",
    "terminal": "the penalty for what is left",
    "shares": "what is traded in that span",
    "expected, bp": "cash cost against the arrival price, in basis points of the order",
    "90% range, bp": "where the price's own moves leave that cost nine times in ten",
    "half done": "when half of the order is traded",
    "log-likelihood": "how well the model fits; higher is better",
    "BIC": "that, less a charge for each parameter",
    "ICL": "like BIC, but it also wants regimes that can be told apart",
    "level": "the price that it pulls towards, from the day's first",
    "drift": "its steady trend",
    "reversion": "how fast it pulls",
    "jump rate": "jumps each way",
    "jump reversion": "extra jumps towards the level, for each unit of distance",
    "prior": "its chance at the start of a day",
    "mean stay": "how long it lasts",
}


def explained(titles: Iterable[str]) -> list[str]:
    return [f"{title}: {_MEANINGS[title]}" for title in titles if title in _MEANINGS]
