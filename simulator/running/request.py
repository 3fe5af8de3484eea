"""What `run`, `live`, `plan` and `backtest` are asked for, as one value."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from market.data.options import signal_files
from market.support.files.output import OutputFolder, PathLike, files_among
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.order import OrderTerms
from simulator.scenario.setup import Agents


class Request(NamedTuple):
    """`run` describes each field. The overrides include those that the terms stand for."""

    terms: OrderTerms
    overrides: Mapping[str, Any]
    scenario: ScenarioLike = DEFAULT
    agents: Agents = ()
    seed: int | None = None
    path: int | None = None
    data: Any = None
    day: int | None = None
    window: str | None = None
    model: "ModelLike | None" = None
    out: PathLike | None = None
    overwrite: bool = False

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "Request":
        """Pick the request out of a public function's arguments, by their names."""
        terms = OrderTerms(**{name: arguments.get(name) for name in OrderTerms.__struct_fields__})
        given = {name: arguments[name] for name in Request._field_defaults if name in arguments}
        return Request(terms, {**(arguments.get("overrides") or {}), **terms.overrides()}, **given)

    def output_folder(self, kind: str) -> OutputFolder | None:
        """Check `out` for an order, which has no scenario to name its inputs until its data is read."""
        if self.out is None:
            return None
        inputs = [*files_among(self.data), *signal_files(self.overrides.get("data.signals"))]
        return OutputFolder(self.out, kind, overwrite=self.overwrite, inputs=inputs)
