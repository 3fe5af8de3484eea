"""One point of a comparison: the only one, or one of a sweep's grid."""

import shlex
from typing import Any, NamedTuple

from simulator.scenario.overrides import spell_value
from simulator.scenario.setup import Setup


class Point(NamedTuple):
    setup: Setup
    baseline: str
    settings: dict[str, Any]
    flags: list[str] | None  # those that give `run` the same scenario, unless it comes from data

    def replay_command(self, path: int) -> str:
        if self.flags is None:
            swept = "".join(f", at {key}={spell_value(value)}" for key, value in self.settings.items())
            if self.setup.scenario.reacts:
                return f"latentalpha run --venue reactive --path {path}, with the same data and flags{swept}"
            return f"latentalpha run DIR/scenario.toml --path {path}, after comparing with --out DIR{swept}"
        if self.setup.objects or self.setup.label == "scenario":
            return f"latentalpha.run(..., path={path}), with the same scenario, agents and overrides"
        return shlex.join(["latentalpha", "run", self.setup.label, *self.flags, "--path", str(path)])
