"""What reports say of a reactive book: an order's cost and impact, the agents' part, and how real it is."""

from collections.abc import Iterator

import numpy as np

from market.model.definition import SECONDS
from market.support import plotting
from market.support.formatting import NOT_APPLICABLE, figure, number
from market.support.plotting import INK, PALETTE, Panel, Summary, Trace, line
from market.venue.reactive.realism import FACTS, IMBALANCE_BINS, LAGS, SPANS, SPREADS
from simulator.reports.figures import time_axis
from simulator.reports.tables.blocks import Blocks, Note, Table
from simulator.reports.tables.columns import cells, estimates, percents, setting_columns
from simulator.reports.tables.shared import points_of, task_in_words
from simulator.scenario.sweep import spell_settings

_LEAST_ERRORS = 3  # standard errors above 0, for a cost or a move to be more than noise
_MARKETS = {"recorded": {"color": INK}, "generated": {"color": PALETTE[0], "dash": "dash"}}
_LEAST_SHARE_DRAWN = 0.001  # of the time, for the widest spread


def has_separate_markets(summary: Summary) -> bool:
    return bool((summary.get("reactive") or {}).get("separate_markets"))


def is_mostly_noise(estimate: Summary) -> bool:
    """An order cannot gain from its own impact, so a mean below 0 is noise too."""
    return bool(estimate["mean"] < _LEAST_ERRORS * (estimate["stderr"] or 0))


def _points_with(summary: Summary, key: str) -> list[Summary]:
    """Return the points that have this part. Where a sweep does not change it, one stands for all."""
    points = [point for point in points_of(summary) if (point.get("reactive") or {}).get(key)]
    if len(points) == len(points_of(summary)) and all(
        point["reactive"][key] == points[0]["reactive"][key] for point in points
    ):
        return [{**points[0], "settings": {}}]
    return points


def cost_blocks(summary: Summary) -> Blocks:
    if not (points := _points_with(summary, "order")):
        if summary.get("reactive") and summary.get("order"):
            reason = "it is under a lot, or the book cannot fill it"
            yield Note(f"The order's cost on the reactive book was not measured, as {reason}.", "dim")
        return
    orders, keys = [point["reactive"]["order"] for point in points], setting_columns(points)
    is_noise = [is_mostly_noise(order["cost_bps"]) for order in orders]
    columns = {
        "as even market orders": list(map(_order_in_words, points)),
        "reactive book, bp": estimates(orders, "cost_bps", decimals=2),
        "": ["mostly noise" if noise else "" for noise in is_noise],
        "a replay, bp": [number(order["replay_bps"], 2) for order in orders],
        "by Almgren, bp": [number(order["almgren_bps"], 2) for order in orders],
    }
    yield Table(keys | columns, left=len(keys) + 1)
    fewest, most = (pick(order["paths"] for order in orders) for pick in (min, max))
    paths = f"{fewest:,} paths" if fewest == most else f"{fewest:,} to {most:,} paths"
    yield Note(
        "These are costs against arrival, with the spread and without fees. None is known to be the true "
        f"one. The reactive book's is a mean over {paths} of its own, ± one standard error.",
        "dim",
    )
    if any(is_noise):
        yield Note(
            "Do not rely on a cost that is mostly noise: over these paths, the price's own moves hide it. "
            "Go by the estimates beside it, or measure it with `compare` and more --paths."
        )


def _order_in_words(point: Summary) -> str:
    order = point["reactive"]["order"]
    return task_in_words(order["shares"], order["horizon"] * SECONDS[point["time_unit"]])


def book_blocks(summary: Summary) -> Blocks:
    """Show the agents' part in the book, and how real it is."""
    points = [point for point in points_of(summary) if point.get("reactive")]
    if not points:
        return
    yield from _footprint_blocks(points)
    if not (fitted := _points_with(summary, "facts")):
        yield Note("This reactive book was fitted to no data, so no recording is set beside it.", "dim")
        return
    by_name = fitted[0]["reactive"]["facts"]
    facts = by_name.values()
    columns = {
        "fact": cells(facts, "label"),
        "recorded": cells(facts, "recorded", figure),
        "generated": cells(facts, "generated", figure),
        "ratio": list(map(_ratio, facts)),
        "tolerance": [f"×{FACTS[name].factor:g}" if name in FACTS else NOT_APPLICABLE for name in by_name],
        "": ["differs" if fact["differ"] else "" for fact in facts],
    }
    yield Table(columns)
    differing = sum(fact["differ"] for fact in facts)
    verdict = f"outside the tolerance on {differing} of" if differing else "within the tolerance on all"
    yield Note(
        f"{_which_book(fitted[0])} was fitted to {fitted[0]['reactive']['source']}. It is {verdict} "
        f"{len(facts)} facts. Other days may be further from it.",
        "dim",
    )


def _ratio(fact: Summary) -> str:
    is_defined = fact["recorded"] * fact["generated"] > 0
    return number(fact["generated"] / fact["recorded"], 2) if is_defined else NOT_APPLICABLE


def _which_book(point: Summary) -> str:
    return f"At {spell_settings(point['settings'])}, the book" if point.get("settings") else "The book"


def _footprint_blocks(points: list[Summary]) -> Blocks:
    rows = []
    for point in points:
        footprints = point["reactive"]["footprints"]
        if len(footprints) > 1 and not has_separate_markets(point):
            footprints = {"all together": next(iter(footprints.values()))}
        rows += [
            {"agent": name, "settings": point.get("settings", {}), **footprints[name]} for name in footprints
        ]
    if not rows:
        return
    keys = setting_columns(rows)
    columns = {
        "agent": cells(rows, "agent"),
        "share of the volume": percents(rows, "volume"),
        "share of the displayed size": percents(rows, "displayed"),
    }
    yield Table(keys | columns, left=len(keys) + 1)
    yield Note(
        "The larger these shares, the further the book is from how it behaves without agents. Its prices "
        "hold the agents' impact, so none is charged on top.",
        "dim",
    )


def panels(summary: Summary) -> list[Panel]:
    fitted = _points_with(summary, "facts")
    return [*_impact_panels(_points_with(summary, "order")), *(_realism_panels(fitted[0]) if fitted else ())]


def _impact_panels(points: list[Summary]) -> Iterator[Panel]:
    if not points:
        return
    traces, drawn = [], points[: len(PALETTE)]
    for point, colour in zip(drawn, PALETTE[1:] + PALETTE[:1], strict=False):
        order = point["reactive"]["order"]
        name = spell_settings(point["settings"]) if point.get("settings") else _order_in_words(point)
        times = np.array(order["times"])
        mean, error = (np.array([move[key] for move in order["moves_bps"]]) for key in ("mean", "stderr"))
        traces.append(plotting.band(times, mean - 1.96 * error, mean + 1.96 * error, name, colour))
        traces.append(line(times, mean, name, {"color": colour}, legendgroup=plotting.label(name)))
    chart = plotting.figure(traces, time_axis(points[0]), "move against the order (bp)")
    orders = [point["reactive"]["order"] for point in drawn]
    for end in {order["horizon"] for order in orders}:
        dotted = {"color": INK, "dash": "dot", "width": 1}
        chart.add_vline(end, line=dotted, opacity=1, annotation_text="the order ends")
    caption = (
        "The mid's mean move while the order is sent as even market orders, and for as long again after it. "
        "The band is a 95% interval."
    )
    if all(is_mostly_noise(order["moves_bps"][len(order["times"]) // 2]) for order in orders):
        caption += " This path is mostly noise: the price's own moves hide the order's."
    if len(points) > len(drawn):
        caption += f" Only the first {len(drawn)} points are drawn."
    yield Panel("Impact of the order", caption, chart)


def _realism_panels(point: Summary) -> Iterator[Panel]:
    """A history that is too short for a measure has no figure of it."""
    recorded, generated = markets = [point["reactive"][name] for name in _MARKETS]
    shared = recorded.keys() & generated.keys()

    def curves(x: object, values: list[list[float | None]]) -> list[Trace]:
        pairs = zip(_MARKETS.items(), values, strict=True)
        return [line(x, y, name, style, mode="lines+markers") for (name, style), y in pairs]

    if spans := [span for span in SPANS if f"deviation_{span}" in shared]:
        traces = curves(spans, [[market[f"deviation_{span}"][0] for span in spans] for market in markets])
        x, y = {"type": "log", "tickvals": spans}, {"type": "log", "dtick": "D2", "tickformat": "~g"}
        chart = plotting.figure(traces, "span (seconds)", "deviation of the move (ticks)", xaxis=x, yaxis=y)
        caption = f"{_which_book(point)}, with no agents in it, beside the recording that it was fitted to."
        yield Panel("Realism: the size of moves", caption, chart)
    if "spread_shares" in shared:
        shares = np.array([market["spread_shares"] for market in markets])
        widest = max(int(np.flatnonzero(shares.max(axis=0) >= _LEAST_SHARE_DRAWN)[-1]) + 1, 3)
        ticks = [f"{k}+" if k == SPREADS else str(k) for k in range(1, widest + 1)]
        traces = [
            plotting.bars(ticks, 100 * own[:widest], name, style["color"])
            for (name, style), own in zip(_MARKETS.items(), shares, strict=True)
        ]
        chart = plotting.figure(traces, "spread (ticks)", "share of the time (%)", xaxis={"type": "category"})
        yield Panel("Realism: spreads", "How long each market spent at each spread.", chart)
    if "move_by_imbalance" in shared:
        middles = (2 * np.arange(IMBALANCE_BINS) + 1) / IMBALANCE_BINS - 1
        # An imbalance that never occurred is stored as a move of 0.
        traces = curves(middles, [[move or None for move in own["move_by_imbalance"]] for own in markets])
        chart = plotting.figure(traces, "imbalance of the best sizes", "mean move in the next 10 s (ticks)")
        caption = "Above 0 the bid is the larger. Extreme imbalances are rare, so the ends are noisy."
        yield Panel("Realism: imbalance and the next move", caption, chart)
    if "volume_autocorrelation" in shared:
        traces = curves(LAGS, [market["volume_autocorrelation"] for market in markets])
        axes = {"xaxis": {"tickvals": LAGS}, "yaxis": {"rangemode": "tozero"}}
        chart = plotting.figure(traces, "lag (minutes)", "autocorrelation of a minute's volume", **axes)
        caption = (
            "Whether busy minutes follow each other. A few hours of recording measure this only roughly."
        )
        yield Panel("Realism: clustering of volume", caption, chart)
