"""Takes a feed's messages in, in a process of its own, and queues them on disk.

A broker drops what a subscriber is slow to read, and the subscriber too if it misses its keepalive. So no
agent, however busy, may share a process with the reading.
"""

import asyncio
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, suppress
from os import getpid
from pathlib import Path
from time import monotonic, sleep
from typing import NamedTuple

from market.support.errors import InputError
from market.support.files.writing import writing
from simulator.errors import WorkerError
from simulator.live.wire.address import Address
from simulator.live.wire.subscription import RefusedSubscriptionError, Subscription
from simulator.orphans import follow_parent

LARGEST_MESSAGE = 4096
MESSAGE, RETAINED, DOWN, UP, _NEXT_FILE = range(5)
_HEAD = struct.Struct("<BdI")  # the kind, the arrival by the monotonic clock, and the payload's length
_FILE_BYTES, _READ_BYTES = 2**25, 2**20
_RETRY_EVERY, _SECONDS_TO_END = 0.2, 2
_READY = "ready"


class Arrival(NamedTuple):
    kind: int
    time: float
    payload: bytes


class Intake:
    """The market's end of the queue. A file is removed once it has been read."""

    def __init__(self, folder: Path, process: "subprocess.Popen[bytes]") -> None:
        self._folder, self._process, self._number, self._unread = folder, process, 0, b""
        self._file = (folder / "0").open("rb", buffering=0)

    def read(self) -> list[Arrival]:
        """The next of what has come, which may be nothing."""
        has_ended = self._process.poll() is not None
        self._unread += self._file.read(_READ_BYTES)
        if not (arrivals := list(self._whole_arrivals())) and has_ended:
            raise _failure(self._process)
        return arrivals

    def _whole_arrivals(self) -> Iterator[Arrival]:
        unread, at = self._unread, 0
        while at + _HEAD.size <= len(unread):
            kind, time, length = _HEAD.unpack_from(unread, at)
            if (end := at + _HEAD.size + length) > len(unread):
                break
            if kind == _NEXT_FILE:
                self._file.close()
                (self._folder / str(self._number)).unlink()
                self._number += 1
                self._file = (self._folder / str(self._number)).open("rb", buffering=0)
            yield Arrival(kind, time, unread[end - length : end])
            at = end
        self._unread = unread[at:]

    def close(self) -> None:
        self._file.close()


@asynccontextmanager
async def opened_intake(address: Address, topic: str) -> AsyncIterator[Intake]:
    """Subscribed by the time that it is given."""
    with tempfile.TemporaryDirectory(prefix="latentalpha-feed-", ignore_cleanup_errors=True) as folder:
        command = [sys.executable, "-P", "-m", __name__, str(getpid()), str(address), topic, folder]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout is not None
                if (said := await asyncio.to_thread(process.stdout.readline)).strip() != _READY.encode():
                    raise _failure(process, said)
                with closing(Intake(Path(folder), process)) as intake:
                    yield intake
            finally:
                process.terminate()  # so that it can disconnect from the broker
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_TO_END)
                process.kill()


def _failure(process: "subprocess.Popen[bytes]", said: bytes = b"") -> Exception:
    assert process.stdout is not None
    if message := (said + process.stdout.read()).decode(errors="replace").strip():
        return InputError(message.removesuffix("."))
    return WorkerError("the process that takes the feed in has died; what came before is in ticks.csv")


class _Writer:
    def __init__(self, folder: Path) -> None:
        self._folder, self._number, self._size = folder, 0, 0
        self._file = (folder / "0").open("wb", buffering=0)

    def write(self, messages: list[tuple[int, bytes]]) -> None:
        """Each is a kind and a payload. Of an oversized one, only enough is kept to tell."""
        now, file = monotonic(), self._file
        cut = ((kind, payload[: LARGEST_MESSAGE + 1]) for kind, payload in messages)
        content = b"".join(_HEAD.pack(kind, now, len(payload)) + payload for kind, payload in cut)
        self._size += len(content)
        with writing(self._folder):
            if self._size > _FILE_BYTES:  # the next file must be there before the reader is sent to it
                self._number, self._size = self._number + 1, 0
                self._file = (self._folder / str(self._number)).open("wb", buffering=0)
                content += _HEAD.pack(_NEXT_FILE, 0.0, 0)
            while content:
                content = content[file.write(content) :]
        if file is not self._file:
            file.close()


def _take_in(address: Address, topic: str, folder: Path) -> None:
    writer = _Writer(folder)
    try:
        subscription = Subscription(address, topic)
    except RefusedSubscriptionError:
        raise address.refuses(topic) from None
    except OSError as error:
        raise address.unreachable(error) from None
    try:  # from before it says so, since the market may end it at once
        print(_READY, flush=True)
        while True:
            with suppress(OSError), closing(subscription):
                for batch in subscription.batches():
                    writer.write(
                        [(RETAINED, b"") if is_old else (MESSAGE, payload) for payload, is_old in batch]
                    )
            writer.write([(DOWN, b"")])
            subscription = _subscribed_again(address, topic)
            writer.write([(UP, b"")])
    finally:
        subscription.close()


def _subscribed_again(address: Address, topic: str) -> Subscription:
    while True:
        with suppress(OSError):
            return Subscription(address, topic)
        sleep(_RETRY_EVERY)


if __name__ == "__main__":
    parent, url, feed, place = sys.argv[1:]
    follow_parent(int(parent), lambda: shutil.rmtree(place, ignore_errors=True))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        _take_in(Address.parse(url), feed, Path(place))
    except InputError as error:
        sys.stdout.buffer.write(str(error).encode())
