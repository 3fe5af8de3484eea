"""The tables of a run. Its figures are in run_figures.py."""

from typing import Any

from market.model.definition import SECONDS
from market.model.meanings import meanings_in, regime_name
from market.support.formatting import NOT_APPLICABLE, column, duration, figure, number, price
from market.support.plotting import Summary
from simulator.reports import reactive
from simulator.reports.kinds.profit import detail_blocks, flattened, leg_blocks, traded_legs
from simulator.reports.tables.blocks import DETAILS, FIGURES, SIGNS, Blocks, Note, Table
from simulator.reports.tables.columns import (
    agent_labels,
    cells,
    completion_cells,
    forced_cells,
    nonzero,
    numbers,
    percents,
)
from simulator.reports.tables.glossary import BENCHMARKS
from simulator.reports.tables.shared import breakdown_table, regret_note, rejection_notes, task_in_words

_OWN_MARKETS = (
    "A positive cost is bad. Each agent is measured against its own market's prices. Its impact moves those "
    "too, so only the cost against arrival holds all its impact, and that cost is mostly luck."
)


def subject(label: str, result: Any) -> Blocks:
    scenario, inventory = result.scenario, result.scenario.objective.inventory
    if scenario.order:
        task = task_in_words(inventory, scenario.horizon * SECONDS[scenario.time_unit])
        yield Note(f"{task}: {result.source}", "dim")
    else:
        unit = scenario.time_unit if scenario.horizon == 1 else f"{scenario.time_unit}s"
        length = f"{result.ticks:,} ticks over {scenario.horizon:g} {unit}"
        start = f"starting with {inventory:,.10g} shares at {result.first_price:,.10g}"
        yield Note(f"{label}: {result.source}\n{length}, {start}", "dim")


def blocks(summary: Summary) -> Blocks:
    """The first release's summaries lack the keys that are looked up with `get`."""
    agents, order, for_profit = summary["agents"], summary.get("order"), shows_profit(summary)
    reacts, are_apart = bool(summary.get("reactive")), reactive.has_separate_markets(summary)
    for name, agent in agents.items():
        if agent["failure"]:
            yield Note(f"{name} was stopped: {agent['failure']['message']}")
    if not order and not summary.get("flat"):
        yield from _objective_blocks(summary)
    # Costs are shown for an order, and for any replay that has a position to close.
    if order or (summary.get("start_time") and any(a["shortfall_bps"] is not None for a in agents.values())):
        yield _cost_table(summary)
        yield Note(_OWN_MARKETS if are_apart else f"{SIGNS} The baseline is {summary['baseline']}.", "dim")
        yield from (*leg_blocks(agents), *reactive.cost_blocks(summary), DETAILS, _market_note(summary))
    elif not for_profit:
        yield from leg_blocks(agents)
    if for_profit:
        yield from _profit_blocks(agents, reacts=reacts)
    elif summary.get("venue"):
        yield from (_book_table(summary), *rejection_notes(agents))
    yield from (*reactive.book_blocks(summary), FIGURES)
    if not summary.get("flat"):
        yield breakdown_table(agents, cash_only=bool(order), reacts=reacts)
    if summary.get("live"):
        yield from _connection_blocks(summary["live"])


def shows_profit(summary: Summary) -> bool:
    """Profit is shown for `--flat`, and for any run on a book that starts and ends with no position."""
    has_profit = all(agent.get("profit_figures") for agent in summary["agents"].values())
    return bool(has_profit and (summary.get("flat") or summary.get("venue")))


def _excess(summary: Summary, key: str) -> list[float | None]:
    """Return each agent's figure less the baseline's, and None for the baseline itself."""
    if reactive.has_separate_markets(summary):  # where the difference is mostly that of their prices
        return [None] * len(summary["agents"])
    baseline = summary["agents"].get(summary.get("baseline"), {key: None})
    return [
        None if agent is baseline or None in (agent[key], baseline[key]) else agent[key] - baseline[key]
        for agent in summary["agents"].values()
    ]


def _objective_blocks(summary: Summary) -> Blocks:
    agents, are_apart = summary["agents"].values(), reactive.has_separate_markets(summary)
    columns = {
        "agent": agent_labels(summary["agents"].items()),
        "cash": numbers(agents, "cash"),
        "held": numbers(agents, "inventory"),
        "objective": numbers(agents, "objective"),
        "gain vs baseline": column(_excess(summary, "objective"), "+"),
        "cost vs TWAP, bp": [number(agent["twap_bps"] if are_apart else None, 2) for agent in agents],
        "regret": numbers(agents, "regret"),
        "forced": forced_cells(agents),
        "belief": cells(agents, "belief", _likeliest_regime),
    }
    yield Table(columns)
    has_baseline = summary.get("baseline") and len(agents) > 1 and not are_apart
    baseline = f"The baseline is {summary['baseline']}. " if has_baseline else ""
    yield Note((baseline + regret_note(summary["agents"])).strip(), "dim")
    if len(meanings := meanings_in(summary)) > 1:
        regimes = ", ".join(regime_name(summary, j + 1) for j in range(len(meanings)))
        yield Note(f"Beliefs are in {regimes}.", "dim")
    yield from (*reactive.cost_blocks(summary), DETAILS)


def _likeliest_regime(belief: list[float | None]) -> str:
    top = max(filter(None, belief), default=None)
    return NOT_APPLICABLE if top is None or len(belief) == 1 else f"{top:.0%} on {belief.index(top) + 1}"


def _cost_table(summary: Summary) -> Table:
    agents, order = summary["agents"].values(), (summary.get("order") or {}).get("shares")
    savings = [number(extra and -extra, 2, "+") for extra in _excess(summary, "shortfall_bps")]
    if not reactive.has_separate_markets(summary):
        savings[list(summary["agents"]).index(summary["baseline"])] = "baseline"
    columns = {
        "agent": agent_labels(summary["agents"].items()),
        "average price": cells(agents, "average_price", price),
        "saving, bp": savings,
        **{
            f"cost vs {benchmark.title}, bp": [number(agent.get(benchmark.cost), 2) for agent in agents]
            for benchmark in BENCHMARKS.values()
        },
        "of volume": percents(agents, "participation"),
        "completion": completion_cells(1 - agent["inventory"] / order if order else None for agent in agents),
        "forced": forced_cells(agents),
        "left": column([abs(agent["inventory"]) or None for agent in agents]),
    }
    return Table(columns)


def _profit_blocks(agents: Summary, *, reacts: bool) -> Blocks:
    rows = list(map(flattened, agents.values()))
    for row in rows:
        if legs := traded_legs(row):
            row |= {"traded": sum(leg["traded"] for leg in legs.values()), "fill_rate": None}
    columns = {
        "agent": agent_labels(agents.items()),
        "profit": numbers(rows, "profit", "+"),
        "max drawdown": numbers(rows, "drawdown"),
        "traded": numbers(rows, "traded"),
        "of volume": percents(rows, "participation"),
        "fill rate": percents(rows, "fill_rate"),
        "held": nonzero(rows, "inventory"),
    }
    yield from (Table(columns), Note("Amounts are in currency, after all costs.", "dim"))
    yield from (*leg_blocks(agents), *detail_blocks(agents, 1.0, "profit from", reacts=reacts))


def _market_note(summary: Summary) -> Note:
    market, first = summary["market"], next(iter(summary["agents"]))
    prices = {benchmark.title: market.get(name) for name, benchmark in BENCHMARKS.items()}
    facts = [f"{name} {price(value)}" for name, value in prices.items() if value is not None]
    if market["volume"]:
        facts.append(f"volume {figure(market['volume'])}")
    whose = f" of {first}" if reactive.has_separate_markets(summary) else ""
    return Note(f"The market{whose}: {', '.join(facts)}.")


def _book_table(summary: Summary) -> Table:
    books = [agent["book"] for agent in summary["agents"].values()]
    unit, tick = SECONDS[summary["time_unit"]], summary["venue"]["tick_size"]
    columns = {
        "agent": list(summary["agents"]),
        "traded": numbers(summary["agents"].values(), "traded"),
        "at close": column([agent.get("at_close") or None for agent in summary["agents"].values()]),
        "child orders": cells(books, "orders", "{:,}".format),
        "child fill rate": percents(books, "fill_rate"),
        "rejected": [number(sum(book["rejected"].values()) or None, 0) for book in books],
        "passive": cells(books, "passive_share", "{:.0%}".format),
        "queue time": cells(books, "queue_time", lambda time: duration(time * unit)),
        "passive markout": cells(books, "move_after_resting", lambda move: number(move / tick, 2, "+")),
        "aggressive markout": cells(books, "move_after_crossing", lambda move: number(move / tick, 2, "+")),
        "for the band": nonzero(books, "forced_by_band"),
        "beyond depth": nonzero(books, "beyond_depth"),
    }
    return Table(columns)


def _connection_blocks(live: Summary) -> Blocks:
    if links := live["connections"]:
        spellings = dict.fromkeys(("answers", "late_answers", "timeouts"), lambda count: f"{count:,}")
        spellings |= dict.fromkeys(("mean_delay", "longest_delay"), lambda time: f"{time * 1000:,.1f} ms")
        columns = {key.replace("_", " "): cells(links.values(), key, how) for key, how in spellings.items()}
        yield Table({"remote agent": list(links)} | columns)
    if live["longest_lag"] is not None:
        yield Note(f"\nThe market's clock was at most {live['longest_lag'] * 1000:,.0f} ms behind.")
