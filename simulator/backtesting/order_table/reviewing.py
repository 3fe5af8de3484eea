"""Measures a user's orders and fills into frames, of which the `Review` and its charts are views."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from msgspec.structs import asdict

from market.data.order_tables.orders import ListedOrder, OrderTable
from market.data.times.zones import local_time
from market.support.errors import InputError
from market.support.formatting import counted, figure
from market.support.numerics.downsampling import Arrays
from market.support.warnings import Warnings
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.order_table.aggregation import MOST_OUTLIERS, review_of
from simulator.backtesting.order_table.groups import own_title
from simulator.backtesting.order_table.instruments import Instrument, multiplier_in
from simulator.backtesting.order_table.own_costs import MARKOUTS, PARTS, OwnCosts, Row
from simulator.backtesting.order_table.placing import PlacedOrder
from simulator.backtesting.order_table.review import Review
from simulator.backtesting.order_table.working import PlannedCost

_FARTHEST = 0.2  # of the arrival price: an achieved price beyond this is in other units, or mistyped
_MOST_OFF_QUOTES = 0.2  # with more of the prices outside the quotes, the clocks may differ
_AGAINST = ("vwap", "twap", "close")
_OF_A_FILL = dict.fromkeys(("line", "own_line", "fills"), pl.Int64()) | dict.fromkeys(
    ("fills_notional", "fills_off_quotes", "spread_paid", "half_spread", *MARKOUTS.values()), pl.Float64()
)
_TEXTS = ("id", "symbol", "side", "date", "start", "end", "cause", "left_out")
_INTEGERS = ("line", "start_ns", "end_ns")
_SAVED = (  # the columns of review.csv, before the user's own
    *("line", "id", "symbol", "side", "quantity", "filled", "date", "start", "end", "price", "arrival_price"),
    *(f"{name}_price" for name in (*_AGAINST, "last")),
    *("notional", "participation", "shortfall", *PARTS, "shortfall_bps"),
    *(f"{name}_bps" for name in (*_AGAINST, "expected", "low", "high", "move_after")),
    *("fills", "spread_paid_bps", "left_out"),
)
_MEASURED = (*_AGAINST, "filled_notional", "arrival_spread", "is_off_quotes", "move_after")


class Reviewed(NamedTuple):
    review: Review | None  # None if no order has a price that can be used
    frame: pl.DataFrame  # as in review.csv
    charts: Arrays


def review_orders(
    table: OrderTable,
    orders: Sequence[PlacedOrder],
    instruments: Mapping[str, Instrument],
    plans: Mapping[int, PlannedCost],
    multiplier: float,
    warnings: Warnings,
) -> Reviewed:
    """`plans` are by line. `multiplier` is for the symbols that have no data."""
    multipliers = {name: multiplier_in(known.overrides) for name, known in instruments.items()}
    meters = {name: OwnCosts(known.data, multipliers[name]) for name, known in instruments.items()}
    orders = sorted(orders, key=lambda order: (order.listed.start, order.listed.line))
    rows, fill_days = list[Row](), list[Arrays]()
    for order in orders:
        row = _row(order, instruments.get(order.instrument), meters)
        row["multiplier"] = multipliers.get(order.instrument, multiplier)
        rows.append(row | (asdict(plans[row["line"]]) if row["line"] in plans else {}))
        if "cause" not in row:
            fill_days += meters[order.instrument].fills(order.listed)
    fills = _fill_frame(fill_days)
    frame = _frame_of(rows, fills)
    labels = pl.DataFrame({title: [order.listed.labels[title] for order in orders] for title in table.labels})
    saved = frame.select(_SAVED).hstack(labels.rename(lambda title: own_title(title, _SAVED))).sort("line")
    _warn_of_prices(frame, warnings)
    if not (is_reviewed := frame["cause"].is_null()).any():
        return Reviewed(None, saved, {})
    reviewed = frame.filter(is_reviewed)
    review = review_of(frame, fills, labels.filter(is_reviewed) if table.labels else labels, table.labels)
    charts, by_line = _series(reviewed), {order.listed.line: order for order in orders}
    largest = reviewed.top_k(MOST_OUTLIERS, by="notional")["line"]
    for line in [order.line for order in review.outliers] or largest:
        arrays = meters[by_line[line].instrument].chart(by_line[line].listed)
        charts |= {f"orders/{_name(by_line[line].listed)}/{key}": array for key, array in arrays.items()}
    return Reviewed(review, saved, charts)


def _name(order: ListedOrder) -> str:
    name = f"{order.id} (line {order.line})" if order.id else f"line {order.line}"
    return f"{name}: {order.side} {abs(order.inventory):,.10g} {order.symbol}".strip()


def _row(order: PlacedOrder, instrument: Instrument | None, meters: Mapping[str, OwnCosts]) -> Row:
    listed = order.listed
    row: Row = {"line": listed.line, "id": listed.id, "symbol": order.instrument or listed.symbol}
    row |= {"price": listed.price, "filled": listed.filled, "stand_in_price": listed.price or listed.limit}
    if listed.inventory:
        row |= {"side": listed.side, "quantity": abs(listed.inventory)}
    if order.reason or not instrument:
        cause = "not filled" if listed.filled == 0 else "unreadable" if listed.problem else "no market data"
        return row | {"cause": cause, "left_out": order.reason}
    zone = instrument.data.timezone or "UTC"
    start, end = (
        at and local_time(at, zone).replace(tzinfo=None).isoformat() for at in (listed.start, listed.end)
    )
    row |= {"date": str(instrument.data.calendar[order.day - 1].date), "start": start, "end": end}
    row |= {"start_ns": listed.start, "end_ns": listed.end or listed.start}
    try:
        row["arrival_price"] = arrival = meters[order.instrument].arrival(listed)
    except InputError as error:
        return row | {"cause": "no market data", "left_out": f"{error.problem}."}
    try:
        return row | _costs(listed, arrival, meters[order.instrument])
    except InputError as error:
        return row | {"cause": "no price at the end", "left_out": f"{error.problem}."}


def _costs(order: ListedOrder, arrival: float, meter: OwnCosts) -> Row:
    if order.price is None:
        cause = "not filled" if order.filled == 0 else "no price"
        return {"cause": cause, "left_out": "the table gives no price that it achieved."}
    if abs(order.price - arrival) > _FARTHEST * abs(arrival):
        reason = f"its price is {figure(order.price)}, and the market's was {figure(arrival)}."
        return {"cause": "doubtful price", "left_out": reason}
    return meter.costs(order, arrival)


def _fill_frame(days: Sequence[Arrays]) -> pl.DataFrame:
    """It has a row for each fill, with the `line` of its order."""
    if not days:
        return pl.DataFrame(schema=_OF_A_FILL)
    return pl.DataFrame(
        {name: np.concatenate([day[name] for day in days]) for name in _OF_A_FILL}, _OF_A_FILL
    )


def _frame_of(rows: list[Row], fills: pl.DataFrame) -> pl.DataFrame:
    """An order with no price of its own has the median of its symbol's, for its notional alone."""
    floats = (*_SAVED, *_MEASURED, "multiplier", "stand_in_price")
    schema = dict.fromkeys(floats, pl.Float64()) | dict.fromkeys(_TEXTS, pl.String())
    frame = pl.DataFrame(rows, schema | dict.fromkeys(_INTEGERS, pl.Int64())).drop("fills")
    sums = fills.group_by("line").agg(pl.col("^fills.*$", "spread_paid").sum())
    frame = frame.join(sums, on="line", how="left", maintain_order="left")
    price = pl.coalesce("arrival_price", "stand_in_price")
    price = price.fill_null(price.median().over("symbol")).abs()
    frame = frame.with_columns(notional=pl.col("quantity") * pl.col("multiplier") * price)
    wholes = {"shortfall": "notional", "spread_paid": "fills_notional"}
    wholes |= dict.fromkeys((*_AGAINST, "move_after"), "filled_notional")
    cost = pl.col("execution") + pl.col("opportunity")
    return frame.with_columns(
        *(
            (BASIS_POINTS * pl.col(amount) / pl.col(whole)).fill_nan(None).alias(f"{amount}_bps")
            for amount, whole in wholes.items()
        ),
        cost_bps=BASIS_POINTS * cost / pl.col("notional"),
        expected=(expected := pl.col("expected_bps") * pl.col("notional") / BASIS_POINTS),
        excess=cost - expected,
        reach=(pl.col("high_bps") - pl.col("low_bps")) / 2,
        day=pl.col("date").rank("dense"),
    )


def _warn_of_prices(frame: pl.DataFrame, warnings: Warnings) -> None:
    if far := frame.filter(cause="doubtful price").select("price", "arrival_price", "line").rows():
        achieved, market, line = far[0]
        left_out = f"{counted(len(far), 'achieved price')} over {_FARTHEST:.0%} from the market's left out"
        example = f"{figure(achieved)} against {figure(market)} on line {line}"
        warnings["doubtful prices"] = f"{left_out}, such as {example}"
    off = (pl.col("fills_off_quotes") / pl.col("fills")).fill_nan(None).fill_null(pl.col("is_off_quotes"))
    shares = frame.select("line", off=off).drop_nulls()
    if len(shares) and (share := float(shares["off"].to_numpy().mean())) > _MOST_OFF_QUOTES:
        first = shares.filter(pl.col("off") > 0)["line"].min()
        warnings["prices beyond the quotes"] = (
            f"{share:.0%} of your prices lie well outside the quotes of their time (first in the order on "
            f"line {first!s}); check that the table and the data are on one clock, and that the prices hold "
            "no commission"
        )


def _series(rows: pl.DataFrame) -> Arrays:
    """Return what the figures need of each order. Its start is in milliseconds on the local clock."""
    clock = pl.col("start").str.to_datetime(time_unit="ms").cast(pl.Float64)
    drawn = rows.select(clock, "line", "notional", "cost_bps", "expected_bps", "low_bps", "high_bps")
    return {f"review/{column.name}": column.cast(pl.Float64).to_numpy() for column in drawn}
