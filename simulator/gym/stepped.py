"""Episodes that each have a stepper of their own, and so follow every rule that `run` does."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from agents.control.responses import Responses
from agents.policy.single import policy_for
from market.support.numerics.jit import Floats
from market.ticks.prices import Ticks
from market.venue.ledger import objective_of
from market.venue.state import Ledger
from simulator.engine.markets import generated
from simulator.engine.regret import policy_rate
from simulator.engine.stepper import Stepper
from simulator.gym.episodes import OBJECTIVE, OPTIMAL_ACTION, REGRET, REWARD, Episodes
from simulator.gym.scales import BEFORE_BELIEF, observe, observed_displacement, observed_signals
from simulator.scenario.setup import Setup


class SteppedEpisodes(Episodes):
    def _prepare(self) -> None:
        self._episodes: dict[int, Iterator[None]] = {}

    def _start(self, first: int, seed: int, path: int) -> None:
        self._episodes[first] = self._play(first, seed, path)

    def _advance(self, members: slice, actions: Floats, observations: Any, results: Floats) -> None:
        for place, index in enumerate(range(len(self.finished))[members]):
            self._action, self._observation, self._result = (
                actions[place],
                observations[place],
                results[:, place],
            )
            next(self._episodes[index])

    def _play(self, index: int, seed: int, path: int) -> Iterator[None]:
        """Write each tick's observation and result, and then wait for the action that answers it."""
        scenario, objective = replace(self.scenario, seed=seed), self.opening_objective
        market, terms = (
            generated(scenario, path),
            (scenario.impact, scenario.resolved_objective, scenario.horizon),
        )
        stepper = Stepper(Setup("", scenario, {}), market.first_price)
        stepper.begin()  # with no agent in the seat, so that its decisions are left to the learner
        ledger, policy = Ledger.at(stepper.exchange.ledgers), policy_for(scenario.market, *terms)
        assert isinstance(market.ticks, Iterator)
        for ticks in market.ticks:
            assert isinstance(ticks, Ticks)
            stepper.engine.load(ticks, 0)
            best, displacement_gains = policy.follow(ticks), Responses(*terms).displacement_gains(ticks.time)
            for row, (_, tick, _) in enumerate(stepper.decisions(len(ticks.time))):
                self._observe(
                    ledger, tick.base_price, best.net_excitation[row], best.belief[row], ticks.signals[row]
                )
                rate = policy_rate(
                    ledger, best.inventory_gain[row], displacement_gains[row], best.target_rate[row]
                )
                penalty = 0.0 if tick.time_left else stepper.exchange.terms.terminal_penalty
                self._result[OBJECTIVE] = latest = objective_of(ledger, tick.base_price, penalty)
                self._result[REWARD] = (latest - objective) / self.reward_unit if tick.time else 0.0
                self._result[REGRET], self._result[OPTIMAL_ACTION] = np.nan, rate / self.scales.rate
                objective, self.finished[index] = latest if tick.time else objective, not tick.time_left
                yield
                stepper.send(0, float(self._action * self.scales.rate), tick.time)

    def _observe(
        self, ledger: Ledger, price: float, excitation: float, belief: Floats, signals: Floats
    ) -> None:
        observe(self.scales, ledger.time, ledger.inventory, price, excitation, self._observation)
        rest = [*belief[: self.beliefs], *observed_signals(self.scenario.market, signals)]
        if self.scales.displacement:
            rest.append(observed_displacement(self.scales, ledger.displacement))
        self._observation[BEFORE_BELIEF:] = rest
