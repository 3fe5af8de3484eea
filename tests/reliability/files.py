import json
import resource
import signal
import tomllib

import numpy as np
import polars as pl

READERS = {
    ".json": lambda file: json.loads(file.read_text()),
    ".toml": lambda file: tomllib.loads(file.read_text())["market"],
    ".npz": lambda file: dict(np.load(file)),
    ".csv": lambda file: pl.read_csv(file, raise_if_empty=False, infer_schema_length=None),
    ".html": lambda file: file.read_text().index("</html>"),
}


def assert_no_file_is_corrupt(folder):
    for file in folder.rglob("[!.]*.*"):
        READERS[file.suffix](file)
        assert file.suffix != ".csv" or file.read_bytes()[-1:] in (b"\n", b"")


def fill_disk(room=3_000_000):
    """For a child process: no file may grow beyond this."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
