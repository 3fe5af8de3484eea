"""How kernels are compiled, cached and called."""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from market.log import logger

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Records: TypeAlias = Any  # a structured array, whose fields a kernel reads as attributes
Record: TypeAlias = Any  # one element of such an array

Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels never allocate. Without numba's runtime they skip reference counting, which would
# otherwise cost more than the arithmetic of a tick.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_CACHE_ROOM = 64 * 2**20
_PACKAGES = ("market", "agents", "simulator")


def formula(function: Function) -> Function:
    """A small function that is compiled into the kernels that call it. From Python it runs as written."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """As `formula`, but too large or too seldom used to copy into each caller."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, and cached on disk if possible."""
    return _cached(function, _OPTIONS)


def array_kernel(function: Function) -> Function:
    """A kernel that may make arrays, at the price of reference counting."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def direct(function: Function, *example: object) -> Function:
    """The kernel for arguments typed exactly like `example`, without numba's check on every call."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, cast(Any, function).compile(tuple(map(numba.typeof, example))))


def record_type(floats: str, integers: str = "") -> np.dtype[np.void]:
    """A record with the named fields, each eight bytes wide."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yields a function that tells the seconds since entry, less those spent compiling."""
    compiling = event.TimingListener()
    started = time.perf_counter()
    with event.install_listener("numba:compiler_lock", compiling):
        yield lambda: time.perf_counter() - started - (compiling.duration if compiling.done else 0.0)


def _cached(function: Function, options: dict[str, object]) -> Function:
    folder = _cache_folder()
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiler = numba.njit(
            cache=bool(folder), nogil=True, forceinline=True, no_cfunc_wrapper=True, **options
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder() -> str:
    """A writable folder named for the kernels' source, or "" if there is none.

    Numba alone would keep a stale kernel when a formula that it calls changes in another file.
    """
    root = Path(__file__).parent.parent
    files = sorted(path for package in _PACKAGES for path in (root / package).rglob("*.py"))
    sources = [source for path in files if b"market.jit" in (source := path.read_bytes())]
    version = hashlib.sha256(b"".join([Path(__file__).read_bytes(), *sources])).hexdigest()[:16]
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
        package = str(started.data["dispatcher"].py_func.__module__).partition(".")[0]
        if package in _PACKAGES and not self.given:
            self.given = True
            later = "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            logger().info(f"Compiling kernels, which takes some seconds; {later}.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
