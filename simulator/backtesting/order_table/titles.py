"""Which column of a table of orders has which role, by the words in its title."""

import re

from market.data.roles.words import says_buy_and_sell
from market.data.tables.numbers import tidy
from market.data.tables.table import Table
from market.support.errors import InputError

_START = "start|begin|arriv|from$|entry|enter|first|placed|sent|submit|creat|receiv|effective"
_END = "end|finish|stop|until|till|^to$|complet|last|done|expir"
_PRICE, _QUANTITY = "price|px|prc", "quantity|qty|size|shares|contracts|units|volume|amount|lots"
_FILLED = "av[eg]|achiev|exec|fill|realis|realiz|trade"
_OF_THE_MARKET = "arriv|bench|decision|open|close|start|end|ref|market|mkt|mid|interval|left|leaves|remain"
# A column takes the first role that it fits. Each pattern is looked for in the title's letters.
_ROLES = {
    "zone": ("^(time)?zone$|^tz$",),
    "limit": ("^(limit|lmt)",),
    "price": (
        f"^(?!.*({_OF_THE_MARKET}))(?=.*({_FILLED})).*({_PRICE}|vwap)",
        f"^(achieved|average|avg|{_PRICE})(usd|eur)?$",
    ),
    "quantity": (
        f"^(?!.*({_OF_THE_MARKET}|{_FILLED}|adv|pct|daily)).*({_QUANTITY})",
        f"^(?!.*({_OF_THE_MARKET})).*({_QUANTITY})",
    ),
    "symbol": (
        "symbol|ticker|^sym$|^ric$",
        "instrument|security|stock|asset|contract|product|isin",
        "^(name|code)$",
    ),
    "side": ("side|buysell|^bs$", "direction|action|^way$"),
    "duration": ("duration|horizon|^over$|length|^minutes$|^mins$|^seconds$",),
    "start date": (f"^(?!.*({_PRICE}))(?=.*({_START})).*(date|day)$",),
    "end date": (f"^(?!.*({_PRICE}))(?=.*({_END})).*(date|day)$",),
    "start": (
        f"^(?!.*({_PRICE}))(order|time)?({_START})",
        f"({_START})(time|ts|at)",
        "^(order|date)?time(stamp)?(utc)?$",
    ),
    "end": (f"^(?!.*({_PRICE}))(order|time)?({_END})", f"({_END})(time|ts|at)"),
    "date": ("^(trade|trading|order|exec|execution)?(date|day)$",),
}  # fmt: skip
TITLES = "Title the columns symbol, side, quantity, start and end, and perhaps date and price."


def columns_by_role(table: Table) -> dict[str, str]:
    if not table.header:
        raise InputError("has no titles", TITLES, place="line 1")
    free = {
        str(k): re.sub(r"\(.*?\)|\[.*?\]|[\W_\d]", "", title.lower()) for k, title in enumerate(table.header)
    }
    roles = {}
    for role, patterns in _ROLES.items():
        fitting = (
            column for pattern in patterns for column, title in free.items() if re.search(pattern, title)
        )
        if (column := next(fitting, None)) is not None:
            roles[role] = column
            del free[column]
    for column in free:
        words = set(tidy(table.sample[column]).drop_nulls().str.to_lowercase())
        if "side" not in roles and says_buy_and_sell(words):
            roles["side"] = column
    for edge in ("start", "end"):  # such a column may hold the time of day too
        if edge not in roles and f"{edge} date" in roles:
            roles[edge] = roles.pop(f"{edge} date")
    for role in ("quantity", "start"):
        if role not in roles:
            raise InputError(
                f"has no {role} among its titles ({', '.join(table.header)})", TITLES, place="line 1"
            )
    return roles
