"""The tables of a run."""

from typing import Any

from market.model.definition import SECONDS
from market.model.meanings import regime_name
from market.support.formatting import NOT_APPLICABLE, column, counted, duration, figure, number, price
from simulator.reports.tables.agents import breakdown_table, regret_note
from simulator.reports.tables.blocks import (
    DETAILS,
    FIGURES,
    SIGNS,
    Blocks,
    Note,
    Summary,
    Table,
    agent_label,
    cells,
    forced_cells,
    numbers,
    percent,
    rejection_notes,
)
from simulator.reports.tables.profit import leg_blocks, run_profit_blocks


def run_blocks(summary: Summary) -> Blocks:
    """The first release's summaries lack the keys that are looked up with `get`."""
    agents, order = summary["agents"], summary.get("order")
    yield from (
        Note(f"{name} was stopped: {agent['failure']['message']}")
        for name, agent in agents.items()
        if agent["failure"]
    )
    if not order and not summary.get("flat"):
        yield _objective_table(summary)
        baseline = summary.get("baseline") if len(agents) > 1 else None
        yield Note((f"The baseline is {baseline}. " * bool(baseline) + regret_note(agents)).strip(), "dim")
        if meanings := summary.get("regime_meanings"):
            yield Note(
                f"Beliefs are in {', '.join(regime_name(summary, j + 1) for j in range(len(meanings)))}.",
                "dim",
            )
        yield DETAILS
    if shows_costs(summary):
        yield _cost_table(summary)
        yield Note(f"{SIGNS} The baseline is {summary['baseline']}.", "dim")
        yield DETAILS
        yield _market_note(summary["market"])
    if shows_profit(summary):
        yield from run_profit_blocks(agents)
    else:
        yield from leg_blocks(agents)
    if summary.get("venue") and not shows_profit(summary):
        yield _book_table(summary)
        yield from rejection_notes(agents)
    yield FIGURES
    if not summary.get("flat"):
        yield breakdown_table(agents, cash_only=bool(order))
    if summary.get("live"):
        yield from _connection_blocks(summary["live"])


def shows_costs(summary: Summary) -> bool:
    """Costs are shown for an order, and for any replay that has a position to close."""
    costs = (agent["shortfall_bps"] is not None for agent in summary["agents"].values())
    return bool(summary.get("order") or (summary.get("start_time") and any(costs)))


def shows_profit(summary: Summary) -> bool:
    """Profit is shown for `--flat`, and for any run on a book that starts and ends with no position."""
    has_profit = all(agent.get("profit_figures") for agent in summary["agents"].values())
    return bool(has_profit and (summary.get("flat") or summary.get("venue")))


def _excess(summary: Summary, key: str) -> list[float | None]:
    """Return each agent's figure less the baseline's, and None for the baseline itself."""
    baseline = summary["agents"].get(summary.get("baseline"), {key: None})
    return [
        None if agent is baseline or None in (agent[key], baseline[key]) else agent[key] - baseline[key]
        for agent in summary["agents"].values()
    ]


def _objective_table(summary: Summary) -> Table:
    agents = summary["agents"].values()
    return Table(
        {
            "agent": [agent_label(*each) for each in summary["agents"].items()],
            "cash": numbers(agents, "cash"),
            "held": numbers(agents, "inventory"),
            "objective": numbers(agents, "objective"),
            "gain vs baseline": column(_excess(summary, "objective"), "+"),
            "regret": numbers(agents, "regret"),
            "forced": forced_cells(agents),
            "belief": cells(agents, "belief", _likeliest_regime),
        }
    )


def _likeliest_regime(belief: list[float | None]) -> str:
    top = max(filter(None, belief), default=None)
    return NOT_APPLICABLE if top is None else f"{top:.0%} on {belief.index(top) + 1}"


def _cost_table(summary: Summary) -> Table:
    agents = summary["agents"].values()
    costs = {"arrival": "shortfall_bps", "VWAP": "vwap_bps", "TWAP": "twap_bps"}
    extras = zip(summary["agents"], _excess(summary, "shortfall_bps"), strict=True)
    return Table(
        {
            "agent": [agent_label(*each) for each in summary["agents"].items()],
            "average price": cells(agents, "average_price", price),
            "saving, bp": [
                "baseline" if name == summary["baseline"] else number(extra and -extra, 2, "+")
                for name, extra in extras
            ],
            **{
                f"cost vs {name}, bp": [number(agent[key], 2) for agent in agents]
                for name, key in costs.items()
            },
            "of volume": cells(agents, "participation", percent),
            "forced": forced_cells(agents),
            "left": column([abs(agent["inventory"]) or None for agent in agents]),
        }
    )


def _market_note(market: Summary) -> Note:
    prices = {name: market[name.lower()] for name in ("arrival", "VWAP", "TWAP")}
    facts = [f"{name} {price(value)}" for name, value in prices.items() if value is not None]
    facts += [f"volume {figure(market['volume'])}"] if market["volume"] else []
    return Note(f"The market: {', '.join(facts)}.")


def _book_table(summary: Summary) -> Table:
    books = [agent["book"] for agent in summary["agents"].values()]
    unit, tick = SECONDS[summary["time_unit"]], summary["venue"]["tick_size"]
    return Table(
        {
            "agent": list(summary["agents"]),
            "traded": numbers(summary["agents"].values(), "traded"),
            "fill rate": cells(books, "fill_rate", percent),
            "orders": cells(books, "orders", "{:,}".format),
            "rejected": [number(sum(book["rejected"].values()) or None, 0) for book in books],
            "passive": cells(books, "passive_share", "{:.0%}".format),
            "queue time": cells(books, "queue_time", lambda time: duration(time * unit)),
            "passive markout": cells(books, "move_after_resting", lambda move: number(move / tick, 2, "+")),
            "aggressive markout": cells(
                books, "move_after_crossing", lambda move: number(move / tick, 2, "+")
            ),
            "for the band": column([book.get("forced_by_band") or None for book in books]),
            "beyond depth": column([book["beyond_depth"] or None for book in books]),
        }
    )


def _connection_blocks(live: Summary) -> Blocks:
    if links := live["connections"]:
        spellings = dict.fromkeys(("answers", "late_answers", "timeouts"), lambda count: f"{count:,}")
        spellings |= dict.fromkeys(("mean_delay", "longest_delay"), lambda time: f"{time * 1000:,.1f} ms")
        columns = {key.replace("_", " "): cells(links.values(), key, how) for key, how in spellings.items()}
        yield Table({"remote agent": list(links)} | columns)
    if live["longest_lag"] is not None:
        yield Note(f"\nThe market's clock was at most {live['longest_lag'] * 1000:,.0f} ms behind.")


def origin_table(origins: Summary) -> Table:
    columns = {
        "figure": list(origins),
        "value": [_value(key, found["value"]) for key, found in origins.items()],
        "origin": [f"{found['origin']}: {found['note']}" for found in origins.values()],
    }
    return Table(columns, left=3)


def _value(key: str, value: Any) -> str:
    if key in ("horizon", "order.longest_gap", "latency"):
        return duration(value)
    if isinstance(value, dict):
        return ",\n".join(f"{name} {_value(name, item)}" for name, item in value.items()) or "none"
    if isinstance(value, list):
        noun = {"market.regimes": "regime", "market.signals": "signal"}.get(key, "corner")
        return figure(sum(value)) if key == "expected_volume" else counted(len(value), noun)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).lower()
    if key == "objective.inventory":
        return f"{value:,.10g}"
    return price(value) if key == "market.initial_price" else figure(value)
