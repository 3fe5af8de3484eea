"""Whole episodes of all that an agent cannot affect: ticks, beliefs and the optimal rate."""

from typing import NamedTuple

import numpy as np

from agents.control.table import control_table
from agents.policy.single import guide_for
from agents.policy.vectorised import LANES, follow_abreast, lanes_of
from market.model.generator import draw_paths, generate, path_state
from market.support.errors import InputError
from market.support.numerics.jit import Floats, Integers
from market.ticks import Ticks, blank_ticks
from simulator.scenario.schema import Scenario

_MOST_BYTES = 8 * 2**30


class Tapes(NamedTuple):
    """A block of environments shares its tick times. Indexed [block, row] and [block, row, …, lane]."""

    time: Floats
    urgency: Floats
    imbalance: Floats
    price: Floats
    target_rate: Floats
    belief: Floats


class TapeDeck:
    def __init__(self, scenario: Scenario, environments: int) -> None:
        self._scenario, market = scenario, scenario.market
        terms = (market, scenario.impact, scenario.resolved_objective, scenario.horizon)
        self._lanes = (
            lanes_of(market, scenario.horizon / scenario.steps, "learnt") if environments >= LANES else None
        )
        self.width = LANES if self._lanes else 1
        self.blocks = -(-environments // self.width)
        self.tapes = self._blank(scenario.steps + 1)
        if self._lanes:
            self._table, self._state = (
                control_table(*terms),
                path_state(market, scenario.horizon, scenario.steps),
            )
            self._ticks = blank_ticks(LANES * (scenario.steps + 1))
        else:
            self._guide = guide_for(*terms)

    def load(self, block: int, seed: int, path: int) -> None:
        """The block's lanes get paths `path`, `path` + 1, and so on."""
        scenario, tapes = self._scenario, self.tapes
        if self._lanes:
            rows: Integers = np.arange(scenario.steps + 1)
            draw_paths(self._state, seed, path, self._ticks, np.zeros(LANES + 1, np.int64))
            tapes.time[block], tapes.price[block] = (
                self._ticks.time[: len(rows)],
                self._ticks.price.reshape(LANES, -1).T,
            )
            market = (tapes.time[block], tapes.price[block], self._ticks.regime.reshape(LANES, -1), rows)
            follow_abreast(
                self._lanes,
                self._table,
                *market,
                tapes.urgency[block],
                tapes.target_rate[block],
                tapes.belief[block],
            )
            return
        chunks = generate(scenario.market, scenario.horizon, scenario.steps, seed, path)
        ticks = Ticks._make(map(np.concatenate, zip(*chunks, strict=True)))
        if len(ticks.time) > tapes.time.shape[1]:
            self.tapes = self._blank(len(ticks.time) * 5 // 4)
            for old, new in zip(tapes, self.tapes, strict=True):
                new[:, : old.shape[1]] = old
        best = self._guide.follow(ticks)
        columns = (
            ticks.time,
            best.urgency,
            best.imbalance,
            ticks.price[:, None],
            best.target_rate[:, None],
            best.belief[:, :, None],
        )
        for tape, column in zip(self.tapes, columns, strict=True):
            tape[block, : len(column)] = column

    def _blank(self, rows: int) -> Tapes:
        shape, regimes = (self.blocks, rows), len(self._scenario.market.regimes)
        if (size := 8 * self.blocks * rows * (3 + self.width * (2 + regimes))) > _MOST_BYTES:
            problem = (
                f"the episodes would take {size / 2**30:.0f} GiB, past the limit of {_MOST_BYTES // 2**30}"
            )
            raise InputError(problem, "Use fewer environments or fewer steps.", place="num_envs")
        shapes = [shape] * 3 + [(*shape, self.width)] * 2 + [(*shape, regimes, self.width)]
        return Tapes._make(map(np.zeros, shapes))
