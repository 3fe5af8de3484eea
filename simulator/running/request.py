"""What `run`, `live` and `plan` are asked for, as one value, and the scenario that it comes to."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from market.data.options import Window, signal_files
from market.support.errors import InputError, located
from market.support.files.documents import convert, to_document
from market.support.files.output import OutputFolder, PathLike, files_among
from simulator.scenario.loading import DEFAULT, ModelLike, ScenarioLike, scenario_label, signals_of
from simulator.scenario.order import Order
from simulator.scenario.overrides import get_key, set_key
from simulator.scenario.schema import DataSpec
from simulator.scenario.setup import Agents, Setup, data_settings, set_up

if TYPE_CHECKING:
    from market.data.tick_data import TickData
    from simulator.scenario.derivation.direction import DirectionFinder
    from simulator.scenario.derivation.timing import Timing

_LABEL = "the order"


class RunRequest(NamedTuple):
    """`run` describes each field."""

    scenario: ScenarioLike = DEFAULT
    agents: Agents = ()
    overrides: Mapping[str, Any] | None = None
    seed: int | None = None
    path: int | None = None
    data: Any = None
    day: int | None = None
    window: str | None = None
    model: "ModelLike | None" = None
    order: Order | None = None


class Prepared(NamedTuple):
    setup: Setup
    data: Any  # as it was given, or already read
    folder: OutputFolder | None


def prepare(
    request: RunRequest,
    out: PathLike | None,
    kind: str,
    *,
    overwrite: bool,
    seats: Sequence[str] | None = None,
) -> Prepared:
    """`kind` is that of the output folder, and `seats` are as `set_up` takes them."""
    settings = {"seed": request.seed, "path": request.path}
    if request.order is None:
        settings |= data_settings(request.data, request.day, request.window)
        setup = set_up(request.scenario, request.agents, request.overrides, request.model, settings, seats)
        return Prepared(setup, request.data, setup.output_folder(out, kind, overwrite=overwrite))
    inputs = [*files_among(request.data), *signal_files((request.overrides or {}).get("data.signals"))]
    folder = None if out is None else OutputFolder(out, kind, overwrite=overwrite, inputs=inputs)
    data = read_order_data(request)
    from simulator.scenario.derivation.timing import timing_within

    timing = timing_within(data, request.day, request.window, request.order.over)
    settings |= data_settings(request.data, timing.day, timing.window)
    return Prepared(set_up_order(request, data, timing, settings, seats), data, folder)


def read_order_data(request: RunRequest) -> "TickData":
    if not isinstance(request.scenario, str) or request.scenario != DEFAULT:
        problem = (
            f"an order's scenario comes from its data, so {scenario_label(request.scenario)} has no part"
        )
        raise InputError(problem, "Leave it out, or leave out --sell and --buy. --set changes any key.")
    if request.data is None or (isinstance(request.data, list | tuple) and not request.data):
        raise InputError("an order needs data to be derived from", "Give --data FILE.")
    if "horizon" in (request.overrides or {}):
        raise InputError(
            "an order's figures are derived for its length", "Give that with --over.", place="horizon"
        )
    document: dict[str, Any] = {"data": {}}
    for key, value in {**(request.overrides or {}), "data.window": request.window}.items():
        if key.partition(".")[0] == "data":
            set_key(document, key, value)
    with located(key="data"):
        options = convert(document["data"], DataSpec)
    from market.data.reading import load_ticks

    return load_ticks(
        request.data, options, depth=chosen_venue(request) != "rate", needed=signals_of(request.model)
    )


def chosen_venue(request: RunRequest) -> str | None:
    overrides = request.overrides or {}
    kind: str | None = overrides.get("venue.kind") or get_key(
        {"venue": to_document(overrides.get("venue"))}, "venue.kind"
    )
    return kind


def set_up_order(
    request: RunRequest,
    data: "TickData",
    timing: "Timing",
    settings: Mapping[str, Any],
    seats: Sequence[str] | None = None,
) -> Setup:
    """With `settings` that name no data, the scenario generates its market."""
    from simulator.scenario.derivation.direction import DirectionFinder

    setup = derive_order(request, data, timing, settings, DirectionFinder(), seats)
    return tune_order(request, setup, data, timing.start)


def tune_order(
    request: RunRequest, setup: Setup, data: "TickData", until: int, hours: Sequence[Window] | None = None
) -> Setup:
    """A temporary impact that the user gave already says how hard to lean."""
    from simulator.running.tuning import tuned

    assert request.order is not None
    if {"impact", "impact.temporary"} & (request.overrides or {}).keys():
        return setup
    return tuned(setup, data, until, hours, request.order.urgency or "medium")


def derive_order(
    request: RunRequest,
    data: "TickData",
    timing: "Timing",
    settings: Mapping[str, Any],
    finder: "DirectionFinder",
    seats: Sequence[str] | None = None,
) -> Setup:
    """As `set_up_order`, without the tuning."""
    from simulator.scenario.derivation.from_order import order_scenario

    assert request.order is not None
    replayed, venue = "data.files" in settings, chosen_venue(request)
    derived = order_scenario(
        request.order, data, timing, venue, None if request.model else finder, replayed=replayed
    )
    overrides = {
        key: value
        for key, value in (request.overrides or {}).items()
        if replayed or not key.startswith("data.")
    }
    setup = set_up(derived, request.agents, overrides, request.model, settings, seats)
    scenario, key = setup.scenario, "objective.running_penalty"
    if scenario.origins and key not in overrides and "objective" not in overrides:
        # The urgency is γ = √(φ/a), so φ follows an impact that the user gave.
        penalty = scenario.objective.running_penalty * (
            scenario.impact.temporary / derived["impact"]["temporary"]
        )
        setup = setup.changed(
            objective=replace(scenario.objective, running_penalty=penalty),
            origins=scenario.origins | {key: replace(scenario.origins[key], value=penalty)},
        )
    untested = (
        "the direction of the given model is traded untested; without --model, only a direction that "
        "forecast unseen history is kept"
    )
    return setup._replace(
        label=_LABEL, warnings=(*timing.warnings, *[untested] * (request.model is not None))
    )
