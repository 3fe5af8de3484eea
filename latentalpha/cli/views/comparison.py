"""A comparison or a sweep, for the terminal."""

from collections.abc import Mapping, Sequence
from functools import partial

from msgspec.structs import astuple

from latentalpha.cli.command import Outcome
from latentalpha.cli.display import say, say_saved, show_columns
from latentalpha.cli.views.run import regret_note, show_breakdown
from market.support.formatting import NOT_APPLICABLE, column, decimals_for, number
from simulator.comparison.results import Comparison, Sweep
from simulator.scenario.overrides import spell_value
from simulator.statistics import AgentStatistics, Estimate


def compare_outcome(label: str, result: Comparison | Sweep, out: str | None) -> Outcome:
    points = result.points if isinstance(result, Sweep) else [result]
    return Outcome(
        result.summary(), partial(_show, label, result, points, out), any(point.failures for point in points)
    )


def _show(label: str, result: Comparison | Sweep, points: list[Comparison], out: str | None) -> None:
    first, seconds = points[0], sum(point.seconds for point in points)
    each = f" at each of {len(points)} points" if isinstance(result, Sweep) else ""
    say(f"{label}: {first.paths:,} paths of seed {first.scenario.seed}{each}, in {seconds:.2g} s")
    say(result.finding, "bold")
    if isinstance(result, Sweep):
        rows = [(point, name) for point in points for name in point.agents]
        keys = {key: [spell_value(point.settings[key]) for point, _ in rows] for key in first.settings}
        ranking = _ranking([(name, point.agents[name]) for point, name in rows], first.baseline)
        show_columns(keys | ranking, left=len(keys) + 1)
    else:
        show_statistics({name: first.agents[name] for name in first.ranking}, first.baseline)
    say()
    if first.value and not isinstance(result, Sweep):
        say(f"The optimal value, the best mean objective without seeing the regime, is {first.value}.")
    reasons = {name: agent.no_regret_because for name, agent in first.agents.items()}
    say(
        f"± is one standard error. {regret_note(reasons)}",
        "dim",
    )
    say_saved(out)


def show_statistics(agents: Mapping[str, AgentStatistics], baseline: str) -> None:
    show_columns(_ranking(list(agents.items()), baseline))
    found = list(agents.values())
    decimals = decimals_for(bound for agent in found for bound in agent.excess_interval or ())
    show_columns(
        {
            "agent": list(agents),
            "vs baseline, 95%": [
                " to ".join(number(bound, decimals, "+") for bound in agent.excess_interval)
                if agent.excess_interval and name != baseline
                else NOT_APPLICABLE
                for name, agent in agents.items()
            ],
            "wins": [
                NOT_APPLICABLE if name == baseline else f"{agent.win_rate:.0%}"
                for name, agent in agents.items()
            ],
            "cost, bp": column([agent.cost_bps.mean if agent.cost_bps else None for agent in found]),
            "5% quantile": column([agent.quantiles["0.05"] for agent in found]),
            "worst 5%": column([agent.expected_shortfall for agent in found]),
        }
    )
    show_breakdown({name: astuple(agent.breakdown) for name, agent in agents.items()})


def _ranking(rows: Sequence[tuple[str, AgentStatistics]], baseline: str) -> dict[str, list[str]]:
    excess = _estimates([None if name == baseline else agent.excess_objective for name, agent in rows], "+")
    return {
        "agent": [name + (f" (failed {agent.failed:,}×)" if agent.failed else "") for name, agent in rows],
        "objective": _estimates([agent.objective for _, agent in rows]),
        "vs baseline": [
            "baseline" if name == baseline else cell for (name, _), cell in zip(rows, excess, strict=True)
        ],
        "": ["within noise" if agent.within_noise and name != baseline else "" for name, agent in rows],
        "regret": _estimates([agent.regret for _, agent in rows]),
    }


def _estimates(found: Sequence[Estimate | None], sign: str = "") -> list[str]:
    decimals = decimals_for(value for each in found if each for value in (each.mean, each.stderr))
    return [each.spelt(decimals, sign) if each else NOT_APPLICABLE for each in found]
