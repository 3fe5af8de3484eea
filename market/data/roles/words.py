"""What the words in a column of sides or of row types mean."""

import re

_BUYS = ("b", "buy", "buyer", "bought", "kauf", "achat", "compra", "买", "买盘", "买入", "買", "買い", "매수")
_SELLS = (
    "s",
    "sell",
    "seller",
    "sold",
    "verkauf",
    "vente",
    "venta",
    "卖",
    "卖盘",
    "卖出",
    "賣",
    "売",
    "売り",
    "매도",
)
SIDES = dict.fromkeys((*_BUYS, "bid", "1", "+1", "true"), 1.0)
SIDES |= dict.fromkeys((*_SELLS, "a", "ask", "-1", "false"), -1.0)
BUYER_MAKER = dict.fromkeys(("true", "1", "t", "yes"), -1.0) | dict.fromkeys(("false", "0", "f", "no"), 1.0)
NO_SIDE = ("", "n", "0", "none", "unknown", "nan", "null", "no_aggressor", "中性盘")
TRADE_WORDS = ("trade", "last", "t", "trd", "deal", "match", "execute", "executed", "execution")
ROW_TYPES = {
    **dict.fromkeys(("bid", "best_bid", "bid_best", "b"), "bid"),
    **dict.fromkeys(("ask", "best_ask", "ask_best", "offer", "ofr", "a"), "ask"),
    **dict.fromkeys(TRADE_WORDS, "trade"),
}


def is_side(words: set[str], role: str) -> bool:
    """Codes such as 0 and 1, or 1 and 2, could mean either side."""
    if role == "buyer_maker":
        return words <= BUYER_MAKER.keys()
    return words <= {*SIDES, *NO_SIDE} and bool(words - set(NO_SIDE)) and words != {"0", "1"}


def says_buy_and_sell(words: set[str]) -> bool:
    """Such words are sides under any title."""
    return words <= {*_BUYS, *_SELLS, *NO_SIDE} and bool(words & set(_BUYS)) and bool(words & set(_SELLS))


def is_order_log(words: set[str], *, is_titled: bool) -> bool:
    """Under a title that does not say so, it takes orders that come and orders that go."""
    come, go = (
        any(re.match(starts, word) for word in words)
        for starts in ("add|insert|enter|submi" + "|new" * is_titled, "cancel|delet|remov|modif|amend|replac")
    )
    # Some feeds mark every trade as new or inserted, so those words alone show no orders.
    is_entry = any(re.match("add|enter|submi", word) for word in words)
    return come and (go or (is_titled and (is_entry or len(words) > 1)))


def are_us_conditions(words: set[str]) -> bool:
    """Up to four single characters, perhaps as a list, with some sign that they are a US tape's."""
    codes = {re.sub(r"[\[\]\s'\",]", "", word) for word in words}
    is_list = any(re.search(r"\[\s*['\"]?[a-z ]['\"]?[,\]]", word) for word in words)
    return all(len(code) <= 4 for code in codes) and (
        is_list or "@" in "".join(codes) or {"o", "q"} <= codes or {"6", "m"} <= codes
    )
