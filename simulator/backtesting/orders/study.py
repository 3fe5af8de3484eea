"""The backtest of an order. Whatever is fitted has seen only data from before its windows."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.data.options import Window
from market.support.numerics.jit import Floats
from simulator.backtesting.derived_study import DerivedStudy
from simulator.backtesting.orders.floor import saving_floors
from simulator.backtesting.orders.result import OrderBacktest
from simulator.backtesting.orders.savings import Savings
from simulator.backtesting.orders.stress import Change, stresses
from simulator.backtesting.schedule import USUAL_LENGTH
from simulator.backtesting.walk_forward import Round
from simulator.running.windows import OrderWindow, WorkedWindow, worth_of
from simulator.scenario.setup import Setup


class OrderStudy(DerivedStudy[OrderBacktest]):
    @property
    def steps_a_round(self) -> int:  # type: ignore[override]
        return 3 if self._swept else 9  # roughly, with the stresses

    @cached_property
    def _single_regime_rounds(self) -> list[Round]:
        return []

    def _usual_length(self, hours: Sequence[Window]) -> float:
        return min(USUAL_LENGTH, max(end - start for start, end in hours))

    def _usable(self, setup: Setup, first: OrderWindow, windows: list[OrderWindow]) -> list[OrderWindow]:
        assert setup.scenario.order
        whole = [each for each in windows if self._shared.is_whole(each, setup.scenario.order.longest_gap)]
        return self._shared.with_volumes(first, tuple(whole)) if setup.scenario.expected_volume else whole

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        settled = super().round_of(setup, windows)
        if single := self._single_regime_setup(setup):
            self._single_regime_rounds.append(Round(single, settled.windows))
        return settled

    def _single_regime_setup(self, setup: Setup) -> Setup | None:
        """Return the first learner alone with a fit of one regime, if its own fit has more."""
        scenario, model = setup.scenario, self._shared.finder.latest.single
        rivals = (spec for spec in scenario.agents if spec.name != self.baseline(setup))
        spec = next((spec for spec in rivals if spec.type == "latent-alpha"), None)
        if not spec or spec.model or not model or len(scenario.market.regimes) == 1 or scenario.shared_market:
            return None
        return setup.changed(agents=(replace(spec, model=model),))

    def gains(self, setup: Setup, worked: list[WorkedWindow], name: str) -> Floats:
        return Savings(worked, self.baseline(setup)).of(name)

    def result(self, worked: list[WorkedWindow], **fields: Any) -> OrderBacktest:
        setup, baseline = self.rounds[-1].setup, fields["baseline"]
        savings = Savings(worked, baseline)
        self._add_data_warnings()

        def rework(change: Change, stride: int = 1) -> list[WorkedWindow]:
            parts = (self.work(change(each.setup), each.windows[::stride]) for each in self.rounds)
            return [window for part in parts for window in part]

        floors = saving_floors(worked, baseline, rework)
        added = self._added_by_regimes(worked) if self._single_regime_rounds else []
        result = OrderBacktest(
            **fields,
            agents={
                name: replace(savings.statistics(name), saving_floor=floors.get(name))
                for name in savings.names
            },
            held_out_gain=None,
            impact={},
            orders=savings.orders,
            half_spread=float(np.mean([window.half_spread for window in worked])),
            saving_by=savings.groups(),
            regimes_add=savings.estimate(np.array(added)) if added else None,
            stresses=[],
            settings=self._swept,
            _days=[],
            _savings=savings,
        )
        if not result.subject or not result.edge or self._swept:
            return result
        tried = list(stresses(setup, result.subject, baseline, savings, rework))
        return dataclasses.replace(result, stresses=tried)

    def _added_by_regimes(self, worked: list[WorkedWindow]) -> list[float]:
        """Return each window's saving a share against one regime, which is 0 where the fit chose one."""
        single = {(w.day, w.clock): w for each in self._single_regime_rounds for w in self.work(*each)}
        (learner,) = self._single_regime_rounds[0].setup.scenario.names

        def worth(window: WorkedWindow) -> float:
            sides = [worth_of(agents[learner], window.closing_cost) / abs(n) for n, agents in window.orders]
            return float(np.mean(sides))

        return [worth(each) - worth(single.get((each.day, each.clock), each)) for each in worked]
