"""Users' own dynamics: any drift, and any intensities that depend on the present state."""

import inspect
import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from market.model.definition import MarketModel
from market.support.errors import LARGEST_NUMBER, InputError, check_count, suggestion
from market.support.plugins import check_arguments, find_in, split_spec

if TYPE_CHECKING:
    from market.support.numerics.jit import Floats


class CustomModel:
    """The base class for your own price dynamics, which you give to a `MarketModel` as `custom`.

    Define `drift`, `intensities` or both. docs/custom-models.md has an example.

    - `drift` returns the drift of the price without its jumps, in price per time unit.
    - `intensities` returns the rates of up and down jumps as a pair, per time unit.
    - `expected_drift` is optional. It returns the expected drift, jumps included, at `time + ahead`, given
      the state now. Without it, the optimal rate is found by simulation.

    Each method names the arguments that it wants from this list, and must work on numpy arrays.

    - `time` is the time since the start, in time units.
    - `price` is the base price, and `first_price` is the base price at time 0.
    - `regime` is the regime, counted from 0.
    - `ups` and `downs` are the numbers of up and down jumps since the start.
    - `up_excitation` and `down_excitation` are those numbers, faded at the market's `excitation_decay`.
    - `ahead` is how far to look ahead, in time units. Only `expected_drift` can ask for it.

    Attributes:
        simulation_paths: The number of paths to simulate when there is no `expected_drift`, from 2 to a
            million. This class attribute is 1,000 unless you set it.
    """

    simulation_paths: ClassVar[int] = 1000


class Jumps(NamedTuple):
    """What a custom model may read of past jumps."""

    ups: Any = 0.0
    downs: Any = 0.0
    up_excitation: Any = 0.0
    down_excitation: Any = 0.0

    def faded(self, by: Any) -> "Jumps":
        return Jumps(self.ups, self.downs, self.up_excitation * by, self.down_excitation * by)

    def plus(self, ups: Any, downs: Any) -> "Jumps":
        return Jumps(
            self.ups + ups, self.downs + downs, self.up_excitation + ups, self.down_excitation + downs
        )


_STATE = ("time", "price", "regime", "first_price", *Jumps._fields)
_METHODS = {"drift": _STATE, "intensities": _STATE, "expected_drift": (*_STATE, "ahead")}


class Custom:
    """A user's model, called with what it asks for, and checked for what it returns."""

    def __init__(self, model: MarketModel, own: Any) -> None:
        self.model, self._name = model, type(own).__name__
        self.simulation_paths = int(getattr(own, "simulation_paths", CustomModel.simulation_paths))
        check_count("custom.simulation_paths", self.simulation_paths, 2, 10**6)
        # Tells an edited class, or a changed object, from the one that a lattice was built for.
        self.identity = (type(own), repr(getattr(own, "__dict__", None)))
        self._methods: dict[str, tuple[Callable[..., Any], list[str]]] = {}
        for name, known in _METHODS.items():
            if method := getattr(own, name, None):
                wanted = list(inspect.signature(method).parameters)
                if unknown := next((argument for argument in wanted if argument not in known), None):
                    problem = f"{self._name}.{name} asks for '{unknown}'"
                    raise InputError(problem, suggestion(unknown, known), place="custom")
                self._methods[name] = method, wanted
        self._check_needs()

    def __reduce__(self) -> tuple[Any, ...]:
        """A plug-in's module has no name that another process could import, so it is loaded again there."""
        return load_custom, (self.model,)

    @property
    def has_formula(self) -> bool:
        return "expected_drift" in self._methods

    @property
    def reads(self) -> set[str]:
        return {
            argument
            for name, (_, wanted) in self._methods.items()
            if name != "expected_drift"
            for argument in wanted
        }

    def drift(self, time: Any, price: Any, regime: Any, jumps: Jumps) -> "Floats":
        return self._call("drift", time, price, regime, jumps)[0]

    def intensities(self, time: Any, price: Any, regime: Any, jumps: Jumps) -> "list[Floats]":
        return self._call("intensities", time, price, regime, jumps)

    def expected_drift(self, time: float, price: float, regime: Any, jumps: Jumps, ahead: Any) -> "Floats":
        return self._call("expected_drift", time, price, regime, jumps, ahead)[0]

    def transition(
        self, start: float, span: float, price: float, regime: Any, jumps: Jumps
    ) -> "tuple[Floats, Floats, Floats]":
        """For each regime: the mean move, the share of a gap in price that lasts, and the variance.

        The drift is taken as linear in the price nearby, which is exact where it is so.
        """
        import numpy as np

        nudge = self.model.volatility * span**0.5
        middle = jumps.faded(np.exp(-self.model.excitation_decay * span / 2))
        below, here, above = self.drift(
            start + span / 2, price + nudge * np.array([[-1.0], [0.0], [1.0]]), regime, middle
        )
        decay = ((below - above) / (2 * nudge) * span).clip(-50) + 1e-300
        reach = span * -np.expm1(-decay) / decay
        return here * reach, np.exp(-decay), self.model.volatility**2 * reach * (1 + np.exp(-decay)) / 2

    def _call(
        self, name: str, time: Any, price: Any, regime: Any, jumps: Jumps, ahead: Any = 0.0
    ) -> "list[Floats]":
        import numpy as np

        shape, is_pair = np.broadcast(time, price, regime, ahead, *jumps).shape, name == "intensities"
        if name not in self._methods:
            return [np.zeros(shape)] * 2
        method, wanted = self._methods[name]
        state = dict(
            zip(
                _METHODS["expected_drift"],
                (time, price, regime, self.model.initial_price, *jumps, ahead),
                strict=True,
            )
        )
        try:
            answer = method(**{argument: state[argument] for argument in wanted})
            parts = [np.zeros(shape) + part for part in (answer if is_pair else [answer])]
        except Exception as error:
            raise self._fault(name, f"raised {type(error).__name__}: {error}", error) from error
        if len(parts) != 1 + is_pair or any(part.shape != shape for part in parts):
            raise self._fault(
                name, f"must return {'a pair of arrays' if is_pair else 'an array'} shaped like its arguments"
            )
        for part in parts:
            if not (part.min() >= (0 if is_pair else -LARGEST_NUMBER) and part.max() <= LARGEST_NUMBER):
                worst = part.max() if part.max() > LARGEST_NUMBER else part.min()
                raise self._fault(name, f"returned {worst} near time {np.min(time):g}")
        return parts

    def _fault(self, name: str, problem: str, error: Exception | None = None) -> InputError:
        code = getattr(self._methods[name][0], "__code__", None)
        file, frames = (
            code.co_filename if code else "",
            traceback.extract_tb(error.__traceback__ if error else None),
        )
        line = next(
            (frame.lineno for frame in frames[::-1] if frame.filename == file),
            code.co_firstlineno if code else None,
        )
        cure = "Its arguments are numpy arrays; its results must be finite, and rates not negative."
        return InputError(
            f"{self._name}.{name} {problem}", cure, file=file, place=f"line {line}" if line else ""
        )

    def _check_needs(self) -> None:
        if not self._methods.keys() & {"drift", "intensities"}:
            raise InputError(f"{self._name} is not a model", "Define drift or intensities.", place="custom")
        for method, key in (("drift", "volatility"), ("intensities", "jump_size")):
            if method in self._methods and not getattr(self.model, key):
                raise InputError(f"is 0, but {self._name} defines {method}", "Set it above 0.", place=key)


def load_custom(model: MarketModel) -> Custom:
    own = model.custom
    if isinstance(own, str):
        home, name = split_spec(own)
        if not home:
            raise InputError(f"cannot read '{own}'", "Write file.py:Class or module:Class.", place="custom")
        own = find_in(home, name)
    if inspect.isclass(own):
        check_arguments(own.__name__, own, model.params or {})
        try:
            own = own(**model.params or {})
        except Exception as error:
            raise InputError(
                f"{own.__name__} raised {type(error).__name__}: {error}",
                "Correct it, or its params.",
                place="custom",
            ) from error
    return Custom(model, own)
