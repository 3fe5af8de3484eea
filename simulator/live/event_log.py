"""All that one seat was told, kept on disk so that a restarted agent can hear it again."""

import tempfile
from array import array
from itertools import islice

from msgspec import Raw

_MARK_EVERY = 256
_BATCH_BYTES = 2**19  # with many resting orders events are large, and an agent refuses a huge message


class EventLog:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - see `close`
        self._marks = array("q")
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, event: bytes) -> None:
        if self._length % _MARK_EVERY == 0:
            self._marks.append(self._file.tell())
        self._file.write(event + b"\n")
        self._length += 1

    def read(self, first: int) -> list[Raw]:
        """A batch of events from `first` on."""
        if first >= self._length:
            return []
        mark, skip = divmod(first, _MARK_EVERY)
        self._file.seek(self._marks[mark])
        events, size = [], 0
        for line in islice(self._file, skip, _MARK_EVERY):
            events.append(Raw(line[:-1]))
            if (size := size + len(line)) > _BATCH_BYTES:
                break
        self._file.seek(0, 2)
        return events

    def close(self) -> None:
        self._file.close()
