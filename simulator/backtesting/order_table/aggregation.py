"""Adds the frames of a user's orders and fills up to their `Review`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.venue.terms import BASIS_POINTS
from simulator.backtesting.order_table.differences import Difference, Sample, differences, overlapping_runs
from simulator.backtesting.order_table.groups import group_keys, own_keys, own_title
from simulator.backtesting.order_table.own_costs import MARKOUTS, PARTS
from simulator.backtesting.order_table.review import FillFigures, LeftOut, OutlyingOrder, Review, ReviewGroup
from simulator.statistics import Estimate, ratio, significant_sign

MOST_OUTLIERS = 8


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


def review_of(
    frame: pl.DataFrame, fills: pl.DataFrame, labels: pl.DataFrame, cells: Mapping[str, Mapping[int, str]]
) -> Review:
    """`labels` has the user's columns for the reviewed orders, and `cells` has them for every line."""
    rows = frame.filter(pl.col("cause").is_null())
    fills = fills.join(frame.select("line", "day"), on="line", maintain_order="left")
    costs, planned, left_out = _cost_fields(rows), rows.drop_nulls("excess"), _left_out(frame)
    excess, is_within = costs["excess_bps"], pl.col("cost_bps").is_between("low_bps", "high_bps")
    return Review(
        **costs,
        days=rows["day"].n_unique(),
        vwap_orders=rows["vwap"].count(),
        close_orders=rows["close"].count(),
        completion=float(rows["filled_notional"].sum()) / costs["notional"],
        parts={part: float(rows[part].sum()) for part in PARTS},
        parts_bps={part: mean for part in PARTS if (mean := _mean(rows, part, "notional"))},
        excess_sign=significant_sign(excess, planned["day"].to_numpy()) if excess else 0,
        outside_range=len(planned.filter(~is_within)),
        outliers=_outliers(rows),
        by=_breakdowns(rows, labels),
        move_after_bps=_mean(rows, "move_after", "filled_notional"),
        left_out=left_out,
        left_out_share=sum(part.share for part in left_out),
        fills=_fill_figures(fills),
        fills_by=_fills_by(fills, cells),
    )


def _outliers(rows: pl.DataFrame) -> list[OutlyingOrder]:
    """A very short order has almost no range, so its expected cost widens that."""
    width = (pl.col("reach") ** 2 + pl.col("expected_bps") ** 2).sqrt()
    distance = ((pl.col("cost_bps") - pl.col("expected_bps")).abs() / width).fill_nan(0)
    furthest = rows.drop_nulls("excess").sort(distance, descending=True, maintain_order=True)
    chosen = furthest.head(MOST_OUTLIERS).select(OutlyingOrder.__struct_fields__)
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
