"""The tables and notes that several kinds of report share."""

from collections.abc import Mapping, Sequence
from typing import Any

from market.support.formatting import NOT_APPLICABLE, counted, decimals_for, duration, figure, number, price
from market.support.plotting import Summary
from simulator.reports.tables.blocks import Blocks, Columns, Note, Table
from simulator.reports.tables.columns import agent_labels, cells, estimates, nonzero, setting_columns
from simulator.reports.tables.glossary import reason_in_words
from simulator.scenario.order import order_in_words


def points_of(summary: Summary) -> list[Summary]:
    """Return a sweep's points, or else the result as its only point."""
    return list(summary.get("points", [summary]))


class Lineup:
    """The rows of a table of agents: each is a result, or a point of a sweep, and one of its agents."""

    def __init__(self, rows: Sequence[tuple[Summary, str]]) -> None:
        self.names, points = [name for _, name in rows], [point for point, _ in rows]
        self.agents = [point["agents"][name] for point, name in rows]
        self.rivals = [None if name == point["baseline"] else point["agents"][name] for point, name in rows]
        self.keys = setting_columns(points)

    def table(self, columns: Columns, title: str = "agent") -> Table:
        """Return these columns after the swept keys and the agents."""
        labels = agent_labels(zip(self.names, self.agents, strict=True))
        return Table(self.keys | {title: labels} | columns, left=len(self.keys) + 1)

    def against_baseline(self, key: str, decimals: int | None = None) -> list[str]:
        leads = zip(self.rivals, estimates(self.rivals, key, "+", decimals), strict=True)
        return [lead if rival else "baseline" for rival, lead in leads]

    def risk_columns(self) -> Columns:
        leads = cells(self.agents, "mean_lead", "{:+z.1%}".format)
        return {"saving SD": nonzero(self.agents, "saving_deviation"), "mean lead": leads}


def agents_of(summary: Summary) -> list[tuple[Summary, str]]:
    return [(point, name) for point in points_of(summary) for name in point["agents"]]


def task_in_words(inventory: float, seconds: float) -> str:
    task = order_in_words(inventory).capitalize() if inventory else "Trading for profit"
    return f"{task} over {duration(seconds)}"


def rejection_notes(agents: Mapping[str, Summary]) -> Blocks:
    """Say why orders were rejected, from a run's figures or a backtest's."""
    for name, agent in agents.items():
        if counts := (agent.get("book") or agent).get("rejected"):
            reasons = ", ".join(f"{reason_in_words(reason)} ({count:,})" for reason, count in counts.items())
            subject = f"Orders of {name} that were rejected or expired, in whole or in part"
            yield Note(f"{subject}: {reasons}.", "dim")


def rolling_in_words(scenario: Any) -> str:
    """Return a clause for a backtest's heading, which is empty without a rolling window."""
    days = scenario.backtest and scenario.backtest.rolling_days
    return f", with a rolling window of {counted(days, 'day')}" if days else ""


def tuning_blocks(summary: Summary, measure: str) -> Blocks:
    """`measure` says what was maximised. A sweep, and the results of earlier releases, have no such table."""
    if not (fits := summary.get("tuning")):
        return
    gains = [fit[key] for fit in fits for key in ("train", "test") if fit[key]]
    decimals, settings = decimals_for(part for gain in gains for part in gain.values()), setting_columns(fits)
    short = {key.rpartition(".params.")[2]: column for key, column in settings.items()}
    columns = {
        **{f"{key} days": [_span(fit[f"{key}_days"]) for fit in fits] for key in ("train", "test")},
        **(short if len(short) == len(settings) else settings),
        "in training": estimates(fits, "train", "+", decimals),
        "in the test": estimates(fits, "test", "+", decimals),
    }
    yield Table(columns, left=2)
    tried = fits[0]["tried"]
    yield Note(f"Each fit chose the best of {tried:,} settings by the mean {measure} in training.", "dim")


def _span(days: list[int]) -> str:
    return "-".join(map(str, sorted({*days[:1], *days[-1:]}))) or NOT_APPLICABLE


def signed_breakdown(agent: Summary, *, cash_only: bool = False) -> dict[str, float]:
    """Return the parts with costs as negative, so that they add up to the objective less N·F₀."""
    return {
        key: (part or 0) * (1 if key == "price_moves" else -1)
        for key, part in sorted(agent["breakdown"].items(), key=lambda item: item[0].endswith("penalty"))
        if not (cash_only and key.endswith("penalty"))
    }


def part_in_words(key: str, *, reacts: bool) -> str:
    """The prices of a book that reacts already hold the impact."""
    return "price moves and impact" if reacts and key == "price_moves" else key.replace("_", " ")


def breakdown_table(agents: Mapping[str, Summary], *, cash_only: bool = False, reacts: bool = False) -> Table:
    rows = [signed_breakdown(agent, cash_only=cash_only) for agent in agents.values()]
    decimals = decimals_for(part for row in rows for part in row.values())
    columns = {"gain on the start": list(agents)}
    for key in rows[0]:
        if key == "price_moves" or any(row[key] for row in rows):
            title = part_in_words(key.removesuffix("_impact").removesuffix("_penalty"), reacts=reacts)
            columns[title] = [number(row[key], decimals) for row in rows]
    return Table(columns | {"total": [number(sum(row.values()), decimals) for row in rows]})


def regret_note(agents: Mapping[str, Summary]) -> str:
    reasons = {name: agent["no_regret_because"] for name, agent in agents.items()}
    if len(distinct := set(reasons.values())) == 1 and None not in distinct:
        return f"No regret is given: {distinct.pop()}."
    return " ".join(
        f"No regret is given for {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
        for reason in dict.fromkeys(reasons.values())
        if reason
    )


def origin_table(origins: Summary) -> Table:
    columns = {
        "figure": list(origins),
        "value": [_value(key, entry["value"]) for key, entry in origins.items()],
        "origin": [f"{entry['origin']}: {entry['note']}" for entry in origins.values()],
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
