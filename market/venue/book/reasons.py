"""Why an order, or the rest of one, did not trade."""

_TEXTS: list[str] = []


def _reason(text: str) -> int:
    """Return its number. Stored results hold the texts, so those never change."""
    _TEXTS.append(text)
    return len(_TEXTS) - 1


NOT_FINITE = _reason("not a finite number")
OFF_THE_GRID = _reason("off the grid")
NOT_POSITIVE = _reason("not a positive price")
UNDER_A_LOT = _reason("under a lot")
PAST_A_LIMIT = _reason("past a limit")
TOO_MANY_RESTING = _reason("too many resting")
ID_IN_USE = _reason("its id is resting")
OTHER_SIDE = _reason("the other side")
NO_SUCH_INSTRUMENT = _reason("no such instrument")
WATCH_ONLY = _reason("no quotes to trade on")
WOULD_TRADE = _reason("post-only would trade")
NOT_RESTING = _reason("not resting")
EXPIRED = _reason("expired")
NO_LIQUIDITY = _reason("nothing more to take")
NO_MARKET = _reason("no market")
IN_A_GAP = _reason("a hole in the data")
HORIZON = _reason("the horizon came")
STOPPED = _reason("the agent was stopped")
SELF_TRADE = _reason("its own order would have traded with it")
NO_AUCTION = _reason("no closing auction in this run")
AFTER_THE_AUCTION = _reason("the auction was over")
AUCTION_CAP = _reason("over the largest share of the auction")

REASONS = tuple(_TEXTS)
# The others come of the market, and any agent may meet them.
MISTAKES = (*REASONS[:WOULD_TRADE], REASONS[NO_AUCTION])
MOST_RESTING = 1000  # for each agent
