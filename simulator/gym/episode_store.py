"""Whole episodes of all that an agent cannot affect: ticks, beliefs and the optimal rate."""

from typing import NamedTuple

import numpy as np

from agents.control.responses import Responses
from agents.control.table import control_table
from agents.policy.single import policy_for
from agents.policy.vectorised import VECTOR_WIDTH, follow_vectorised, vectorised_filter
from market.model.generator import draw_paths, generate, path_state
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Integers
from market.ticks.prices import Ticks, blank_ticks
from simulator.gym.scales import observed_signals
from simulator.scenario.schema import Scenario

_MOST_BYTES = 8 * 2**30


class EpisodeData(NamedTuple):
    """A block of environments shares its tick times. Indexed [block, row] and [block, row, …, member]."""

    time: Floats
    inventory_gain: Floats
    displacement_gain: Floats
    net_excitation: Floats
    price: Floats
    target_rate: Floats
    belief: Floats
    signals: Floats  # [block, row, signal], as observed; with any, a block has one member


class EpisodeStore:
    def __init__(self, scenario: Scenario, environments: int, *, vectorised: bool = True) -> None:
        self._scenario, market = scenario, scenario.market
        terms = (market, scenario.impact, scenario.resolved_objective, scenario.horizon)
        self._filter = (
            vectorised_filter(market, scenario.horizon / scenario.steps, "learnt")
            if vectorised and environments >= VECTOR_WIDTH
            else None
        )
        self._responses = Responses(*terms[1:])
        self.width = VECTOR_WIDTH if self._filter else 1
        self.blocks = -(-environments // self.width)
        self.stored = self._blank(scenario.steps + 1)
        if self._filter:
            self._table, self._state = (
                control_table(*terms),
                path_state(market, scenario.horizon, scenario.steps),
            )
            self._ticks = blank_ticks(VECTOR_WIDTH * (scenario.steps + 1))
        else:
            self._policy = policy_for(*terms)

    def load(self, block: int, seed: int, path: int) -> None:
        """The block's members get paths `path`, `path` + 1, and so on."""
        scenario, stored = self._scenario, self.stored
        if self._filter:
            rows: Integers = np.arange(scenario.steps + 1)
            draw_paths(self._state, seed, path, self._ticks, np.zeros(VECTOR_WIDTH + 1, np.int64))
            stored.time[block], stored.price[block] = (
                self._ticks.time[: len(rows)],
                self._ticks.price.reshape(VECTOR_WIDTH, -1).T,
            )
            market = (
                stored.time[block],
                stored.price[block],
                self._ticks.regime.reshape(VECTOR_WIDTH, -1),
                rows,
            )
            follow_vectorised(
                self._filter,
                self._table,
                *market,
                stored.inventory_gain[block],
                stored.target_rate[block],
                stored.belief[block],
            )
            stored.displacement_gain[block] = self._responses.displacement_gains(stored.time[block])
            return
        chunks = generate(scenario.market, scenario.horizon, scenario.steps, seed, path)
        ticks = Ticks._make(map(np.concatenate, zip(*chunks, strict=True)))
        if len(ticks.time) > stored.time.shape[1]:
            self.stored = self._blank(len(ticks.time) * 5 // 4)
            for old, new in zip(stored, self.stored, strict=True):
                new[:, : old.shape[1]] = old
        best = self._policy.follow(ticks)
        columns = (
            ticks.time,
            best.inventory_gain,
            self._responses.displacement_gains(ticks.time if scenario.impact.transient else ticks.time[:0]),
            best.net_excitation,
            ticks.price[:, None],
            best.target_rate[:, None],
            best.belief[:, :, None],
            observed_signals(scenario.market, ticks.signals),
        )
        for array, column in zip(self.stored, columns, strict=True):
            array[block, : len(column)] = column

    def _blank(self, rows: int) -> EpisodeData:
        shape, regimes = (self.blocks, rows), len(self._scenario.market.regimes)
        signals = len(self._scenario.market.signals or ())
        if (size := 8 * self.blocks * rows * (4 + signals + self.width * (2 + regimes))) > _MOST_BYTES:
            problem = (
                f"the episodes would take {size / 2**30:.0f} GiB, past the limit of {_MOST_BYTES // 2**30}"
            )
            raise InputError(problem, "Use fewer environments or fewer steps.", place="num_envs")
        shapes = [shape] * 4 + [(*shape, self.width)] * 2 + [(*shape, regimes, self.width), (*shape, signals)]
        return EpisodeData._make(map(np.zeros, shapes))
