"""Runs a coroutine to its end from ordinary code, also where an event loop is already running."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


def wait_for(work: Coroutine[Any, Any, Result]) -> Result:
    # The selector loop is the one that MQTT needs on Windows.
    runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)

    def run() -> Result:
        with runner:
            return runner.run(work)

    if not _loop_is_running():
        return run()
    # A notebook's own loop cannot be entered twice, so the work gets a thread and a loop of its own.
    loop = runner.get_loop()
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(run).result()
        except KeyboardInterrupt:
            if not loop.is_closed():
                loop.call_soon_threadsafe(lambda: [task.cancel() for task in asyncio.all_tasks(loop)])
            raise


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
