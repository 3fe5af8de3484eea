"""Compiles kernels, and keeps them on disk for later runs."""

import gc
import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event
from numba.core.errors import NumbaError

from market.support.lazy import PACKAGES
from market.support.log import logger
from market.support.numerics.numba_internals import compiler_lock, entry_point, setting

_CACHE_ROOM = 64 * 2**20


def cached_kernel(
    function: Any,
    arguments: tuple[object, ...],
    options: dict[str, Any],
    *,
    vectorises: bool,
    for_c: bool = False,
) -> tuple[Any, Any]:
    """Returns the machine code for such arguments, and its dispatcher, which must be kept for as long.

    With `for_c`, the code is the address of a C function that returns an integer.
    """
    load_or_compile = _load_or_compile_for_c if for_c else _load_or_compile
    types = tuple(map(numba.typeof, arguments))
    # Numba alone would keep a stale kernel when a formula that it calls changes in another file. It also
    # numbers a function's cache files, and two processes can give one number to different types.
    variant = FunctionType(function.__code__, function.__globals__)
    variant.__qualname__ += "_" + digest(repr(types), *_field_names(arguments), *_sources(function, set()))
    with compiler_lock, setting("LOOP_VECTORIZE", vectorises), without_collecting():
        try:
            return load_or_compile(variant, types, options, _cache_folder())
        except NumbaError:
            raise
        except Exception:  # a power cut can leave the cache's files empty, cut short or full of zeros
            if not _cache_folder():
                raise
        with suppress(OSError):
            for file in Path(_cache_folder()).rglob(f"*{variant.__qualname__}*"):
                file.unlink(missing_ok=True)
            return load_or_compile(variant, types, options, _cache_folder())
        return load_or_compile(variant, types, options, "")


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _load_or_compile(
    function: Any, types: tuple[Any, ...], options: dict[str, Any], folder: str
) -> tuple[Any, Any]:
    with setting("CACHE_DIR", folder):
        dispatcher = numba.njit(cache=bool(folder), nogil=True, no_cfunc_wrapper=True, **options)(function)
    return entry_point(dispatcher, types), dispatcher


def _load_or_compile_for_c(
    function: Any, types: tuple[Any, ...], options: dict[str, Any], folder: str
) -> tuple[Any, Any]:
    with setting("CACHE_DIR", folder):
        callback = numba.cfunc(numba.int64(*types), cache=bool(folder), **options)(function)
    return callback.address, callback


def _field_names(value: object) -> Iterator[str]:
    if isinstance(value, tuple):
        yield from getattr(value, "_fields", ())
        yield from (name for part in value for name in _field_names(part))


def _sources(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yields the digest of each file that the function's code comes from, and each constant that it reads."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if (body := getattr(value, "body", None)) and body not in seen:
            yield from _sources(body, seen)
        elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] in PACKAGES:
            yield _file_digest(value.__file__)
        elif isinstance(value, int | float | tuple | np.ndarray):
            yield repr(np.asarray(value).tolist())


@cache
def _file_digest(file: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return file


@contextmanager
def without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and looking among them for garbage takes an eighth of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(0)
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this moves them to the oldest generation without a look
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*thresholds)


@cache
def _cache_folder() -> str:
    """Returns a writable folder named for numba's version, the processor and this package, or else "".

    Machines or environments that share a home would otherwise replace each other's files. Numba's own key
    leaves bounds checking out, so checked kernels are kept apart too.
    """
    processor = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = f"{numba.config.CPU_FEATURES} {llvm.get_host_cpu_features().flatten()}"
    compiler = (_file_digest(str(file)) for file in sorted(Path(__file__).parent.glob("*.py")))
    version = f"numba-{numba.__version__}-{processor}-{digest(features, *compiler)}"
    if numba.config.BOUNDSCHECK:
        version += "-boundscheck"
    try:
        home = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(home, "latentalpha", version)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return ""
    # Numba would raise if the disk filled up while it saved.
    return str(folder) if shutil.disk_usage(folder).free > _CACHE_ROOM else ""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once."""

    given = False

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        package = str(dispatcher.py_func.__module__).partition(".")[0]
        is_kernel = package in PACKAGES and getattr(dispatcher, "targetoptions", {}).get("nogil")
        if is_kernel and not self.given:
            self.given = True
            later = "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            logger().info(f"Compiling kernels, which takes some seconds; {later}.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
