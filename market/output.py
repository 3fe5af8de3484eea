"""The `--out` folder: checked before the work, never overwritten unasked, written whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import msgspec

from market.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

RESULT_FILES = (
    "summary.json",
    "scenario.toml",
    "report.html",
    "charts.npz",
    "trace.csv",
    "paths.csv",
    "sweep.csv",
    "days.csv",
    "ticks.csv",
    "orders.csv",
    "replay.toml",
    "model.toml",
    "probabilities.csv",
    "chunks/job.json",
)


class OutputFolder:
    """With `resumes`, an earlier comparison is not refused here: its checkpoints decide."""

    def __init__(self, path: PathLike, *, overwrite: bool, resumes: bool = False) -> None:
        self.path, self.overwrite = Path(path).expanduser(), overwrite
        check_writable(self.path)
        if not (resumes and (self.path / RESULT_FILES[-1]).exists()):
            self._refuse_overwriting()

    def clear(self) -> None:
        """Remove earlier results, so that old and new never mix. Other files stay."""
        self._refuse_overwriting()
        with writing(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            for old in (
                *self.path.glob("chunks/[0-9]*-[0-9]*.npz"),
                *(self.path / name for name in RESULT_FILES),
            ):
                old.unlink(missing_ok=True)

    def _refuse_overwriting(self) -> None:
        if not self.overwrite and (found := [name for name in RESULT_FILES if (self.path / name).exists()]):
            cure = "Choose another folder, or give --overwrite."
            raise InputError(f"already holds results ({', '.join(found)})", cure, file=str(self.path))

    def write(self, name: str, content: str | bytes) -> None:
        write_whole(self.path / name, content)


class ModelOutput:
    """For `model.toml`, the other results go in `model-fit/`. Any other name is a folder for them all."""

    def __init__(self, path: PathLike, *, overwrite: bool) -> None:
        path = Path(path).expanduser()
        is_file = bool(path.suffix) and not path.is_dir()
        self.model = path if is_file else path / "model.toml"
        check_new_file(self.model, overwrite=overwrite)
        self.folder = OutputFolder(
            path.with_name(f"{path.stem}-fit") if is_file else path, overwrite=overwrite
        )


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
