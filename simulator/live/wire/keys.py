"""Each seat's secret key. It reaches its agent through a file or the environment, never over the broker."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from market.support.files.writing import writing

KEY_VARIABLE = "LATENTALPHA_KEY"


def state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "latentalpha")


def record_folder() -> Path:
    """For a run that was given no --out."""
    return state_folder() / "runs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"


def key_file(run: str, name: str) -> Path:
    return state_folder() / "keys" / run / f"{name}.key"


@contextmanager
def issued_keys(run: str, names: Sequence[str]) -> Iterator[dict[str, str]]:
    """The files are for their owner's eyes only, and last as long as the run."""
    keys, folder = {name: secrets.token_hex(32) for name in names}, key_file(run, "any").parent
    try:
        with writing(folder):
            folder.mkdir(mode=0o700, parents=True)
            for name, key in keys.items():
                key_file(run, name).touch(0o600)
                key_file(run, name).write_text(key)
        yield keys
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def find_key(run: str, name: str) -> str | None:
    try:
        return os.environ.get(KEY_VARIABLE, "").strip() or key_file(run, name).read_text()
    except OSError:
        return None
