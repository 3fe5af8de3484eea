"""Warnings that a scenario was not made for the data that it replays."""

import math

from agents.loading import BUILT_IN
from market.calibration.estimates.in_sample import was_fitted_to
from market.calibration.estimates.scale import Scale, measure_scale
from market.calibration.estimates.transient import steady_cost
from market.data.holes import longest_usual_gap, without_holes
from market.data.tick_data import Stretch, TickData
from market.model.definition import SECONDS, MarketModel
from market.support.formatting import figure
from simulator.scenario.schema import Scenario, signal_jumps
from simulator.scenario.setup import Setup

TRAINED_ON = "trained on"  # the code of a warning
_PRICE_RATIO, _VOLATILITY_RATIO, _IMPACT_RATIO = 2.0, 4.0, 10.0
_LEAST_CHANGES = 30  # of the price, to judge a volatility by
_HIGH_COST = 1e-3  # of the price; a smaller cost is believable in any market
_DERIVE = "--sell N or --buy N derives it from the data"


def suitability_warnings(scenario: Scenario, data: TickData, traded: Stretch) -> dict[str, str]:
    """They only describe the stretch that is traded, and change nothing in the run."""
    traded = Stretch(traded.start, data.known_until(traded))
    warnings = {}
    for fit in (model.fit for model in scenario.models if model.fit and not model.fit.scale_only):
        if was_fitted_to(fit, data, traded):
            warnings["in sample"] = (
                f"the model is trading the very data that it was fitted to ({fit.span}), which flatters it; "
                "trade a later day, or use backtest"
            )
    if stretches := without_holes(data, traded, longest_usual_gap(data, [traded])):
        scale = measure_scale(data, stretches)
        warnings |= scale_warnings(scenario, scale) | _impact(scenario, scale)
        is_paid = scenario.book or scenario.impact.half_spread
        if data.has_quotes and scale.half_spread and not is_paid:
            warnings["unpaid spread"] = (
                f"the quotes have a half spread of {figure(scale.half_spread)} on average, and none is paid; "
                "--set impact.half_spread=quoted pays it"
            )
    return warnings


def training_warnings(setup: Setup, data: TickData, traded: Stretch) -> dict[str, str]:
    """A `PolicyAgent` knows its training data if it was given its environment."""
    traded, warnings = Stretch(traded.start, data.known_until(traded)), {}
    for spec in setup.scenario.agents:
        training = () if spec.type in BUILT_IN else getattr(setup.kind(spec), "_training_data", ())
        if any(was_fitted_to(seen, data, traded) for seen in training):
            warnings[f"{TRAINED_ON}: {spec.name}"] = (
                f"{spec.name} is trading a day that it was trained on, which flatters it; trade a later day, "
                "or raise --train-days"
            )
    return warnings


def scale_warnings(scenario: Scenario, scale: Scale) -> dict[str, str]:
    return _price(scenario, scale) | _volatility(scenario, scale)


def _price(scenario: Scenario, scale: Scale) -> dict[str, str]:
    price = scenario.market.initial_price
    if not price or not scale.price or 1 / _PRICE_RATIO < price / scale.price < _PRICE_RATIO:
        return {}
    warning = f"the scenario is made for a price of {price:,.6g}, and the data's is {scale.price:,.6g}"
    return {"price scale": f"{warning}, so it does not suit; --sell N or --buy N derives them from the data"}


def _volatility(scenario: Scenario, scale: Scale) -> dict[str, str]:
    volatility = total_volatility(scenario.market) / math.sqrt(SECONDS[scenario.time_unit])
    if not volatility or not scale.volatility or scale.price_changes < _LEAST_CHANGES:
        return {}
    if 1 / _VOLATILITY_RATIO < (ratio := volatility / scale.volatility) < _VOLATILITY_RATIO:
        return {}
    cure = "" if scenario.order else f"; {_DERIVE}, and `calibrate` fits a model for --model"
    return {"volatility": f"the model's volatility is {_times(ratio)} that of the data that is traded{cure}"}


def _impact(scenario: Scenario, scale: Scale) -> dict[str, str]:
    """A book charges for haste itself, so there temporary impact is left out, and none is too little."""
    impact, unit, order = scenario.impact, SECONDS[scenario.time_unit], abs(scenario.objective.inventory)
    seconds, origins = scenario.horizon * unit, scenario.origins or {}
    rate = order / seconds or scale.volume_rate / 10
    costs = {
        "impact.temporary": 0.0 if scenario.book else impact.temporary * rate * unit,
        "impact.permanent": impact.permanent * order / 2,
        "impact.transient": steady_cost(
            impact.transient or 0.0, (impact.resilience or 0.0) / unit, rate * seconds, seconds
        ),
    }
    charged = [key for key, part in costs.items() if part]
    if all(key in origins and origins[key].origin != "given" for key in charged):
        return {}
    cost = sum(costs.values())
    ratio = cost / (scale.temporary_cost(rate) + scale.permanent_impact * order / 2)
    too_high = ratio > _IMPACT_RATIO and cost > _HIGH_COST * abs(scale.price)
    if not too_high and (scenario.book or not scale.volume_rate or ratio >= 1 / _IMPACT_RATIO):
        return {}
    warning = f"impact costs {figure(cost)} per share at an even rate, {_times(ratio)} what the data suggests"
    keys = " and ".join(f"{key}=…" for key in charged)
    return {"impact": f"{warning}; change it with --set {keys}, or {_DERIVE}"}


def total_volatility(model: MarketModel) -> float:
    """Return roughly that of the diffusion and the jumps together, or 0 for a custom model's jumps."""
    if model.custom is not None and model.jump_size:
        return 0.0
    rates = [
        (2 * regime.jump_rate + signal_jumps(model, regime) + regime.jump_reversion * model.jump_size)
        / (1 - (regime.self_excitation + regime.cross_excitation) / (model.excitation_decay or 1))
        for regime in model.regimes
    ]
    diffusion = sum((regime.volatility or model.volatility) ** 2 for regime in model.regimes)
    return math.sqrt((diffusion + model.jump_size**2 * sum(rates)) / len(rates))


def _times(ratio: float) -> str:
    return f"{figure(ratio)} times" if ratio > 1 else f"1/{figure(1 / ratio)} of"
