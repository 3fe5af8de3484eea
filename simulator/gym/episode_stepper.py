"""One environment's stepper: seats its agents, and plays one episode after another."""

import sys
from collections.abc import Callable, Iterator
from inspect import isawaitable
from typing import Any, cast

from agents.agent import Briefing
from market.support.errors import InputError
from market.venue.events import Account, Tick
from simulator.engine.policies import why_in_python
from simulator.engine.slot import AgentSlot, Failure
from simulator.engine.stepper import Stepper
from simulator.gym.policy import PolicyRun
from simulator.gym.task import Opened, Task
from simulator.scenario.setup import Setup

_MOST_TICKS = 16_384  # that are loaded at once


class EpisodeStepper:
    """Each item of what `start` returns is the next turn of the learners."""

    def __init__(self, task: Task, opened: Opened) -> None:
        self._task, self._scenario, players = task, opened.setup.scenario, len(task.names)
        observes = callable(task.choices.observation)
        setup = opened.setup.with_fresh_agents() if task.has_rivals else opened.setup
        self.stepper = stepper = Stepper(setup, opened.market.first_price, on_failure=_raise_failure)
        self.own_observations: list[Any] = [None] * players  # by the user's function
        self._seat_rivals(setup, stepper.slots[:-players])
        for player, slot in enumerate(stepper.slots[-players:]):
            briefing = stepper.seat(slot, compiled=False)
            slot.on_tick = self._observer(player, briefing) if observes else None
        self.believing, self.optimal = task.policies_of(briefing, stepper.engine.policies)
        stepper.engine.progress.next_decision = 0.0
        stepper.begin()
        # Only the loop's own memory can be put back as it was.
        self._is_reusable = not (task.has_rivals or stepper.engine.progress.shows)

    def can_play(self, opened: Opened) -> bool:
        scenario = opened.setup.scenario
        is_same = (scenario.venue, scenario.horizon) == (self._scenario.venue, self._scenario.horizon) and (
            not scenario.reacts or scenario.seed == self._scenario.seed
        )
        return self._is_reusable and is_same

    def start(self, opened: Opened) -> Iterator[int]:
        if self._is_reusable:
            self.stepper.engine.restart(opened.market.first_price, opened.target, opened.volume_corners)
            self.stepper.engine.load_auctions(opened.setup.details)
            self.stepper.engine.progress.next_decision = 0.0
        return self._decisions(opened)

    def _decisions(self, opened: Opened) -> Iterator[int]:
        stepper, engine = self.stepper, self.stepper.engine
        chunks = cast(Any, opened.market.ticks)
        if opened.followed and self._is_reusable:
            loads: Any = zip(chunks, opened.followed, strict=True)
        else:
            loads = ((part, None) for chunk in chunks for part in engine.parts(chunk, _MOST_TICKS))
        for part, followed in loads:
            if part is not None:
                engine.load(part, 0, followed)
            yield from stepper.decisions(len(stepper.exchange.ticks.time))

    def _seat_rivals(self, setup: Setup, slots: list[AgentSlot]) -> None:
        for slot, spec in zip(slots, setup.scenario.agents, strict=False):
            briefing = self.stepper.seat(slot, compiled=not why_in_python(setup, spec))
            if not slot.compiled and slot.listens("on_start") and isawaitable(slot.agent.on_start(briefing)):
                raise asynchronous_rival()

    def _observer(self, player: int, briefing: Briefing) -> Callable[[Tick, Account], None]:
        """The user's function is called as a `PolicyAgent` calls it."""
        run = PolicyRun(briefing, self._task.choices, self._task.layout)

        def on_tick(tick: Tick, account: Account) -> None:
            if (observation := run.observe(tick, account)) is not None:
                self.own_observations[player] = observation

        return on_tick


def asynchronous_rival() -> InputError:
    return InputError(
        "an environment has no event loop to wait on", "Remove `async` from the hooks.", place="agents"
    )


def _raise_failure(name: str, failure: Failure) -> None:
    """An episode that went on without one of its agents would teach the wrong thing."""
    error = sys.exception()
    assert error
    error.add_note(f"That stopped {name} at time {failure.time:g}, and ended its episode.")
    raise error
