"""Why an order, or the rest of one, did not trade."""

REASONS = (
    "not a finite number",
    "off the grid",
    "not a positive price",
    "under a lot",
    "past a limit",
    "too many resting",
    "its id is resting",
    "the other side",
    "no such instrument",
    "no quotes to trade on",
    "post-only would trade",
    "not resting",
    "expired",
    "nothing more to take",
    "no market",
    "a hole in the data",
    "the horizon came",
    "the agent was stopped",
)
(
    NOT_FINITE,
    OFF_THE_GRID,
    NOT_POSITIVE,
    UNDER_A_LOT,
    PAST_A_LIMIT,
    TOO_MANY_RESTING,
    ID_IN_USE,
    OTHER_SIDE,
    NO_SUCH_INSTRUMENT,
    WATCH_ONLY,
    WOULD_TRADE,
    NOT_RESTING,
    EXPIRED,
    NOTHING_MORE,
    NO_MARKET,
    IN_A_HOLE,
    HORIZON,
    STOPPED,
) = range(len(REASONS))
MISTAKES = REASONS[:WOULD_TRADE]  # the others come of the market, and any agent may meet them
MOST_RESTING = 1000  # for each agent
