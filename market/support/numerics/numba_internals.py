"""What we take from parts of numba that it does not document. Each has a public way to fall back on.

They make kernels faster to compile and to call, and change no result.
"""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numba
from numba.extending import overload
from numba.types import unliteral


def _internal(module: str, name: str, *attributes: str) -> Any:
    """None unless numba still has it, with all these attributes."""
    try:
        found = getattr(importlib.import_module(f"numba.core.{module}"), name)
    except (ImportError, AttributeError):
        return None
    return found if all(hasattr(found, attribute) for attribute in attributes) else None


_STEPS = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_final_module",
    "_ensure_finalized",
    "enable_object_caching",
)
_LIBRARY, _COMPILER = _internal("codegen", "JITCodeLibrary", *_STEPS), _internal("compiler", "Compiler")
_infer_global = _internal("typing.templates", "infer_global")
_PASS, _register_pass = (_internal("compiler_machinery", name) for name in ("FunctionPass", "register_pass"))
_HAS_NRT_OPTION = _internal("cpu", "CPUTargetOptions", "_nrt") is not None
_FOR_ARRAYS = ("inline_closure_likes", "nopython_rewrites")  # passes that code which makes none can skip
compiler_lock = _internal("compiler_lock", "global_compiler_lock") or threading.RLock()


def options_for(*, allocates: bool) -> dict[str, Any]:
    """Most kernels never allocate, and counting references would cost them more than a tick's arithmetic."""
    return {"error_model": "numpy"} | ({"_nrt": allocates} if _HAS_NRT_OPTION else {})


def link_into_kernels(name: Callable[..., Any], body: Callable[..., Any], options: dict[str, Any]) -> None:
    """Kernels that call `name` get `body` compiled. The public way compiles it anew for each caller."""
    if not (_LIBRARY and _COMPILER and _infer_global):
        overload(name, jit_options=options, strict=False)(lambda *_: body)
        return
    compiler = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=_PartCompiler, **options
    )
    vars(name)["dispatcher"] = dispatcher = compiler(body)  # numba holds it only weakly
    # Numba would otherwise compile it again for each constant that it is called with.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda types, named: template(list(map(unliteral, types)), named)
    _infer_global(name, numba.typeof(dispatcher))


class _Kernel(_LIBRARY or object):  # type: ignore[misc]
    """Code that counts no references, and so needs only the last of numba's three rounds of optimising."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        try:
            passes, builder = self._codegen._module_pass_manager()
        except (AttributeError, TypeError):
            super()._optimize_final_module()
        else:
            passes.run(self._final_module, builder)


class _Part(_Kernel):
    """Code that is only ever linked into a kernel, and is optimised and made into machine code there."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to tell of its environment

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _UnsignedIndices(_PASS or object):  # type: ignore[misc]
    """Spares each array access its check for a negative index. Only a constant index may be negative."""

    _name = "latentalpha_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        steps = (step for block in state.func_ir.blocks.values() for step in block.body)
        with_negatives = {
            step.target.name
            for step in steps
            if getattr(getattr(step, "value", None), "op", None) == "build_tuple"
            and any(_is_negative(state.typemap[item.name]) for item in step.value.items)
        }
        for use, signature in list(state.calltypes.items()):
            is_access = type(use).__name__ == "SetItem" or getattr(use, "op", None) == "getitem"
            if is_access and signature and use.index.name not in with_negatives:
                array, index, *value = signature.args
                if isinstance(array, numba.types.Array):
                    del state.calltypes[use]
                    state.calltypes[use] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _is_negative(kind: Any) -> bool:
    return isinstance(kind, numba.types.IntegerLiteral) and kind.literal_value < 0


def _unsigned(index: Any) -> Any:
    if isinstance(index, numba.types.BaseTuple):
        return numba.types.Tuple(list(map(_unsigned, index)))
    return numba.uintp if index == numba.intp else index


def _compiler_into(kind: type) -> type:
    class Compiler(_COMPILER or object):  # type: ignore[misc]
        def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
            if library is None:
                library = kind(target.codegen(), kind.__name__)
                library.enable_object_caching()
            super().__init__(typing, target, library, *rest)

        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            for pipeline in () if getattr(self.state.flags, "nrt", True) else pipelines:
                pipeline.passes[:] = [each for each in pipeline.passes if each[0].name() not in _FOR_ARRAYS]
                names = [each[0].name() for each in pipeline.passes]
                if _PASS and _register_pass and "ir_legalization" in names:
                    place = names.index("ir_legalization")
                    pipeline.passes.insert(place, (_UnsignedIndices, "make indices unsigned"))
            return pipelines

    return Compiler


if _PASS and _register_pass:
    _register_pass(mutates_CFG=False, analysis_only=False)(_UnsignedIndices)
_PartCompiler = _compiler_into(_Part)
KERNEL_OPTIONS = {"pipeline_class": _compiler_into(_Kernel)} if _LIBRARY and _COMPILER else {}


def entry_point(dispatcher: Any, types: tuple[Any, ...]) -> Any:
    """The machine code for these types, which skips the dispatcher's look at its arguments."""
    entry = dispatcher.compile(types)
    return entry if callable(entry) else dispatcher


@contextmanager
def setting(name: str, value: object) -> Iterator[None]:
    """Changes one of numba's settings for our kernels alone. `compiler_lock` must be held."""
    users_value = getattr(numba.config, name, None)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, users_value)
