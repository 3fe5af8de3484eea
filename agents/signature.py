"""What a plain-function strategy asks to be given."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any


def takes_signals(function: Callable[..., Any], params: Mapping[str, Any]) -> bool:
    """Whether its fifth argument is called `signals`, and has no value from a default or from `params`."""
    fifth = list(inspect.signature(function).parameters.values())[4:5]
    return "signals" not in params and any(
        each.name == "signals" and each.default is each.empty for each in fifth
    )


def placeholders(function: Callable[..., Any], params: Mapping[str, Any]) -> tuple[int, ...]:
    """A stand-in for each argument that the simulator gives."""
    return (0,) * (4 + takes_signals(function, params))
