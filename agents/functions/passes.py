"""Compiles a user's function and its helpers with three passes over numba's intermediate code.

They put in the guards, notes of the writes to a large state, and Python's arithmetic. Each function gains two
arguments before its own: the `Turn`, and the depth of the call.
"""

import dis
import inspect
import operator
import random
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeGuard

import numba
import numpy as np
from numba.core import analysis, ir, ir_utils
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference
from numba.core.untyped_passes import InlineClosureLikes

from agents.functions import guards, state_backup
from agents.functions.arithmetic import python_version
from agents.recorded_values import check_recorded_name

_HIDDEN = ("_latentalpha_turn", "_latentalpha_depth")
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


class Program:
    """A function, with the other plain functions of its module that it calls."""

    def __init__(self, *, notes_writes: bool = False, records: bool = False) -> None:
        self.notes_writes, self.records = notes_writes, records
        self.recorded_names: list[str] = []
        self.branches = 0  # how many have been given a number
        self._compiled: dict[FunctionType, Any] = {}

    def compiled(self, function: FunctionType) -> Any:
        if function not in self._compiled:
            _refuse_nonlocal(function.__code__, function.__code__.co_freevars)
            copy = FunctionType(
                _without_handlers(function.__code__),
                function.__globals__,
                None,
                function.__defaults__,
                function.__closure__,
            )
            vars(copy).update(__signature__=_with_hidden_arguments(function), program=self)
            self._compiled[function] = numba.njit(
                boundscheck=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=_Compiler
            )(copy)
        return self._compiled[function]


def _refuse_nonlocal(code: CodeType, outer_names: tuple[str, ...]) -> None:
    """Numba takes a closure's variables for constants, and would forget a change when the call ends."""
    for step in dis.get_instructions(code):
        if step.opname == "STORE_DEREF" and step.argval in outer_names and step.positions:
            place = f'File "{code.co_filename}", line {step.positions.lineno}'
            raise TypeError(f"it changes '{step.argval}' in its closure; keep that in `state`\n{place}")
    for inner in (value for value in code.co_consts if isinstance(value, CodeType)):
        _refuse_nonlocal(inner, tuple(name for name in outer_names if name in inner.co_freevars))


def _without_handlers(code: CodeType) -> CodeType:
    """The user's `except` must not catch what only compiled code raises, so it is left to Python."""
    if code.co_flags & inspect.CO_GENERATOR:  # from Python 3.12, numba needs the handler that each has
        return code
    constants = (
        _without_handlers(value) if isinstance(value, CodeType) else value for value in code.co_consts
    )
    return code.replace(co_exceptiontable=b"", co_consts=tuple(constants))


def _with_hidden_arguments(function: FunctionType) -> inspect.Signature:
    """Numba takes the names of the arguments from here. It mistakes those that are only keywords."""
    plain = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [inspect.Parameter(name, plain) for name in _HIDDEN] + [
        parameter.replace(kind=plain) if parameter.kind is parameter.KEYWORD_ONLY else parameter
        for parameter in inspect.signature(function, follow_wrapped=False).parameters.values()
    ]
    return inspect.Signature(parameters, __validate_parameters__=False)


def is_helper(value: Any, of: FunctionType) -> TypeGuard[FunctionType]:
    return isinstance(value, FunctionType) and value.__globals__ is of.__globals__


def refuse_random(value: Any, place: object = "") -> None:
    """Numba has generators of its own, which a seed from Python would not reach."""
    owner = getattr(value, "__self__", value)
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    if isinstance(owner, _GENERATORS) or f"{home}.".startswith(("random.", "numpy.random.")):
        raise TypeError(f"a seed from Python would not reach its random numbers\n{place}")


class _Editor:
    """Rewrites a function's blocks. New statements go before the one that `statements` last gave."""

    def __init__(self, state: Any) -> None:
        self.state, self.code = state, state.func_ir

    def statements(self) -> Iterator[Any]:
        for block in self.code.blocks.values():
            old, self._body, self._scope = block.body, [], block.scope
            for statement in old:
                self._place = statement.loc
                yield statement
                self._body.append(statement)
            block.body = self._body
        self.code._definitions = ir_utils.build_definitions(self.code.blocks)

    def assign(self, value: Any, numba_type: Any = None, to: Any = None) -> Any:
        variable = to or self._scope.redefine("$added", self._place)
        self._body.append(ir.Assign(value, variable, self._place))
        if numba_type is not None:
            self.state.typemap[variable.name] = numba_type
        return variable

    def constant(self, value: Any) -> Any:
        return self.assign(ir.Const(value, self._place))

    def call(self, function: Any, *arguments: Any) -> Any:
        """Return the expression. Once types are known, it is given its own."""
        if not self.state.typemap:
            return ir.Expr.call(
                self.assign(ir.Global("added", function, self._place)), arguments, (), self._place
            )
        typing = self.state.typingctx
        typing.refresh()  # a version is made when it is first needed
        function_type = typing.resolve_value_type(function)
        callee = self.assign(ir.Global("added", function, self._place), function_type)
        expression = ir.Expr.call(callee, arguments, (), self._place)
        types = tuple(_when_given(self.state.typemap[argument.name]) for argument in arguments)
        self.state.calltypes[expression] = typing.resolve_function_type(function_type, types, {})
        return expression

    def definition(self, variable: Any) -> Any:
        return ir_utils.guard(ir_utils.get_definition, self.code, variable)

    def known_value(self, node: Any) -> Any:
        """Return the global, or the module's attribute, that a variable or an expression is. Or else None."""
        node = self.definition(node) if isinstance(node, ir.Var) else node
        if isinstance(node, ir.Global | ir.FreeVar | ir.Const):
            return node.value
        if _is(node, "getattr") and isinstance(module := self.known_value(node.value), ModuleType):
            return getattr(module, node.attr, None)
        return None


def _when_given(numba_type: Any) -> Any:
    """A value that may be None is cast to this type, which raises if it is."""
    is_optional = isinstance(numba_type, numba.types.Optional)
    return numba.types.unliteral(numba_type.type if is_optional else numba_type)


def _is(node: Any, *operations: str) -> bool:
    return isinstance(node, ir.Expr) and node.op in operations


def _add_guards(state: Any) -> None:
    editor, function = _Editor(state), state.func_id.func
    turn, depth = _read_hidden_arguments(editor)
    _guard_blocks(editor, turn, function.program)
    _guard_unset_variables(editor)
    for statement in editor.statements():
        value: Any = statement.value if isinstance(statement, ir.Assign) else None
        refuse_random(editor.known_value(value), statement.loc)
        callee = editor.known_value(value.func) if _is(value, "call") else None
        if is_helper(callee, function):
            deeper = editor.assign(ir.Expr.binop(operator.add, depth, editor.constant(1), statement.loc))
            value.args = [turn, deeper, *value.args]
            value.func = editor.assign(
                ir.Global(callee.__name__, function.program.compiled(callee), statement.loc)
            )
        elif function.program.records and _is(value, "call") and _is_argument(editor, value.func):
            statement.value = _recording(editor, value, function.program.recorded_names)
        elif callee is print:  # so that Python alone prints, and only once
            statement.value = editor.call(guards.require, editor.constant(False))
        elif callee is pow and len(value.args) == 2:
            value.args = [value.args[0], _as_exponent(editor, value.args[1])]
        elif _is(value, "binop", "inplace_binop") and value.fn in (operator.pow, operator.ipow):
            value.rhs = _as_exponent(editor, value.rhs)
    for statement in editor.statements():  # numba cannot type a plain function, even one that is now unused
        if isinstance(statement, ir.Assign) and is_helper(editor.known_value(statement.value), function):
            statement.value = ir.Const(None, statement.loc)


def _is_argument(editor: _Editor, variable: Any) -> bool:
    return isinstance(editor.definition(variable), ir.Arg)


def _recording(editor: _Editor, call: Any, names: list[str]) -> Any:
    """`record` is the only argument that can be called. Its names must be known, to be numbered."""
    given = dict(zip(("name", "value"), call.args, strict=False)) | dict(call.kws)
    if len(call.args) + len(call.kws) != 2 or not isinstance(name := editor.known_value(given["name"]), str):
        raise TypeError(f"`record` is compiled only with a name in quotes, and one value\n{call.loc}")
    if name not in names:
        check_recorded_name(name, len(names))
        names.append(name)
    return editor.call(guards.record, call.func, editor.constant(names.index(name)), given["value"])


def _read_hidden_arguments(editor: _Editor) -> list[Any]:
    """Numba may have dropped its own reading of them, as the user's code does not use them."""
    start, variables = editor.code.blocks[min(editor.code.blocks)].body[0], []
    for statement in editor.statements():
        if statement is start:
            variables = [editor.assign(ir.Arg(name, index, start.loc)) for index, name in enumerate(_HIDDEN)]
            editor.assign(editor.call(guards.check_depth, *variables))
    return variables


def _guard_blocks(editor: _Editor, turn: Any, program: Program) -> None:
    blocks = editor.code.blocks
    loops = analysis.compute_cfg_from_blocks(blocks).loops()
    ends = (block.terminator for block in blocks.values())
    branches = {label for end in ends if isinstance(end, ir.Branch) for label in end.get_targets()}
    starts = {id(block.body[0]): label for label, block in blocks.items()}
    for statement in editor.statements():
        label = starts.get(id(statement))
        if label in loops:
            editor.assign(editor.call(guards.count_step, turn))
        if label in branches:
            program.branches += 1
            editor.assign(editor.call(guards.reach_branch, turn, editor.constant(program.branches)))


def _guard_unset_variables(editor: _Editor) -> None:
    """Numba reads a variable that was never set as 0."""
    blocks = editor.code.blocks
    first, doubtful = blocks[min(blocks)], sorted(_read_before_set(blocks))
    is_set = {name: first.scope.redefine("$is_set", first.loc) for name in doubtful}
    first.body[:0] = [ir.Assign(ir.Const(False, first.loc), flag, first.loc) for flag in is_set.values()]
    for statement in editor.statements():
        is_assignment = isinstance(statement, ir.Assign)
        read = statement.value if is_assignment else statement
        variables = [read] if isinstance(read, ir.Var) else getattr(read, "list_vars", list)()
        for flag in (is_set[variable.name] for variable in variables if variable.name in is_set):
            editor.assign(editor.call(guards.require, flag))
        if is_assignment and statement.target.name in is_set:
            editor.assign(ir.Const(True, statement.loc), to=is_set[statement.target.name])


def _read_before_set(blocks: dict[int, Any]) -> set[str]:
    """Return the variables that some way through the function reads before it sets them."""
    uses, start = analysis.compute_use_defs(blocks), min(blocks)
    names = {name for read in uses.usemap.values() for name in read if not name.startswith("$")}
    unset, waiting = {label: set[str]() for label in blocks} | {start: names}, [start]
    while waiting:
        label = waiting.pop()
        still_unset = unset[label] - uses.defmap[label]
        for following in blocks[label].terminator.get_targets():
            if not still_unset <= unset[following]:
                unset[following] |= still_unset
                waiting.append(following)
    return {name for label in blocks for name in unset[label] & uses.usemap[label]}


def _as_exponent(editor: _Editor, exponent: Any) -> Any:
    """One that is written with a minus becomes a float, since a negative power of a whole number is one."""
    definition, value = editor.definition(exponent), editor.known_value(exponent)
    if (_is(definition, "unary") and definition.fn is operator.neg) or (type(value) is int and value < 0):
        return editor.assign(ir.Expr.binop(operator.mul, exponent, editor.constant(1.0), exponent.loc))
    return exponent


def _note_writes(state: Any) -> None:
    """Before anything that may write to an array, note where. What is not understood may write anywhere."""
    if not state.func_id.func.program.notes_writes:
        return
    editor, types = _Editor(state), state.typemap
    start = editor.code.blocks[min(editor.code.blocks)].body
    turn = next(line.target for line in start if getattr(getattr(line, "value", None), "index", None) == 0)
    for statement in editor.statements():
        index = getattr(statement, "index_var", None) or getattr(statement, "index", None)
        for target in _written_by(editor, statement):
            kind = types[target.name]
            if isinstance(kind, numba.types.Array):
                note = _note_for(kind, types[index.name] if isinstance(index, ir.Var) else None)
                editor.assign(
                    editor.call(note, turn, target, *[index] * (note is not state_backup.note_array)),
                    numba.types.none,
                )
            elif "array" in str(kind):  # such as a tuple of arrays, or a flat view
                editor.assign(editor.call(state_backup.note_any_write, turn), numba.types.none)


def _written_by(editor: _Editor, statement: Any) -> list[Any]:
    """Return the variables whose contents a statement may change. A helper notes its own writes."""
    value: Any = getattr(statement, "value", None)
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        return [statement.target]
    if _is(value, "inplace_binop"):
        return [value.lhs]
    if not _is(value, "call"):
        return []
    callee, method = editor.known_value(value.func), editor.definition(value.func)
    if callee is len or hasattr(getattr(callee, "py_func", None), "program"):
        return []
    arguments = [variable for variable in value.list_vars() if variable is not value.func]
    if not isinstance(editor.state.typemap[value.func.name], numba.types.BoundFunction):
        return arguments
    if not _is(method, "getattr"):
        return [value.func, *arguments]
    return arguments if method.attr == "reshape" else [method.value, *arguments]


def _note_for(array: Any, index: Any) -> Callable[..., None]:
    if isinstance(index, numba.types.Integer):
        return state_backup.note_element if array.ndim == 1 else state_backup.note_part
    if isinstance(index, numba.types.SliceType):
        return state_backup.note_part
    is_in_a_row = isinstance(index, numba.types.BaseTuple) and isinstance(index[0], numba.types.Integer)
    return state_backup.note_row if is_in_a_row and array.ndim > 1 else state_backup.note_array


def _use_python_arithmetic(state: Any) -> None:
    editor, types = _Editor(state), state.typemap

    def is_array(variable: Any) -> bool:
        return isinstance(types[variable.name], numba.types.Array)

    def copy_of(variable: Any) -> Any:
        """Numpy reads all of the right side before it writes, which matters where the two overlap."""
        return editor.assign(editor.call(np.copy, variable), types[variable.name])

    for statement in editor.statements():
        value: Any = getattr(statement, "value", None)
        if isinstance(statement, ir.SetItem | ir.StaticSetItem):
            if is_array(statement.target) and is_array(value):
                statement.value = copy_of(value)
        elif _is(value, "inplace_binop") and is_array(value.lhs):
            if is_array(value.rhs):
                value.rhs = copy_of(value.rhs)
        else:
            operation, operands = _operation(editor, value)
            operand_types = [_when_given(types[operand.name]) for operand in operands]
            if version := operation and python_version(operation, operand_types):
                statement.value = editor.call(version, *operands)


def _operation(editor: _Editor, value: Any) -> tuple[Any, list[Any]]:
    """Return the operator or function that an expression applies, or None, and its operands."""
    if _is(value, "binop", "inplace_binop"):
        return value.fn if value.op == "binop" else value.immutable_fn, [value.lhs, value.rhs]
    if _is(value, "unary"):
        return value.fn, [value.value]
    if not _is(value, "call") or value.vararg:
        return None, []
    callee, operands = editor.state.typemap[value.func.name], [*value.args, *dict(value.kws).values()]
    if isinstance(callee, numba.types.BoundFunction) and _is(
        method := editor.definition(value.func), "getattr"
    ):
        return getattr(np, method.attr, None), [method.value, *operands]
    return callee.typing_key if isinstance(callee, numba.types.Function) else None, operands


def _as_pass(rewrite: Callable[[Any], None]) -> type:
    class Pass(FunctionPass):  # type: ignore[misc]
        _name = f"latentalpha{rewrite.__name__}"

        def __init__(self) -> None:
            super().__init__()

        def run_pass(self, state: Any) -> bool:
            rewrite(state)
            return True

    register_pass(mutates_CFG=False, analysis_only=False)(Pass)
    return Pass


_GUARDS, _WRITES, _ARITHMETIC = map(_as_pass, (_add_guards, _note_writes, _use_python_arithmetic))


class _Compiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_GUARDS, InlineClosureLikes)
        pipeline.add_pass_after(_WRITES, NopythonTypeInference)
        pipeline.add_pass_after(_ARITHMETIC, _WRITES)
        pipeline.finalize()
        return [pipeline]
