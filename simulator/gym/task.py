"""What an environment was asked for: its market, who trades in it, and what its learners see and do."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from agents.agent import Briefing
from agents.latent_alpha import LatentAlpha
from agents.volume_following import corners_for
from market.support.errors import InputError, check_count
from market.support.numerics.jit import Floats
from market.support.numerics.records import Table
from market.support.warnings import Warnings
from market.venue.learning_schedule import Corner
from market.venue.ledger import target_curve
from market.venue.terms import Objective
from simulator.engine.markets import Market
from simulator.engine.policies import Followed, Policies
from simulator.engine.regret import why_no_optimum
from simulator.engine.state import NO_POLICY
from simulator.gym.learner import Learner, Training, checked_choices, layout_of, learner_of, signals_of
from simulator.gym.markets import Source, source_for
from simulator.gym.policy import PolicyAgent
from simulator.gym.scales import without_target
from simulator.running.request import Request
from simulator.scenario.loading import ScenarioLike
from simulator.scenario.schema import MOST_AGENTS
from simulator.scenario.setup import Setup, listed_agents

_CHOICES = ("actions", "observation", "belief", "decide_every", "quote_size")
_KEPT_BYTES = 2**30  # of the windows that have been opened
_MOST_OPENED_AHEAD = 2000  # windows


class Opened(NamedTuple):
    """One episode's market."""

    setup: Setup
    market: Market
    learners: Table[Learner]
    target: Floats
    volume_corners: Table[Corner]
    labels: dict[str, Any]  # for `info`
    followed: Sequence[Followed] = ()  # for each chunk of a replay


class Task:
    def __init__(
        self, scenario: ScenarioLike, options: Mapping[str, Any], players: int | None = None
    ) -> None:
        """With `players`, that many learners share the market."""
        for name in ("out", "overwrite"):
            if options[name]:
                cure = "Leave it out, and give the trained policy to `run` or `backtest` as a PolicyAgent."
                raise InputError("an environment saves no results", cure, place=name)
        chosen = {name: options[name] for name in _CHOICES}
        self.choices, self.scale_rewards = checked_choices(**chosen), bool(options["scale_rewards"])
        if players is not None:
            check_count("players", players, 1, MOST_AGENTS)
        self.names = ["PolicyAgent"] if players is None else [f"player_{number}" for number in range(players)]
        request = Request.of({**options, "scenario": scenario})
        learners = {name: PolicyAgent(np.zeros_like, **chosen) for name in self.names}
        self.source = _seated(request, learners, options["days"], shares=players is not None)
        self.scenario, self._warned = self.source.setup.scenario, Warnings()
        self.is_seeded = any(options[key] is not None or key in request.overrides for key in ("seed", "path"))
        self._warn(self.source.setup.warnings)
        self.has_optimal_action = self.choices.actions == "rate" and not self.scenario.book
        self.has_regret = not (why_no_optimum(self.scenario) or self.scenario.agents[-1].round_trip)

        setup, market = self._market(0)
        self.briefing = setup.scenario.briefing(setup.scenario.agents[-1], market.first_price)
        self.layout = layout_of(self.briefing, self.choices)
        self.signals = signals_of(self.briefing, self.layout)
        # A generated market's ticks can be neither played twice nor copied.
        self.first = self._opened(setup, market if self.source.data else market._replace(ticks=()), 0)
        self._windows = {0: self.first}  # the latest to be used comes last
        self._bytes = _bytes_in(self.first)

    @property
    def has_rivals(self) -> bool:
        return len(self.scenario.agents) > len(self.names)

    @cached_property
    def training(self) -> Training:
        return Training(self.choices, self.layout, self.source.training_data())

    def policies_of(self, briefing: Briefing, policies: Policies) -> tuple[int, int]:
        """Return the number of the policy that gives a learner's belief, and that of any optimal one."""

        def number(objective: Objective) -> int:
            return policies.number(LatentAlpha()._policy_key(replace(briefing, objective=objective)))

        sees_book, objective = self.choices.observation == "book", briefing.objective
        believing = number(without_target(objective) if sees_book else objective)
        return believing, number(objective) if self.has_optimal_action else NO_POLICY

    def open(self, seed: int, path: int) -> Opened:
        if self.source.data is None:
            setup, market = self.source.generated(seed, path)
            return self.first._replace(setup=setup, market=market)
        return self._window(self.source.draw(seed, path))

    def open_all(self) -> None:
        """Open them ahead, so that resets do not wait for them. In their order they also open faster."""
        if len(self.source.windows) <= _MOST_OPENED_AHEAD:
            for number in range(len(self.source.windows)):
                if 2 * self._bytes < _KEPT_BYTES:
                    self._window(number)

    def _window(self, number: int) -> Opened:
        if not (opened := self._windows.pop(number, None)):
            opened = self._opened(*self._market(number), number)
            self._bytes += _bytes_in(opened)
            while self._windows and self._bytes > _KEPT_BYTES:
                self._bytes -= _bytes_in(self._windows.pop(next(iter(self._windows))))
        self._windows[number] = opened
        return opened

    def _market(self, window: int) -> tuple[Setup, Market]:
        source, scenario = self.source, self.scenario
        if source.data is None:
            return source.generated(scenario.seed, scenario.path)
        setup, market = source.replayed(window)
        self._warn(market.warnings)
        return setup, market

    def _opened(self, setup: Setup, market: Market, number: int) -> Opened:
        scenario, labels, followed = setup.scenario, {}, []
        briefing = scenario.briefing(scenario.agents[-1], market.first_price)
        learners = learner_of(briefing, self.choices, self.layout)
        if windows := self.source.windows:
            labels = {"day": windows[number].day, "window": str(windows[number].clock)}
        if isinstance(market.ticks, list):
            self.policies_of(briefing, policies := Policies(scenario, market.first_price))
            followed = list(map(policies.followed, market.ticks))
        target = target_curve(briefing.objective, briefing.horizon)
        return Opened(setup, market, learners, target, corners_for(briefing), labels, followed)

    def _warn(self, warnings: Mapping[str, str]) -> None:
        """Each kind is logged once, however many windows have it."""
        new = Warnings(warnings)
        for key in new.keys() & self._warned.keys():
            del new[key]
        self._warned.add(new.logged())


def _seated(request: Request, learners: dict[str, PolicyAgent], days: Any, *, shares: bool) -> Source:
    """The learners join the scenario as `run` would add them, and only those who can affect them stay."""
    rivals = enumerate(listed_agents(request.agents))
    added = {f"rival_{number}" if name is None else name: agent for number, (name, agent) in rivals}
    overrides = {**request.overrides, "shared_market": True} if shares else request.overrides
    request = request._replace(agents={**added, **learners}, overrides=overrides)
    try:
        source = source_for(request, days)
    except InputError as error:
        if request.terms.are_derived or error.place == "days":
            raise
        # The scenario's own agents take no part, so a fault in them is none here.
        source = source_for(request._replace(overrides={**overrides, "agents": []}), days)
    setup, scenario = source.setup, source.setup.scenario
    own, seated = scenario.agents[: -len(request.agents)], scenario.agents[-len(request.agents) :]
    sees_other_instruments = any(callable(agent._choices.observation) for agent in learners.values())
    if added and not scenario.shared_market:
        cure = 'Leave them out, or give overrides={"shared_market": True}.'
        raise InputError(
            "each has a market to itself, and so cannot affect the learner", cure, place="agents"
        )
    if scenario.data is None and not scenario.book:
        if own and scenario.shared_market and not shares:
            warning = (
                "the scenario's own agents take no part; give those that are to share the market as `agents`"
            )
            setup = setup.warned({"agents left out": warning})
        setup = _as_slow_as_the_slowest(setup.changed(agents=seated), own, learners)
    elif shares or not scenario.shared_market:
        setup = setup.changed(agents=seated)
    if scenario.data and len(setup.scenario.agents) == len(learners) and not sees_other_instruments:
        setup = setup.changed(instruments=None, data=replace(scenario.data, name=None))
    return source._replace(setup=setup)


def _as_slow_as_the_slowest(setup: Setup, own: Iterable[Any], learners: Mapping[str, Any]) -> Setup:
    """On the formula venue a learner stands in for the scenario's agents, and so has their delays."""
    if not (slowest := max(own, key=lambda spec: spec.round_trip, default=None)):
        return setup
    if any(spec.round_trip != slowest.round_trip for spec in own):
        warning = (
            f"the scenario's agents differ in latency, and the learner has that of '{slowest.name}'; "
            "`latency` sets another"
        )
        setup = setup.warned({"latencies differ": warning})
    delays = {"latency": slowest.latency, "feed_latency": slowest.feed_latency}
    agents = [
        replace(spec, **delays) if spec.name in learners and spec.round_trip < slowest.round_trip else spec
        for spec in setup.scenario.agents
    ]
    return setup.changed(agents=tuple(agents))


def _bytes_in(value: Any) -> int:
    if isinstance(value, tuple | list):
        return sum(map(_bytes_in, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0
