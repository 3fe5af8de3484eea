"""Runs a coroutine to its end from ordinary code, also where an event loop is already running."""

import asyncio
import signal
import threading
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, TypeVar

from simulator.interrupts import handling_interrupts, interrupt

Result = TypeVar("Result")

_GRACE_SECONDS = 2.0


def wait_for(work: Coroutine[Any, Any, Result]) -> Result:
    running = _Running(work)
    if not _loop_is_running():
        with handling_interrupts(
            running.stop, replaces=lambda handler: handler is signal.default_int_handler
        ):
            return running.finish()
    # A notebook's own loop cannot be entered twice, so the work gets a thread and a loop of its own.
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(running.finish).result()
        except KeyboardInterrupt:
            running.stop(signal.SIGINT)
            raise


class _Running(Generic[Result]):
    """Work on an event loop of its own.

    Ctrl-C cancels it, so that it stops between two ticks. If the loop gets no turn, as when an agent never
    answers, the work is interrupted where it stands.
    """

    def __init__(self, work: Coroutine[Any, Any, Result]) -> None:
        # The selector loop is the one that MQTT needs on Windows.
        self._runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        self._task = self._runner.get_loop().create_task(work)
        self._thread: int | None = None  # while it runs
        self._deadline: threading.Timer | None = None

    def finish(self) -> Result:
        with self._runner:
            try:
                self._thread = threading.get_ident()
                result = self._task.get_loop().run_until_complete(self._task)
            except asyncio.CancelledError:
                if self._deadline:
                    raise KeyboardInterrupt from None
                raise
            finally:
                self._thread = None
        if self._deadline and not self._task.cancelling():  # it ended before it could be told
            raise KeyboardInterrupt
        return result

    def stop(self, number: int, _frame: object = None) -> None:
        if self._deadline:
            raise KeyboardInterrupt
        self._deadline = threading.Timer(_GRACE_SECONDS, self._interrupt, (number,))
        self._deadline.daemon = True
        self._deadline.start()
        with suppress(RuntimeError):  # the loop has just closed
            self._task.get_loop().call_soon_threadsafe(self._task.cancel)

    def _interrupt(self, number: int) -> None:
        if (thread := self._thread) and not self._task.cancelling():
            interrupt(thread, number)


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
