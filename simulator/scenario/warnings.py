"""Warnings of what is allowed, but seldom meant. Each is keyed by its code."""

from collections.abc import Mapping

from agents.control.rate import Control
from agents.control.time_scales import decay_rates
from market.model.definition import Regime, signal_names
from market.signals import OF_THE_BOOK
from market.support.formatting import counted, duration, figure
from market.support.numerics.jit import Floats
from market.support.warnings import coded
from market.venue.reactive.realism import realism_warnings
from simulator.scenario.schema import Scenario

_FEW_LOTS = 5
_LARGE_POSITION = 2  # times the order
_MUCH_FORCED = 0.1  # of an agent's trading
LARGE_SHARE = 1 / 3  # of the market's volume


def scenario_warnings(scenario: Scenario) -> dict[str, str]:
    warnings, market = _fit_warnings(scenario) | _venue_warnings(scenario), scenario.market
    warnings |= _generated_book_warnings(scenario)
    warnings |= volume_curve_warnings(scenario) if scenario.data is None else {}
    impact = (scenario.origins or {}).get("impact.temporary")
    if impact and impact.origin == "assumed" and not scenario.expected_volume and not scenario.book:
        warnings["no volume"] = (
            "the data has no volume, so an order of any size is charged the same impact per share; if yours "
            "is over about 1% of the volume in its time, add a file of trades or --set impact.temporary=…"
        )
    transient = (scenario.origins or {}).get("impact.transient")
    if transient and transient.origin != "given" and not scenario.book:
        warnings["impact twice"] = (
            "the transient impact was derived for a book, and the formula charges temporary impact on top of "
            "it; state the order again with --venue rate"
        )
    if not market.has_jumps and any(regime.jump_rate or regime.jump_reversion for regime in market.regimes):
        warnings["no jumps"] = "market.jump_size is 0, so the jump rates have no effect"
    if market.custom is not None and market.initial_price is not None:
        control = Control(market, scenario.impact, scenario.resolved_objective, scenario.horizon)
        if error := control.rate_error(0.0, market.initial_price, market.prior):
            warnings["simulated rate"] = (
                f"the optimal rate is simulated; at the start its standard error is {error:.3g} shares "
                f"per {scenario.time_unit}. Regret is measured against that rate"
            )
    if late := [spec.name for spec in scenario.agents if spec.round_trip >= scenario.horizon]:
        warnings["too late"] = (
            f"the latency of {', '.join(late)} is as long as the whole run, so no decision can take effect; "
            "check its unit"
        )
    gamma = decay_rates(scenario.impact, scenario.objective)[0]
    if gamma * scenario.horizon > scenario.steps:
        cause = (
            "transient impact or the running penalty" if scenario.impact.transient else "the running penalty"
        )
        warnings["coarse clock"] = (
            f"{cause} asks for trading faster than the clock ticks, so rates overshoot; "
            f"set steps to {gamma * scenario.horizon * 4:.0f} or more"
        )
    return warnings


def _venue_warnings(scenario: Scenario) -> dict[str, str]:
    book, order = scenario.book, abs(scenario.objective.inventory)
    if not book and (routed := [spec.name for spec in scenario.agents if spec.router]):
        return {"no book": f"a router works only on a book, so that of {', '.join(routed)} has no effect"}
    if book and book.lot and 0 < order < _FEW_LOTS * book.lot:
        warning = (
            f"{order:,.10g} shares make under {_FEW_LOTS} lots of {book.lot:,.10g}, so no schedule can be "
            "followed closely, and any odd lot waits until the end; --lot sets a smaller one"
        )
        return {"few lots": warning}
    return {}


def _generated_book_warnings(scenario: Scenario) -> dict[str, str]:
    """Of either generated book."""
    market, venue = scenario.market, scenario.book
    if not venue or scenario.data is not None:
        return {}
    if not scenario.reacts:
        named = " and ".join(name for name in signal_names(market) if name in OF_THE_BOOK)
        warning = (
            f"this generated book draws {named} apart from the sizes and trades that are shown, so an "
            "agent that reads those cannot see the alpha that the built-in ones get; use --venue reactive"
        )
        return {"signal apart from the book": warning} if named else {}
    warnings = realism_warnings(scenario.fitted_book) if scenario.fitted_book else {}
    if absent := [name for name in signal_names(market) if name not in OF_THE_BOOK]:
        warnings["signal at 0"] = (
            f"a reactive book has one instrument, so the model sees {' and '.join(absent)} as 0 there; a "
            "replay with --data has the real values"
        )
    if not scenario.objective.must_end_flat:
        warnings["own mark"] = (
            "a position that is left at the end is marked at a mid that its own trades have moved, which "
            "flatters a large one; objective.terminal_penalty = inf closes it instead"
        )
    warning = (
        "a reactive book makes its own prices, so the market's regimes are only what the learners believe; "
        "venue.hidden_flow gives each a hidden buyer or seller"
    )
    is_believed = any(regime != Regime() for regime in market.regimes) or market.custom is not None
    # An order's model was fitted to the same history as its book.
    is_apart = is_believed and not venue.hidden_flow and not (scenario.fitted_book and scenario.origins)
    return warnings | ({"model not played": warning} if is_apart else {})


def volume_curve_warnings(scenario: Scenario) -> dict[str, str]:
    wanted = scenario.objective.target == "vwap" or any(spec.type == "vwap" for spec in scenario.agents)
    warning = (
        "no volume curve is known, so VWAP's schedule is TWAP's; set expected_volume, or replay a day that "
        "has earlier days of trades before it"
    )
    return {"no volume curve": warning} if wanted and not scenario.expected_volume else {}


def _fit_warnings(scenario: Scenario) -> dict[str, str]:
    """Repeat a model's own warnings wherever it is used."""
    fits = [model.fit for model in scenario.models if model.fit]
    warnings = coded("fit", (f"when the model was fitted: {text}" for fit in fits for text in fit.warnings))
    if any(fit.scale_only for fit in fits):
        warnings["no history"] = (
            "there is no history before the order, or too little, so the volatility, spread and volume are "
            "taken from the traded stretch itself, and no direction is bet on; add earlier data, or start "
            "later"
        )
    return warnings


def position_warnings(scenario: Scenario, largest: Floats, traded: Floats | None = None) -> dict[str, str]:
    """Warn of agents that traded far more than their order, except on a generated, unfitted market."""
    order, warnings = abs(scenario.objective.inventory), {}
    if not order or (scenario.data is None and scenario.market.fit is None):
        return {}
    for index, name in enumerate(scenario.names):
        deeds = []
        if largest[index] > _LARGE_POSITION * order:
            deeds.append(f"held up to {figure(largest[index])}")
        if traded is not None and traded[index] > (2 * _LARGE_POSITION - 1) * order:
            deeds.append(f"traded {figure(traded[index])}")
        if deeds:
            warnings[f"large position: {name}"] = (
                f"{name} {' and '.join(deeds)} on an order of {order:,.10g}, so its result is a bet, "
                "not an execution; --sell and --buy keep to the order, as does objective.one_way = true"
            )
    return warnings


def volume_warnings(names: list[str], traded: Floats, volume: float) -> dict[str, str]:
    heavy = [name for name, shares in zip(names, traded, strict=True) if shares > LARGE_SHARE * volume > 0]
    if not heavy:
        return {}
    warning = (
        f"{', '.join(heavy)} traded up to {figure(100 * traded.max() / volume)}% of the market's volume of "
        f"{figure(volume)}, which would move the price more surely than any estimate of impact can say; "
        "trade less or for longer, or set objective.max_participation"
    )
    return {"large share of volume": warning}


def book_count_warnings(names: list[str], counts: Floats, paths: int) -> dict[str, str]:
    """In a comparison, `counts` starts with each agent's mistaken orders, and its shares beyond the depth."""
    warnings = {}
    for name, (mistakes, beyond, *_) in zip(names, counts.tolist(), strict=False):
        if mistakes:
            warnings[f"rejected: {name}"] = (
                f"{counted(int(mistakes), 'order')} of {name} were rejected in whole or in part, over all "
                "paths; `run` gives the reasons"
            )
        if beyond:
            warnings[f"beyond depth: {name}"] = (
                f"at the end the book could not take {figure(beyond / paths)} shares of {name} on "
                "average, so they were given an assumed, worse price"
            )
    return warnings


def forced_warnings(shares: Mapping[str, float | None]) -> dict[str, str]:
    """`shares` are the fractions of the agents' trading that the exchange did for them."""
    much = [f"{share:.0%} for {name}" for name, share in shares.items() if share and share > _MUCH_FORCED]
    warning = (
        f"the exchange did much of the trading, to keep the band or to close ({', '.join(much)}), "
        "so those results are partly the exchange's; trade less or for longer, or make the agent keep up"
    )
    return {"forced": warning} if much else {}


def level_warnings(scenario: Scenario, price: float) -> dict[str, str]:
    regimes = scenario.market.starting_at(price).regimes
    levels = [regime.level for regime in regimes if regime.reversion or regime.jump_reversion]
    if not levels or min(abs(level - price) for level in levels) <= 0.1 * abs(price):
        return {}
    warning = f"the data starts at {price:g}, far from every level of the model; see market.relative_levels"
    return {"far from levels": warning}


def negative_price_warnings(scenario: Scenario, lowest: Floats) -> dict[str, str]:
    if lowest.min() >= 0 or scenario.reacts:  # whose prices stop at one tick, whatever the model's impact
        return {}
    whose = ", ".join(name for name, price in zip(scenario.names, lowest, strict=True) if price < 0)
    warning = (
        f"the price, with permanent impact, fell below zero (to {lowest.min():.4g}) for {whose}; "
        "impact is linear, so cash is then unrealistic, though differences between agents still hold"
    )
    return {"negative price": warning}


def not_compiled_warning(name: str, reason: str) -> str:
    return f"'{name}' runs as plain Python, which is slower: {reason}"


def coarse_time_warnings(scenario: Scenario, step: float) -> dict[str, str]:
    """`step` is the resolution of the data's times, in seconds."""
    latency = min(spec.round_trip for spec in scenario.agents)
    if not scenario.book or step <= max(latency, 1e-3):
        return {}
    return {
        "coarse times": f"the data's times are {duration(step)} apart or more, so an order that is "
        f"{duration(latency)} late still meets the book that its agent saw, which flatters a signal; "
        f"--latency {step:g} is cautious"
    }
