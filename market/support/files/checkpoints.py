"""Finished work on disk, by name, so that a command that was killed can go on to the same numbers."""

import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import msgspec

from market.support.files.output import OutputFolder
from market.support.files.writing import write_whole
from market.support.log import logger

Work = TypeVar("Work")


class Checkpoints:
    """The checkpoints of one `job`, which a folder that holds another job refuses. `noun` says what they are.

    Without a job, each name must stand for all that its work depends on. Without a folder nothing is kept.
    """

    def __init__(
        self, folder: OutputFolder | None, job: Mapping[str, Any] | None = None, noun: str = ""
    ) -> None:
        self.folder, self._job = folder, job
        self._is_ours = folder is not None and (job is None or folder.resumes(job))
        if folder and noun and self._is_ours:
            count = len(folder.saved_checkpoints())
            logger().info(f"Resuming: {count:,} {noun} are already in {folder.path}.")

    def begin(self) -> None:
        """Clear out earlier results, unless resuming. The first `save` does so, if nothing else has."""
        if self.folder and not self._is_ours:
            self.folder.begin(self._job)
            self._is_ours = True

    def load(self, name: str, decode: Callable[[bytes], Work]) -> Work | None:
        """Return None if the checkpoint is absent or damaged, so that its work is done again."""
        if not self.folder or not self._is_ours:
            return None
        try:
            return decode((self.folder.checkpoints / name).read_bytes())
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, msgspec.DecodeError):
            return None

    def save(self, name: str, work: Work, encode: Callable[[Work], bytes] = msgspec.json.encode) -> None:
        if self.folder:
            self.begin()
            write_whole(self.folder.checkpoints / name, encode(work))

    def load_or_compute(
        self,
        names: Sequence[str],
        compute: Callable[[list[int]], Iterable[tuple[int, Work]]],
        decode: Callable[[bytes], Work],
        encode: Callable[[Work], bytes] = msgspec.json.encode,
    ) -> Iterator[tuple[int, Work]]:
        """Yield each name's position and its work. `compute` is given the positions that are not saved."""
        missing = []
        for number, name in enumerate(names):
            if (work := self.load(name, decode)) is None:
                missing.append(number)
            else:
                yield number, work
        for number, work in compute(missing) if missing else ():
            self.save(names[number], work, encode)
            yield number, work
