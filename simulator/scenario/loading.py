"""From a name, a file or a mapping, with the user's changes, to a checked scenario."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from agents.loading import REMOTE, check_params
from agents.params import with_arrays_marked
from agents.routing.loading import find_router
from market.model.custom import load_custom
from market.model.definition import SECONDS
from market.model.file import ModelFile, read_model_file
from market.support.errors import InputError, located, suggestion
from market.support.files.documents import Document, convert, read_document, to_document
from market.support.files.output import PathLike
from market.support.files.patterns import looks_like_a_path, matching_paths
from market.support.options import flag_of
from market.support.plugins import anchored, anchored_spec, or_example, split_spec
from simulator.scenario.instruments import INSTRUMENT_FILES, add_instruments, of_the_first
from simulator.scenario.learner_params import with_current_params
from simulator.scenario.order import EDITED, LATENCIES
from simulator.scenario.overrides import get_key, key_parts, position, set_key
from simulator.scenario.quantities import latency_seconds
from simulator.scenario.reactive import settle_fitted_book
from simulator.scenario.schema import Scenario

if TYPE_CHECKING:
    from market.calibration.result import Calibration

ModelLike: TypeAlias = "PathLike | Calibration"
ScenarioLike: TypeAlias = PathLike | Mapping[str, Any] | Scenario

DEFAULT = "liquidation"
_BUILT_IN_FOLDER = Path(__file__).parents[2] / "scenarios"


def built_in_scenarios() -> dict[str, Path]:
    files = sorted(_BUILT_IN_FOLDER.glob("*.toml"), key=lambda file: (file.stem != DEFAULT, file.stem))
    return {file.stem: file for file in files}


def scenario_label(source: ScenarioLike) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "scenario"


def load_scenario(
    source: ScenarioLike,
    *,
    added: Sequence[Document] = (),
    model: "ModelLike | None" = None,
    overrides: Mapping[str, Any] | None = None,
    objects: Sequence[str] = (),
) -> Scenario:
    """Apply `model`, then `added` agents, then `overrides`. Types in `objects` are not looked up."""
    changes = {key: to_document(value) for key, value in (overrides or {}).items()}
    with located(scenario_label(source)):
        document = _source_document(source)
        document |= {key: changes.pop(key) for key in ("time_unit", "agents") if key in changes}
        if model is not None:
            _use_model(document, model)
        _name_agents(document, added)
        add_instruments(document, changes.pop(INSTRUMENT_FILES, {}))
        changes = of_the_first(changes, changes.get("data.name") or get_key(document, "data.name"))
        for key in sorted(changes.keys() & LATENCIES):
            _set_latency(document, key, changes.pop(key))
        # Beliefs go last, so that they start from the market as changed.
        for key in sorted(changes, key=lambda key: key_parts(key)[2:3] == ["model"]):
            _change(document, key, changes[key])
        settle_fitted_book(document, changes)
        reacts = get_key(document, "venue.kind") == "reactive"
        has_no_regime = not get_key(document, "venue.hidden_flow") if reacts else "data" in document
        if has_no_regime and isinstance(source, str) and source in built_in_scenarios():
            document["agents"] = [
                agent for agent in _agents(document) if agent in added or agent.get("type") != "oracle"
            ]
        _note_given(document, changes)
        for number, agent in enumerate(_agents(document), 1):
            with located(key=f"agents.{number}.model"):
                _expand_belief(agent, document)
            if "params" in agent:
                agent["params"] = with_arrays_marked(agent["params"])
        _anchor_paths(document, Path.cwd())
        _follow_order(document)
        scenario = convert(document, Scenario)
        if scenario.fitted_book:
            scenario.fitted_book.rows()  # which refuses damaged steps before any results are replaced
        for number, spec in enumerate(scenario.agents, 1):
            with located(key=f"agents.{number}"):
                find_router(spec.router)
                if spec.type not in objects:
                    check_params(spec.type, spec.params)
        for believed in scenario.models:
            if believed.custom is not None:
                with located(key="market"):
                    load_custom(believed)
    return with_current_params(scenario)


def sets_spread(source: ScenarioLike, model: "ModelLike | None", overrides: Mapping[str, Any]) -> bool:
    """Say whether the user chose what spread to pay, even if that is none."""
    return "half_spread" in _source_document(source).get("impact", {}) | given_impact(model, overrides)


def model_tables(model: "ModelLike | None") -> tuple[Document, Document]:
    """Return its `[market]` and its `[impact]`, which are empty without a model."""
    return _model_tables(model, {}) if model else ({}, {})


def signals_of(model: "ModelLike | None") -> list[str]:
    return [signal["name"] for signal in model_tables(model)[0].get("signals", ())]


def given_impact(model: "ModelLike | None", overrides: Mapping[str, Any]) -> Document:
    """Return the keys of `[impact]` that the model or the user gives."""
    table = to_document(overrides.get("impact", {}))
    keys = {
        key.removeprefix("impact."): value for key, value in overrides.items() if key.startswith("impact.")
    }
    return model_tables(model)[1] | (table if isinstance(table, dict) else {}) | keys


def _set_latency(document: Document, key: str, given: Any) -> None:
    for agent in _agents(document):
        agent[key] = latency_seconds(given, flag_of(key)) / SECONDS.get(str(document.get("time_unit")), 1)


def _note_given(document: Document, changes: Mapping[str, Any]) -> None:
    """In an order's scenario, each figure that the user sets gets an origin too."""
    if isinstance(origins := document.get("origins"), dict):
        for key in changes:
            if key_parts(key)[0] in ("impact", "objective", "venue") and len(key_parts(key)) == 2:
                origins[key] = {"value": changes[key], "origin": "given", "note": "by a flag"}


def _follow_order(document: Document) -> None:
    """An order is replayed in its own window, and a figure that was changed since it was derived is given."""
    order, data, origins = (document.get(key) for key in ("order", "data", "origins"))
    if isinstance(order, dict) and isinstance(data, dict) and "window" in order:
        data.setdefault("window", order["window"])
    learners = {
        f"agents.{agent.get('name')}.params"
        for agent in _agents(document)
        if agent.get("type") == "latent-alpha"
    }
    if not isinstance(origins, dict):
        return
    for key, origin in list(origins.items()):
        if key in learners:  # `with_current_params` follows these, once they are checked
            continue
        value = get_key(next(_agents(document), {}) if key in LATENCIES else document, key)
        value = [] if value is None and key == "market.signals" else value  # none are saved as no key
        if isinstance(origin, dict) and value != origin.get("value"):
            document["origins"][key] = {"value": value, "origin": "given", "note": EDITED}
            if value is None:
                del document["origins"][key]


def _source_document(source: ScenarioLike) -> Document:
    if not isinstance(source, str | os.PathLike):
        return dict(to_document(source))
    known = built_in_scenarios()
    path = (
        known[source]
        if isinstance(source, str) and source in known
        else Path(or_example(os.fspath(source))).expanduser()
    )
    if not path.exists():
        raise InputError("there is no such file or built-in scenario", suggestion(path.stem, known))
    document = read_document(path)
    if "market" in document and document.keys() <= set(ModelFile.__struct_fields__):
        raise InputError(
            "is a model file, with no horizon or agents", f"Use it in a scenario: --model {source}"
        )
    _anchor_paths(document, path.parent)
    return document


def _agents(document: Document) -> Iterator[Document]:
    return _tables(document, "agents")


def _tables(document: Document, key: str) -> Iterator[Document]:
    """Yield those of the right shape; the schema refuses the rest by name."""
    tables = document.get(key)
    return (table for table in (tables if isinstance(tables, list) else ()) if isinstance(table, dict))


def _anchor_paths(document: Document, folder: Path) -> None:
    """Make the paths of files that lie in `folder` absolute."""
    for table, key in [(document.get("market"), "custom")] + [
        pair
        for agent in _agents(document)
        for pair in ((agent, "type"), (agent, "router"), (agent.get("model"), "custom"))
    ]:
        if isinstance(table, dict) and key in table:
            table[key] = anchored_spec(table[key], folder)
    for agent in _agents(document):
        if "model" in agent:
            agent["model"] = anchored(agent["model"], folder)
        params = agent.get("params")
        if agent.get("type") == REMOTE and isinstance(params, dict) and "orders" in params:
            params["orders"] = anchored(params["orders"], folder)
    for table in (data := document.get("data"), *_tables(document, "instruments")):
        if isinstance(table, dict) and isinstance(table.get("files"), list):
            table["files"] = [path for file in table["files"] for path in _anchored_files(file, folder)]
    if isinstance(data, dict) and isinstance(data.get("signals"), list):
        data["signals"] = [path for source in data["signals"] for path in _anchored_signals(source, folder)]


def _anchored_files(file: Any, folder: Path) -> list[Any]:
    """A pattern gives way to its matches, so that the scenario repeats its run when more files come."""
    if not isinstance(file, str):
        return [file]
    whole = folder.absolute() / os.path.expanduser(file)  # noqa: PTH111 - unlike pathlib's, it never raises
    return matching_paths(str(whole)) or [anchored(file, folder)]


def _anchored_signals(source: Any, folder: Path) -> list[Any]:
    """A column's name stays as it is, even where a folder has that name."""
    file, colon, column = source.rpartition(":") if isinstance(source, str) else ("", "", "")
    for path, rest in ((source, ""), (file, colon + column)):
        if path and isinstance(path, str):
            paths = _anchored_files(path, folder) if looks_like_a_path(path) else [anchored(path, folder)]
            if all(map(os.path.isfile, paths)):
                return [whole + rest for whole in paths]
    return [source]


def _model_tables(model: ModelLike, document: Document) -> tuple[Document, Document]:
    if not isinstance(model, str | os.PathLike) and not hasattr(model, "_model_file"):
        cure = "Give a model file's path, or what `calibrate` returned."
        raise InputError(f"a {type(model).__name__} is not a fitted model", cure, place="model")
    file = (
        read_model_file(Path(model).expanduser())
        if isinstance(model, str | os.PathLike)
        else model._model_file()
    )
    unit = document.get("time_unit")
    return file.tables(unit if isinstance(unit, str) and unit in SECONDS else file.time_unit)  # type: ignore[arg-type]


def _use_model(document: Document, model: ModelLike) -> None:
    market, impact = _model_tables(model, document)
    if isinstance(replaced := document.get("market"), dict) and "initial_price" in replaced:
        market.setdefault("initial_price", replaced["initial_price"])
    document["market"] = market
    for key, value in impact.items():
        set_key(document, f"impact.{key}", value)


def _name_agents(document: Document, added: Sequence[Document]) -> None:
    """An added agent whose default name is taken gets a number."""
    for agent in _agents(document):
        agent.setdefault("name", _default_name(agent))
    agents = document.setdefault("agents", [])
    if not isinstance(agents, list):  # which is refused later
        return
    for agent in added:
        taken, name = [other["name"] for other in _agents(document)], _default_name(agent)
        if agent["type"] == REMOTE and agent.get("name") in taken:
            continue
        choices = [name, *(f"{name}-{number}" for number in range(2, len(taken) + 2))]
        agent.setdefault("name", next(choice for choice in choices if choice not in taken))
        for key in LATENCIES:
            if "order" in document and (latency := next(_agents(document), {}).get(key)):
                agent.setdefault(key, latency)  # or else it would outrun those that it is measured against
        agents.append(agent)


def _default_name(agent: Document) -> str:
    name = split_spec(str(agent.get("type", "")))[1]
    return re.sub(r"^[^A-Za-z]+|[^A-Za-z0-9_-]", "", name)[:90] or "agent"


def _change(document: Document, key: str, value: Any) -> None:
    parts = key_parts(key)
    if (
        len(parts) > 3
        and (parts[0], parts[2]) == ("agents", "model")
        and isinstance(document["agents"], list)
    ):
        agent = document["agents"][position(document["agents"], parts[1], "agents")]
        if isinstance(agent, dict):
            agent.setdefault("model", {})
            _expand_belief(agent, document)
    set_key(document, key, value)


def _expand_belief(agent: Document, document: Document) -> None:
    """Make an agent's `model` a whole table. One that lists no regimes changes keys of the market's."""
    belief, market = agent.get("model"), document.get("market")
    if isinstance(belief, str | os.PathLike):
        agent["model"] = _model_tables(belief, document)[0]
    elif isinstance(belief, dict) and "regimes" not in belief and isinstance(market, dict):
        agent["model"] = {"regimes": [{}]} | to_document(market) | {"regime_path": []} | belief
