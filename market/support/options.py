"""Declares an option once, for both the command line and Python.

A group of options is a `TypedDict`, so that mypy checks a caller's keywords. Each of its fields is
`Annotated` with an `Option`.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from functools import wraps
from typing import Any, ForwardRef, NamedTuple, TypeVar, cast, get_args

from market.support.errors import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """What a declaration says besides the option's name and type.

    Attributes:
        placeholder: What `--help` shows after the flag, or "" for a switch.
        help: What the option does.
        doc: What a docstring says in place of `help`, where Python takes other forms than a shell can give.
        sets: For an option that stands for scenario keys, a function from its flag and value to those keys.
        default: Its value in Python when it is not given.
        flag: Its flag, if that is not made from its name.
        repeats: Whether its flag may be given several times.
    """

    placeholder: str
    help: str
    doc: str = ""
    sets: Callable[[str, Any], dict[str, Any]] | None = None
    default: Any = None
    flag: str = ""
    repeats: bool = False


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def declared(group: type) -> dict[str, tuple[Any, Option]]:
    """Return each option's type and declaration, by name. A type that was quoted stays as text."""
    options = {}
    for name, annotation in group.__annotations__.items():
        kind, option = get_args(annotation)
        options[name] = (kind.__forward_arg__ if isinstance(kind, ForwardRef) else kind), option
    return options


def with_options(function: Function) -> Function:
    """Spell out a function's `**options: Unpack[Group]` in its signature and in its docstring's `Args`.

    The function gets every option of the group, with its default if it was not given. An option that the
    docstring already describes keeps that description.
    """
    signature = inspect.signature(function)
    *parameters, rest = signature.parameters.values()
    options = declared(get_args(rest.annotation)[0])
    parameters += [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=option.default, annotation=kind)
        for name, (kind, option) in options.items()
    ]
    names = [parameter.name for parameter in parameters if parameter.name != "self"]

    def completed(keywords: dict[str, Any]) -> dict[str, Any]:
        for name in keywords:
            if name not in names:
                problem = f"{function.__qualname__}() got an unexpected keyword argument '{name}'"
                raise TypeError(f"{problem}. {suggestion(name, names)}")
        return {name: option.default for name, (_, option) in options.items()} | keywords

    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **completed(keywords))

    async def call_async(*arguments: Any, **keywords: Any) -> Any:
        return await function(*arguments, **completed(keywords))

    wrapper = wraps(function)(call_async if inspect.iscoroutinefunction(function) else call)
    vars(wrapper)["__signature__"] = signature.replace(parameters=parameters)
    wrapper.__doc__ = _with_descriptions(inspect.getdoc(function) or "", options)
    return cast(Function, wrapper)


def _with_descriptions(docstring: str, options: dict[str, tuple[Any, Option]]) -> str:
    entries = [
        textwrap.fill(f"    {name}: {option.doc or option.help}", 100, subsequent_indent=" " * 8)
        for name, (_, option) in options.items()
        if f"\n    {name}: " not in docstring
    ]
    return re.sub(r"\nArgs:(\n .*)+", lambda section: "\n".join([section[0], *entries]), docstring)
