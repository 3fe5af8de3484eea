"""How kernels are compiled, cached and called.

Five things here rest on parts of numba that it does not document:

- The option `_nrt` leaves reference counting out of a kernel.
- `infer_global` lets a kernel call a plain Python function, and get the one compiled copy of it.
- `Dispatcher.compile` returns the machine code's entry point, which skips the look at argument types.
- A library of our own spares each formula the optimiser and the machine code that only kernels need.
- Settings in `config` are swapped while `global_compiler_lock` is held, such as to cache our kernels apart.

They are tested only on the numba that constraints.txt pins. A version that changes any of them should fail at
the first compile, and so in the first test.
"""

import gc
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event
from numba.core.codegen import JITCodeLibrary, get_host_cpu_features
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError
from numba.core.typing.templates import infer_global
from numpy.typing import NDArray

from market.support.lazy import PACKAGES
from market.support.log import logger

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.signedinteger[Any]]
Records: TypeAlias = Any  # a structured array, whose fields a kernel reads as attributes
Record: TypeAlias = Any  # one element of such an array

Function = TypeVar("Function", bound=Callable[..., Any])

# Most kernels never allocate. Without numba's runtime they skip reference counting, which would
# otherwise cost more than the arithmetic of a tick.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_CACHE_ROOM = 64 * 2**20


def formula(function: Function) -> Function:
    """A small function that is compiled into the kernels that call it. From Python it runs as written."""
    return _for_kernels(function, function, forceinline=True)


def routine(function: Function) -> Function:
    """As `formula`, but too large or too seldom used to copy into each caller."""
    return _for_kernels(function, function)


def summation(function: Function) -> Function:
    """A routine whose sums may be taken in any order, as vector instructions need."""
    return _for_kernels(function, function, fastmath={"reassoc"})


def kernel(function: Function) -> Function:
    """A formula that Python may call too. It is compiled for the types that it meets, when it meets them."""
    return _kernel(function, allocates=False, vectorises=False)


def vector_kernel(function: Function) -> Function:
    """A kernel with long loops, worth vector instructions. Those slow short loops down, and compiling too."""
    return _kernel(function, allocates=False, vectorises=True)


def array_kernel(function: Function) -> Function:
    """A vector kernel that may make arrays, at the price of reference counting."""
    return _kernel(function, allocates=True, vectorises=True)


def direct(function: Function, *example: object) -> Function:
    """The kernel for arguments typed exactly like `example`, which spares looking at them on every call."""
    return cast(Function, cast(Any, function).compiled_for(example))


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


def _kernel(function: Function, *, allocates: bool, vectorises: bool) -> Function:
    options = _OPTIONS | {"_nrt": allocates}
    variants: dict[object, tuple[Any, Any]] = {}

    def compiled_for(arguments: tuple[object, ...]) -> Any:
        if numba.config.DISABLE_JIT:
            return function
        if (kind := _kind(arguments)) not in variants:
            with global_compiler_lock, _setting("LOOP_VECTORIZE", vectorises), _without_collecting():
                variants.setdefault(kind, _compiled(function, tuple(map(numba.typeof, arguments)), options))
        return variants[kind][0]

    @wraps(function)
    def call(*arguments: object) -> Any:
        return compiled_for(arguments)(*arguments)

    vars(call)["compiled_for"] = compiled_for
    return _for_kernels(cast(Function, call), function, forceinline=True, _nrt=allocates)


def _for_kernels(name: Function, body: Function, **options: object) -> Function:
    """Kernels that call `name` get `body` compiled. `register_jitable` would do so anew for each caller."""
    if numba.config.DISABLE_JIT:
        return name
    compiler = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=_PartCompiler, **_OPTIONS | options
    )
    vars(name)["dispatcher"] = dispatcher = compiler(body)  # numba holds it only weakly
    infer_global(name, numba.typeof(dispatcher))
    return name


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a kernel, and is optimised and made into machine code there."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to tell of its environment

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PartCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, library or _Part(target.codegen(), "part"), *rest)


def _kind(value: object) -> object:
    """Tells arrays, numbers and tuples of them apart as `numba.typeof` does, in far less time."""
    if isinstance(value, np.ndarray):
        return (
            value.dtype,
            value.ndim,
            value.flags.c_contiguous,
            value.flags.f_contiguous,
            value.flags.behaved,
        )
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)


def _compiled(function: Any, types: tuple[Any, ...], options: dict[str, Any]) -> tuple[Any, Any]:
    """The machine code, and its dispatcher, which must be kept for as long."""
    # Numba numbers a function's cache files, and two processes can give one number to different types.
    # A name for each set of types leaves them nothing to share.
    variant = FunctionType(function.__code__, function.__globals__)
    variant.__qualname__ += "_" + _digest(repr(types).encode())
    try:
        return _load_or_compile(variant, types, options, _cache_folder())
    except NumbaError:
        raise
    except Exception:  # a power cut can leave the cache's files empty, cut short or full of zeros
        if not _cache_folder():
            raise
    with suppress(OSError):
        for file in Path(_cache_folder()).rglob(f"*{variant.__qualname__}*"):
            file.unlink(missing_ok=True)
        return _load_or_compile(variant, types, options, _cache_folder())
    return _load_or_compile(variant, types, options, "")


def _load_or_compile(
    function: Any, types: tuple[Any, ...], options: dict[str, Any], folder: str
) -> tuple[Any, Any]:
    with _setting("CACHE_DIR", folder):
        dispatcher = numba.njit(cache=bool(folder), nogil=True, no_cfunc_wrapper=True, **options)(function)
    return dispatcher.compile(types), dispatcher


@contextmanager
def _setting(name: str, value: object) -> Iterator[None]:
    """One of numba's own, for our kernels alone. The compiler's lock must be held."""
    users_value = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, users_value)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and looking among them for garbage takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@cache
def _cache_folder() -> str:
    """A writable folder named for the kernels' source, numba's version and the processor, or else "".

    Numba alone would keep a stale kernel when a formula that it calls changes in another file. And machines
    or environments that share a home would replace each other's files.
    """
    root = Path(__file__).parents[3]
    files = sorted(path for package in PACKAGES for path in (root / package).rglob("*.py"))
    sources = [source for path in files if __name__.encode() in (source := path.read_bytes())]
    processor = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = f"{numba.config.CPU_FEATURES} {get_host_cpu_features()}".encode()
    digest = _digest(b"".join([Path(__file__).read_bytes(), features, *sources]))
    version = f"numba-{numba.__version__}-{processor}-{digest}"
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
        if package in PACKAGES and not self.given:
            self.given = True
            later = "later runs reuse them" if _cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            logger().info(f"Compiling kernels, which takes some seconds; {later}.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
