"""The tables of the review of a user's own orders."""

from collections.abc import Mapping

from market.data.order_tables.orders import SEVERAL
from market.support.formatting import counted, duration, number
from market.support.plotting import Summary
from simulator.reports.kinds.review_figures import CUMULATIVE, FILLS, PLANS, own_columns
from simulator.reports.tables.blocks import ERRORS, Blocks, Note, Table, figure_here, heading
from simulator.reports.tables.columns import cells, completion_cells, estimates, values

_MOST_GROUPS = 12  # in a leading table; a longer one is a detail
_PART_TITLES = {"execution": "the fills", "opportunity": "what was not filled", "commission": "commission"}
_OTHER_COSTS = {  # the keys of each in basis points, in currency, and of the number of orders that have it
    "against VWAP": ("vwap_bps", "vwap_cost", "vwap_orders"),
    "against the close": ("close_bps", "close_cost", "close_orders"),
    "beyond the plans": ("excess_bps", "excess", "planned_orders"),
}


def leading_blocks(review: Summary) -> Blocks:
    yield _cost_table(review)
    note = f"A positive cost is bad. Basis points are weighted by notional. {ERRORS}"
    if review["completion"] < 1 - 1e-9:
        note += f" {completion_cells([review['completion']])[0]} of the notional was filled."
    if any(0 < review[orders] < review["orders"] for _, _, orders in _OTHER_COSTS.values()):
        note += " In every table, a cost is the mean of the orders that have it."
    yield from (Note(note, "dim"), figure_here(CUMULATIVE))
    for title in own_columns(review):
        yield from _group_tables(review, title, leading=True)
    yield from _outlier_blocks(review)
    yield from (figure_here(PLANS), figure_here(FILLS))
    yield from _fill_blocks(review)
    for kind in ("instrument", "side", "size"):
        yield from _group_tables(review, kind, leading=True)
    if left_out := review["left_out"]:
        shares = [f"{part['share']:.1%}" if part["notional"] else "unknown" for part in left_out]
        columns = {"left out": cells(left_out, "cause"), "orders": cells(left_out, "orders", _whole)}
        yield Table(columns | {"notional": shares, "for example": cells(left_out, "example")}, left=4)


def details(review: Summary) -> Blocks:
    if tables := [table for kind in review["by"] for table in _group_tables(review, kind, leading=False)]:
        yield from (Note(""), heading("Your own costs in more detail"), *tables)


def _whole(value: float) -> str:
    return number(value, 0)


def _cost_table(review: Summary) -> Table:
    rows = {"against arrival (shortfall)": (review["shortfall_bps"], review["shortfall"])}
    parts = {part: amount for part, amount in review["parts"].items() if amount}
    for part, amount in parts.items() if parts.keys() - {"execution"} else ():
        rows[f"– of which {_PART_TITLES[part]}"] = review["parts_bps"][part], {"mean": amount, "stderr": None}
    for title, (bps, amount, orders) in _OTHER_COSTS.items():
        subset = f" ({counted(review[orders], 'order')})" if review[orders] < review["orders"] else ""
        rows[title + subset] = review[bps], review[amount]
    known = {title: {"bps": bps, "amount": amount} for title, (bps, amount) in rows.items() if bps}
    decimals = 2 if (review["shortfall_bps"]["stderr"] or 0) < 1 else 1
    columns = {"bp": estimates(known.values(), "bps", decimals=decimals)}
    return Table(
        {"your cost": list(known)} | columns | {"currency": estimates(known.values(), "amount", "", 0)}
    )


def _group_tables(review: Summary, kind: str, *, leading: bool) -> Blocks:
    """Days, and any other long list of groups, are details."""
    groups = review["by"][kind]
    is_own = kind in own_columns(review)
    if (len(groups) < 2 and not is_own) or leading != (kind != "day" and len(groups) <= _MOST_GROUPS):
        return
    columns = {
        f"by {kind}": cells(groups, "label"),
        "orders": cells(groups, "orders", _whole),
        "notional": cells(groups, "notional", _whole),
        "shortfall, bp": estimates(groups, "shortfall_bps", decimals=1),
        "vs VWAP, bp": estimates(groups, "vwap_bps", decimals=1),
    }
    if any(adjusted := values(groups, "adjusted_bps")):
        columns["adjusted vs arrival, bp"] = estimates(adjusted, "arrival", "+", 1)
        columns["adjusted vs VWAP, bp"] = estimates(adjusted, "vwap", "+", 1)
        columns["stands out"] = list(map(_standing, groups))
    else:
        columns["vs plan, bp"] = estimates(groups, "excess_bps", "+", 1)
    yield Table(columns)
    if is_own and SEVERAL in values(groups, "label"):
        yield Note(f"An order whose fills differ by {kind} is under {SEVERAL}.", "dim")
    if any(values(groups, "differs_in")) and len(groups) > 2:
        yield Note("The groups that do not stand out are adjusted against each other alone.", "dim")
    elif is_own and len(groups) > 1 and not any(adjusted):
        lack = "that needs groups with several orders at different times, and of like sizes"
        yield Note(f"The groups by {kind} cannot be tested for a difference: {lack}.", "dim")


def _standing(group: Summary) -> str:
    if not group["differs_in"]:
        return "no" if group["adjusted_bps"] else "not tested"
    return "dearer" if group["adjusted_bps"][group["differs_in"]]["mean"] > 0 else "cheaper"


def _outlier_blocks(review: Summary) -> Blocks:
    if not (orders := review["outliers"]):
        return
    columns = {
        "furthest from plan": [order["id"] or f"line {order['line']}" for order in orders],
        "start": [order["start"][:16].replace("T", " ") for order in orders],
        "order": [_order_in_words(order, review) for order in orders],
        "paid, bp": cells(orders, "cost_bps", "{:z,.1f}".format),
        "90% range, bp": [f"{order['low_bps']:z,.0f} to {order['high_bps']:z,.0f}" for order in orders],
        "beyond plan, currency": cells(orders, "excess", "{:+z,.0f}".format),
    }
    yield Table(columns, left=3)
    outside = f"{review['outside_range']:,} of {counted(review['planned_orders'], 'order')}"
    yield Note(f"{outside} lay outside their plan's range, where one in ten is usual.", "dim")


def _order_in_words(order: Summary, review: Summary) -> str:
    symbol = f" {order['symbol']}" if len(review["by"]["instrument"]) > 1 else ""
    return f"{order['side']} {order['quantity']:,.10g}{symbol}"


def _fill_table(groups: Mapping[str, Summary]) -> Table:
    rows = list(groups.values())
    shares = values(rows, "share_of_half_spread")
    columns = {
        "your fills": list(groups),
        "fills": cells(rows, "fills", _whole),
        "spread paid, bp": estimates(rows, "spread_paid_bps", decimals=2),
        "of the half spread": [f"{share['mean']:z.0%}" if share else "" for share in shares],
    }
    for label in rows[0]["markouts_bps"]:
        markouts = [number(row["markouts_bps"][label]["mean"], 2, "+") for row in rows]
        columns[f"markout {duration(float(label))}, bp"] = markouts
    return Table(columns, all_rows_in="`review.fills_by` of --json, and in the report that --out saves")


def _fill_blocks(review: Summary) -> Blocks:
    if fills := review["fills"]:
        groups = {"all": fills}
        for title, by_label in review["fills_by"].items():
            if len(by_label) > 1:
                groups |= {f"{title} {label}": figures for label, figures in by_label.items()}
        yield from (_fill_table(groups), figure_here("Markouts"))
    if move := review["move_after_bps"]:
        (size,) = estimates([review], "move_after_bps", "+", 1)
        sentence = f"In the five minutes after an order, the mid moved {size} bp in its direction."
        if move["stderr"] and move["mean"] < -2 * move["stderr"]:
            sentence += " That is reversion, which suggests that the orders had pushed the price."
        yield Note(sentence)
