"""Keeps a helper process from outliving the process that started it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

PARENT_VARIABLE = "LATENTALPHA_PARENT"


def follow_parent(parent: int, tidy: Callable[[], None] = lambda: None) -> None:
    """Leave Ctrl-C to the process `parent`, and end when it does, even if it is killed.

    A launcher may stand between the two, as in every virtual environment on Windows.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        _wait_for(parent)
        tidy()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for(process: int) -> None:
    if sys.platform == "win32":  # there, `os.kill` would end it
        import _winapi

        with suppress(OSError):  # already gone
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, process)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        return
    is_child = os.getppid() == process
    while os.getppid() == process if is_child else _is_running(process):
        time.sleep(0.2)


def _is_running(process: int) -> bool:
    with suppress(OSError):  # only Linux tells a process that has ended, but has not been waited for
        return Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[0] != b"Z"
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True
