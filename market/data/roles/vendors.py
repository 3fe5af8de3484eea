"""Completes a vendor's layout with what that vendor states about one file."""

import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND, ReadOptions
from market.data.roles.contents import are_whole, is_numeric, numbers_in
from market.data.tables.layouts import LEAN_SCALE, Layout
from market.data.tables.lean import LeanFile
from market.data.tables.nautilus import catalogue_file
from market.data.tables.table import Table
from market.data.tables.titles import plain
from market.data.times.stamps import parse_stamps

_LATEST_DELIVERY = 60 * SECOND  # of a bar, after the end of the next one


def with_leans_facts(
    layout: Layout, table: Table, file: LeanFile, options: ReadOptions, notes: Notes
) -> Layout:
    """Where nothing states the class, whole prices are taken to be an equity's."""
    roles = layout.titles.split()
    if "close" in roles or layout.bar_stamp:
        layout = layout._replace(bar_stamp="start", bar_delay=file.bar_length)
    symbol = file.symbol or layout.symbol
    layout = layout._replace(symbol=symbol, series=f"{symbol}_{file.contract}" if file.contract else "")
    if file.asset:
        is_scaled, zone = file.is_scaled, file.zone
    else:
        first_price = min(roles.index(role) for role in ("price", "close", "bid") if role in roles)
        is_scaled = layout.price_scale != 1 and are_whole(numbers_in(table.sample.to_series(first_price)))
        zone = layout.zone if is_scaled else "UTC"
    if not zone and not options.timezone:
        notes.assume(
            f"the time zone of Lean's market '{file.market}' is not known, so its times are read as UTC; "
            "give --timezone, or keep Lean's market-hours folder beside the data"
        )
    if not is_scaled:  # only equities have the US tapes' conditions
        roles = ["-" if role == "condition" else role for role in roles]
    if file.contract and not file.bar_length and not layout.bar_stamp and table.sample.width > len(roles):
        roles += ["-"] * (table.sample.width - len(roles) - 1) + ["suspicious"]
    return layout._replace(price_scale=LEAN_SCALE if is_scaled else 1, zone=zone, titles=" ".join(roles))


def with_nautilus_facts(layout: Layout, table: Table, options: ReadOptions, notes: Notes) -> Layout:
    """A bar's `ts_event` may be its open or its close, and it is known at its `ts_init`."""
    if file := catalogue_file(table.label):
        layout = layout._replace(symbol=file.instrument, series=file.bar_type)
    columns = dict(zip(map(plain, table.header or ()), table.sample, strict=True))
    if "close" not in columns:
        return layout
    if options.bar_stamp or "time" in options.chosen_columns:  # the user has said what the stamps are
        return layout._replace(bar_delay=None)
    if _marks_delivery(columns["tsevent"], columns["tsinit"]):
        return layout._replace(roles={"ts_init": "time"})
    notes.assume(
        "ts_init is not when each bar closed, so bars are read as known at ts_event; if that is their open, "
        "this looks ahead, so give --bar-stamp start, and if not, --bar-stamp end"
    )
    return layout._replace(bar_delay=None)


def _marks_delivery(events: pl.Series, inits: pl.Series) -> bool:
    """In bars that were downloaded or converted later, `ts_init` may be the time of that instead."""
    events, inits = map(_nanoseconds, (events, inits))
    length = events.diff().abs().quantile(0.5) or float("inf")
    return (inits - events).is_between(0, 2 * length + _LATEST_DELIVERY).sum() > 0.9 * len(events)


def _nanoseconds(cells: pl.Series) -> pl.Series:
    """Roughly. A frame that was saved from a catalogue may hold its times as dates."""
    if cells.dtype.is_temporal():
        return cells.dt.epoch("ns").cast(pl.Float64)
    if is_numeric(cells):
        return numbers_in(cells)
    return parse_stamps(cells.cast(pl.String), "ymd")["wall"].cast(pl.Float64)
