"""Runs the command, or a script, in the tests' own process, which spares the seconds that imports take."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

import structlog

from latentalpha.cli import dispatch


def run_command(words, cwd="."):
    return _as_a_process(words, lambda: dispatch(words), cwd)


def run_script(source, cwd="."):
    code = compile(source, "<string>", "exec")
    return _as_a_process(["python", source], lambda: exec(code, {"__name__": "__main__"}), cwd)


def _as_a_process(words, main, cwd):
    """What `subprocess.run` would return, except that an uncaught exception is raised."""
    status = 0
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        with chdir(cwd), _state_restored(), _sent_to(out, 1), _sent_to(err, 2):
            try:
                main()
            except SystemExit as ending:
                status = ending.code or 0
        return subprocess.CompletedProcess(words, status, out.read_text(), err.read_text())


@contextmanager
def _sent_to(path, descriptor):
    """Redirects the descriptor as well as Python's stream, since child processes write to it too."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("a", buffering=1))
        saved = os.dup(descriptor)
        stack.callback(os.close, saved)
        stack.callback(os.dup2, saved, descriptor)
        os.dup2(file.fileno(), descriptor)
        stack.enter_context({1: redirect_stdout, 2: redirect_stderr}[descriptor](file))
        yield


@contextmanager
def _state_restored():
    """A command sets up logs and a signal, and imports users' modules, which the next must not inherit."""
    on_terminate, path, modules = signal.getsignal(signal.SIGTERM), list(sys.path), set(sys.modules)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        structlog.reset_defaults()
        users_folders = tuple(set(sys.path) - set(path))
        for name in set(sys.modules) - modules:
            if name.startswith("_plugin_") or _home(sys.modules[name]) in users_folders:
                del sys.modules[name]
        sys.path[:] = path


def _home(module):
    return str(Path(getattr(module, "__dict__", {}).get("__file__") or "").parent)
