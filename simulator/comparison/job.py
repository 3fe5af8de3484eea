"""One scenario's paths as chunks of work, and the choice of engine for each agent."""

import math
import threading
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

from agents.policy.vectorised import VECTOR_WIDTH
from agents.routing.loading import find_router
from market.support.errors import InputError
from market.support.log import logger
from simulator.comparison.engines.compiled import CompiledEngine
from simulator.comparison.engines.event import play_events
from simulator.comparison.engines.outcomes import (
    Chunk,
    blank_outcomes,
    play_again,
    reduce_outcomes,
    snapshot_bytes,
)
from simulator.comparison.engines.vectorised import VectorisedEngine, can_be_vectorised
from simulator.engine.markets import generated
from simulator.engine.policies import ASKED_FOR, why_in_python
from simulator.engine.session import brief_setup
from simulator.errors import WorkerError
from simulator.scenario.schema import AgentSpec, most_jumps
from simulator.scenario.setup import Setup

_LONGEST_COMPILED_PATH = 5_000_000  # that engine holds a whole path in memory
_COMPILED_CHUNK_TICKS, _EVENT_CHUNK_TICKS, _CHUNK_BYTES = 2_000_000, 100_000, 2**23

_thread = threading.local()


class Job(NamedTuple):
    setup: Setup
    paths: int
    compiled: tuple[bool, ...]  # for each agent
    chunk_paths: int  # fixed by the scenario, never by the number of workers
    sample: bool  # whether to keep the first paths' snapshots

    @property
    def chunks(self) -> int:
        return math.ceil(self.paths / self.chunk_paths)

    @property
    def layout(self) -> list[int]:
        """What saved chunks must share with this job. A book's are the same on either engine."""
        return [*(compiled and not self.setup.scenario.book for compiled in self.compiled), self.chunk_paths]

    def paths_of(self, chunk: int) -> range:
        return range(self.paths)[chunk * self.chunk_paths : (chunk + 1) * self.chunk_paths]

    @property
    def setups(self) -> tuple[Setup, ...]:
        return (self.setup,)

    def with_setups(self, setups: tuple[Setup, ...]) -> "Job":
        return self._replace(setup=setups[0])

    def warm_up(self) -> None:
        _warm_up(self)

    def play(self, task: range) -> Chunk:
        return _play_paths(self, task)

    def find_crashing_task(self, task: range, survives: Callable[[range], bool] | None) -> WorkerError:
        if survives is None:
            return WorkerError(f"workers keep dying on paths {task[0]} to {task[-1]}", task[0])
        fatal = next((path for path in task if not survives(range(path, path + 1))), task[0])
        return WorkerError(f"the worker dies each time it plays path {fatal}", fatal)


def plan_job(setup: Setup, paths: int, engine: str, *, sample: bool) -> Job:
    if setup.scenario.reacts:  # so that costs are against the price at which it really opens
        setup = generated(setup.scenario, 0).complete(setup)
    scenario = setup.scenario
    ticks = scenario.steps + most_jumps(scenario.market, scenario.horizon)
    obstacles = [
        ASKED_FOR if engine == "event" else _obstacle(setup, spec, ticks) for spec in scenario.agents
    ]
    for spec, obstacle in zip(scenario.agents, obstacles, strict=True):
        if obstacle and engine == "compiled":
            problem = f"the compiled engine cannot play '{spec.name}': {obstacle}"
            raise InputError(problem, "Use --engine auto.", file=setup.label)
        if obstacle and engine == "auto" and setup.strategy(spec):
            logger().info(f"'{spec.name}' runs on the slower event engine: {obstacle}")
    compiled = tuple(not (any(obstacles) if scenario.shared_market else obstacle) for obstacle in obstacles)
    work = _COMPILED_CHUNK_TICKS if all(compiled) and not scenario.book else _EVENT_CHUNK_TICKS
    chunk_paths = max(1, min(int(work / ticks), _CHUNK_BYTES // snapshot_bytes(scenario)))
    if chunk_paths > VECTOR_WIDTH:
        chunk_paths -= chunk_paths % VECTOR_WIDTH
    return Job(setup, paths, compiled, chunk_paths, sample)


def _obstacle(setup: Setup, spec: AgentSpec, ticks: float) -> str | None:
    """Why the compiled engine cannot play an agent, if it cannot."""
    if setup.scenario.book and not isinstance(find_router(spec.router), int):
        return "its router is Python code"
    if ticks > _LONGEST_COMPILED_PATH:
        return f"a path may have over {_LONGEST_COMPILED_PATH:,} ticks"
    return why_in_python(setup, spec)


def _play_paths(job: Job, paths: range) -> Chunk:
    """Compiled code cannot say why an agent failed, so such a path is played again in Python."""
    scenario, differences = job.setup.scenario, _differences(job)
    regimes = scenario.most_regimes
    if any(differences):
        kept = [
            fast and not (difference or scenario.shared_market)
            for fast, difference in zip(job.compiled, differences, strict=True)
        ]
        chunk = _play_paths(job._replace(compiled=tuple(kept)), paths)
        return chunk._replace(
            differences=tuple(map(max, zip_longest(differences, chunk.differences, fillvalue="")))
        )
    parts = []
    for agents in _groups(job):
        in_python = partial(play_events, _only(job.setup, agents), regimes=regimes)
        if not job.compiled[agents[0]]:
            parts.append((agents, in_python(paths)))
            continue
        outcomes = _compiled_engine(job, agents).play(paths)
        if any(_differences(job)):
            return _play_paths(job, paths)
        parts.append((agents, play_again(outcomes, paths, in_python)))
    outcomes = parts[0][1]
    if len(parts) > 1:
        outcomes = blank_outcomes(scenario, len(paths), regimes)._replace(value=outcomes.value)
        for agents, part in parts:
            for whole, columns in zip(outcomes[:2], part[:2], strict=True):
                whole[:, agents] = columns
            outcomes.book_counts[agents] = part.book_counts
            outcomes.failures.extend(part.failures)
    return reduce_outcomes(outcomes, scenario, paths.start, sample=job.sample)


def _groups(job: Job) -> list[list[int]]:
    """The agents that are played together: those of one engine, unless each has a market to itself."""
    numbers = range(len(job.compiled))
    if job.setup.scenario.has_separate_markets:
        return [[number] for number in numbers]
    groups = ([number for number in numbers if job.compiled[number] == fast] for fast in (True, False))
    return list(filter(None, groups))


def _warm_up(job: Job) -> None:
    for agents in _groups(job):
        if job.compiled[agents[0]]:
            _compiled_engine(job, agents).play(range(1))
    if not all(job.compiled):
        play_events(brief_setup(job.setup.scenario), range(1), 1)


def _compiled_engine(job: Job, agents: list[int]) -> VectorisedEngine | CompiledEngine:
    """Each thread keeps those of the job in hand, because setting one up takes the interpreter's lock."""
    if getattr(_thread, "job", None) is not job:
        _thread.job, _thread.engines = job, {}
    if agents[0] not in _thread.engines:
        setup, regimes = _only(job.setup, agents), job.setup.scenario.most_regimes
        _thread.engines[agents[0]] = (VectorisedEngine if can_be_vectorised(setup) else CompiledEngine)(
            setup, regimes
        )
    engine: VectorisedEngine | CompiledEngine = _thread.engines[agents[0]]
    return engine


def _differences(job: Job) -> list[str]:
    """For each agent, how its compiled function has failed a check since the job was planned, or else ""."""
    return [
        (why_in_python(job.setup, spec) if fast else None) or ""
        for spec, fast in zip(job.setup.scenario.agents, job.compiled, strict=True)
    ]


def _only(setup: Setup, numbers: list[int]) -> Setup:
    return setup.changed(agents=tuple(setup.scenario.agents[number] for number in numbers))
