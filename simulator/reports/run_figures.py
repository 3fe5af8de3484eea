from simulator.reports.style import (
    Arrays,
    Panel,
    Summary,
    agent_lines,
    breakdown_panel,
    figure,
    line,
    price_over_regimes,
    time_axis,
    with_choice,
)


def run_panels(summary: Summary, arrays: Arrays) -> list[Panel]:
    lines, time = agent_lines(summary["agents"]), time_axis(summary)

    def of_agents(series: str, shape: str = "linear") -> list[dict[str, object]]:
        found = {name: arrays[key] for name in lines if (key := f"{name}/{series}") in arrays}
        return [
            line(points[0], points[1], name, lines[name] | {"shape": shape}) for name, points in found.items()
        ]

    if "price" not in arrays:  # interrupted before its first tick
        return []
    caption = "The base price, which no agent moves." + " Shading shows the true regime." * (
        "regime" in arrays
    )
    panels = [Panel("Price", caption, price_over_regimes(arrays, "regime", time))]
    beliefs = sorted({key.rpartition("_")[2] for key in arrays if "/belief_" in key})
    if views := {f"regime {j}": of_agents(f"belief_{j}") for j in beliefs}:
        caption = "The probability that each agent gives the chosen regime."
        panels.append(Panel("Beliefs", caption, with_choice(views, time, "probability")))
    rate = f"rate (shares per {summary['time_unit']})"
    return [
        *panels,
        Panel("Trading rate", "Negative sells.", figure(of_agents("rate", "hv"), time, rate)),
        Panel("Inventory", "", figure(of_agents("inventory"), time, "inventory (shares)")),
        breakdown_panel(summary["agents"], ""),
    ]
