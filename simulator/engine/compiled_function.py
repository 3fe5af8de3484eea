"""One agent's compiled function in one run, and the calls of it that Python makes.

Python makes a call again if compiled code raised in it, and to check it. The first calls that reach each
branch are checked, and after those ever fewer. From the first difference on, Python makes every call.
"""

import ctypes
import sys
from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from agents.functions.arguments import new_turn
from agents.functions.compiling import compile_function, line_of, numbers_among
from agents.functions.interpreted import FunctionAgent
from agents.functions.state_backup import note_any_write
from agents.recorded_values import recorded_by
from market.support.numerics.jit import Floats, copied
from market.support.numerics.records import Table
from market.support.numerics.reference import replace_fields
from market.venue.gateway import Gateway
from market.venue.order_kinds import KIND_NAMES, ORDER_KINDS, RATE
from market.venue.state import Sent

_CHECKS_OF_A_BRANCH = 128  # in each process, besides one in each run
_GROWTH_OF_THE_GAP, _LONGEST_GAP = 1.04, 20_000  # after those, in calls from one check to the next
# Python is far slower at loops, so a long call counts as several checks, and the longest have none.
_STEPS_A_CHECK, _MOST_STEPS = 1000, 1_000_000
_CELLS_A_CHECK = 20_000  # likewise for a large state, which a check copies several times
_FIELDS = [[field.stored for field in kind.fields] for kind in ORDER_KINDS]


class _Effects(NamedTuple):
    """What a call left behind."""

    sent: Table[Sent]
    memory: Floats
    recorded: dict[str, float]


class CompiledFunction:
    def __init__(
        self,
        agent: FunctionAgent,
        gateway: Gateway,
        number: int,
        memory: Floats,
        belief: Floats,
        signals: list[str],
    ) -> None:
        self._agent, self._gateway, self._number = agent, gateway, number
        self.compiled = compiled = compile_function(
            agent.function, agent.params, gateway.names, agent.state_size
        )
        numbers = list(numbers_among(agent.params).values())
        memory, branches = memory[: compiled.cells], len(compiled.checks)
        self.turn = new_turn(gateway.primary.state, number, memory, belief, numbers, signals, branches)
        self._call, self._python_recorded = self.turn.call, recorded_by(agent).latest
        self._awaited = self.turn.unchecked.copy()  # the branches whose next call is to be checked
        self._interruptions: list[BaseException] = []
        # A callback with a frame of its own would meet a signal's exception outside any `try`, and lose it.
        next(polls := _polls(self._interruptions))
        self._poll = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(partial(next, polls))
        self._call.poll = ctypes.cast(self._poll, ctypes.c_void_p).value or 0
        self._call.in_python = compiled.why_not is not None

    @property
    def in_python(self) -> bool:
        return bool(self._call.in_python)

    def load(self, ticks: int) -> None:
        """Make room for what it records at so many ticks."""
        if names := self.compiled.recorded_names:
            replace_fields(self.turn, recorded=np.full((ticks, len(names)), np.nan))

    def recorded(self, rows: slice) -> dict[str, Floats]:
        """Return what its compiled calls recorded at these ticks. Python's are the agent's own."""
        return dict(zip(self.compiled.recorded_names, self.turn.recorded[rows].T, strict=True))

    def repeat(self, call: Callable[[], Any], time: float) -> None:
        """Make the last call again, and send its answer. `call` gives that answer, or raises."""
        if self._interruptions:
            raise self._interruptions[0]
        if self._call.raised or self.in_python:
            self.turn.unchecked[:] = self._awaited
            self._undo()
            return self._send(call(), time)
        if (steps := int(self._call.steps - self._call.first_step)) <= _MOST_STEPS:
            self._check(call, time)
        return self._plan_next_check(1 + steps // _STEPS_A_CHECK + len(self.turn.memory) // _CELLS_A_CHECK)

    def _plan_next_check(self, weight: int) -> None:
        checks, unchecked = self.compiled.checks, self.turn.unchecked
        reached = self._awaited > unchecked
        reached[0] = True  # it stands for the function's start
        checks[reached] += weight
        unchecked[:] = self._awaited[:] = np.where(reached, checks < _CHECKS_OF_A_BRANCH, unchecked)
        later_checks = min(int(checks[0]) - _CHECKS_OF_A_BRANCH, 1000)
        self._call.until_check = min(int(_GROWTH_OF_THE_GAP**later_checks), _LONGEST_GAP)

    def _check(self, call: Callable[[], Any], time: float) -> None:
        """Where the two agree, the compiled call stands, so that no digit depends on which were checked."""
        compiled = self._effects()
        self._undo()
        try:
            self._send(call(), time)
        except Exception as error:
            self._give_up(f"at time {time:g} only Python raised {type(error).__name__}")
            raise
        python = self._effects()
        if found := _difference(python, compiled):
            what, cell, order = found
            line = self._last_line_to_change(call, cell, order)
            self._give_up(f"{line}: at time {time:g} {what}")
        self._restore(python if found else compiled)

    def _give_up(self, difference: str) -> None:
        self.compiled.why_not = (
            f"its compiled code differed from its Python ({difference}). Not every earlier call was checked, "
            "so set the agent's `compiled` to false to be sure of those"
        )
        self._call.in_python = True

    def _last_line_to_change(self, call: Callable[[], Any], cell: int, order: int | None) -> str:
        """Return the line that sends this order, or else the one that last writes this cell of the memory."""
        function = getattr(self._agent.function, "py_func", self._agent.function)
        file, tracer = function.__code__.co_filename, sys.gettrace()
        lines: list[tuple[int, object]] = []  # each with what was watched as it began

        def watched() -> object:
            return self.turn.memory[cell].tobytes() if order is None else self._agent.orders_so_far > order

        def trace(frame: FrameType, _event: str, _argument: object) -> Any:
            if frame.f_code.co_filename != file:
                return None
            lines.append((frame.f_lineno, watched()))
            return trace

        self._undo()
        sys.settrace(trace)
        try:
            with suppress(Exception):
                call()
        finally:
            sys.settrace(tracer)
        changes = [line for (line, before), (_, after) in pairwise(lines) if before != after]
        if not self._agent.sends_orders and lines:
            changes = [lines[-1][0]]
        return line_of(file, changes[-1] if changes else function.__code__.co_firstlineno)

    def _send(self, answer: Any, time: float) -> None:
        if answer is not None:
            self._gateway.send(self._number, answer, time)

    def _effects(self) -> _Effects:
        sent = self._gateway.state.outbox[self._call.sent : self._gateway.traffic.sent]
        tick = self._gateway.clock.tick
        recorded = {name: float(row[0]) for name, row in self.recorded(slice(tick, tick + 1)).items()}
        return _Effects(copied(sent), self.turn.memory.copy(), recorded | self._python_recorded)

    def _undo(self) -> None:
        self._gateway.traffic.sent, self.turn.memory[:] = self._call.sent, self.turn.backup
        self._agent.last_id[0] = self._call.last_id
        self._python_recorded.clear()
        self.turn.recorded[self._gateway.clock.tick :][:1] = np.nan
        note_any_write(self.turn)  # as Python's call is to follow

    def _restore(self, effects: _Effects) -> None:
        self._gateway.traffic.sent = end = self._call.sent + len(effects.sent)
        self._gateway.state.outbox[self._call.sent : end], self.turn.memory[:], recorded = effects
        self._python_recorded.clear()
        self._python_recorded.update(recorded)


def _polls(interruptions: list[BaseException]) -> Generator[int, None, None]:
    """Lets the interpreter run for a moment. It ends once Ctrl-C or the like has raised in it."""
    try:
        while True:
            yield 0
    except BaseException as error:
        interruptions.append(error)


def _difference(python: _Effects, compiled: _Effects) -> tuple[str, int, int | None] | None:
    """Return the first in words, with the cell of the memory or else the number of the order that has it."""
    ours, theirs = _orders(python.sent), _orders(compiled.sent)
    for number, ((kind, fields), (other_kind, other_fields)) in enumerate(zip(ours, theirs, strict=False)):
        if kind != other_kind:
            return _in_both("it sent", _kind(kind), _kind(other_kind)), 0, number
        for field, value, other in zip(_FIELDS[kind], fields, other_fields, strict=True):
            if value != other and not _agree(value, other):
                name = "the rate" if kind == RATE else f"the {field} of {_kind(kind)}"
                return _in_both(f"{name} was", value, other), 0, number
    if len(ours) != len(theirs):
        return _in_both("the number of orders was", len(ours), len(theirs)), 0, len(theirs)
    if python.memory.tobytes() != compiled.memory.tobytes():
        for cell in np.flatnonzero(~_agree(python.memory, compiled.memory)).tolist():
            return _in_both(f"state[{cell}] was", python.memory[cell], compiled.memory[cell]), cell, None
    for name, value in python.recorded.items():
        if not _agree(value, other := compiled.recorded.get(name, np.nan)):
            return _in_both(f"the recorded '{name}' was", value, other), 0, len(ours)
    return None


def _agree(python: Any, compiled: Any) -> Any:
    """Not to the last digit, as numpy's `exp`, `dot` and the like depend on the processor."""
    return np.isclose(python, compiled, rtol=1e-9, atol=1e-12, equal_nan=True)


def _orders(sent: Table[Sent]) -> list[tuple[int, list[Any]]]:
    """Return each one's kind and its fields. Of rates alone, only the last counts."""
    records = [dict(zip(Sent.fields, values, strict=True)) for values in sent.tolist()]
    orders = [(record["kind"], [record[name] for name in _FIELDS[record["kind"]]]) for record in records]
    return orders[-1:] if all(kind == RATE for kind, _ in orders) else orders


def _kind(kind: int) -> str:
    return "a rate" if kind == RATE else f"a '{KIND_NAMES[kind]}' order"


def _in_both(subject: str, python: object, compiled: object) -> str:
    return f"{subject} {python} in Python, and {compiled} compiled"
