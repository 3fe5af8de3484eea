"""A checked scenario together with the agents that play it."""

import copy
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from msgspec.structs import replace

from agents.functions.signature import supplied
from agents.loading import BUILT_IN, REMOTE, check_agent, check_params_of, find_agent, is_strategy, make_agent
from market.data.options import signal_files
from market.data.sources import by_instrument, paths_in
from market.support.errors import InputError, located
from market.support.files.output import OutputFolder, PathLike
from market.support.plugins import spec_of, split_spec
from simulator.scenario.instruments import INSTRUMENT_FILES
from simulator.scenario.loading import ModelLike, ScenarioLike, given_impact, load_scenario, scenario_label
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.unused import unused_keys

if TYPE_CHECKING:
    from market.venue.trade_log import TradeSource

Agents: TypeAlias = Sequence[Any] | Mapping[str, Any]
"""Specs, classes, plain functions or agent objects; as a mapping, by name."""

HAND_OVER_ITS_CLASS = "Hand over its class instead, and open files or connections in on_start."


class RecordedAuction(NamedTuple):
    """As the exchange's `ClosingAuction`. `usual_volume` is 0 if no earlier day shows it."""

    time: float
    price: float
    volume: float
    unseen_volume: float
    usual_volume: float
    impact: float
    max_share: float
    ends_run: bool


class MarketDetails(NamedTuple):
    """What an opened market has besides its ticks."""

    start_timestamp: float | None = None  # this and the next are as in a `TickContext`
    start_time_of_day: float | None = None
    trades: "TradeSource | None" = None
    auctions: tuple[RecordedAuction | None, ...] = ()  # the closing one of each instrument
    opening_trades: tuple[float, float] = (0.0, 0.0)  # the volume and turnover of an auction at the start

    @property
    def auction(self) -> RecordedAuction | None:
        """That of the primary instrument."""
        return self.auctions[0] if self.auctions else None


class Setup(NamedTuple):
    label: str
    scenario: Scenario
    objects: dict[str, Any]  # by name: the agents that were handed over, not named by a spec
    warnings: Mapping[str, str] = {}  # from putting the scenario together
    details: MarketDetails = MarketDetails()  # once a market has completed it

    def output_folder(self, out: PathLike | None, kind: str, *, overwrite: bool) -> OutputFolder | None:
        data, agents = self.scenario.data, self.scenario.agents
        orders = [spec.params["orders"] for spec in agents if spec.type == REMOTE and "orders" in spec.params]
        inputs = [
            self.label,
            *(data.files if data else ()),
            *(file for spec in self.scenario.instruments or () for file in spec.files),
            *signal_files(data.signals if data else ()),
            *orders,
        ]
        return (
            None
            if out is None
            else OutputFolder(out, kind, overwrite=overwrite, inputs=inputs, reacts=self.scenario.reacts)
        )

    def changed(self, **keys: Any) -> "Setup":
        return self._replace(scenario=replace(self.scenario, **keys))

    def by_market(self) -> list["Setup"]:
        """Return one for each agent if each has a reactive market to itself, or else this one alone."""
        if not self.scenario.has_separate_markets:
            return [self]
        return [self.changed(agents=(spec,)) for spec in self.scenario.agents]

    def warned(self, warnings: Mapping[str, str]) -> "Setup":
        return self._replace(warnings={**self.warnings, **warnings})

    def with_fresh_agents(self) -> "Setup":
        """Copy the agent objects, so that none carries anything from one path into the next."""
        try:
            return self._replace(objects=copy.deepcopy(self.objects))
        except TypeError as error:
            problem = f"an agent object cannot be copied ({error})"
            raise InputError(problem, HAND_OVER_ITS_CLASS, place="agents") from None

    def checked(self) -> "Setup":
        """Refuse `params` that do not fit an agent that was handed over. Loading checks those of the rest."""
        for spec in self.scenario.agents:
            if spec.name in self.objects:
                with located(key=f"agents.{spec.name}"):
                    check_params_of(self.objects[spec.name], spec.name, spec.params)
        return self

    def kind(self, spec: AgentSpec) -> Any:
        """Return the agent's class, or the object itself."""
        return self.objects[spec.name] if spec.name in self.objects else find_agent(spec.type)

    def make(self, spec: AgentSpec) -> Any:
        return make_agent(self.kind(spec), spec.params)

    def strategy(self, spec: AgentSpec) -> Callable[..., Any] | None:
        """Return the agent's plain function, if it is one."""
        return kind if is_strategy(kind := self.kind(spec)) else None

    def wants_every_row(self, spec: AgentSpec) -> bool:
        if spec.type == REMOTE and spec.params:  # a replay of one that did
            return bool(spec.params.get("every_row"))
        return bool(getattr(self.kind(spec), "wants_every_row", False))

    @property
    def plays_instruments(self) -> bool:
        """Whether any agent is shown the named instruments. Built-in ones know of them only as signals."""
        agents = self.scenario.agents
        return bool(self.scenario.instrument_names) and any(spec.type not in BUILT_IN for spec in agents)

    def ignores_other_instruments(self, spec: AgentSpec) -> bool:
        """Say whether it has turns only at the first instrument's ticks."""
        return spec.type in BUILT_IN or hasattr(self.kind(spec), "_ignores_other_instruments")

    def uses_model(self, spec: AgentSpec) -> bool:
        """Say whether the agent reads the market's model, which must then be fitted."""
        if spec.model or spec.type == REMOTE:
            return False
        if function := self.strategy(spec):
            return any("belief" in given for given in supplied(function, spec.params))
        return bool(getattr(self.kind(spec), "wants_model", False))

    def sees_regime(self, spec: AgentSpec) -> bool:
        return bool(getattr(self.kind(spec), "wants_regime", False))


def listed_agents(agents: Agents) -> list[tuple[str | None, Any]]:
    """Return each after its name, if it was given one. A lone agent needs no list."""
    if isinstance(agents, Mapping):
        return list(agents.items())
    is_lone = isinstance(agents, str) or not isinstance(agents, Sequence)
    return [(None, agent) for agent in ([agents] if is_lone else agents)]


def set_up(
    source: ScenarioLike,
    agents: Agents,
    overrides: Mapping[str, Any] | None,
    model: "ModelLike | None",
    settings: Mapping[str, Any],
    seats: Sequence[str] | None = None,
) -> Setup:
    """`settings` are overrides that came as arguments of their own; None means not given.

    `seats`, for a live run, name outside agents; each is added unless the scenario has that name.
    """
    given = listed_agents(agents)
    added = [{"type": _spec_of(agent)} | ({} if name is None else {"name": name}) for name, agent in given]
    handed = [
        (entry, agent) for entry, (_, agent) in zip(added, given, strict=True) if not isinstance(agent, str)
    ]
    changes = dict(overrides or {}) | {key: value for key, value in settings.items() if value is not None}
    types = [entry["type"] for entry, _ in handed]
    if seats is not None:
        added += [{"type": REMOTE, "name": name} for name in seats]
        types.append(REMOTE)
    scenario = load_scenario(source, added=added, model=model, overrides=changes, objects=types)
    warnings = unused_keys(scenario, changes)
    if model is not None and not scenario.order:
        warnings |= _unestimated_impact(scenario, model, changes)
    objects = {entry["name"]: agent for entry, agent in handed}
    return _with_regime_to_tell(Setup(scenario_label(source), scenario, objects, warnings))


def _with_regime_to_tell(setup: Setup) -> Setup:
    """On a reactive book the model's regimes are true only of a hidden trader."""
    scenario = setup.scenario
    if scenario.reacts and scenario.venue and not scenario.venue.hidden_flow:
        for number, spec in enumerate(scenario.agents, 1):
            if spec.type != REMOTE and setup.sees_regime(spec):
                problem = (
                    f"'{spec.name}' is an oracle, and this reactive book has no hidden trader to tell it of"
                )
                cure = "Leave this agent out, or set venue.hidden_flow."
                raise InputError(problem, cure, file=setup.label, place=f"agents.{number}")
    return setup


def _unestimated_impact(scenario: Scenario, model: ModelLike, changes: Mapping[str, Any]) -> dict[str, str]:
    given, kinds = given_impact(model, changes), ("temporary", "permanent", "transient")
    kept = [key for key in kinds if key not in given and getattr(scenario.impact, key)]
    if not kept or scenario.market.fit is None:
        return {}
    values = " and ".join(f"impact.{key} = {getattr(scenario.impact, key):g}" for key in kept)
    cure = "--set changes it, and `plan`, --sell and --buy derive it from the data"
    warning = f"the model has no estimate of its own, so the scenario's {values} is charged; {cure}"
    return {"unestimated impact": warning}


def data_settings(data: Any, day: int | date | None, window: str | None) -> dict[str, Any]:
    """Return the scenario keys that record a replay. Only files can be named there."""
    named, read = by_instrument(data), hasattr(data, "calendar")
    first, source = next(iter(named.items()), (data.name if read else None, data))
    every = {first: source} | dict.fromkeys(source.others if hasattr(source, "calendar") else ()) | named
    return {
        "data.files": None if source is None else paths_in(source),
        "data.name": first,
        INSTRUMENT_FILES: {name: paths_in(files) for name, files in every.items()} if first else None,
        "data.day": day,
        "data.window": window,
    }


def _spec_of(agent: Any) -> str:
    if isinstance(agent, str):
        return agent
    with located(key="agents"):
        check_agent(agent, split_spec(spec_of(agent))[1])
    return spec_of(agent)
