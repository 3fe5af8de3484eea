"""What `run`, `live`, `compare`, `plan` and `backtest` are asked for, as one value."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from market.data.options import parse_day, signal_files
from market.data.sources import by_instrument, paths_in, with_symbols
from market.support.files.documents import to_document
from market.support.files.output import OutputFolder, PathLike
from simulator.options import OrderOptions, TradingOptions, scenario_keys
from simulator.scenario.instruments import of_the_first
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike
from simulator.scenario.order import OrderTerms
from simulator.scenario.overrides import get_key
from simulator.scenario.setup import Agents


class Request(NamedTuple):
    """`RunOptions` describes each field. The overrides include those that `TradingOptions` stand for."""

    terms: OrderTerms
    overrides: Mapping[str, Any]
    scenario: ScenarioLike = DEFAULT
    agents: Agents = ()
    seed: int | None = None
    path: int | None = None
    data: Any = None
    day: int | date | None = None
    window: str | None = None
    model: "ModelLike | None" = None
    out: PathLike | None = None
    overwrite: bool = False
    warnings: Mapping[str, str] = {}  # of the arguments that the command cannot use

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "Request":
        """Pick the request out of a public function's arguments, by their names."""
        terms = OrderTerms(
            **{name: arguments.get(name) for name in ("flat", *OrderOptions.__annotations__)},
            trading={name: arguments.get(name) for name in TradingOptions.__annotations__},
        )
        given = {name: arguments[name] for name in Request._field_defaults if name in arguments}
        overrides = {**(arguments.get("overrides") or {}), **scenario_keys(arguments)}
        day = overrides.get("data.day") if given.get("day") is None else given["day"]
        given["day"] = None if day is None else parse_day(day)
        given["window"] = given.get("window") or overrides.get("data.window")
        if isinstance(symbols := overrides.get("data.symbol"), list | tuple):
            given["data"], by_name = with_symbols(given.get("data"), list(symbols))
            del overrides["data.symbol"]
            overrides |= {f"instruments.{name}.symbol": symbol for name, symbol in by_name.items()}
        first = next(iter(by_instrument(given.get("data"))), None)
        return Request(
            terms,
            overrides if arguments.get("orders") is not None else of_the_first(overrides, first),
            **given,
        )

    @staticmethod
    def at(arguments: Mapping[str, Any], settings: Mapping[str, Any]) -> "Request":
        """As `of`, at a point of a sweep, whose settings name options or scenario keys."""
        settings = {key if "." in key else key.replace("-", "_"): value for key, value in settings.items()}
        names = {"flat", *OrderOptions.__annotations__, *TradingOptions.__annotations__}
        terms = {key: value for key, value in settings.items() if key in names}
        sizes = {"sell": None, "buy": None} if terms.keys() & {"sell", "buy"} else {}
        request = Request.of({**arguments, **sizes, **terms})
        keys = {key: value for key, value in settings.items() if key not in names}
        return request._replace(overrides={**request.overrides, **keys})

    @property
    def venue(self) -> Any:
        """The kind that the user chose, or None."""
        return self.overrides.get("venue.kind") or get_key(to_document(self.overrides.get("venue")), "kind")

    def output_folder(self, kind: str, tables: Sequence[str] = ()) -> OutputFolder | None:
        """Check `out` for an order, which has no scenario to name its inputs until its data is read."""
        if self.out is None:
            return None
        inputs = [*tables, *paths_in(self.data), *signal_files(self.overrides.get("data.signals"))]
        return OutputFolder(
            self.out, kind, overwrite=self.overwrite, inputs=inputs, reacts=self.venue == "reactive"
        )
