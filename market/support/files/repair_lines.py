"""A script: waits until the process that started it is gone, then cuts files back to their last line end."""

import mmap
import sys
from contextlib import suppress
from pathlib import Path

if __name__ == "__main__":
    sys.stdin.buffer.read()
    for name in sys.argv[1:]:
        with suppress(OSError, ValueError), Path(name).open("r+b") as file:  # absent or empty
            with mmap.mmap(file.fileno(), 0) as content:
                whole = content.rfind(b"\n") + 1
            file.truncate(whole)
