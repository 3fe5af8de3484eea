"""Ctrl-C and SIGTERM: putting them off while results are written, and passing them on to other threads."""

import _thread
import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], Any]


@contextmanager
def handling_interrupts(handler: Handler, *, replaces: Callable[[Any], bool] = callable) -> Iterator[None]:
    """Give both signals to `handler` for now. Only the main thread gets signals, so elsewhere do nothing."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    earlier = {
        number: signal.signal(number, handler) for number in numbers if replaces(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, own in earlier.items():
            signal.signal(number, own)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that comes within takes effect at the end.

    This also unseats the handler that polars installs, which would raise in the middle of a write.
    """
    received: list[int] = []
    try:
        with handling_interrupts(lambda number, _frame: received.append(number)):
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


def take_signals_back() -> None:
    """Unseat the handler that polars installs, under which Ctrl-C does not end a wait for a lock."""
    with uninterrupted():
        pass


def interrupt(thread: int, number: int = signal.SIGINT) -> None:
    """Send the main thread this signal, or raise `KeyboardInterrupt` in another when it next runs Python."""
    if thread != threading.main_thread().ident:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread), ctypes.py_object(KeyboardInterrupt)
        )
    elif hasattr(signal, "pthread_kill"):  # which also ends a sleep
        signal.pthread_kill(thread, number)
    else:
        _thread.interrupt_main(signal.Signals(number))
