"""The backtest of an order. Whatever is fitted has seen only data from before its windows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from market.data.continuous import trading_days
from market.data.options import SECOND, Window
from market.data.sessions import trading_hours
from market.data.tick_data import TickData, rows_until
from market.support.errors import InputError, located
from market.support.files.checkpoints import Checkpoints
from market.support.formatting import duration
from simulator.backtesting.orders.floor import saving_floors
from simulator.backtesting.orders.result import OrderBacktest
from simulator.backtesting.orders.savings import Savings
from simulator.backtesting.orders.schedule import USUAL_LENGTH, traded_windows, with_volumes
from simulator.backtesting.orders.stress import Change, stresses
from simulator.backtesting.walk_forward import Round, Study
from simulator.engine.markets import check_replayable
from simulator.running.preparing import derive_order
from simulator.running.request import Request
from simulator.running.windows import OrderWindow, WorkedWindow, is_whole, worth_of
from simulator.scenario.derivation.direction import DirectionFinder
from simulator.scenario.derivation.timing import timing_of
from simulator.scenario.schema import BacktestSpec
from simulator.scenario.setup import Setup, data_settings
from simulator.scenario.warnings import scenario_warnings


class OrderStudy(Study[OrderBacktest]):
    whole_days = False

    def __init__(
        self,
        request: Request,
        settings: dict[str, Any],
        data: TickData,
        spec: BacktestSpec,
        finder: DirectionFinder,
        checkpoints: Callable[[Setup], Checkpoints],
    ) -> None:
        """`settings` are the swept keys' values, and `checkpoints` opens those of a fitted setup."""
        super().__init__(data, spec, trading_days(data))
        self._request, self._settings, self._finder, self._open = request, settings, finder, checkpoints
        trained = [data.calendar[day - 1] for day in self.days[: spec.train_days or 1]]
        self._hours = [Window.parse(request.window)] if request.window else trading_hours(data, trained)
        self._length = request.terms.seconds or min(USUAL_LENGTH, max(b - a for a, b in self._hours))
        self._single_regime_rounds, self._left_out = list[Round](), 0
        self.steps_a_round = 3 if settings else 9  # roughly, with the stresses
        self.warnings.add(data.warnings)

    def windows(self) -> list[OrderWindow]:
        return traded_windows(self.data, self.days, self.spec.train_days, self._hours, self._length)

    def fit(self, windows: list[OrderWindow]) -> Round:
        request, data, (day, clock, (start, _), _) = self._request, self.data, windows[0]
        until = start if day == self.days[0] else min(data.calendar[day - 2].last, start)
        timing = timing_of(day, str(clock), start, self._length, request.terms.seconds, "the default")
        settings = {"seed": request.seed, "backtest": self.spec} | data_settings(
            request.data, None, request.window
        )
        setup = derive_order(request, history := rows_until(data, until), timing, settings, self._finder)
        scenario = setup.scenario
        with located(setup.label):
            check_replayable(setup)
        assert scenario.order
        whole = [each for each in windows if is_whole(data, each, scenario.order.longest_gap)]
        whole = with_volumes(history, whole) if scenario.expected_volume else whole
        self._left_out += len(windows) - len(whole)
        if single := self._single_regime_setup(setup):
            self._single_regime_rounds.append(Round(single, whole))
        self.checkpoints = self._open(setup)
        self.warnings.add(setup.warnings, scenario_warnings(setup.scenario))
        return Round(setup, whole)

    def _single_regime_setup(self, setup: Setup) -> Setup | None:
        """Return the subject alone with a fit of one regime, if it is a learner of a fit with more."""
        scenario, model = setup.scenario, self._finder.latest.single
        subject = scenario.subject(scenario.baseline(self.spec.baseline))
        if not subject or not model or len(scenario.market.regimes) == 1 or scenario.shared_market:
            return None
        spec = scenario.agents[scenario.names.index(subject)]
        is_learner = spec.type == "latent-alpha" and not spec.model
        return setup.changed(agents=(replace(spec, model=model),)) if is_learner else None

    def result(self, worked: list[WorkedWindow], **fields: Any) -> OrderBacktest:
        if not worked:
            cure = "Choose another --window, or if such gaps are usual, --set order.longest_gap=SECONDS."
            raise InputError("has a hole in every window", cure, file=self.data.label)
        setup, baseline = self.rounds[-1].setup, fields["baseline"]
        subject, savings = setup.scenario.subject(baseline), Savings(worked, baseline)
        if self._left_out:
            self.warnings.add([f"windows left out because the data has a hole in them: {self._left_out:,}"])
        self.warnings.add(_coarse_time_warnings(self.data, setup))

        def rework(change: Change, stride: int = 1) -> list[WorkedWindow]:
            parts = (self.work(change(each.setup), each.windows[::stride]) for each in self.rounds)
            return [window for part in parts for window in part]

        floors = saving_floors(worked, baseline, rework)
        added = self._added_by_regimes(subject, worked) if subject and self._single_regime_rounds else []
        tried = []
        if subject and not savings.verdict(subject, fields["_doubts"]).no_edge_because and not self._settings:
            tried = list(stresses(setup, subject, baseline, savings, rework))
        return OrderBacktest(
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
            stresses=tried,
            settings=self._settings,
            _days=[],
            _savings=savings,
        )

    def _added_by_regimes(self, subject: str, worked: list[WorkedWindow]) -> list[float]:
        """Return each window's saving a share against one regime, which is 0 where the fit chose one."""
        single = {(w.day, w.clock): w for each in self._single_regime_rounds for w in self.work(*each)}

        def worth(window: WorkedWindow) -> float:
            sides = [worth_of(agents[subject], window.closing_cost) / abs(n) for n, agents in window.orders]
            return float(np.mean(sides))

        return [worth(each) - worth(single.get((each.day, each.clock), each)) for each in worked]


def _coarse_time_warnings(data: TickData, setup: Setup) -> list[str]:
    """Warn if the rows' times cannot show what happens within the latency."""
    gaps = np.diff(np.unique(next(data.batches())["time"].head(10_000).to_numpy()))
    if not setup.scenario.book or not len(gaps):
        return []
    # Stamps may be whole seconds, or a feed may be polled with some jitter.
    step = float(f"{max(np.gcd.reduce(gaps), np.quantile(gaps, 0.05)) / SECOND:.2g}")
    if step <= max(latency := min(spec.round_trip for spec in setup.scenario.agents), 1e-3):
        return []
    return [
        f"the data's times are {duration(step)} apart or more, so an order that is {duration(latency)} late "
        f"still meets the book that its agent saw, which flatters a signal; --latency {step:g} is cautious"
    ]
