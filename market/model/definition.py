"""The hidden-regime market model and its rules. docs/model.md gives the equations."""

import math
from collections.abc import Container, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, Self, TypeAlias

from msgspec import Struct
from msgspec.structs import force_setattr, replace

from market.model.provenance import Provenance
from market.signals import Signal, check_signals
from market.support.errors import InputError, check_count, check_number, located, suggestion
from market.support.formatting import counted

TimeUnit: TypeAlias = Literal["second", "minute", "hour"]
SECONDS: dict[str, float] = {"second": 1.0, "minute": 60.0, "hour": 3600.0}

MOST_REGIMES = 100
_SUM_TOLERANCE = 1e-6
_SIGNED = ("level", "drift", "jump_skew")
RATES = (
    "drift",
    "reversion",
    "jump_rate",
    "jump_skew",
    "jump_reversion",
    "self_excitation",
    "cross_excitation",
)


class Regime(Struct, frozen=True, kw_only=True):
    """How the base price behaves while one regime holds.

    The symbols are those of docs/model.md. Only `level`, `drift`, `jump_skew` and the weights may be
    negative. The values are checked when a `MarketModel` is made from them.

    Attributes:
        level: The price that both kinds of reversion pull towards (θ). It is an offset from the first price
            if the model has `relative_levels`.
        drift: The steady trend (d), in price per time unit. It needs a volatility above 0.
        reversion: The speed at which the diffusion pulls towards the level (k), per time unit. It needs a
            volatility above 0.
        jump_rate: The base rate of jumps in each direction (μ), per time unit.
        jump_skew: The base rate of up jumps less that of down jumps (s), per time unit. Its size is at most
            twice `jump_rate`.
        jump_reversion: The extra rate of jumps towards the level (κ), per time unit, for each unit of price
            away from it.
        self_excitation: How much a jump raises the rate of jumps in the same direction (η), per time unit.
        cross_excitation: How much a jump raises the rate of jumps in the other direction (ξ), per time unit.
        volatility: The regime's own, in place of the market's, or None.
        signal_weights: The drift that one unit of each of the model's signals adds (w), in price per time
            unit. None gives them all a weight of 0.
    """

    level: float = 0.0
    drift: float = 0.0
    reversion: float = 0.0
    jump_rate: float = 0.0
    jump_skew: float = 0.0
    jump_reversion: float = 0.0
    self_excitation: float = 0.0
    cross_excitation: float = 0.0
    volatility: float | None = None
    signal_weights: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.signal_weights is not None:
            force_setattr(self, "signal_weights", tuple(self.signal_weights) or None)


class MarketModel(Struct, frozen=True, kw_only=True):
    """A price whose behaviour depends on a hidden regime. This is the `[market]` table of a scenario.

    The model does not record its time unit, which is that of its scenario or model file. docs/model.md gives
    the equations and the rules.

    Attributes:
        initial_price: The base price at time 0. A replay takes the data's first price instead.
        volatility: The size of the diffusion (σ), in price per square root of a time unit. If it is 0 and
            every regime has its own, it becomes their root mean square.
        jump_size: The size of each jump (b), in price.
        excitation_decay: The speed at which a jump's excitation fades (δ), per time unit. It must exceed the
            sum of a regime's two excitations, where either is set.
        generator: The rates of switching (C), per time unit. Row i, column j is the rate from regime i to
            regime j, and each row sums to 0. By default the regime never switches.
        prior: The probability of each regime at time 0. By default they are equal.
        relative_levels: If True, the regimes' levels are offsets from the first price.
        sample_interval: The time between the prices that the filter looks at, in time units, or None to use
            every tick.
        regime_path: A script for the true regime, as pairs of a time, in time units, and a regime, counted
            from 1. The first is at time 0. Agents still believe the generator.
        custom: Your own dynamics in place of the regimes' parameters: a `CustomModel` class, an object of
            one, or text such as "file.py:Class". `prior` or `generator` then sets the number of regimes.
        params: The keyword arguments for the `custom` class.
        regimes: A `Regime` for each hidden state, from 1 to 100 of them.
        fit: A record of the data that the model was fitted to and of the fit's warnings, or None.
        signals: A `Signal` for each observed number that tells of the next move, up to 8, or None.
        direction_only: If True, the filter learns from which way each sampled move goes, and not from how
            often the price moves. A replay then starts from the belief that its day so far gives, in place
            of `prior`. It applies only to a model with a `sample_interval` and no volatility.

    Raises:
        InputError: The model breaks a rule.
    """

    initial_price: float | None = None
    volatility: float = 0.0
    jump_size: float = 0.0
    excitation_decay: float = 0.0
    generator: tuple[tuple[float, ...], ...] = ()
    prior: tuple[float, ...] = ()
    relative_levels: bool = False
    sample_interval: float | None = None
    regime_path: tuple[tuple[float, int], ...] = ()
    custom: Any = None
    params: dict[str, Any] | None = None
    regimes: tuple[Regime, ...] = (Regime(),)
    fit: Provenance | None = None
    signals: tuple[Signal, ...] | None = None
    direction_only: bool | None = None

    def __post_init__(self) -> None:
        if self.custom is not None and len(self.regimes) == 1:
            force_setattr(
                self, "regimes", tuple(self.regimes) * (len(self.prior) or len(self.generator) or 1)
            )
        count = len(self.regimes)
        check_count("regimes", count, 1, MOST_REGIMES)
        # Tuples make the model hashable, whatever sequences it was given.
        generator = self.generator if len(self.generator) else [[0.0] * count] * count
        prior = self.prior if len(self.prior) else [1 / count] * count
        force_setattr(self, "generator", tuple(tuple(map(float, row)) for row in generator))
        force_setattr(self, "prior", tuple(map(float, prior)))
        force_setattr(self, "regime_path", tuple(map(tuple, self.regime_path)))
        force_setattr(self, "regimes", tuple(self.regimes))
        force_setattr(self, "params", self.params or None)
        force_setattr(self, "signals", tuple(self.signals or ()) or None)
        own = [regime.volatility or 0.0 for regime in self.regimes]
        if not self.volatility and all(0 < each < math.inf for each in own):
            force_setattr(self, "volatility", math.hypot(*own) / math.sqrt(count))
        _check(self)

    @property
    def has_jumps(self) -> bool:
        """Whether the price can jump: `jump_size` is above 0, and the model is custom or has a jump rate."""
        rates = self.custom is not None or any(r.jump_rate or r.jump_reversion for r in self.regimes)
        return self.jump_size > 0 and (rates or (heeds_signals(self) and not self.volatility))

    def starting_at(self, price: float) -> Self:
        """Return the same model from another first price, with its levels as plain prices.

        Args:
            price: The new `initial_price`. Relative levels are added to it, and plain levels stay as they
                are.
        """
        shift = price if self.relative_levels else 0.0
        regimes = tuple(replace(regime, level=regime.level + shift) for regime in self.regimes)
        return replace(self, initial_price=price, relative_levels=False, regimes=regimes)

    def converted(self, unit: TimeUnit, to: TimeUnit) -> Self:
        """Return the same model with its times and rates in another time unit.

        Args:
            unit: The time unit that the model is in now: "second", "minute" or "hour".
            to: The time unit to convert it to.

        Raises:
            InputError: The model is custom, and the two units differ.
        """
        if self.custom is not None and unit != to:
            cure = f"Write it, and its file, in {to}s."
            raise InputError(
                "a custom model cannot be converted to another time unit", cure, place="market.custom"
            )
        scale = SECONDS[to] / SECONDS[unit]
        return replace(
            self,
            volatility=self.volatility * math.sqrt(scale),
            excitation_decay=self.excitation_decay * scale,
            generator=[[rate * scale for rate in row] for row in self.generator],
            sample_interval=self.sample_interval and self.sample_interval / scale,
            regime_path=[(time / scale, regime) for time, regime in self.regime_path],
            regimes=[
                replace(
                    regime,
                    **{key: getattr(regime, key) * scale for key in RATES},
                    volatility=regime.volatility and regime.volatility * math.sqrt(scale),
                    signal_weights=[weight * scale for weight in regime.signal_weights or ()],
                )
                for regime in self.regimes
            ],
            signals=[replace(signal, decay=signal.decay * scale) for signal in self.signals or ()],
        )


def signal_names(model: MarketModel) -> list[str]:
    return [signal.name for signal in model.signals or ()]


def heeded_signals(model: MarketModel) -> list[str]:
    """Return the names of those that have a weight in some regime."""
    weights = [regime.signal_weights for regime in model.regimes if regime.signal_weights]
    return [name for name, *own in zip(signal_names(model), *weights, strict=False) if any(own)]


def heeds_signals(model: MarketModel) -> bool:
    return bool(heeded_signals(model))


def with_signals(
    model: MarketModel, signals: Sequence[Signal], added: Mapping[str, float] | None = None
) -> MarketModel:
    """The model with these signals, in this order. A new one has its `added` weight in every regime, or 0."""
    regimes = []
    for regime in model.regimes:
        weights = dict(zip(signal_names(model), regime.signal_weights or (), strict=False)) | dict(
            added or {}
        )
        listed = [weights.get(signal.name, 0.0) for signal in signals]
        regimes.append(replace(regime, signal_weights=listed) if weights else regime)
    return replace(model, signals=signals, regimes=regimes)


def with_weights_of(model: MarketModel, names: Container[str]) -> MarketModel:
    """The same model, with no weight on its other signals."""
    kept = [name in names for name in signal_names(model)]
    regimes = [
        replace(
            regime,
            signal_weights=[
                w if is_kept else 0.0 for w, is_kept in zip(regime.signal_weights or (), kept, strict=False)
            ],
        )
        for regime in model.regimes
    ]
    return replace(model, regimes=regimes)


def slow_part(model: MarketModel) -> MarketModel | None:
    """The model of the drift that its slow signals give, if they give any."""
    part = with_weights_of(model, [signal.name for signal in model.signals or () if signal.slow])
    if not heeds_signals(part):
        return None
    return replace(part, regimes=[Regime(signal_weights=regime.signal_weights) for regime in part.regimes])


def filters_by_direction(model: MarketModel) -> bool:
    return bool(model.direction_only and model.sample_interval and not model.volatility)


def with_signals_of(market: MarketModel, believed: MarketModel) -> MarketModel:
    """An agent's model, with the market's signals in the market's order. Those that it lacks weigh 0."""
    shown, own = signal_names(market), signal_names(believed)
    if unknown := [name for name in own if name not in shown]:
        cure = suggestion(unknown[0], shown) if shown else "Add it to [[market.signals]]."
        raise InputError(f"the market has no signal '{unknown[0]}'", cure, place="signals")
    if own == shown or believed.custom is not None:
        return believed
    signals = {signal.name: signal for model in (market, believed) for signal in model.signals or ()}
    weights = [dict(zip(own, regime.signal_weights or (), strict=False)) for regime in believed.regimes]
    regimes = [
        replace(regime, signal_weights=[by_name.get(name, 0.0) for name in shown])
        for regime, by_name in zip(believed.regimes, weights, strict=True)
    ]
    return replace(believed, signals=list(signals.values()), regimes=regimes)


def _check(model: MarketModel) -> None:
    if model.initial_price is not None:
        check_number("initial_price", model.initial_price)
    if model.sample_interval is not None:
        check_number("sample_interval", model.sample_interval, positive=True)
    for key in ("volatility", "jump_size", "excitation_decay"):
        check_number(key, getattr(model, key), least=0)
    if model.volatility:
        check_number("volatility", model.volatility, positive=True)
    check_signals(model.signals or ())
    for number, regime in enumerate(model.regimes, 1):
        with located(key=f"regimes.{number}"):
            _check_volatility(regime, model)
            _check_regime(regime, model)
            _check_weights(regime.signal_weights or (), model)
    _check_custom(model)
    _check_generator(model.generator, len(model.regimes))
    _check_prior(model.prior, len(model.regimes))
    _check_script(model.regime_path, len(model.regimes))


def _check_custom(model: MarketModel) -> None:
    if model.custom is None:
        if model.params:
            raise InputError(
                "are for a custom model, and there is none", "Set market.custom.", place="params"
            )
    elif any(regime != Regime() for regime in model.regimes):
        cure = "Remove them; the prior sets the number of regimes, and params go to the class."
        raise InputError("have no effect on a custom model", cure, place="regimes")
    elif model.sample_interval is not None:
        raise InputError("is not supported with a custom model", "Remove it.", place="sample_interval")
    elif model.signals:
        raise InputError("are not supported with a custom model", "Remove them.", place="signals")


def _check_volatility(regime: Regime, model: MarketModel) -> None:
    if regime.volatility is not None:
        check_number("volatility", regime.volatility, positive=True)
        if not model.volatility:
            cure = "Give every regime one, or set the market's volatility."
            raise InputError("is set, but another regime has no diffusion", cure, place="volatility")


def _check_weights(weights: tuple[float, ...], model: MarketModel) -> None:
    if weights and len(weights) != len(model.signals or ()):
        problem = f"has {counted(len(weights), 'weight')} for {counted(len(model.signals or ()), 'signal')}"
        raise InputError(problem, "Give one for each [[market.signals]] table.", place="signal_weights")
    for number, weight in enumerate(weights, 1):
        check_number(f"signal_weights.{number}", weight)
    if any(weights) and not model.volatility and not model.jump_size:
        raise InputError("need a price that can move", "Set volatility or jump_size.", place="signal_weights")


def _check_regime(regime: Regime, model: MarketModel) -> None:
    for key in ("level", *RATES):
        check_number(key, getattr(regime, key), least=None if key in _SIGNED else 0)
    for key in ("drift", "reversion"):
        if getattr(regime, key) and not model.volatility:
            cure = f"Set volatility above 0, or {key} to 0."
            raise InputError("needs a diffusion, but volatility is 0", cure, place=key)
    if abs(regime.jump_skew) > 2 * regime.jump_rate:
        cure = f"Keep its size within twice jump_rate, {2 * regime.jump_rate:g}."
        raise InputError(f"{regime.jump_skew:g} makes a jump rate negative", cure, place="jump_skew")
    excitation = regime.self_excitation + regime.cross_excitation
    if excitation and excitation >= model.excitation_decay:
        raise InputError(
            f"self_excitation + cross_excitation is {excitation:g}, so jumps would multiply without end",
            f"Keep the sum below excitation_decay, which is {model.excitation_decay:g}.",
        )


def _check_generator(generator: tuple[tuple[float, ...], ...], count: int) -> None:
    if len(generator) != count or any(len(row) != count for row in generator):
        cure = f"Give {count} rows of {count} rates, one for each regime."
        raise InputError(f"is not {count} by {count}", cure, place="generator")
    for origin, row in enumerate(generator, 1):
        for target, rate in enumerate(row, 1):
            check_number(f"generator.{origin}.{target}", rate, least=None if origin == target else 0)
        if abs(sum(row)) > _SUM_TOLERANCE * max(map(abs, row)):
            cure = f"Set its diagonal entry to {row[origin - 1] - sum(row):.10g}."
            raise InputError(f"the row sums to {sum(row):g}, not 0", cure, place=f"generator.{origin}")


def _check_prior(prior: tuple[float, ...], count: int) -> None:
    if len(prior) != count:
        cure = "Give one probability for each regime."
        raise InputError(f"has {len(prior)} entries for {count} regimes", cure, place="prior")
    for number, probability in enumerate(prior, 1):
        check_number(f"prior.{number}", probability, least=0)
    if abs(sum(prior) - 1) > _SUM_TOLERANCE:
        raise InputError(f"sums to {sum(prior):.10g}", "Make the probabilities sum to 1.", place="prior")


def _check_script(script: tuple[tuple[float, int], ...], count: int) -> None:
    for number, (time, regime) in enumerate(script, 1):
        place = f"regime_path.{number}"
        check_number(place, time, least=0)
        if not 1 <= regime <= count:
            raise InputError(f"there is no regime {regime}", f"Use a number from 1 to {count}.", place=place)
    times = [time for time, _ in script]
    if times and (times[0] != 0 or any(later <= earlier for earlier, later in pairwise(times))):
        cure = "List [time, regime] pairs in order, such as [[0.0, 2], [0.5, 1]]."
        raise InputError("times must start at 0 and rise", cure, place="regime_path")
