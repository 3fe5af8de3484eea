"""One scenario's paths as chunks of work, and the choice of engine for each agent."""

import math
import threading
from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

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
    regimes, compiled = scenario.most_regimes, np.array(job.compiled)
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
    if compiled.any():
        outcomes, fast = _compiled_engine(job).play(paths), _only(job.setup, compiled)
        if any(_differences(job)):
            return _play_paths(job, paths)
        parts.append((compiled, play_again(outcomes, paths, lambda again: play_events(fast, again, regimes))))
    if not compiled.all():
        parts.append((~compiled, play_events(_only(job.setup, ~compiled), paths, regimes)))
    outcomes = parts[0][1]
    if len(parts) > 1:
        outcomes = blank_outcomes(scenario, len(paths), regimes)._replace(value=outcomes.value)
        for agents, part in parts:
            for whole, columns in zip(outcomes[:2], part[:2], strict=True):
                whole[:, agents] = columns
            outcomes.book_counts[agents] = part.book_counts
            outcomes.failures.extend(part.failures)
    return reduce_outcomes(outcomes, scenario, paths.start, sample=job.sample)


def _warm_up(job: Job) -> None:
    scenario, compiled = job.setup.scenario, np.array(job.compiled)
    if compiled.any():
        _compiled_engine(job).play(range(1))
    if not compiled.all():
        play_events(brief_setup(scenario), range(1), 1)


def _compiled_engine(job: Job) -> VectorisedEngine | CompiledEngine:
    """Each thread keeps one for the job in hand, because setting it up takes the interpreter's lock."""
    if getattr(_thread, "job", None) is not job:
        setup, regimes = _only(job.setup, job.compiled), job.setup.scenario.most_regimes
        _thread.engine = (VectorisedEngine if can_be_vectorised(setup) else CompiledEngine)(setup, regimes)
        _thread.job = job
    engine: VectorisedEngine | CompiledEngine = _thread.engine
    return engine


def _differences(job: Job) -> list[str]:
    """For each agent, how its compiled function has failed a check since the job was planned, or else ""."""
    return [
        (why_in_python(job.setup, spec) if fast else None) or ""
        for spec, fast in zip(job.setup.scenario.agents, job.compiled, strict=True)
    ]


def _only(setup: Setup, chosen: Iterable[bool]) -> Setup:
    agents = tuple(spec for spec, keep in zip(setup.scenario.agents, chosen, strict=True) if keep)
    return setup.changed(agents=agents)
