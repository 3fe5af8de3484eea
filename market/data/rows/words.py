"""What the words in a column of sides or of row types mean."""

import re

_BUYS, _SELLS = (
    ("b", "buy", "buyer", "bought", "bid", "1", "+1", "true"),
    ("a", "s", "sell", "seller", "sold", "ask", "-1", "false"),
)
SIDES = dict.fromkeys(_BUYS, 1.0) | dict.fromkeys(_SELLS, -1.0)
BUYER_MAKER = {"true": -1.0, "1": -1.0, "false": 1.0, "0": 1.0}
NO_SIDE = ("", "n", "0", "none", "unknown", "nan", "null", "no_aggressor")
ROW_TYPES = {
    **dict.fromkeys(("bid", "best_bid", "bid_best", "b"), "bid"),
    **dict.fromkeys(("ask", "best_ask", "ask_best", "offer", "ofr", "a"), "ask"),
    **dict.fromkeys(("trade", "last", "t"), "trade"),
}


def is_side(words: set[str], role: str) -> bool:
    """Codes such as 0 and 1, or 1 and 2, could mean either side."""
    if role == "buyer_maker":
        return words <= BUYER_MAKER.keys()
    return words <= {*SIDES, *NO_SIDE} and bool(words - set(NO_SIDE)) and words != {"0", "1"}


def is_order_messages(words: set[str], *, has_ids: bool) -> bool:
    if any(re.fullmatch(r"(add|insert|new|cancel|delete|remove|modify)\w*", word) for word in words):
        return any(word.startswith(("add", "insert", "new")) for word in words) and len(words) > 1
    return has_ids and len(words) > 1 and all(len(word) == 1 for word in words)
