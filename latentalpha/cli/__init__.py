"""The `latentalpha` command. Its modules import what they need only once a command runs."""

import atexit
import gc
import os
import sys
import threading
from pathlib import Path

_START_UP_SECONDS = 2


def main() -> None:
    _postpone_garbage_collection()
    # Numba would colour thousands of errors that it catches itself.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    dispatch(sys.argv[1:])


def dispatch(words: list[str]) -> None:
    """Runs the command that the words name, and raises `SystemExit` with its status."""
    from latentalpha.cli.app import app

    app(_with_data_repeated(words), prog_name="latentalpha")


def _postpone_garbage_collection() -> None:
    """Imports leave little garbage, and looking for it, then and at exit, takes a quarter of a short run."""
    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    if hasattr(os, "register_at_fork"):  # a forked process has no timer
        os.register_at_fork(after_in_child=gc.enable)

    @atexit.register
    def skip_the_last_sweep() -> None:
        plugins = sys.modules.get("market.support.plugins")
        if not (plugins and plugins.IMPORTED):  # a plug-in may count on it to run a finaliser
            gc.freeze()


def _with_data_repeated(words: list[str]) -> list[str]:
    """Lets `--data a.csv b.csv` through, as a shell's wildcard gives it: typer wants the flag each time."""
    from market.support.files.patterns import is_pattern

    spelt: list[str] = []
    for word in words:
        if spelt[-2:-1] == ["--data"] and not word.startswith("-") and not word.endswith(".toml"):
            is_data = Path(word).suffix or "=" in word or is_pattern(word) or Path(word).exists()
            spelt += ["--data"] if is_data else []
        spelt.append(word)
    return spelt
