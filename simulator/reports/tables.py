"""The table at the top of each report."""

from typing import Any

from market.support.formatting import NOT_APPLICABLE, column, measured
from simulator.reports.order_tables import Columns, Summary, book_table, cost_table, shows_costs
from simulator.reports.saving_tables import saving_table, stress_table
from simulator.scenario.overrides import spell_value

_MOST_ROWS = 500


def tables_of(summary: Summary) -> list[Columns]:
    """The tables that open the report, without the columns that have nothing to say."""
    makers = {"run": _run, "calibrate": _calibration, "sweep": _sweep}
    makers |= dict.fromkeys(("order backtest", "order sweep"), saving_table)
    tables = [] if summary.get("order") else [makers.get(summary["kind"], _statistics)(summary)]
    if shows_costs(summary):
        tables.append(cost_table(summary) | {"stopped because": _failures(summary) * bool(summary["order"])})
    if summary.get("stresses"):
        tables.append(stress_table(summary))
    if summary["kind"] == "run" and summary.get("venue"):
        tables.append(book_table(summary))
    return [
        {title: cells[:_MOST_ROWS] for title, cells in table.items() if set(cells) - {NOT_APPLICABLE, ""}}
        for table in tables
    ]


def _failures(summary: Summary) -> list[str]:
    return [agent["failure"]["message"] if agent["failure"] else "" for agent in summary["agents"].values()]


def _run(summary: Summary) -> Columns:
    agents = summary["agents"].values()
    keys = {"cash": "cash", "held": "inventory", "objective": "objective", "regret": "regret"}
    numbers = {title: column([agent[key] for agent in agents]) for title, key in keys.items()}
    return {"agent": list(summary["agents"])} | numbers | {"stopped because": _failures(summary)}


def _statistics(summary: Summary) -> Columns:
    return _agent_rows([(name, agent, summary["baseline"]) for name, agent in summary["agents"].items()])


def _sweep(summary: Summary) -> Columns:
    rows = [(point, name) for point in summary["points"] for name in point["agents"]]
    keys = {
        key: [spell_value(point["settings"][key]).strip('"') for point, _ in rows]
        for key in rows[0][0]["settings"]
    }
    return keys | _agent_rows([(name, point["agents"][name], point["baseline"]) for point, name in rows])


def _agent_rows(rows: list[tuple[str, Summary, str]]) -> Columns:
    def spelt(found: Any) -> str:
        return (
            measured(found["mean"], found["stderr"])
            if found and found["mean"] is not None
            else NOT_APPLICABLE
        )

    return {
        "agent": [name for name, *_ in rows],
        "objective": [spelt(agent["objective"]) for _, agent, _ in rows],
        "vs baseline": [
            "baseline"
            if name == baseline
            else spelt(agent["excess_objective"]) + " (within noise)" * agent["within_noise"]
            for name, agent, baseline in rows
        ],
        "wins": [
            NOT_APPLICABLE if name == baseline else f"{agent['win_rate']:.0%}"
            for name, agent, baseline in rows
        ],
        "regret": [spelt(agent["regret"]) for _, agent, _ in rows],
        # Older results, which lack `excess_cost_bps`, counted the penalties as a cost.
        "cost, bp" if "excess_cost_bps" in rows[0][1] else "cost with penalties, bp": [
            spelt(agent["cost_bps"]) for _, agent, _ in rows
        ],
        "failures": [f"{agent['failed']:,}" if agent["failed"] else "" for _, agent, _ in rows],
    }


def _calibration(summary: Summary) -> Columns:
    fit = next(fit for fit in summary["fits"] if fit["regimes"] == summary["selected"])
    columns = {"regime": [str(j + 1) for j in range(fit["regimes"])]}
    for row in summary["parameters"]:
        if not row["name"].startswith(("to_", "weight_")) and (row["value"] or row["name"] != "drift"):
            cells = columns.setdefault(row["name"].replace("_", " "), [NOT_APPLICABLE] * fit["regimes"])
            for j in [row["regime"] - 1] if row["regime"] else range(fit["regimes"]):
                cells[j] = measured(row["value"], row["stderr"])
    for signal in summary.get("signals") or ():
        if signal["kept"]:
            worths = map(measured, signal["worth"], signal["worth_stderr"])
            columns[f"a deviation of {signal['name']}, in ticks"] = list(worths)
    stays = [
        NOT_APPLICABLE if stay is None or stay == float("inf") else f"{stay:,.1f} s"
        for stay in fit["mean_stays"]
    ]
    return columns | {"share of time": [f"{share:.1%}" for share in fit["shares"]], "mean stay": stays}
