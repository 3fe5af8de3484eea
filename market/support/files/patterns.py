"""Expands patterns such as *.csv, which not every shell does, and which Python and scenario files do not."""

import glob
import os
import re
from pathlib import Path

from market.support.errors import InputError


def is_pattern(path: str) -> bool:
    """A path that exists is never a pattern."""
    return bool(re.search(r"[*?]|\[.+\]", path)) and not os.path.lexists(os.path.expanduser(path))  # noqa: PTH111


def looks_like_a_path(text: str) -> bool:
    """Where a column's title could stand too, a bare word such as alpha* is one."""
    return bool(re.search(r"[./\\]", text))


def matching_paths(pattern: str) -> list[str]:
    """Return the matches in the order of their names. There are none for what is not a pattern."""
    if not is_pattern(pattern) or "\0" in pattern:
        return []
    whole = Path(os.path.expanduser(pattern))  # noqa: PTH111 - unlike pathlib's, it never raises
    # A folder that exists is no pattern either, even with brackets in its name.
    folder = next((parent for parent in whole.parents if os.path.isdir(parent)), Path())  # noqa: PTH112
    names = glob.glob(str(whole.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207 - it skips hidden files
    return sorted(str(folder / name) for name in names)


def expanded(path: str) -> list[str]:
    """Return the matches, or else the path as it is."""
    return matching_paths(path) or [path]


def expanded_or_refused(path: str) -> list[str]:
    paths = expanded(path)
    if is_pattern(paths[0]):
        cure = "Check the path, in which * stands for any characters and ** for any folders."
        raise InputError("there is no such file, and none matches it as a pattern", cure, file=path)
    return paths
