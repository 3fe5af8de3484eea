"""Finds the files behind what a user names: folders, zip archives and compressed files."""

import bz2
import gzip
import importlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

from market.support.errors import InputError, located

MOST_FILES = 100_000
MOST_UNPACKED = 256 * 2**30
MOST_EXPANSION = 200  # market data packs about 10 to 1
_SMALL = 64 * 2**20  # below this, any expansion is harmless

_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".jsonl", ".ndjson", ".xlsx", ".mat", ".dbn"),
    *(".parquet", ".pq", ".feather", ".arrow", ".gz", ".bz2", ".xz", ".zst", ".zip"),
}
_ARRAY_SUFFIXES = {".npz", ".npy"}  # beside tables, arrays are seldom market data
_FOREIGN_SUFFIXES = {".h5", ".hdf5", ".xls", ".7z", ".rar", ".tar", ".pkl", ".db", ".sqlite", ".bi5"}
_NOT_DATA = re.compile(
    r"read_?me|licen[sc]e|notice|^\.|^~\$|^(metadata|manifest|condition|symbology)\.(json|csv)$",
    re.IGNORECASE,
)
_CHUNK, _PACKED_PIECE = 2**18, 2**13  # a piece that expands as far as zstd allows still fits in memory
_DAMAGE = (
    OSError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    NotImplementedError,
    UnicodeError,
)
_UNPACK_CURE = "Unpack it yourself, and give the files inside."


class Source(NamedTuple):
    label: str  # for messages
    name: str  # without folders, or a suffix such as .gz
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

    def limited(self) -> "Source":
        """With the limit of an archive of this size."""
        is_plain = self.most_bytes == float("inf")
        return self._replace(most_bytes=_limit(Path(self.label).stat().st_size)) if is_plain else self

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
            names = [file.relative_to(path) for file in sorted(path.rglob("*")) if file.is_file()]
            files = [path / name for name in _data_among(names)]
        elif path.exists() and not path.is_file():
            raise InputError("is a pipe or a device", "Save the data to a file first.", file=str(path))
        _check_file_count(len(files), path)
        return [source for file in files for source in _unpack(file)]


def file_source(path: Path) -> Source:
    return _decompressed(Source(str(path), path.name, lambda: path.open("rb")), path.stat().st_size)


def _unpack(path: Path) -> list[Source]:
    source = file_source(path)
    if not source.head(4).startswith(b"PK"):
        return [source]
    with _readable(str(path)), zipfile.ZipFile(path) as archive:
        if "[Content_Types].xml" in archive.namelist():
            return [source]  # a workbook
        members = [member for member in archive.infolist() if not member.is_dir()]
        wanted = set(_data_among([PurePath(member.filename) for member in members]))
        members = [member for member in members if PurePath(member.filename) in wanted]
    _check_file_count(len(members), path)
    limit = _limit(path.stat().st_size)
    source._replace(most_bytes=limit).check_size(sum(member.file_size for member in members))
    return [
        _decompressed(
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


def extra_module(name: str, what: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"is {what}, which needs {name}", 'Install the extra: pip install ".[formats]"'
        ) from None


class _Chunks(io.RawIOBase):
    """A stream over a generator of bytes, which closes what it reads from when it is closed itself."""

    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._chunks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def close(self) -> None:
        self._chunks.close()
        super().close()


def stream_of(chunks: Generator[bytes, None, None]) -> IO[bytes]:
    return io.BufferedReader(_Chunks(chunks))


def _decompressed(source: Source, packed_size: int) -> Source:
    head = source.head(10)
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        with located(source.label):
            extra_module("zstandard", "compressed with zstd")
        chunks = partial(_zstd_chunks, source)
    elif head.startswith(b"\x1f\x8b"):
        chunks = partial(_chunks, source, gzip.open)
    elif head.startswith(b"\xfd7zXZ"):
        chunks = partial(_chunks, source, lzma.open)
    elif re.match(rb"BZh[1-9]1AY&SY", head):
        chunks = partial(_chunks, source, bz2.open)
    else:
        return source
    name = re.sub(r"(?i)\.(gz|xz|bz2|zstd?)$", "", source.name)
    return Source(source.label, name, lambda: stream_of(chunks()), _limit(packed_size))


def _chunks(source: Source, unpack: Callable[..., Any]) -> Generator[bytes, None, None]:
    with source.opener() as packed, unpack(packed) as stream:
        yield from iter(partial(stream.read, _CHUNK), b"")


def _zstd_chunks(source: Source) -> Generator[bytes, None, None]:
    """Frame by frame, since the library's own stream ends in silence where a file was cut short."""
    library, frame = importlib.import_module("zstandard").ZstdDecompressor(), None
    with source.opener() as packed:
        rest = b""
        while piece := rest or packed.read(_PACKED_PIECE):
            frame = library.decompressobj() if frame is None or frame.eof else frame
            yield frame.decompress(piece)
            rest = frame.unused_data if frame.eof else b""
    if frame and not frame.eof:
        raise EOFError("it ends in the middle of its compressed data")


def _limit(packed_size: int) -> int:
    return min(max(packed_size * MOST_EXPANSION, _SMALL), MOST_UNPACKED)


def _data_among(paths: Sequence[PurePath]) -> list[PurePath]:
    """If none can be read, those in a format that we can at least name."""
    visible = [
        path
        for path in paths
        if not any(part.startswith((".", "__MACOSX")) for part in path.parts[:-1])
        and not _NOT_DATA.search(path.name)
    ]
    tables = {path.with_suffix("") for path in visible if path.suffix.lower() == ".csv"}
    data = [
        path
        for path in visible
        if path.suffix.lower() in _DATA_SUFFIXES
        and not (path.suffix.lower() == ".txt" and path.with_suffix("") in tables)  # a report on that table
    ]
    arrays = [path for path in visible if path.suffix.lower() in _ARRAY_SUFFIXES]
    return data or arrays or [path for path in visible if path.suffix.lower() in _FOREIGN_SUFFIXES]


def _check_file_count(count: int, path: Path) -> None:
    if not count:
        cure = f"Data files end in {', '.join(sorted(_DATA_SUFFIXES | _ARRAY_SUFFIXES))}."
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
    except Exception as error:
        if not isinstance(error, _DAMAGE) and type(error).__name__ not in ("ZstdError", "DBNError"):
            raise
        raise InputError(f"cannot be read ({error})", "Copy or download it again.", file=label) from None
