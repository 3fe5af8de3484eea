"""Turns a request into the setup to play. An order's is derived from its data."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from market.support.errors import InputError, located
from market.support.files.documents import convert, to_document
from market.support.files.output import OutputFolder
from simulator.running.request import Request
from simulator.scenario.loading import DEFAULT, given_impact, scenario_label, signals_of
from simulator.scenario.overrides import get_key, set_key
from simulator.scenario.schema import DataSpec
from simulator.scenario.setup import Setup, data_settings, set_up

if TYPE_CHECKING:
    from market.data.tick_data import TickData
    from simulator.scenario.derivation.direction import DirectionFinder
    from simulator.scenario.derivation.timing import Timing


def prepare(
    request: Request, kind: str, seats: Sequence[str] | None = None
) -> tuple[Setup, Any, OutputFolder | None]:
    """Return the setup, the data (read, for an order) and the folder, which is of this `kind`."""
    settings = {"seed": request.seed, "path": request.path}
    if not request.terms.shares:
        settings |= data_settings(request.data, request.day, request.window)
        setup = set_up(request.scenario, request.agents, request.overrides, request.model, settings, seats)
        return setup, request.data, setup.output_folder(request.out, kind, overwrite=request.overwrite)
    folder, data = request.output_folder(kind), read_order_data(request)
    from simulator.scenario.derivation.direction import DirectionFinder
    from simulator.scenario.derivation.timing import timing_within

    timing = timing_within(data, request.day, request.window, request.terms.seconds)
    settings |= data_settings(request.data, timing.day, timing.window)
    setup = derive_order(request, data, timing, settings, DirectionFinder(), seats)
    return setup, data, folder


def read_order_data(request: Request) -> "TickData":
    if not isinstance(request.scenario, str) or request.scenario != DEFAULT:
        problem = (
            f"an order's scenario comes from its data, so {scenario_label(request.scenario)} has no part"
        )
        raise InputError(problem, "Leave it out, or leave out --sell and --buy. --set changes any key.")
    if request.data is None or (isinstance(request.data, list | tuple) and not request.data):
        raise InputError("an order needs data to be derived from", "Give --data FILE.")
    if "horizon" in request.overrides:
        raise InputError(
            "an order's figures are derived for its length", "Give that with --over.", place="horizon"
        )
    document: dict[str, Any] = {"data": {}}
    for key, value in {**request.overrides, "data.window": request.window}.items():
        if key.partition(".")[0] == "data":
            set_key(document, key, value)
    with located(key="data"):
        options = convert(document["data"], DataSpec)
    from market.data.reading import load_ticks

    return load_ticks(
        request.data, options, depth=chosen_venue(request) != "rate", needed=signals_of(request.model)
    )


def chosen_venue(request: Request) -> Any:
    return request.overrides.get("venue.kind") or get_key(to_document(request.overrides.get("venue")), "kind")


def derive_order(
    request: Request,
    data: "TickData",
    timing: "Timing",
    settings: Mapping[str, Any],
    finder: "DirectionFinder",
    seats: Sequence[str] | None = None,
) -> Setup:
    """With `settings` that name no data, the scenario generates its market."""
    from simulator.running.leaning import with_leaning
    from simulator.scenario.derivation.from_order import Derivation

    replayed = "data.files" in settings
    # A model's permanent impact was measured from the same flow, so both together would count it twice.
    by_default = not given_impact(request.model, {}).get("permanent")
    transient = bool(given_impact(request.model, request.overrides).get("transient", by_default))
    derivation = Derivation(request.terms, data, timing)
    derived = derivation.document(
        chosen_venue(request), None if request.model else finder, replayed=replayed, transient=transient
    )
    overrides = {
        key: value for key, value in request.overrides.items() if replayed or not key.startswith("data.")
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
    if scenario.book and derivation.has_history and not {"impact", "impact.temporary"} & overrides.keys():
        # A temporary impact that the user gave already says how hard to lean.
        setup = with_leaning(setup, derivation.usual_scale, request.terms.urgency or "medium")
    untested = (
        "the direction of the given model is traded untested; without --model, only a direction that "
        "forecast unseen history is kept"
    )
    return setup._replace(
        label="the order", warnings=(*timing.warnings, *[untested] * (request.model is not None))
    )
