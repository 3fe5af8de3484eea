"""Turns a request into the setup to play. An order's is derived from its data."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import replace

from agents.loading import BUILT_IN
from market.model.definition import SECONDS
from market.support.errors import InputError, located
from market.support.files.documents import convert, to_document
from market.support.files.output import OutputFolder
from market.support.warnings import coded
from simulator.running.request import Request
from simulator.scenario.instruments import INSTRUMENT_FILES, InstrumentSpec, add_instruments
from simulator.scenario.loading import DEFAULT, given_impact, scenario_label, signals_of
from simulator.scenario.order import LATENCY, USUAL_LATENCY, Origin, order_agents
from simulator.scenario.overrides import get_key, key_parts, set_key
from simulator.scenario.schema import AgentSpec, DataSpec
from simulator.scenario.setup import Setup, data_settings, listed_agents, set_up
from simulator.scenario.unused import BACKTEST_KEYS, FURTHER_TRADING_KEYS, unused

if TYPE_CHECKING:
    from market.data.tick_data import TickData
    from simulator.scenario.derivation.direction import DirectionFinder
    from simulator.scenario.derivation.measures import Measures

_OF_THE_DATA = ("data.", "instruments.", "instruments[")
# An agent's number or model, and a target's corners, must fit the derived scenario.
_NEEDS_NO_DATA = re.compile(
    r"(feed_)?latency|agents|agents\.(?!\d|.*\.model).*|(impact|venue|objective)\.(?!target).*"
)


def prepare(
    request: Request, kind: str, seats: Sequence[str] | None = None
) -> tuple[Setup, Any, OutputFolder | None]:
    """Return the setup, the data (read, for an order) and the folder, which is of this `kind`."""
    settings = {"seed": request.seed, "path": request.path}
    if not request.terms.are_derived:
        settings |= data_settings(request.data, request.day, request.window)
        setup = set_up(request.scenario, request.agents, request.overrides, request.model, settings, seats)
        setup = setup.warned(_unused_by_a_run(request, setup))
        folder = setup.output_folder(request.out, kind, overwrite=request.overwrite)
        if kind == "feed":
            return setup, request.data, folder
        if setup.scenario.reacts and setup.scenario.data:
            return fitted_in_place_of_data(setup, request), None, folder
        return *_with_day_named(setup, request), folder
    folder, data = request.output_folder(kind), read_order_data(request, seats)
    from market.data.tick_data import scenario_day
    from simulator.scenario.derivation.direction import DirectionFinder

    timing = (measures := measures_before(request, data)).timing
    if request.venue != "reactive":
        assert timing.day is not None
        settings |= data_settings(request.data, scenario_day(data, timing.day), timing.window)
    setup = derive_order(request, measures, settings, DirectionFinder(), seats)
    return setup.warned(_unused_by_a_run(request, setup)), data, folder


def measures_before(request: Request, data: "TickData") -> "Measures":
    """Return those of the history before an order on one of the data's own days."""
    from simulator.scenario.derivation.measures import Measures
    from simulator.scenario.derivation.timing import no_closing_auction, timing_within

    terms = request.terms
    if terms.is_to_close and request.venue == "reactive":
        raise no_closing_auction("a reactive book has none")
    when = (request.day, request.window, terms.seconds)
    return Measures(
        data, timing_within(data, *when, whole_session=bool(terms.flat), to_close=terms.is_to_close)
    )


def fitted_in_place_of_data(setup: Setup, request: Request) -> Setup:
    """Fit a written scenario's reactive book to what came before its window, on its day or the last."""
    from simulator.engine.markets import read_data
    from simulator.scenario.derivation.measures import Measures
    from simulator.scenario.derivation.reactive import fittable
    from simulator.scenario.derivation.timing import timing_within
    from simulator.scenario.suitability import scale_warnings

    scenario = setup.scenario
    assert scenario.data and scenario.venue
    # An oracle cannot play a replay, and no agent is needed to read the data.
    replay = setup.changed(
        venue=replace(scenario.venue, kind="book"), agents=(AgentSpec(type="twap", name="a"),)
    )
    data = fittable(read_data(replay, request.data, depth=False), request.data)
    seconds = min(max(scenario.horizon * SECONDS[scenario.time_unit], 1.0), 86_400.0)
    over = None if scenario.data.window else seconds
    measures = Measures(data, timing_within(data, scenario.data.day, scenario.data.window, over))
    with located(setup.label):
        return _on_fitted_book(setup.warned(scale_warnings(scenario, measures.scale)), request, measures)


def _on_fitted_book(setup: Setup, request: Request, measures: "Measures") -> Setup:
    """As a replay does, it takes the data's price over that of a scenario or a model."""
    from simulator.scenario.derivation.reactive import with_fitted_book
    from simulator.scenario.named_signals import with_signals_for_own_agents

    scenario, key = setup.scenario, "market.initial_price"
    if key not in request.overrides and scenario.market.initial_price != measures.price:
        last = Origin(value=measures.price, origin="measured", note="the last price of the history")
        setup = setup.changed(
            market=replace(scenario.market, initial_price=measures.price),
            origins=scenario.origins and scenario.origins | {key: last},
        )
    setup = with_signals_for_own_agents(setup, measures.data, measures.timing.start)
    return with_fitted_book(setup, measures)


def _unused_by_a_run(request: Request, setup: Setup) -> dict[str, str]:
    given = {"seed": request.seed, **request.overrides}
    warnings = {**request.warnings, **unused(given, BACKTEST_KEYS, "this is not a backtest")}
    if setup.scenario.data is not None and not setup.scenario.reacts:
        warnings |= unused(given, "seed", "a replay draws no random numbers")
    return warnings


def _with_day_named(setup: Setup, request: Request) -> tuple[Setup, Any]:
    """Return the setup and its data. The data is read now for a `--day` by number, to find its date."""
    spec = setup.scenario.data
    if spec is None or not isinstance(spec.day, int) or request.day is None:
        return setup, request.data
    from market.data.tick_data import day_number, scenario_day
    from simulator.engine.markets import read_data

    data = read_data(setup, request.data, depth=bool(setup.scenario.book))
    return setup.changed(data=replace(spec, day=scenario_day(data, day_number(data, spec.day)))), data


def outline(request: Request, seats: Sequence[str] | None = None) -> Setup:
    """Put the request's agents and terms in a stand-in for its scenario, to check them without any data."""
    _check_derivable(request, seats)
    terms = request.terms
    document = {
        "time_unit": "second",
        "horizon": 1.0,
        "steps": 1,
        "market": {},
        "impact": {"temporary": 1.0, "resilience": 1.0},
        "objective": {"inventory": terms.shares, "target": "twap"},
        "venue": {"kind": "book"},
        "data": {},
        "agents": []
        if terms.flat
        else order_agents("close" if terms.is_to_close else "arrival", has_volume=True, on_book=True),
    }
    checked = {key: value for key, value in request.overrides.items() if _NEEDS_NO_DATA.fullmatch(key)}
    try:
        return set_up(document, request.agents, checked, None, {}, seats).checked()
    except InputError as error:
        error.file = "" if error.file == scenario_label(document) else error.file
        raise


def _check_derivable(request: Request, seats: Sequence[str] | None) -> None:
    terms, flags = request.terms, "--flat" if request.terms.flat else "--sell and --buy"
    if not isinstance(request.scenario, str) or request.scenario != DEFAULT:
        problem = f"the scenario comes from the data, so {scenario_label(request.scenario)} has no part"
        raise InputError(problem, f"Leave it out, or leave out {flags}. --set changes any key.")
    if terms.flat and not (request.agents or seats or "agents" in request.overrides):
        raise InputError("has no agent to trade", "Give yours with --agent file.py:Name.", place="--flat")
    if "horizon" in request.overrides:
        raise InputError(
            "an order's figures are derived for its length", "Give that with --over.", place="horizon"
        )


def read_order_data(request: Request, seats: Sequence[str] | None = None) -> "TickData":
    (outline if request.terms.flat else _check_derivable)(request, seats)
    if request.data is None or (isinstance(request.data, list | tuple) and not request.data):
        task = "--flat" if request.terms.flat else "an order"
        raise InputError(f"{task} needs data to be derived from", "Give --data FILE.")
    options, others = reading_options(request)
    from market.data.reading import load_ticks

    venue, needed = request.venue, signals_of(request.model)
    data = load_ticks(request.data, options, depth=venue in (None, "book"), needed=needed, others=others)
    if venue == "reactive":
        from simulator.scenario.derivation.reactive import fittable

        return fittable(data, request.data)
    return data


def reading_options(request: Request) -> tuple[DataSpec, list[InstrumentSpec]]:
    """Return what the request says about its first instrument's data, and about the further ones."""
    document: dict[str, Any] = {"data": {}}
    add_instruments(document, data_settings(request.data, None, None)[INSTRUMENT_FILES] or {})
    for key, value in {**request.overrides, "data.window": request.window}.items():
        if key_parts(key)[0] in ("data", "instruments"):
            set_key(document, key, value)
    others = []
    for table in document.get("instruments", ()):
        with located(key=f"instruments.{table.get('name')}"):
            others.append(convert(table, InstrumentSpec))
    with located(key="data"):
        return convert(document["data"], DataSpec), others


def derive_order(
    request: Request,
    measures: "Measures",
    settings: Mapping[str, Any],
    finder: "DirectionFinder",
    seats: Sequence[str] | None = None,
) -> Setup:
    """With `settings` that name no data, the scenario generates its market."""
    from simulator.running.leaning import with_leaning
    from simulator.scenario.derivation.flat import FlatDerivation
    from simulator.scenario.derivation.from_order import Derivation
    from simulator.scenario.derivation.instruments import derive_instruments

    limit = request.overrides.get("objective.limit_price")
    if isinstance(limit, int | float) and limit <= 0 < measures.scale.price:
        cure = f"Give a price near the market's, which is about {measures.scale.price:.5g}, or leave it out."
        raise InputError(f"{limit:g} is not positive, and the market's price is", cure, place="--limit")
    replayed, reacts = "data.files" in settings, request.venue == "reactive"
    # A model's permanent impact was measured from the same flow, so both together would count it twice.
    by_default = not given_impact(request.model, {}).get("permanent")
    transient = bool(given_impact(request.model, request.overrides).get("transient", by_default))
    fits = not request.model and (
        not request.terms.flat or finder.was_asked_for or _uses_model(outline(request, seats))
    )
    kind = FlatDerivation if request.terms.flat else Derivation
    has_own_agents = _has_own_agents(request, seats)
    derived = kind(request.terms, measures, has_own_agents=has_own_agents).document(
        "book" if reacts else request.venue, finder if fits else None, replayed=replayed, transient=transient
    )
    overrides = (
        {LATENCY: USUAL_LATENCY.value} if "venue" in derived and "agents" not in request.overrides else {}
    )
    overrides |= {
        key: value for key, value in request.overrides.items() if replayed or not key.startswith(_OF_THE_DATA)
    }
    if replayed and (request.agents or seats):
        derive_instruments(derived, measures)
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
    if scenario.book and not scenario.is_flat:
        # A temporary impact that the user gave already says how hard to lean.
        leans = measures.history and not {"impact", "impact.temporary"} & overrides.keys()
        history = measures.usual_scale if leans else None
        setup = with_leaning(setup, history, request.terms.urgency or "medium")
    if reacts:
        setup = _on_fitted_book(setup, request, measures)
    warnings = {**request.warnings, **setup.warnings, **coded("timing", measures.timing.warnings)}
    if not replayed:
        warnings |= unused(request.overrides, FURTHER_TRADING_KEYS, "a generated market has one instrument")
    if "auction" not in derived:
        warnings |= unused(request.overrides, r"auction(\..*)?", "the order does not reach a closing auction")
    if not fits:
        warnings |= unused({"--interval": finder.interval}, ".*", "no model is fitted")
    if request.model is not None:
        warnings["untested direction"] = (
            "the direction of the given model is traded untested; without --model, only a direction that "
            "forecast unseen history is kept"
        )
    return setup._replace(label="--flat" if request.terms.flat else "the order", warnings=warnings)


def _has_own_agents(request: Request, seats: Sequence[str] | None) -> bool:
    kinds = [agent for _, agent in listed_agents(request.agents)]
    if isinstance(listed := to_document(request.overrides.get("agents")), list):
        kinds += [get_key(entry, "type") for entry in listed]
    return bool(request.terms.flat or seats) or not all(
        type(kind) is str and kind in BUILT_IN for kind in kinds
    )


def _uses_model(setup: Setup) -> bool:
    return any(map(setup.uses_model, setup.scenario.agents))
