"""The fee at which an agent's gain over its baseline is gone, if it makes the same trades."""

from typing import Literal, NamedTuple

from market.support.formatting import figure
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.totals import rested_shares, traded_shares, turnover_of
from simulator.backtesting.verdict import Results
from simulator.scenario.schema import Scenario

_ROUNDING = 1e-6  # of the shares traded


class Breakeven(NamedTuple):
    fee: float  # in currency per share, beyond what was charged
    bps: float
    fills: Literal["all", "resting", "taking"]  # that would pay it


def breakeven(gain: float, results: Results) -> Breakeven | None:
    """`gain` is the total. None means that there is none, or that no fee would lessen it."""
    own, other = traded_shares(results.own), traded_shares(results.baseline)
    more_rested, least = rested_shares(results.own) - rested_shares(results.baseline), _ROUNDING * own
    price = (turnover_of(results.own) or results.price * own) / (own or 1.0) or 1.0
    extra: dict[Literal["all", "resting", "taking"], float] = {
        "all": own - other,
        "resting": more_rested,
        "taking": own - other - more_rested,
    }
    for fills, shares in extra.items():
        if gain > 0 and shares > least:
            return Breakeven(gain / shares, BASIS_POINTS * gain / shares / abs(price), fills)
    return None


def charges_fees(scenario: Scenario) -> bool:
    return bool(scenario.impact.fee or scenario.impact.fee_bps or charges_makers(scenario))


def charges_makers(scenario: Scenario) -> bool:
    return bool((book := scenario.book) and (book.maker_fee or book.maker_fee_bps))


def no_fee_sentence(found: Breakeven | None, *, gained: bool) -> str:
    if not gained:
        return "No fee was charged, and there is no gain even so."
    if not found:
        return "No fee was charged, but the baseline would pay any fee too."
    which = {
        "all": "",
        "resting": " more for resting than for taking",
        "taking": " more for taking than for resting",
    }
    fee = f"{figure(found.fee)} per share ({figure(found.bps)} bp)"
    return f"No fee was charged, and the gain is gone at a fee of {fee}{which[found.fills]}."
