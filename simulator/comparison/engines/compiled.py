"""Plays the built-in agents and plain-function strategies without the interpreter.

A batch of whole paths passes through three stages: draw the ticks, follow them once for each
distinct belief, then trade.
"""

import numpy as np

from agents.policy.single import PolicyOutput
from market.model.generator import draw_paths, path_state
from market.support.numerics.jit import direct
from market.ticks import SAME_TIME, blank_ticks
from market.venue.schedule import volume_corners
from simulator.comparison.engines.outcomes import Outcomes, blank_outcomes, snapshot_times
from simulator.comparison.engines.policies import make_policy, policies_of
from simulator.comparison.engines.strategies import compile_strategy
from simulator.comparison.engines.trading import AGENT_STATE, EngineState, trade_paths
from simulator.engine.regret import target_penalty
from simulator.scenario.setup import Setup

_BATCH_TICKS = 2**15  # small enough for the stages to find one another's output in the cache


class CompiledEngine:
    """Holds working memory, so each thread needs its own."""

    def __init__(self, setup: Setup, regimes: int) -> None:
        scenario = self._scenario = setup.scenario
        self._regimes = regimes
        volume = scenario.expected_volume
        self._volume = (
            np.transpose(volume_corners(volume, scenario.horizon, scenario.steps)) if volume else None
        )
        self._paths = path_state(scenario.market, scenario.horizon, scenario.steps)
        self._policies, of_agent, best = policies_of(scenario)
        self._running_policies = [make_policy(policy, scenario) for policy in self._policies]
        states = np.zeros(len(of_agent), AGENT_STATE)
        for state, spec, policy in zip(states, scenario.agents, of_agent, strict=True):
            state["latency"], state["policy"], state["regimes"] = (
                spec.latency,
                policy,
                self._policies[policy].regimes,
            )
            if function := setup.strategy(spec):
                state["strategy"] = compile_strategy(function, spec.params).address

        self._beliefs = max(len(model.regimes) for model, *_ in self._policies)
        self._signals = len(scenario.market.signals or ())
        exchange = scenario.exchange()
        exchange.open(self._paths.model.initial_price)
        self._engine = EngineState(
            venue=exchange.venue,
            ledgers=exchange.ledgers,
            opening=exchange.ledgers.copy(),
            states=states,
            target=exchange.target,
            has_target=bool(scenario.objective.target),
            target_penalty=target_penalty(scenario),
            best=best,
            tolerance=SAME_TIME * scenario.horizon,
            snapshot_times=snapshot_times(scenario),
            shown=np.zeros(self._beliefs + self._signals),
        )
        self._allocate(max(_BATCH_TICKS, scenario.steps + 1))
        self._draw = direct(draw_paths, self._paths, 0, 0, self._ticks, self._starts)
        for running in self._running_policies:  # loads the kernels, so that play does not
            running.follow(self._ticks.part(0, 0), PolicyOutput._make(column[0] for column in self._outputs))
        nothing = blank_outcomes(scenario, 0, regimes)[:4]
        self._trade = direct(
            trade_paths, self._engine, self._ticks, self._starts, self._outputs, self._orders, *nothing
        )

    def play(self, paths: range) -> Outcomes:
        """Where an agent's answer was not a rate, its regret is NaN and the path is unfinished."""
        outcomes, done, filled = blank_outcomes(self._scenario, len(paths), self._regimes), 0, 0
        while done < len(paths):
            starts = self._starts[: len(paths) - done + 1]
            count = self._draw(self._paths, self._scenario.seed, paths[done], self._ticks, starts)
            if not count:
                self._allocate(2 * len(self._ticks.time))
                continue
            ticks = self._ticks.part(0, starts[count])
            if self._volume is not None:
                ticks.volume[:] = np.interp(ticks.time, *self._volume)
            for index, (running, policy) in enumerate(
                zip(self._running_policies, self._policies, strict=True)
            ):
                # Without jumps every batch has the same times, and so the same schedule.
                if policy.regimes or self._paths.model.jump_size or starts[count] > filled:
                    running.follow(ticks, PolicyOutput._make(column[index] for column in self._outputs))
            filled = max(filled, starts[count])
            results = (column[done : done + count] for column in outcomes[:4])
            self._trade(self._engine, ticks, starts[: count + 1], self._outputs, self._orders, *results)
            done += count
        return outcomes

    def _allocate(self, rows: int) -> None:
        policies, delayed = len(self._policies), self._engine.states["latency"].any()
        self._ticks = blank_ticks(rows, self._signals)
        self._starts = np.zeros(rows // (self._scenario.steps + 1) + 1, np.int64)
        beliefs = np.empty((policies, rows, self._beliefs))
        self._outputs = PolicyOutput(
            np.empty((policies, rows)), np.empty((policies, rows)), np.empty((policies, rows)), beliefs
        )
        together = delayed or self._scenario.shared_market
        self._orders = np.empty((len(self._engine.states), rows)) if together else None
