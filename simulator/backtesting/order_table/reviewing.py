"""Makes the frame with a row for each of the user's orders, and the `Review` that is a view of it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from msgspec.structs import asdict, replace

from market.data.options import SECOND
from market.data.order_tables.orders import ListedOrder, OrderTable
from market.data.times.zones import local_time
from market.support.errors import InputError
from market.support.formatting import counted, figure
from market.support.numerics.downsampling import Arrays
from market.support.warnings import Warnings
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.order_table.differences import Difference, Sample, differences, overlapping_runs
from simulator.backtesting.order_table.groups import group_keys, own_keys, own_title
from simulator.backtesting.order_table.instruments import Instrument, multiplier_in
from simulator.backtesting.order_table.own_costs import MARKOUTS, OwnCosts, Row
from simulator.backtesting.order_table.placing import PlacedOrder
from simulator.backtesting.order_table.review import FillFigures, LeftOut, OutlyingOrder, Review, ReviewGroup
from simulator.backtesting.order_table.working import PlannedCost
from simulator.statistics import Estimate, ratio, significant_sign

_FARTHEST = 0.2  # of the arrival price: an achieved price beyond this is in other units, or mistyped
_MOST_OFF_QUOTES = 0.2  # with more of the prices outside the quotes, the clocks may differ
_MOST_OUTLIERS = 8
_PARTS = ("execution", "opportunity", "commission")
_AGAINST = ("vwap", "twap", "close")
_OF_A_FILL = dict.fromkeys(("line", "own_line", "fills"), pl.Int64()) | dict.fromkeys(
    ("fills_notional", "fills_off_quotes", "spread_paid", "half_spread", *MARKOUTS.values()), pl.Float64()
)
_TEXTS = ("id", "symbol", "side", "date", "start", "end", "cause", "left_out")
_INTEGERS = ("line", "start_ns", "end_ns")
_SAVED = (  # the columns of review.csv, before the user's own
    *("line", "id", "symbol", "side", "quantity", "filled", "date", "start", "end", "price", "arrival_price"),
    *(f"{name}_price" for name in (*_AGAINST, "last")),
    *("notional", "participation", "shortfall", *_PARTS, "shortfall_bps"),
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
    outliers, by_line = _outliers(reviewed), {order.listed.line: order for order in orders}
    charts = _series(reviewed)
    for line in [order.line for order in outliers] or reviewed.top_k(_MOST_OUTLIERS, by="notional")["line"]:
        arrays = meters[by_line[line].instrument].chart(by_line[line].listed)
        charts |= {f"orders/{_name(by_line[line].listed)}/{key}": array for key, array in arrays.items()}
    review = _review(frame, reviewed, labels.filter(is_reviewed) if table.labels else labels, outliers)
    fills = fills.join(frame.select("line", "day"), on="line", maintain_order="left")
    review = replace(review, fills=_fill_figures(fills), fills_by=_fills_by(fills, table.labels))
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


def _mean(rows: pl.DataFrame, amount: str, whole: str, scale: float = BASIS_POINTS) -> Estimate | None:
    """Return one column's total over another's, in the rows that have both."""
    rows = rows.select(amount, whole, "day").drop_nulls()
    amounts, weights, days = (column.to_numpy() for column in rows)
    return ratio(scale * amounts, weights, days) if weights.sum() > 0 else None


def _total(rows: pl.DataFrame, amount: str, whole: str) -> Estimate | None:
    return _mean(rows, amount, whole, float(rows.drop_nulls(amount)[whole].sum()))


def _cost_fields(rows: pl.DataFrame) -> dict[str, Any]:
    expected = _mean(rows, "expected", "notional")
    fields = {
        "orders": len(rows),
        "notional": rows["notional"].sum(),
        "planned_orders": rows["expected"].count(),
        "expected_bps": expected and expected.mean,
    }
    for amount in ("shortfall", "excess"):
        fields |= {f"{amount}_bps": _mean(rows, amount, "notional"), amount: _total(rows, amount, "notional")}
    for name in ("vwap", "close"):
        fields[f"{name}_bps"] = _mean(rows, name, "filled_notional")
        fields[f"{name}_cost"] = _total(rows, name, "filled_notional")
    return fields


def _review(
    frame: pl.DataFrame, rows: pl.DataFrame, labels: pl.DataFrame, outliers: list[OutlyingOrder]
) -> Review:
    """`rows` are those of the frame that are reviewed, and `labels` their cells in the user's columns."""
    costs, planned, left_out = _cost_fields(rows), rows.drop_nulls("excess"), _left_out(frame)
    excess, is_within = costs["excess_bps"], pl.col("cost_bps").is_between("low_bps", "high_bps")
    return Review(
        **costs,
        days=rows["day"].n_unique(),
        vwap_orders=rows["vwap"].count(),
        close_orders=rows["close"].count(),
        completion=float(rows["filled_notional"].sum()) / costs["notional"],
        parts={part: float(rows[part].sum()) for part in _PARTS},
        parts_bps={part: mean for part in _PARTS if (mean := _mean(rows, part, "notional"))},
        excess_sign=significant_sign(excess, planned["day"].to_numpy()) if excess else 0,
        outside_range=len(planned.filter(~is_within)),
        outliers=outliers,
        by=_breakdowns(rows, labels),
        move_after_bps=_mean(rows, "move_after", "filled_notional"),
        left_out=left_out,
        left_out_share=sum(part.share for part in left_out),
    )


def _outliers(rows: pl.DataFrame) -> list[OutlyingOrder]:
    """A very short order has almost no range, so its expected cost widens that."""
    width = (pl.col("reach") ** 2 + pl.col("expected_bps") ** 2).sqrt()
    distance = ((pl.col("cost_bps") - pl.col("expected_bps")).abs() / width).fill_nan(0)
    furthest = rows.drop_nulls("excess").sort(distance, descending=True, maintain_order=True)
    chosen = furthest.head(_MOST_OUTLIERS).select(OutlyingOrder.__struct_fields__)
    return [OutlyingOrder(**row) for row in chosen.iter_rows(named=True)]


def _breakdowns(rows: pl.DataFrame, labels: pl.DataFrame) -> dict[str, list[ReviewGroup]]:
    keys = group_keys(rows["symbol"], rows["participation"], rows["notional"], rows["side"], rows["date"])
    by = {kind: _groups(rows, kinds, {}) for kind, kinds in keys.items()}
    sample, tested = _sample(rows), sum(column.n_unique() > 1 for column in labels)
    for column in labels:
        compared = differences(sample, column.to_numpy().astype(str), tested)
        by[own_title(column.name, keys)] = _groups(rows, own_keys(column), compared)
    return by


def _groups(
    rows: pl.DataFrame, keys: Sequence[tuple[float, str]], compared: Mapping[str, Difference]
) -> list[ReviewGroup]:
    ranks, labels = zip(*keys, strict=True)
    rows = rows.with_columns(rank=pl.Series(ranks, dtype=pl.Float64), label=pl.Series(labels)).sort(
        "rank", "label"
    )
    groups = []
    for (label,), members in rows.partition_by("label", as_dict=True).items():
        adjusted, differs_in = compared.get(label, Difference({}))
        groups.append(
            ReviewGroup(label=label, adjusted_bps=adjusted, differs_in=differs_in, **_cost_fields(members))
        )
    return groups


def _sample(rows: pl.DataFrame) -> Sample:
    """An order is as hard as its plan, its size and the square-root law say. A long one is noisier."""
    # Fills on venues that the data lacks can exceed its volume, and one such order would tilt the fit.
    participation = pl.col("participation").fill_null(0).clip(0, 1)
    # An order with no plan is expected to pay the half spread, and to be as noisy as others of its length.
    half_spread = BASIS_POINTS * pl.col("arrival_spread") / 2 / pl.col("arrival_price").abs()
    seconds = (pl.col("end_ns") - pl.col("start_ns")) / SECOND
    variance_a_second = (pl.col("reach") ** 2 / seconds.clip(1)).median().fill_null(1.0)
    rows = rows.with_columns(pl.col("reach").fill_null((variance_a_second * seconds).sqrt()))
    root, reach = participation.sqrt(), rows["reach"].to_numpy()
    controls = rows.select(
        pl.col("expected_bps").fill_null(half_spread),
        "notional",
        participation,
        is_planned=pl.col("expected_bps").is_not_null().cast(pl.Float64),
        root=root,
        square_root_law=root * pl.col("reach"),
        # Where the day's volume happened to fall is luck, for an order that was worked evenly.
        luck=(pl.col("vwap_bps") - pl.col("twap_bps")).fill_null(0),
    )
    costs = {"arrival": rows["cost_bps"].to_numpy()}
    if rows["vwap_bps"].count():
        costs["vwap"] = rows.select(pl.coalesce("vwap_bps", "twap_bps", "cost_bps")).to_series().to_numpy()
    variances = reach**2 + (np.median(reach**2) or 1.0)
    runs = overlapping_runs(rows["start_ns"].to_numpy(), rows["end_ns"].to_numpy())
    return Sample(costs, controls.to_numpy(), 1 / variances, runs)


def _fill_figures(rows: pl.DataFrame) -> FillFigures | None:
    if not (paid := _mean(rows, "spread_paid", "fills_notional")):
        return None
    markouts = {label: _mean(rows, column, "fills_notional") for label, column in MARKOUTS.items()}
    return FillFigures(
        fills=int(rows["fills"].sum()),
        spread_paid_bps=paid,
        share_of_half_spread=_mean(rows, "spread_paid", "half_spread", 1.0),
        markouts_bps={label: markout for label, markout in markouts.items() if markout},
    )


def _fills_by(
    fills: pl.DataFrame, labels: Mapping[str, Mapping[int, str]]
) -> dict[str, dict[str, FillFigures]]:
    """Each fill goes by its own cell, so one order may be in several groups."""
    by: dict[str, dict[str, FillFigures]] = {}
    for title, cells in labels.items() if len(fills) else ():
        labelled = fills.with_columns(label=pl.Series([cells[line] for line in fills["own_line"]]))
        groups = {label: _fill_figures(members) for (label,), members in labelled.group_by("label")}
        by[title] = {label: figures for _, label in sorted(own_keys(groups)) if (figures := groups[label])}
    return by


def _left_out(frame: pl.DataFrame) -> list[LeftOut]:
    notional = pl.col("notional")
    causes = (
        frame.drop_nulls("cause")
        .sort("line")
        .group_by("cause", maintain_order=True)
        .agg(
            notional.sum(),
            orders=pl.len(),
            share=notional.sum() / frame["notional"].sum(),
            unpriced=notional.null_count(),
            example=pl.format("On line {}, {}", "line", "left_out").first(),
        )
    )
    largest_first = causes.sort("notional", "orders", descending=True, maintain_order=True)
    return [LeftOut(**row) for row in largest_first.iter_rows(named=True)]


def _series(rows: pl.DataFrame) -> Arrays:
    """Return what the figures need of each order. Its start is in milliseconds on the local clock."""
    clock = pl.col("start").str.to_datetime(time_unit="ms").cast(pl.Float64)
    drawn = rows.select(clock, "line", "notional", "cost_bps", "expected_bps", "low_bps", "high_bps")
    return {f"review/{column.name}": column.cast(pl.Float64).to_numpy() for column in drawn}
