"""The backtest of an order. Whatever is fitted has seen only data from before its windows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from msgspec.structs import replace

from market.data.options import Window
from market.model.definition import heeded_signals, with_weights_of
from market.support.numerics.jit import Floats
from market.venue.book.auction import IMPACT_POWER
from market.venue.terms import BASIS_POINTS
from simulator.backtesting import savings
from simulator.backtesting.derived_study import DerivedStudy
from simulator.backtesting.outcomes import AgentRows, Outcomes
from simulator.backtesting.savings import ORDER_COLUMNS, OrderBacktest, SavingGroup, Stress
from simulator.backtesting.verdict import judge
from simulator.backtesting.walk_forward import Round
from simulator.running.windows import USUAL_WINDOW, OrderWindow, WorkedWindow, worth_of
from simulator.scenario.schema import AgentSpec
from simulator.scenario.setup import Setup
from simulator.scenario.warnings import LARGE_SHARE
from simulator.statistics import Estimate, estimate

_MOST_TIMES, _SPANS = 8, (1, 60, 300, 900, 1800, 3600, 7200)  # of the groups by time of day, in seconds
_SIZES = (4, 16, 64)  # times the order
_LATENCIES = (0.1, 1.0, 10.0, 100.0)  # seconds
_LONGEST_LATENCY = 0.2  # of the order's time
_TARGET_STDERRS = 8  # enough windows are tried to show the backtest's saving at this many errors
_LEAST_WINDOWS = 30


class OrderStudy(DerivedStudy[OrderBacktest]):
    judged = "saving"

    @property
    def steps_a_round(self) -> int:  # type: ignore[override]
        return 3 if self._swept else 10  # roughly, with the stresses

    @cached_property
    def _single_regime_rounds(self) -> list[Round]:
        return []

    def _usual_length(self, hours: Sequence[Window]) -> float:
        return min(USUAL_WINDOW, max(end - start for start, end in hours))

    def usable(self, setup: Setup, windows: list[OrderWindow]) -> list[OrderWindow]:
        assert setup.scenario.order
        whole = [w for w in windows if self._shared.is_whole(w, setup.scenario.order.longest_gap)]
        return list(map(self._shared.with_volume, whole)) if setup.scenario.expected_volume else whole

    def round_of(self, setup: Setup, windows: list[OrderWindow]) -> Round:
        settled = super().round_of(setup, windows)
        if single := self._single_regime_setup(setup):
            self._single_regime_rounds.append(Round(single, settled.windows))
        return settled

    def _single_regime_setup(self, setup: Setup) -> Setup | None:
        """Return the first learner alone with a fit of one regime, if its own fit has more."""
        scenario, model = setup.scenario, self._shared.finder.latest.single
        if not (spec := self._learner(setup)) or not model or len(scenario.market.regimes) == 1:
            return None
        return setup.changed(agents=(replace(spec, model=model),))

    def _learner(self, setup: Setup) -> AgentSpec | None:
        """Return the first one, if it trades the fit and can be played again by itself."""
        rivals = (spec for spec in setup.scenario.agents if spec.name != self.baseline(setup))
        spec = next((spec for spec in rivals if spec.type == "latent-alpha"), None)
        return None if not spec or spec.model or setup.scenario.shared_market else spec

    def result(self, outcomes: Outcomes, **fields: Any) -> OrderBacktest:
        agents = {name: savings.saving_statistics(rows) for name, rows in outcomes.agents.items()}
        baseline = outcomes.baseline
        last, resting = self.last_in_queue(outcomes)
        for name, rows in last.agents.items():
            if name != baseline and resting & {name, baseline}:
                agents[name] = replace(agents[name], saving_floor=rows.estimate("saving"))
        result = OrderBacktest(
            **fields,
            agents=agents,
            orders=len(outcomes.agents[baseline]),
            half_spread=float(np.mean([window.half_spread for window in outcomes.windows])),
            saving_by=_groups(outcomes),
            regimes_add=self._added_by_regimes(outcomes.windows) if self._single_regime_rounds else None,
            signals_add_bps=None if self._swept else self._added_by_signals(outcomes.windows) or None,
            stresses=[],
            settings=self._swept,
            _frame=outcomes.frame.select(ORDER_COLUMNS),
        )
        if result.subject and result.edge and not self._swept:
            result.stresses.extend(self._stresses(result.subject, baseline, outcomes.agents[result.subject]))
        return result

    def _added_by_regimes(self, worked: Sequence[WorkedWindow]) -> Estimate:
        """Return the saving per share against one regime, which is 0 in windows whose fit chose one."""
        single = {(w.day, w.clock): w for part in self._single_regime_rounds for w in self.work(*part)}
        (learner,) = self._single_regime_rounds[0].setup.scenario.names
        added = [
            _per_share(w, learner) - _per_share(single.get((w.day, w.clock), w), learner) for w in worked
        ]
        return estimate(np.array(added), np.array([window.day for window in worked]))

    def _added_by_signals(self, worked: Sequence[WorkedWindow]) -> dict[str, Estimate]:
        """Return the learner's saving against itself without each signal. An unweighted one adds 0."""
        places = {(window.day, window.clock): place for place, window in enumerate(worked)}
        added: dict[str, Floats] = defaultdict(lambda: np.zeros(len(worked)))
        for setup, windows in self.rounds:
            learner, model = self._learner(setup), setup.scenario.market
            if not learner or not (names := heeded_signals(model)):
                continue
            without = {
                name: replace(learner, name=f"without-{k}", model=with_weights_of(model, set(names) - {name}))
                for k, name in enumerate(names)
            }
            for window in self.work(setup.changed(agents=tuple(without.values())), windows):
                place = places[window.day, window.clock]
                to_bps = BASIS_POINTS / abs(window.multiplier * window.first_price or 1.0)
                for name, spec in without.items():
                    gain = _per_share(worked[place], learner.name) - _per_share(window, spec.name)
                    added[name][place] = to_bps * gain
        days = np.array([window.day for window in worked])
        return {name: estimate(gains, days) for name, gains in added.items()}

    def _stresses(self, subject: str, baseline: str, rows: AgentRows) -> Iterator[Stress]:
        """Try the subject on larger orders and with more latency, until the saving in its `rows` is gone."""
        scenario, saving, windows = self.rounds[-1].setup.scenario, rows.estimate("saving"), len(rows.days)
        enough = max(windows * (_TARGET_STDERRS * (saving.stderr or 0.0) / saving.mean) ** 2, _LEAST_WINDOWS)
        latency = scenario.agents[scenario.names.index(subject)].latency
        series: dict[Literal["size", "latency"], list[float]] = {
            "size": [abs(scenario.objective.inventory) * times for times in _SIZES],
            "latency": [late for late in _LATENCIES if latency < late <= _LONGEST_LATENCY * scenario.horizon],
        }
        for key, values in series.items():
            for value in values:
                change = partial(_resized if key == "size" else _delayed, value, {subject, baseline})
                tried = Outcomes(self.rework(change, max(int(windows / enough), 1)), baseline).agents[subject]
                because, saving = judge(savings.gains(tried)).no_edge_because, tried.estimate("saving")
                is_thin = key == "size" and bool(np.mean(tried["participation"] > LARGE_SHARE) > 0.5)
                too_large, lasts = because == "too large" or is_thin, not because and not is_thin
                yield Stress(
                    key=key, value=value, orders=len(tried), saving=saving, too_large=too_large, lasts=lasts
                )
                if not lasts:
                    break


def _per_share(window: WorkedWindow, agent: str) -> float:
    """Return what the agent's orders in the window came to, for each of their shares."""
    return float(
        np.mean([worth_of(agents[agent], window.closing_cost) / abs(n) for n, agents in window.orders])
    )


def _groups(outcomes: Outcomes) -> dict[str, list[SavingGroup]]:
    """Return the savings by time of day, by regime and by day."""
    starts = np.array([window.clock[0] for window in outcomes.windows])
    span = next((span for span in _SPANS if len(set(starts // span)) <= _MOST_TIMES), _SPANS[-1])
    regimes = outcomes.agents[outcomes.baseline].by_window("regime")
    keys = {
        "time": [(at, f"from {Window(at, at)}".partition("-")[0]) for at in (starts // span * span).tolist()],
        "regime": [(regime, f"regime {regime:.0f}") for regime in regimes.tolist()],
        "day": [(window.day, window.date or f"day {window.day}") for window in outcomes.windows],
    }
    return {kind: savings.groups(outcomes.frame, outcomes.baseline, keys[kind]) for kind in keys}


def _delayed(latency: float, names: set[str], setup: Setup) -> Setup:
    agents = (spec for spec in setup.scenario.agents if spec.name in names)
    return setup.changed(agents=tuple(replace(spec, latency=latency) for spec in agents))


def _resized(size: float, names: set[str], setup: Setup) -> Setup:
    """Impact follows the size as it was estimated to. On a book, a learner's rate scales with the order."""
    scenario = setup.scenario
    times = size / abs(scenario.objective.inventory)
    scale = times ** (IMPACT_POWER - 1 if scenario.expected_volume and not scenario.book else -1)
    inventory, penalty = scenario.objective.inventory * times, scenario.objective.running_penalty * scale
    return setup.changed(
        agents=tuple(spec for spec in scenario.agents if spec.name in names),
        impact=replace(scenario.impact, temporary=scenario.impact.temporary * scale),
        objective=replace(scenario.objective, inventory=inventory, running_penalty=penalty),
    )
