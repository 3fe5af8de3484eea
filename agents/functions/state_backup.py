"""Keeps a copy of a compiled function's state from before each call, so that Python can make the call again.

A small state is copied whole. Of a large one, only what the function may have written is copied.
"""

from typing import Any

import numpy as np

from agents.functions.arguments import Turn
from market.support.numerics.jit import allocating, formula

LARGEST_COPIED_WHOLE = 1024
_CELL = 8  # bytes


@formula
def copy_cells(turn: Turn, first: int, stop: int) -> None:
    backup, memory = turn.backup, turn.memory
    for cell in range(first, min(stop, len(memory))):
        backup[cell] = memory[cell]


@formula
def copy_written(turn: Turn) -> None:
    """A new path resets the state, and starts at time 0."""
    if turn.call.writes > len(turn.written) or not turn.exchange.gateway.clock.time:
        copy_cells(turn, 0, len(turn.memory))
    else:
        for write in range(turn.call.writes):
            copy_cells(turn, turn.written[write, 0], turn.written[write, 1])
    turn.call.writes = 0


@formula
def note_any_write(turn: Turn) -> None:
    turn.call.writes = len(turn.written) + 1


@allocating
def note_array(turn: Turn, array: Any) -> None:
    low = high = _offset(turn, array)
    for axis in range(array.ndim):
        reach = max(array.shape[axis] - 1, 0) * array.strides[axis]
        low, high = low + min(reach, 0), high + max(reach, 0)
    _note_bytes(turn, low, high + array.itemsize)


@allocating
def note_part(turn: Turn, array: Any, index: Any) -> None:
    """For an index that gives a view."""
    note_array(turn, array[index])


@allocating
def note_row(turn: Turn, array: Any, indices: Any) -> None:
    note_array(turn, array[indices[0]])


@allocating
def note_element(turn: Turn, array: Any, index: int) -> None:
    start = _offset(turn, array) + (index + len(array) if index < 0 else index) * array.strides[0]
    _note_bytes(turn, int(start), int(start) + array.itemsize)


@allocating
def _offset(turn: Turn, array: Any) -> int:
    return int(np.int64(array.ctypes.data) - np.int64(turn.memory.ctypes.data))


@formula
def _note_bytes(turn: Turn, start: int, end: int) -> None:
    """They count from the start of the state. Those of any other array lie outside it."""
    if start < 0 or start >= _CELL * len(turn.memory):
        return
    call, first, stop = turn.call, start // _CELL, (end + _CELL - 1) // _CELL
    if 0 < call.writes <= len(turn.written):
        last = turn.written[call.writes - 1]
        if first <= last[1] and stop >= last[0]:  # as in a loop over neighbouring cells
            last[0], last[1] = min(last[0], first), max(last[1], stop)
            return
    if call.writes < len(turn.written):
        turn.written[call.writes, 0], turn.written[call.writes, 1] = first, stop
    call.writes += 1
