"""What the words in an order's side, status and type mean."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

import polars as pl

from market.data.roles.words import SIDES
from market.data.tables.titles import plain

State: TypeAlias = Literal[
    "", "open", "part", "filled", "cancelled", "rejected", "expired", "busted", "no trade"
]

_FIX_STATES = {"0": "new", "1": "partial", "2": "filled", "3": "expired", "4": "cancelled", "5": "replaced"}
_FIX_STATES |= {"8": "rejected", "c": "expired", "f": "trade", "g": "corrected", "h": "busted"}
_FIX_STATES |= dict.fromkeys("6ae", "pending")
_CODES = {
    "ordstatus": _FIX_STATES,
    "exectype": _FIX_STATES,
    "ordtype": {"1": "market", "2": "limit", "4": "stop limit", "5": "moc", "b": "limit loc"},
    **{title: {"true": "buy", "false": "sell", "1": "buy", "0": "sell"} for title in ("isbuyer", "isbuy")},
    "timeinforce": {"0": "day", "7": "moc"},
    "commtype": {"1": "per share", "2": "bare rate", "3": ""},
}
_STATES: dict[State, str] = {  # the first that fits holds
    "busted": r"bust|correct|trade cancel",
    "no trade": r"funding|settlement|dividend",
    "cancelled": r"cancel|\bcxl|\bcxd|\bout\b|withdrawn|deleted",
    "rejected": r"reject|\brej\b|invalid|fail",
    "expired": r"expire|done for day|lapsed",
    "part": r"partial|\bpart",
    "filled": r"\bfill|execut|trade|complete|done",
    "open": r"\bnew\b|open|working|accept|submit|sending|\bsent|replace|amend|queued|unfilled|pending|wait",
}
_SIDES = (
    (1.0, r"\b(buy\w*|bought|bot|cover\w*|covr|purchase)\b|^(by|bc|bto|btc|3)$|(close|exit) short"),
    (-1.0, r"\b(sell\w*|sold|sld|sale)\b|^(sl|ss|ssx|sse|sshort|shrt|sto|stc|2|4|5|6)$|(close|exit) long"),
)
# These count only where no word above does, as in "short cover" and "long sale".
_OPENINGS = ((1.0, r"^(open |entry )?long$"), (-1.0, r"^(open |entry )?short"))
AT_CLOSE = r"\b(moc|loc|cls|atc)\b|\b(on|at|the) ?close|closing auction"
FOR_THE_DAY = r"\b(day|gfd|eod)\b"


def spelt_out(cells: pl.Series, title: str = "") -> pl.Series:
    """In lower case, with spaces between words, and with words for codes such as FIX's."""
    text = cells.str.replace_all(r"([a-z])([A-Z])|_", "$1 $2").str.to_lowercase().str.strip_suffix(".0")
    return text.replace(_CODES.get(plain(title), {}))


@lru_cache(maxsize=4096)
def side_of(text: str) -> float | None:
    """1 to buy and -1 to sell."""
    if text in SIDES:
        return None if text in ("true", "false") else SIDES[text]
    if re.fullmatch(r"(buy|sell)\W+(or |and )?(buy|sell)", text):
        return None
    # The first word holds, as in "you sold Best Buy".
    found = [(match.start(), sign) for sign, pattern in _SIDES if (match := re.search(pattern, text))]
    return min(found)[1] if found else next((sign for sign, word in _OPENINGS if re.match(word, text)), None)


@lru_cache(maxsize=4096)
def state_of(text: str) -> State:
    text = re.sub(r"pending \w+|cancel\w* ?(pending|reject\w*)|not filled", "pending", text)
    return next((state for state, pattern in _STATES.items() if re.search(pattern, text)), "")
