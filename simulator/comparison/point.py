"""One point of a comparison: the only one, or one of a sweep's grid."""

import shlex
from typing import Any, NamedTuple

from simulator.scenario.setup import Setup


class Point(NamedTuple):
    setup: Setup
    baseline: str
    settings: dict[str, Any]
    flags: list[str]  # those that give `run` the same scenario

    def replay_command(self, path: int) -> str:
        if self.setup.objects or self.setup.label == "scenario":
            return f"latentalpha.run(..., path={path}), with the same scenario, agents and overrides"
        return shlex.join(["latentalpha", "run", self.setup.label, *self.flags, "--path", str(path)])
