"""Finds the files behind what a user names: folders, zip archives and gzip."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, NamedTuple, cast

from market.support.errors import InputError

MOST_FILES = 100_000
MOST_UNPACKED = 256 * 2**30
MOST_EXPANSION = 200  # market data packs about 10 to 1
_SMALL = 64 * 2**20  # below this, any expansion is harmless

_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".mat", ".gz", ".zip"}
_NOT_DATA = re.compile(r"read_?me|licen[sc]e|notice|^\.|^~\$", re.IGNORECASE)
_UNPACK_CURE = "Unpack it yourself, and give the files inside."


class Source(NamedTuple):
    label: str  # for messages
    name: str  # without folders or .gz
    opener: Callable[[], IO[bytes]]
    most_bytes: float = float("inf")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _readable(self.label), self.opener() as stream:
            yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_size(self, unpacked: int) -> None:
        if unpacked > self.most_bytes:
            limit = f"{MOST_EXPANSION} times its size, or {MOST_UNPACKED // 2**30} GiB"
            raise InputError(f"unpacks to more than the limit of {limit}", _UNPACK_CURE, file=self.label)

    def in_full(self) -> str | io.BytesIO:
        """For readers that need to seek: the path of a plain file, or else the unpacked bytes."""
        if self.most_bytes == float("inf"):
            return self.label
        content = io.BytesIO()
        with self.open() as stream:
            while block := stream.read(_SMALL):
                content.write(block)
                self.check_size(content.tell())
        content.seek(0)
        return content


def find_sources(path: Path) -> list[Source]:
    """The data files at `path`, in the order of their names."""
    with _readable(str(path)):
        files = [path]
        if path.is_dir():
            files = sorted(
                file for file in path.rglob("*") if _is_data(file.relative_to(path)) and file.is_file()
            )
        elif path.exists() and not path.is_file():
            raise InputError("is a pipe or a device", "Save the data to a file first.", file=str(path))
        _check_file_count(len(files), path)
        return [source for file in files for source in _unpack(file)]


def file_source(path: Path) -> Source:
    return _gunzipped(Source(str(path), path.name, lambda: path.open("rb")), path.stat().st_size)


def _unpack(path: Path) -> list[Source]:
    source = file_source(path)
    if not source.head(4).startswith(b"PK"):
        return [source]
    with _readable(str(path)), zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            raise InputError("is a spreadsheet or a document", "Save the sheet as CSV.", file=str(path))
        members = [m for m in archive.infolist() if not m.is_dir() and _is_data(PurePath(m.filename))]
    _check_file_count(len(members), path)
    limit = _limit(path.stat().st_size)
    source._replace(most_bytes=limit).check_size(sum(member.file_size for member in members))
    return [
        _gunzipped(
            Source(f"{path}/{m.filename}", PurePath(m.filename).name, partial(_open_member, path, m), limit),
            m.compress_size,
        )
        for m in sorted(members, key=lambda member: member.filename)
    ]


def _open_member(path: Path, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.flag_bits & 1:
        raise InputError("is protected by a password", _UNPACK_CURE, file=str(path))
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)  # the member keeps the file open


def _gunzipped(source: Source, packed_size: int) -> Source:
    if source.head(2) != b"\x1f\x8b":
        return source

    def opener() -> IO[bytes]:
        packed = source.opener()
        stream = gzip.GzipFile(fileobj=packed)
        stream.myfileobj = cast(io.FileIO, packed)  # closed with the stream
        return cast(IO[bytes], stream)

    return Source(source.label, re.sub(r"(?i)\.gz$", "", source.name), opener, _limit(packed_size))


def _limit(packed_size: int) -> int:
    return min(max(packed_size * MOST_EXPANSION, _SMALL), MOST_UNPACKED)


def _is_data(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts[:-1])
    return path.suffix.lower() in _DATA_SUFFIXES and not hidden and not _NOT_DATA.search(path.name)


def _check_file_count(count: int, path: Path) -> None:
    if not count:
        cure = f"Data files end in {', '.join(sorted(_DATA_SUFFIXES))}."
        raise InputError("holds no data files", cure, file=str(path))
    if count > MOST_FILES:
        raise InputError(f"holds more than the limit of {MOST_FILES:,} files", "Give fewer.", file=str(path))


@contextmanager
def _readable(label: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path.", file=label) from None
    except PermissionError:
        raise InputError("may not be read", "Check its permissions.", file=label) from None
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, UnicodeError) as error:
        raise InputError(f"cannot be read ({error})", "Copy or download it again.", file=label) from None
