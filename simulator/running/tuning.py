"""Tunes how hard an order's learners lean on a book, by working the order in windows of its history."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from agents.routing.passive import CROSS_THRESHOLD, USUAL_BAND
from market.data.options import Window
from market.data.sessions import trading_hours
from market.data.tick_data import TickData, rows_until
from market.support.formatting import counted, figure
from market.support.numerics.jit import Floats
from simulator.engine.markets import Market
from simulator.running.findings import bets_on_direction
from simulator.running.windows import (
    closing_cost,
    follow,
    is_whole,
    open_window,
    ticks_of,
    windows_of,
    work_order,
    worth_of,
)
from simulator.scenario.order import Origin
from simulator.scenario.schema import AgentSpec
from simulator.scenario.setup import Setup
from simulator.statistics import estimate

_MOST_DAYS, _MOST_STEPS, _LEAST_WINDOWS = 40, 15_000, 3
_FASTEST_PULL = 0.25  # of the gap in a clock step; much more would overshoot
_OFTEN_WIDE = 0.02  # of the ticks; a spread that is wider less often is not worth waiting out
_REACHES = {"low": 2.0, "medium": 1.0, "high": 1 / 3}  # the bands that one deviation of forecast may ask for
_WORTH_WAITING = 0.1  # of the half spread: with no direction, a smaller saving does not leave the schedule
_SCHEDULE = AgentSpec(type="almgren-chriss", name="schedule")

Params = dict[str, Any]


def tuned(setup: Setup, data: TickData, until: int, hours: Sequence[Window] | None, urgency: str) -> Setup:
    """From windows that end by `until`, within these `hours` or else those in which the market trades."""
    scenario = setup.scenario
    learners = [spec for spec in scenario.agents if spec.type == "latent-alpha" and not spec.params]
    if not scenario.book or not learners or not (markets := _past_markets(setup, data, until, hours)):
        return setup
    agents, origins = {spec.name: spec for spec in scenario.agents}, dict(scenario.origins or {})
    for spec in learners:
        params, note = _Tuner(setup, spec, markets).best(_REACHES[urgency])
        if note:
            agents[spec.name] = replace(spec, params=params)
            origins[f"agents.{spec.name}.params"] = Origin(value=params, origin="measured", note=note)
    return setup.changed(agents=tuple(agents.values()), origins=origins)


def _past_markets(setup: Setup, data: TickData, until: int, hours: Sequence[Window] | None) -> list[Market]:
    """Spread evenly over the latest days. Empty if they would be too few to go by."""
    scenario, days = setup.scenario, [n for n, day in enumerate(data.calendar, 1) if day.first < until]
    if not days or not scenario.order:
        return []
    hours = hours or trading_hours(rows_until(data, until))
    windows = [
        window
        for day in days[-_MOST_DAYS:]
        for window in windows_of(data, day, hours, scenario.horizon)
        if window.stretch.end <= until
    ]
    count, markets = min(max(_MOST_STEPS // scenario.steps, _LEAST_WINDOWS), len(windows)), []
    alone = setup.changed(agents=(_SCHEDULE,))
    for window in (windows[len(windows) - 1 - k * len(windows) // count] for k in range(count)):
        if is_whole(data, window, scenario.order.longest_gap):
            markets.append(open_window(alone, data, window, checked=False))
    return markets if len(markets) >= _LEAST_WINDOWS else []


class _Tuner:
    def __init__(self, setup: Setup, learner: AgentSpec, markets: list[Market]) -> None:
        self._setup, self._learner, self._markets = setup, learner, markets
        self._scenario = setup.scenario
        self._half_spreads = np.concatenate([ticks_of(market).half_spread for market in markets])

    def best(self, reach: float) -> tuple[Params, str]:
        """The parameters, and why. With no note, there was nothing to choose between."""
        rests, deviation = self._learner.router == "passive", self._deviation()
        choices = self._for_resting(deviation) if rests else self._for_crossing(deviation, reach)
        if not choices:
            return {}, ""
        *savings, as_it_is = self._savings([*choices, {}])
        # The first saves most as a rule, so another must beat it by more than noise.
        best = max(range(len(choices)), key=lambda k: _surely(savings[k] - savings[0]))
        windows = counted(len(self._markets), "earlier window")
        if deviation or rests:  # a direction has passed a test of its own, and resting needs none
            saves = savings[best].mean() > 0
        else:
            saves = _surely(savings[best]) > _WORTH_WAITING * self._half_spreads.mean()
        if not saves or _surely(as_it_is - savings[best]) > 0:
            return {}, f"on {windows}, no other way of leaning clearly did better than the optimal rate"
        saved = figure(float(savings[best].mean()))
        return choices[
            best
        ], f"the best of {len(choices) + 1} ways on {windows}, where it saved {saved} a share"

    def _deviation(self) -> float:
        """Of the forecast's part of the optimal rate. It is 0 if the model has no direction."""
        model = self._learner.model or self._scenario.market
        if not bets_on_direction(model):
            return 0.0
        pushes = [follow(self._scenario, model, market).target_rate for market in self._markets]
        return math.sqrt(np.mean(np.concatenate(pushes) ** 2))

    def _for_crossing(self, deviation: float, reach: float) -> list[Params]:
        """In each, one deviation of the forecast asks for a gap of some share of the band."""
        objective, fastest = (
            self._scenario.objective,
            _FASTEST_PULL * self._scenario.steps / self._scenario.horizon,
        )
        band = abs(objective.inventory) * (objective.band or USUAL_BAND)
        pairs = ((fastest, reach), (fastest, reach / 3), (fastest / 8, reach)) if deviation else ()
        choices = [_rounded(lean=pull * share * band / deviation, pull=pull) for pull, share in pairs]
        usual = float(np.quantile(self._half_spreads, 0.5, method="higher"))
        if usual and np.mean(self._half_spreads > usual * 1.001) > _OFTEN_WIDE:
            choices.append(
                (choices or [_rounded(pull=fastest)])[0] | {"widest_spread": float(f"{2 * usual:.9g}")}
            )
        return choices

    def _for_resting(self, deviation: float) -> list[Params]:
        """The router uses the band itself, so the rate is the schedule. It crosses at 1 or 2 deviations."""
        scenario, bare = self._scenario, {"lean": 0.0, "pull": 0.0}
        assert scenario.book
        cost = float(self._half_spreads.mean()) + scenario.impact.fee - scenario.book.maker_fee
        if not deviation or cost <= 0:
            return [bare]
        scale = CROSS_THRESHOLD * cost / (2 * scenario.impact.temporary * deviation)
        return [bare | _rounded(forecast_scale=scale * share) for share in (1, 0.5, 0)]

    def _savings(self, choices: list[Params]) -> Floats:
        """[choice, window]: a share, against crossing on the schedule, and the mean of a buy and a sell."""
        rivals = [
            replace(self._learner, name=f"choice{k}", params=params) for k, params in enumerate(choices)
        ]
        agents = (*rivals, replace(_SCHEDULE, latency=self._learner.latency))
        setup, order = (
            self._setup.changed(agents=agents, shared_market=False)._replace(objects={}),
            self._scenario.objective.inventory,
        )
        closing = closing_cost(self._scenario, float(self._half_spreads.mean()))
        worths = np.array(
            [
                [
                    [
                        worth_of(agent, closing)
                        for agent in work_order(setup, market, side * order)[0].values()
                    ]
                    for side in (1, -1)
                ]
                for market in self._markets
            ]
        ).mean(axis=1)
        savings: Floats = (worths[:, :-1] - worths[:, -1:]).T / abs(order)
        return savings


def _rounded(**params: float) -> Params:
    return {name: float(f"{value:.3g}") for name, value in params.items()}


def _surely(samples: Floats) -> float:
    """Their mean, less its standard error."""
    found = estimate(samples)
    return found.mean - (found.stderr or 0.0)
