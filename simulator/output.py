"""The `--out` folder: checked before the work, never overwritten unasked, written whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from market.errors import InputError
from simulator.scenario.loading import PathLike

RESULT_FILES = ("summary.json", "scenario.toml", "trace.csv")


class OutputFolder:
    def __init__(self, path: PathLike, *, overwrite: bool) -> None:
        self.path = Path(path).expanduser()
        check_writable(self.path)
        if not overwrite and (found := [name for name in RESULT_FILES if (self.path / name).exists()]):
            cure = "Choose another folder, or give --overwrite."
            raise InputError(f"already holds results ({', '.join(found)})", cure, file=str(path))

    def clear(self) -> None:
        """Remove earlier results, so that old and new never mix. Other files stay."""
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            for name in RESULT_FILES:
                if (old := self.path / name).is_dir():
                    shutil.rmtree(old)
                old.unlink(missing_ok=True)

    def write(self, name: str, content: str | bytes) -> None:
        write_whole(self.path / name, content)


def to_json(value: Any) -> str:
    return msgspec.json.format(msgspec.json.encode(value)).decode() + "\n"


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
