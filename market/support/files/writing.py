"""Files are written whole or not at all, and those that grow always end with a whole line."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from market.support.errors import InputError


def check_writable(folder: Path) -> None:
    """Try the folder, or the nearest one above it that exists, without leaving anything there."""
    with writing(folder):
        tempfile.TemporaryFile(
            dir=next(f for f in (folder, *folder.absolute().parents) if f.exists())
        ).close()


def check_new_file(path: Path, *, overwrite: bool) -> None:
    check_writable(path.parent)
    if path.is_dir():
        raise InputError("is a folder", "Give a file name.", file=str(path))
    if path.exists() and not overwrite:
        raise InputError("already exists", "Choose another name, or give --overwrite.", file=str(path))


def write_whole(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def append_whole(path: Path, lines: bytes) -> None:
    """If the disk fills up, or Ctrl-C comes, the file goes back to its last whole line."""
    with writing(path), path.open("ab", buffering=0) as file:
        whole, rest = file.tell(), memoryview(lines)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        finally:
            if rest:
                file.truncate(whole)


@contextmanager
def repaired_after_a_kill(paths: Iterable[Path]) -> Iterator[None]:
    """A kill can stop an append halfway, and only another process can then cut the file back."""
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("repair_lines.py")), *map(str, paths)]
    with ExitStack() as stack:
        with suppress(OSError, TypeError):  # no process to be had, as in an embedded Python: do without
            # It keeps our standard error, so whoever reads that to its end finds the files repaired.
            repairer = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
            )
            stack.callback(stack.enter_context(repairer).kill)
        yield


def drafts_of(pattern: Path) -> Iterator[Path]:
    """Those that a kill left behind."""
    return pattern.parent.glob(f".{pattern.name}.[0-9]*.draft")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft's path. The draft becomes `path` in one step, and only if nothing went wrong."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = "Choose a folder that you may write to, on a disk with room."
        raise InputError(f"cannot be written ({error.strerror or error})", cure, file=str(path)) from None
