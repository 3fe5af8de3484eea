"""Public names that are imported on first use, so that `--help` loads no heavy library."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any

PACKAGES = ("market", "agents", "simulator", "latentalpha")


def exports(package: str, homes: Mapping[str, list[str]]) -> Callable[[str], Any]:
    """A module-level `__getattr__` that finds each name in the submodule that lists it."""

    def find(name: str) -> Any:
        for home, names in homes.items():
            if name in names:
                return getattr(importlib.import_module(f"{package}.{home}"), name)
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find
