"""One agent's place in a run: calls its hooks, checks its answers, and keeps its faults to itself."""

import inspect
import numbers
import traceback
from asyncio import CancelledError, current_task
from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import Struct

from agents.agent import Agent
from agents.recorded_values import recorded_by
from market.support.errors import LARGEST_RATE
from market.support.log import logger
from market.venue.order_kinds import WITHOUT_BOOK
from market.venue.orders import Order

if TYPE_CHECKING:
    from market.support.numerics.jit import Floats

MOST_BELIEFS = 1000
NO_BOOK = (
    "on_tick returned an order, and this venue fills only rates: "
    'set venue.kind = "book" or give --venue book, which needs quoted sizes, or return a rate'
)
_OUR_CALLERS = (Path(__file__).parents[1], Path(__file__).parents[2] / "agents" / "functions")
AGENT_FAULTS = (Exception, SystemExit, CancelledError)


class Failure(Struct, frozen=True):
    """Why an agent was stopped."""

    time: float
    message: str
    traceback: str  # the agent's own frames


class ReportedError(Exception):
    """A fault that has no traceback here: a bad answer, or what happened in another process."""

    def __init__(self, message: str, trace: str = "") -> None:
        super().__init__(message)
        self.trace = trace


class AgentSlot:
    def __init__(self, name: str, index: int) -> None:
        self.name, self.index = name, index
        self.agent: Any = None
        self.router: Any = None  # if it is the user's own
        self.compiled = self.may_be_routed = False
        self.given_belief: Floats | None = None  # of a compiled agent
        self.on_tick: Any = None
        self.failure: Failure | None = None
        self.beliefs: Floats = np.empty((0, 0))  # a row for each tick of the present chunk
        self.latest_values: dict[str, float] = {}  # what the agent has recorded since it was last looked at
        self.values: dict[str, Floats] = {}  # those of each tick of the chunk, by name

    def take(self, agent: Any) -> None:
        self.agent, self.on_tick = agent, agent.on_tick
        self.latest_values = recorded_by(agent).latest

    @property
    def answers_between_ticks(self) -> bool:
        return isinstance(getattr(self.agent, "between_ticks", None), deque)

    def listens(self, hook: str) -> bool:
        method = getattr(self.agent, hook, None)
        return method is not None and getattr(method, "__func__", None) is not getattr(Agent, hook)

    async def call(self, hook: str, event: object) -> None:
        if self.listens(hook) and inspect.isawaitable(outcome := getattr(self.agent, hook)(event)):
            await outcome

    def fail(self, error: BaseException, time: float) -> Failure:
        if isinstance(error, CancelledError) and (task := current_task()) and task.cancelling():
            raise error  # the run is being stopped, which is not the agent's doing
        report = traceback.TracebackException.from_exception(error)
        frames = (at for at in report.stack if not any(map(Path(at.filename).is_relative_to, _OUR_CALLERS)))
        report.stack = traceback.StackSummary.from_list(frames)
        if not isinstance(error, ReportedError):
            self.failure = Failure(time, f"{type(error).__name__}: {error}", "".join(report.format()))
        elif isinstance(error, BadAnswerError) and (code := getattr(self.on_tick, "__code__", None)):
            where = f'  File "{code.co_filename}", line {code.co_firstlineno}, in {code.co_name}'
            self.failure = Failure(time, str(error), where)
        else:
            self.failure = Failure(time, str(error), error.trace)
        return self.failure

    def belief(self) -> "Floats | None":
        """The agent's `belief` as a vector, or None if it has none that can be recorded."""
        if self.compiled:
            return self.given_belief
        try:
            belief = getattr(self.agent, "belief", None)
            vector = np.array(belief, float, ndmin=1)
        except Exception:
            return None
        return vector if belief is not None and vector.ndim == 1 and len(vector) <= MOST_BELIEFS else None

    def give_beliefs(self, rows: slice, times: "Floats", beliefs: "Floats") -> None:
        """Record a compiled agent's beliefs at these ticks, as far as it saw them."""
        if not self.beliefs.shape[1]:
            self.beliefs = np.empty((len(self.beliefs), beliefs.shape[1]))
        self.beliefs[rows] = beliefs
        if self.failure:
            self.beliefs[rows][times >= self.failure.time] = np.nan
        if len(seen := np.flatnonzero(~np.isnan(self.beliefs[rows, 0]))):
            self.given_belief = beliefs[seen[-1]].copy()

    def keep_values(self, row: int) -> None:
        """Move what the agent has recorded to this tick's row."""
        for name, value in self.latest_values.items():
            if name not in self.values:
                self.values[name] = np.full(len(self.beliefs), np.nan)
            self.values[name][row] = value
        self.latest_values.clear()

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


def is_orders(answer: object) -> bool:
    return all(isinstance(each, Order) for each in (answer if isinstance(answer, list | tuple) else [answer]))


class BadAnswerError(ReportedError):
    """`on_tick` returned what the venue cannot take."""


def needs_no_book(answer: object) -> bool:
    """Whether it is an order, or several, that the formula venue takes too."""
    orders = answer if isinstance(answer, list | tuple) else [answer]
    return bool(orders) and all(type(order) in WITHOUT_BOOK for order in orders)


def as_rate(answer: object) -> float | None:
    if answer is None:
        return None
    if is_orders(answer) and answer:
        raise BadAnswerError(NO_BOOK)
    if isinstance(answer, np.ndarray) and answer.ndim == 0:
        answer = answer.item()
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real) or not abs(answer) <= LARGEST_RATE:  # type: ignore[operator]
        cure = "it must return a finite number or None, or on a book an order or a list of them"
        raise BadAnswerError(f"on_tick returned {answer!r:.80}; {cure}")
    return float(answer)


def is_forgiven(error: BaseException, time_left: float) -> bool:
    """The last answer counts for nothing, so dividing by a `time_left` of 0 is no fault."""
    return not time_left and isinstance(error, ZeroDivisionError)


def log_failure(name: str, failure: Failure, where: str = "") -> None:
    message = f"agent '{name}' was stopped {where}at time {failure.time:g}: {failure.message}"
    logger().error(message, agent=name, traceback=failure.traceback)
