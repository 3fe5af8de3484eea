"""An agent's `params` as a scenario holds them, and as the agent gets them.

A scenario is plain data, so it holds a numpy array as a table of its values and their type.
"""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from market.support.files.documents import ArrayValues

_VALUES, _TYPE = "numpy_array", "dtype"


def with_arrays_marked(value: Any) -> Any:
    """`value` has come through `to_document`."""
    if isinstance(value, ArrayValues):
        return {_VALUES: list(value), _TYPE: value.dtype}
    if isinstance(value, dict):
        return {key: with_arrays_marked(item) for key, item in value.items()}
    return list(map(with_arrays_marked, value)) if isinstance(value, list) else value


def arguments_for(agent: Callable[..., Any], params: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy. A list becomes an array too, if the argument's default or annotation is one."""
    arguments = {name: _with_arrays(value) for name, value in params.items()}
    if lists := [name for name, value in arguments.items() if isinstance(value, list)]:
        import numpy as np

        parameters = inspect.signature(agent).parameters
        for parameter in (parameters[name] for name in lists if name in parameters):
            with suppress(ValueError, TypeError):  # its rows differ in length
                if isinstance(parameter.default, np.ndarray):
                    given = np.array(arguments[parameter.name])
                    arguments[parameter.name] = given.astype(np.result_type(given, parameter.default))
                elif "ndarray" in str(parameter.annotation).lower().partition("[")[0]:
                    arguments[parameter.name] = np.array(arguments[parameter.name])
    return arguments


def _with_arrays(value: Any) -> Any:
    if type(value) is dict and value.keys() == {_VALUES, _TYPE}:
        import numpy as np

        return np.array(value[_VALUES], value[_TYPE])
    if type(value) is dict:
        return {key: _with_arrays(item) for key, item in value.items()}
    return list(map(_with_arrays, value)) if type(value) is list else copy.deepcopy(value)
