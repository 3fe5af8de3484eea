"""One agent's place in a run: calls its hooks, checks its answers, and keeps its faults to itself."""

import asyncio
import inspect
import numbers
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct

from agents.agent import Agent
from market.jit import Floats

LARGEST_RATE = 1e30
MOST_BELIEFS = 1000
AGENT_FAULTS = (Exception, SystemExit, asyncio.CancelledError)


class Failure(Struct, frozen=True):
    """Why an agent was stopped."""

    time: float
    message: str
    traceback: str  # the agent's own frames


class BadRateError(Exception):
    def __init__(self, answer: object) -> None:
        super().__init__(f"on_tick returned {answer!r:.80}; it must return a finite number or None")


class Seat:
    def __init__(self, name: str, index: int, latency: float) -> None:
        self.name, self.index, self.latency = name, index, latency
        self.agent: Any = None
        self.on_tick: Callable[..., Any] = Agent().on_tick
        self.failure: Failure | None = None
        self.beliefs: Floats = np.empty((0, 0))  # a row for each tick of the present chunk

    def take(self, agent: Any) -> None:
        self.agent, self.on_tick = agent, agent.on_tick

    def listens(self, hook: str) -> bool:
        method = getattr(self.agent, hook, None)
        return method is not None and getattr(method, "__func__", None) is not getattr(Agent, hook)

    async def call(self, hook: str, event: object) -> None:
        if self.listens(hook) and inspect.isawaitable(outcome := getattr(self.agent, hook)(event)):
            await outcome

    def fail(self, error: BaseException, time: float) -> Failure:
        if (
            isinstance(error, asyncio.CancelledError)
            and (task := asyncio.current_task())
            and task.cancelling()
        ):
            raise error  # the run is being stopped, which is not the agent's doing
        report = traceback.TracebackException.from_exception(error)
        own = [frame for frame in report.stack if Path(frame.filename).parent != Path(__file__).parent]
        report.stack = traceback.StackSummary.from_list(own)
        if isinstance(error, BadRateError):
            code = getattr(self.on_tick, "__code__", None)
            where = (
                f'  File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}' if code else ""
            )
            self.failure = Failure(time, str(error), where)
        else:
            self.failure = Failure(time, f"{type(error).__name__}: {error}", "".join(report.format()))
        return self.failure

    def belief(self) -> Floats | None:
        """The agent's `belief` as a vector, or None if it has none that can be recorded."""
        try:
            belief = getattr(self.agent, "belief", None)
            vector = np.array(belief, float, ndmin=1)
        except Exception:
            return None
        return vector if belief is not None and vector.ndim == 1 and len(vector) <= MOST_BELIEFS else None

    def record_belief(self, row: int) -> None:
        try:
            belief = getattr(self.agent, "belief", None)
            if belief is None:
                return
            if len(belief) == self.beliefs.shape[1]:
                self.beliefs[row] = belief
                return
        except Exception:  # not a plain vector; `belief` decides what it is
            pass
        if (belief := self.belief()) is not None:
            if (extra := len(belief) - self.beliefs.shape[1]) > 0:
                self.beliefs = np.pad(self.beliefs, ((0, 0), (0, extra)), constant_values=np.nan)
            self.beliefs[row, : len(belief)] = belief


def as_rate(answer: object) -> float | None:
    if answer is None:
        return None
    if isinstance(answer, np.ndarray) and answer.ndim == 0:
        answer = answer.item()
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real) or not abs(answer) <= LARGEST_RATE:  # type: ignore[operator]
        raise BadRateError(answer)
    return float(answer)
