"""Plays the built-in agents and plain-function strategies without the interpreter.

A batch of whole paths passes through three stages: draw the ticks, follow them once for each
distinct belief, then trade.
"""

import numpy as np

from agents.policy.single import Guidance
from market.model.generator import draw_paths, path_state
from market.support.numerics.jit import direct
from market.ticks import SAME_TIME, blank_ticks
from market.venue.schedule import volume_corners
from simulator.comparison.engines.outcomes import Outcomes, blank_outcomes, snapshot_times
from simulator.comparison.engines.policies import guide_of, minds_of
from simulator.comparison.engines.strategies import compile_strategy
from simulator.comparison.engines.trading import POLICY, Desk, trade_paths
from simulator.engine.regret import target_penalty
from simulator.scenario.setup import Lineup

_BATCH_TICKS = 2**15  # small enough for the stages to find one another's output in the cache


class CompiledEngine:
    """Holds working memory, so each thread needs its own."""

    def __init__(self, lineup: Lineup, regimes: int) -> None:
        scenario = self._scenario = lineup.scenario
        self._regimes = regimes
        volume = scenario.expected_volume
        self._volume = (
            np.transpose(volume_corners(volume, scenario.horizon, scenario.steps)) if volume else None
        )
        self._state = path_state(scenario.market, scenario.horizon, scenario.steps)
        self._minds, of_agent, best = minds_of(scenario)
        self._guides = [guide_of(mind, scenario) for mind in self._minds]
        policies = np.zeros(len(of_agent), POLICY)
        for policy, spec, mind in zip(policies, scenario.agents, of_agent, strict=True):
            policy["latency"], policy["mind"], policy["regimes"] = (
                spec.latency,
                mind,
                self._minds[mind].regimes,
            )
            if function := lineup.strategy(spec):
                policy["strategy"] = compile_strategy(function, spec.params).address

        exchange = scenario.exchange()
        exchange.open(self._state.model.initial_price)
        self._desk = Desk(
            venue=exchange.venue,
            ledgers=exchange.ledgers,
            opening=exchange.ledgers.copy(),
            policies=policies,
            target=exchange.target,
            has_target=bool(scenario.objective.target),
            target_penalty=target_penalty(scenario),
            best=best,
            tolerance=SAME_TIME * scenario.horizon,
            snapshot_times=snapshot_times(scenario),
            shown_belief=np.zeros(max(len(model.regimes) for model, *_ in self._minds)),
        )
        self._allocate(max(_BATCH_TICKS, scenario.steps + 1))
        self._draw = direct(draw_paths, self._state, 0, 0, self._ticks, self._starts)
        for guide in self._guides:  # loads the kernels, so that play does not
            guide.follow(self._ticks.part(0, 0), Guidance._make(column[0] for column in self._guidance))
        nothing = blank_outcomes(scenario, 0, regimes)[:4]
        self._trade = direct(
            trade_paths, self._desk, self._ticks, self._starts, self._guidance, self._orders, *nothing
        )

    def play(self, paths: range) -> Outcomes:
        """Where an agent's answer was not a rate, its regret is NaN and the path is unfinished."""
        outcomes, done, filled = blank_outcomes(self._scenario, len(paths), self._regimes), 0, 0
        while done < len(paths):
            starts = self._starts[: len(paths) - done + 1]
            count = self._draw(self._state, self._scenario.seed, paths[done], self._ticks, starts)
            if not count:
                self._allocate(2 * len(self._ticks.time))
                continue
            ticks = self._ticks.part(0, starts[count])
            if self._volume is not None:
                ticks.volume[:] = np.interp(ticks.time, *self._volume)
            for index, (guide, mind) in enumerate(zip(self._guides, self._minds, strict=True)):
                # Without jumps every batch has the same times, and so the same schedule.
                if mind.regimes or self._state.model.jump_size or starts[count] > filled:
                    guide.follow(ticks, Guidance._make(column[index] for column in self._guidance))
            filled = max(filled, starts[count])
            results = (column[done : done + count] for column in outcomes[:4])
            self._trade(self._desk, ticks, starts[: count + 1], self._guidance, self._orders, *results)
            done += count
        return outcomes

    def _allocate(self, rows: int) -> None:
        minds, delayed = len(self._minds), self._desk.policies["latency"].any()
        self._ticks = blank_ticks(rows)
        self._starts = np.zeros(rows // (self._scenario.steps + 1) + 1, np.int64)
        beliefs = np.empty((minds, rows, len(self._desk.shown_belief)))
        self._guidance = Guidance(
            np.empty((minds, rows)), np.empty((minds, rows)), np.empty((minds, rows)), beliefs
        )
        self._orders = np.empty((len(self._desk.policies), rows if delayed else 0))
