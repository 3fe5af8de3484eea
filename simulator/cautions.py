"""Warnings of what is allowed, but seldom meant. Each is keyed by its kind, to group repeats by."""

from agents.control import Control
from market.jit import Floats
from market.terms import risk_urgency
from simulator.scenario.schema import Scenario


def scenario_warnings(scenario: Scenario) -> dict[str, str]:
    warnings, market = {}, scenario.market
    if not market.has_jumps and any(regime.jump_rate or regime.jump_reversion for regime in market.regimes):
        warnings["no jumps"] = "market.jump_size is 0, so the jump rates have no effect"
    if market.custom is not None and market.initial_price is not None:
        control = Control(market, scenario.impact, scenario.resolved_objective, scenario.horizon)
        if error := control.rate_error(0.0, market.initial_price, market.prior):
            warnings["simulated rate"] = (
                f"the optimal rate is simulated; at the start its standard error is {error:.3g} shares "
                f"per {scenario.time_unit}. Regret is measured against that rate"
            )
    gamma = risk_urgency(scenario.impact, scenario.objective)
    if gamma * scenario.horizon > scenario.steps:
        warnings["coarse clock"] = (
            "the running penalty asks for trading faster than the clock ticks, so rates overshoot; "
            f"set steps to {gamma * scenario.horizon * 4:.0f} or more"
        )
    return warnings


def level_warnings(scenario: Scenario, price: float) -> dict[str, str]:
    regimes = scenario.market.starting_at(price).regimes
    levels = [regime.level for regime in regimes if regime.reversion or regime.jump_reversion]
    if not levels or min(abs(level - price) for level in levels) <= 0.1 * abs(price):
        return {}
    warning = f"the data starts at {price:g}, far from every level of the model; see market.relative_levels"
    return {"far from levels": warning}


def negative_price_warnings(lowest: Floats, names: list[str]) -> dict[str, str]:
    if lowest.min() >= 0:
        return {}
    whose = ", ".join(name for name, price in zip(names, lowest, strict=True) if price < 0)
    warning = (
        f"the price, with permanent impact, fell below zero (to {lowest.min():.4g}) for {whose}; "
        "impact is linear, so cash is then unrealistic, though differences between agents still hold"
    )
    return {"negative price": warning}
