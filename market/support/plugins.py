"""Imports users' code, named as `file.py:Name` or `module:Name`."""

import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from market.support.errors import InputError, suggestion
from market.support.text import decode, marked_encoding

IMPORTED: set[str] = set()  # the users' files and modules that this process has run
_PACKAGE_ROOT = Path(__file__).parents[2]


def split_spec(spec: str) -> tuple[str, str]:
    """The file or module, which is "" for a built-in or an entry point, and the name."""
    home, _, name = spec.rpartition(":")
    return home, name


def anchored(path: Any, folder: Path) -> Any:
    """The absolute path of a file that lies in `folder`, or of an example; anything else as it is."""
    if not isinstance(path, str):
        return path
    whole = folder / os.path.expanduser(path)  # noqa: PTH111 - unlike pathlib's, these two never raise
    return str(whole.absolute()) if os.path.exists(whole) else or_example(path)  # noqa: PTH110


def or_example(path: str) -> str:
    """`examples/NAME` is the example that comes with the package, unless the user has such a file."""
    is_ours = path.startswith("examples/") and not os.path.exists(path)  # noqa: PTH110
    places = (_PACKAGE_ROOT / path, _PACKAGE_ROOT / "scenarios" / path)  # in a clone, and in a wheel
    return next((str(place) for place in places if is_ours and os.path.isfile(place)), path)  # noqa: PTH113


def anchored_spec(spec: Any, folder: Path) -> Any:
    home, name = split_spec(spec) if isinstance(spec, str) else ("", "")
    file = home.removesuffix(".py") + ".py"
    return f"{anchored(file, folder)}:{name}" if home and anchored(file, folder) != file else spec


def spec_of(thing: Any) -> str:
    """For a class, a function or an object that was handed over."""
    named = thing if hasattr(thing, "__name__") else type(thing)
    return f"{named.__module__}:{named.__name__}"


def check_arguments(name: str, function: Callable[..., Any], params: Mapping[str, Any]) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(**params)
    except TypeError as error:
        unknown = next((key for key in params if key not in signature.parameters), None)
        cure = "Give it in params."
        if unknown:
            cure = (
                suggestion(unknown, signature.parameters) if signature.parameters else "It takes no params."
            )
        problem = f"takes no '{unknown}'" if unknown else f"is {error}"
        raise InputError(f"{name} {problem}", cure, place="params") from None


def _module(home: str) -> ModuleType:
    # A user's agents.py or market.py must not stand in for our packages, nor the reverse.
    if home.endswith(".py") or Path(f"{home}.py").is_file():
        return _file_module(Path(or_example(home.removesuffix(".py") + ".py")).expanduser())
    _search_last(Path.cwd())
    with importing(home):
        return importlib.import_module(home)


def _file_module(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError("there is no such file", "Check the path.", file=str(path))
    # Named for its content, so that an edited file is loaded afresh.
    with importing(str(path)):
        source = path.read_bytes()
        name = "_plugin_" + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
        if name not in sys.modules:
            _search_last(path.resolve().parent)
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                exec(
                    compile(decode(source) if marked_encoding(source) else source, path, "exec"), vars(module)
                )
            except BaseException:
                del sys.modules[name]
                raise
    return sys.modules[name]


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def find_in(home: str, name: str) -> Any:
    module = _module(home)
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(f"has no '{name}'", suggestion(name, own) if own else "Define it there.", file=home)
    return getattr(module, name)


@contextmanager
def importing(home: str) -> Iterator[None]:
    IMPORTED.add(home)
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        line = frames[0].lineno if frames else getattr(error, "lineno", None)
        cure = (
            "Correct it, or install what it imports."
            if line
            else "Check the name, or give a file as file.py:Class."
        )
        problem = f"cannot be imported ({type(error).__name__}: {error})"
        raise InputError(problem, cure, file=home, place=f"line {line}" if line else "") from error
