"""The words of reports. What each column means is printed under its table, on the page and with --verbose."""

from typing import NamedTuple

from market.support.formatting import duration


class BenchmarkPrice(NamedTuple):
    cost: str  # the field of an `AgentResult`, and the column of orders.csv, with the cost against it
    title: str
    meaning: str
    leads: bool = False  # whether the backtest of an order that has this benchmark opens with the slippage


BENCHMARKS = {
    "arrival": BenchmarkPrice("shortfall_bps", "arrival", "the mid at the start"),
    "twap": BenchmarkPrice("twap_bps", "TWAP", "the market's time-weighted mid"),
    "vwap": BenchmarkPrice("vwap_bps", "VWAP", "the market's volume-weighted price", leads=True),
    "close": BenchmarkPrice("close_bps", "close", "the closing auction's price", leads=True),
}

MEANINGS = {
    "cash": "what the agent received less what it paid",
    "held": "the shares that it holds at the end",
    "objective": "cash and what is held, less the penalties for risk; higher is better",
    "gain vs baseline": "its objective less the baseline's",
    "gain, 95% interval": "the confidence interval of its gain against the baseline",
    "edge": "whether its gain can be expected again on other days, or why not",
    "regret": "the expected loss against the optimum",
    "belief": "the regime that it thinks likeliest at the end",
    "mean profit": "of one path, after all costs, in currency",
    "win rate": "how often it had more cash than the baseline",
    "cost, bp": "implementation shortfall: the cost against the arrival price; positive is bad",
    "cost with penalties, bp": "the first price less the objective, in basis points of the order",
    "5% quantile": "of the objective",
    "5% expected shortfall": "the mean objective below that quantile",
    "average price": "with impact, spread and fees",
    "saving, bp": "the baseline's cost less its own; positive is good",
    **{
        f"{title} {price.title}, bp": f"the {cost} against {price.meaning}; positive is bad"
        for title, cost in (("cost vs", "cost"), ("slippage to", "mean cost"))
        for price in BENCHMARKS.values()
    },
    "SD, bp": "the standard deviation of one order's slippage",
    "RMS, bp": "the root mean square of one order's slippage, which counts its mean and its deviation",
    "traded": "the sum of all fills",
    "of volume": "the participation rate: its volume over the market's",
    "completion": "the share of the parent order that was filled, including what was forced",
    "child fill rate": "filled over sent quantity in its child orders, which are replaced if they miss",
    "at close": "the shares that filled in the closing auction",
    "left": "what is still to trade",
    "rejected": "child orders that were refused or expired, wholly or in part",
    "passive": "the share of its trading that filled while resting",
    "queue time": "how long that had rested, on average",
    "passive markout": "the mid's move in ticks, ten clock steps after a passive fill; negative is a loss",
    "aggressive markout": "the same after a fill that crossed the spread",
    "forced": "the share of its trading that the exchange did for it, to keep the band or to close",
    "for the band": "the shares that the exchange traded for it to keep the band",
    "beyond depth": "the shares that the book could not take at the end, which got an assumed price",
    "saving per share": "its cash less the baseline's, over the size of the order",
    "saving SD": "the standard deviation of one order's saving per share",
    "mean lead": "how far it was ahead of the schedule, on average, as a share of the order",
    "alpha capture": "the part that came from how the mid moved around its trades",
    "spread timing": "the part that came from crossing when the spread was narrower, or the book deeper",
    "less impact": "the part that came from paying less for its own impact",
    "passive fills": "spread capture, net of the markout on those fills",
    "lower fees": "the part that came from fees and rebates",
    "saving if last in queue": "a floor: the saving if no resting order reached the front of its queue",
    "break-even impact": "the multiple of the impact at which the same trades would save nothing",
    "annual Sharpe": "for days that are traded for the same hours; a few steady days make it extreme",
    "max drawdown": "the largest fall of the profit from an earlier peak, with the position at its mid",
    "fill rate": "filled over ordered quantity, in the orders that it sent to the book",
    "spread earned": "how much better its fills were than the mid just before them",
    "adverse selection": "what the mid's later moves gave on its position; positive is alpha",
    "if last in queue": "the whole profit if no resting order ever reached the front of its queue",
    "markout after": "the mid that long after a fill against the fill's price, as a gain per share",
    "break-even fee, bp": "the further fee on each fill at which the gain is gone",
    "saving per share, by regime of the window": "the regime that the filter most overweighted there",
    "price moves": "what the price's own moves gave",
    "price moves and impact": "what the price's moves gave, including those that agents caused",
    "temporary": "the cost of trading fast, or of its size in the closing auction",
    "permanent": "the cost of moving the price for good",
    "transient": "the cost of moving the price for a while",
    "running": "the penalty for holding",
    "terminal": "the penalty for what is left",
    "shares": "what is traded in that span",
    "impact, bp": "the part of the expected cost that is not spread or fees",
    "Almgren's, bp": "the impact by Almgren's formula instead, which a book does not charge",
    "expected cost, bp": "against the arrival price; positive is bad",
    "90% range, bp": "holds that cost nine times in ten, by either estimate of impact",
    "walk, bp": "the part of the impact that is paid beyond the best quote",
    "reactive book, bp": "the cost where the order empties the quotes, and the others answer",
    "a replay, bp": "half the mean spread, and the impact that the scenario would charge on a recorded book",
    "by Almgren, bp": "half the mean spread, and the impact by the formula of Almgren and others",
    "share of the volume": "the part of its market's volume in which it was a party",
    "share of the displayed size": "the part of the size at the best quotes that was its resting orders",
    "generated": "the same measure of the reactive book, with no agents in it",
    "ratio": "generated over recorded",
    "tolerance": "the factor beyond which the two are said to differ, unless the gap is too small to matter",
    "half done": "when half of the order is traded",
    "shortfall, bp": "the cost against arrival, with what was not filled at the last mid, and commission",
    "vs VWAP, bp": "what the filled shares cost against the market's VWAP in the order's time",
    "vs plan, bp": "the shortfall before commission, less what a plan expected; positive is bad",
    "adjusted vs arrival, bp": "its cost less the other groups', for orders that were as hard",
    "stands out": "whether that is more than noise, by a test that allows for the number of groups",
    "spread paid, bp": "how much worse than the mid the fills were",
    "of the half spread": "100% is crossing at the best quote, and −100% is resting at it",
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

# The JSON keeps the reasons for a rejection, and for an unfilled order, as they were first released.
_REASONS = {
    "nothing more to take": "no liquidity",
    "a hole in the data": "data gap",
    "the horizon came": "cancelled at the end",
}


def reason_in_words(reason: str) -> str:
    return _REASONS.get(reason, reason.replace("a hole", "a gap"))


def stress_in_words(key: str, value: float) -> str:
    return f"an order of {value:,.10g}" if key == "size" else f"a latency of {duration(value)}"
