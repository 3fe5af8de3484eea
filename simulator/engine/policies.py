"""Which agents the kernel loop can play itself, and the policies that they follow."""

from typing import Any, NamedTuple

import numpy as np

from agents.control.responses import Responses
from agents.functions.signature import state_size_of
from agents.latent_alpha import LatentAlpha
from agents.loading import BUILT_IN
from agents.params import arguments_for
from agents.policy.single import PolicyKey, PolicyOutput, blank_output
from agents.policy.stepping import FIRST_BELIEF, AtTick, Stepping, step_displacement_gain
from market.support.numerics.jit import Floats
from market.support.numerics.records import Table
from market.ticks.joint import Chunk, JointTicks
from market.ticks.prices import Ticks
from market.venue.state import Clock
from simulator.engine.regret import optimum_briefing, why_no_optimum
from simulator.engine.state import NO_POLICY, PolicyCall
from simulator.scenario.schema import AgentSpec, Scenario
from simulator.scenario.setup import Setup

ASKED_FOR = "it was asked for"


def why_in_python(setup: Setup, spec: AgentSpec) -> str | None:
    """Returns why the loop cannot play an agent itself, or None if it can. This compiles its function."""
    function = setup.strategy(spec)
    if spec.compiled is False:
        return ASKED_FOR
    if not function and (spec.type not in BUILT_IN or spec.name in setup.objects):
        return "it is neither a built-in nor a plain function"
    if any(model and model.custom is not None for model in (setup.scenario.market, spec.model)):
        return "a custom model is Python code"
    if function:
        from agents.functions.compiling import compile_function

        params = arguments_for(function, spec.params)
        return compile_function(
            function, params, setup.scenario.instrument_names, state_size_of(function)
        ).why_not
    return None


class Followed(NamedTuple):
    """What the policies make of one chunk, for a market that is played again and again."""

    outputs: PolicyOutput
    displacement_gain: Floats


class Policies:
    """Agents that believe the same thing share one policy, and so one pass over the ticks."""

    def __init__(self, scenario: Scenario, first_price: float) -> None:
        self.keys: list[tuple[PolicyKey, bool]] = []  # a list, since a custom model cannot be hashed
        self.running: list[Any] = []
        self.best, self._terms = NO_POLICY, (scenario.impact, scenario.resolved_objective, scenario.horizon)
        self._regimes = scenario.most_regimes
        if not why_no_optimum(scenario):
            self.best = self.number(LatentAlpha()._policy_key(optimum_briefing(scenario, first_price)))

    def number(self, key: PolicyKey, *, every_row: bool = False) -> int:
        if (key, every_row) not in self.keys:
            self.running.append(key[0](*key[1:]))
            self.keys.append((key, every_row))
        return self.keys.index((key, every_row))

    def regimes(self, number: int) -> int:
        """Returns how many regimes the policy holds a belief about."""
        return len(self.running[number].belief)

    def displacement_gains(self, times: Floats) -> Floats:
        """Returns K₂ at each time, which is the same for every policy that heeds the displacement."""
        responses = self._responses()
        return responses.displacement_gains(times) if responses else np.zeros(times.shape)

    def _responses(self) -> Responses | None:
        is_heeded = self._terms[0].transient and any(policy.heeds_displacement for policy in self.running)
        return Responses(*self._terms) if is_heeded else None

    def calls(self, ticks: Ticks, clock: Clock, regimes: int) -> tuple[Table[PolicyCall], Floats]:
        """Returns the calls that step them at a tick, and where each leaves its result. The last gives K₂."""
        out = np.zeros((len(self.running) + 1, FIRST_BELIEF + regimes))
        self._steppings = [
            policy.stepping(AtTick(ticks, clock, own)) for policy, own in zip(self.running, out, strict=False)
        ]
        if responses := self._responses():
            self._steppings.append(
                Stepping(step_displacement_gain, AtTick(ticks, clock, out[-1]), responses.table)
            )
        calls, every_row = PolicyCall.table(len(self._steppings)), [*(key[1] for key in self.keys), True]
        for number, stepping in enumerate(self._steppings):
            calls[number] = stepping.function, stepping.turn, every_row[number]
        return calls, out

    def blank_outputs(self, ticks: int) -> PolicyOutput:
        shape = (len(self.running), ticks)
        return PolicyOutput._make(map(np.empty, (shape, shape, shape, (*shape, self._regimes))))

    def followed(self, chunk: Chunk) -> Followed:
        self.follow(chunk, outputs := self.blank_outputs(len(chunk.time)))
        return Followed(outputs, self.displacement_gains(chunk.time))

    def follow(self, chunk: Chunk, outputs: PolicyOutput) -> None:
        """`outputs` is indexed [policy, tick]. It gets NaN at ticks that a policy's agents do not see."""
        of_primary = chunk.changed == 0 if isinstance(chunk, JointTicks) else None
        chunk = chunk.first if isinstance(chunk, JointTicks) else chunk
        ticks = chunk if isinstance(chunk, Ticks) else chunk.shown
        usual = of_primary if isinstance(chunk, Ticks) or not chunk.row_only.any() else chunk.row_only == 0
        for number, (_, every_row) in enumerate(self.keys):
            seen = of_primary if every_row else usual
            out = PolicyOutput._make(column[number, : len(ticks.time)] for column in outputs)
            if seen is None:
                self.running[number].follow(ticks, out)
                continue
            part = blank_output(int(seen.sum()), out.belief.shape[1])
            if seen.any():
                self.running[number].follow(Ticks._make(column[seen] for column in ticks), part)
            for column, values in zip(out, part, strict=True):
                column[seen], column[~seen] = values, np.nan
