"""The learner's rate on a book: its schedule, a lean on its forecast, and a pull back to the schedule.

The schedule is the optimum for the slow signals alone, and the lean is on the rest of the forecast.
"""

import math
from types import SimpleNamespace
from typing import NamedTuple, cast

from agents.agent import Briefing
from agents.control.table import DRIFTLESS
from agents.control.time_scales import risk_urgency
from agents.policy.single import UNTOLD, Knowledge, Policy, PolicyKey
from market.model.definition import slow_part
from market.support.errors import InputError, check_number
from market.support.numerics.jit import formula
from market.support.numerics.records import Record
from market.venue.events import Tick
from market.venue.terms import Objective

USUAL_BAND = 0.2  # of the order, where the objective sets none
_SLOW_ROOM = 0.75  # of the band; the rest is always free for the lean
_SLOW_SIZING = 0.375  # the most by which slow signals change a burst, as a share of it
CENTRING = 5.0  # a lasting lead is made up at this rate, per horizon


class LeaningState(Record):
    lean: float
    pull: float  # NaN for the optimal one
    per_push: float
    forecast_scale: float
    widest_spread: float
    sensitivity: float
    side: float  # this and the next seven serve `sensitivity`
    order: float
    tick_size: float
    first_lead: float
    largest_lag: float
    centring: float
    usual_spread: float  # the mean so far
    hurdle: float  # the lead that a saving must ask for to be worth trading
    scheduled: float  # where the optimum for no drift would be by now
    scheduled_rate: float
    slow_shift: float  # what the slow signals have added to that inventory
    slow_rate: float
    slow_aim: float  # the shift that they now ask for
    largest_shift: float
    one_way: bool
    time: float
    forecast: float


class Tuning(NamedTuple):
    """The arguments of `LatentAlpha`. With these defaults, the rate is ν*."""

    lean: float = 1.0
    pull: float | None = None
    widest_spread: float | None = None
    forecast_scale: float = 1.0
    sensitivity: float | None = None

    def checked(self) -> "Tuning":
        for name, value in self._asdict().items():
            if value is not None or self._field_defaults[name] is not None:
                if isinstance(value, bool) or not isinstance(value, int | float):
                    raise InputError(f"{value!r} is not a number", "Give one.", place=f"params.{name}")
                check_number(f"params.{name}", value, least=0)
        if self.sensitivity is not None and self.lean != 1:
            raise InputError(
                "says how hard to lean, as `lean` does", "Give one of them.", place="params.sensitivity"
            )
        return self

    def pull_in_force(self, clock_step: float, round_trip: float) -> float | None:
        """With `sensitivity` and no `pull`, the whole gap is asked for in one order."""
        if self.sensitivity is not None and self.pull is None:
            return 1 / max(clock_step, round_trip)
        return self.pull


def opening_state(briefing: Briefing, tuning: Tuning) -> dict[str, float]:
    """The fields of `LeaningState` before the first tick."""
    venue, order = briefing.venue, briefing.objective.inventory
    assert venue and venue.tick_size and venue.lot
    if tuning.sensitivity is not None and not order:
        cure = "Set objective.inventory, or give `lean` in its place."
        raise InputError("is for an order, and there is none", cure, place="params.sensitivity")
    pull = tuning.pull_in_force(briefing.horizon / briefing.steps, briefing.round_trip)
    band = USUAL_BAND if briefing.objective.band is None else briefing.objective.band
    urgency = risk_urgency(briefing.impact, briefing.objective) * briefing.horizon
    is_free = briefing.objective.band is None and tuning.sensitivity is None
    return dict.fromkeys(LeaningState.fields, 0.0) | {
        "lean": tuning.lean,
        "pull": math.nan if pull is None else pull,
        "per_push": 2 * briefing.impact.temporary,
        "forecast_scale": tuning.forecast_scale,
        "widest_spread": math.inf if tuning.widest_spread is None else tuning.widest_spread * (1 + 1e-6),
        "sensitivity": math.nan if tuning.sensitivity is None else tuning.sensitivity,
        "side": -math.copysign(1.0, order),
        "tick_size": venue.tick_size,
        "order": order,
        "first_lead": abs(order) * (min(band, 1 / urgency) if urgency else band),
        "largest_lag": max(band * abs(order) - venue.lot, 0.0),  # beyond the band, the exchange would trade
        "centring": CENTRING / briefing.horizon,
        "scheduled": order,
        "largest_shift": math.inf if is_free else _SLOW_ROOM * band * abs(order),
        "one_way": bool(briefing.objective.one_way),
    }


def slow_policy_key(briefing: Briefing, knowledge: Knowledge) -> PolicyKey | None:
    """Name the policy whose rate at no inventory is the slow signals' part of ν*, if the model has any."""
    if not (slow := slow_part(briefing.model)):
        return None
    penalties = briefing.objective
    objective = Objective(
        running_penalty=penalties.running_penalty, terminal_penalty=penalties.terminal_penalty
    )
    return Policy, briefing.model, briefing.impact, objective, briefing.horizon, knowledge, slow


@formula
def _follow_slow_signals(state: LeaningState, span: float, push: float, inventory_gain: float) -> None:
    """Shift the schedule as ν* would, as far as the order's limits let it."""
    state.slow_shift += state.slow_rate * span
    if inventory_gain > 0:
        aim = (
            push / inventory_gain
            if math.isnan(state.sensitivity)
            else state.sensitivity * state.per_push * push
        )
        state.slow_aim = min(max(aim, -state.largest_shift), state.largest_shift)
        push = inventory_gain * state.slow_aim
    state.slow_rate = push - inventory_gain * state.slow_shift
    if state.one_way and (state.slow_shift or push):
        is_done = state.side * (state.scheduled + state.slow_shift) >= 0
        if is_done or state.side * (state.scheduled_rate + state.slow_rate) < 0:
            state.slow_rate = -state.scheduled_rate


@formula
def _wanted_lead(state: LeaningState, span: float, spread: float, lead: float, forecast: float) -> float:
    """In shares ahead of the schedule. A burst cannot be undone, so the hurdle rises while it is ahead."""
    spread = max(spread, state.tick_size)  # locked quotes are no bargain
    state.usual_spread += (spread - state.usual_spread) * (span / state.time if state.time else 1.0)
    saving = state.side * forecast - (spread - state.usual_spread) / 2
    state.hurdle += state.centring * lead * span
    # Early on it rises at once for a saving that asks too much, or the order would open with a large burst.
    largest_lead = state.first_lead + abs(state.order - state.scheduled)
    state.hurdle = max(state.hurdle, state.sensitivity * saving - largest_lead)
    wanted: float = state.sensitivity * saving - state.hurdle
    if state.slow_aim:
        # Trading is cheapest in a burst, so slow signals size the bursts, and do not wait for the schedule.
        burst = state.sensitivity * max(saving, 0.0)
        wanted += burst * _SLOW_SIZING * state.side * state.slow_aim / state.largest_shift
    wanted += state.side * (state.slow_aim - state.slow_shift)
    # It lags by no more than twice the schedule's rate would make up by the horizon.
    slow_lead = state.side * state.slow_shift
    return max(wanted, -max(min(state.largest_lag, abs(state.scheduled)) + slow_lead, 0.0))


@formula
def leaning_rate(
    state: LeaningState,
    time: float,
    spread: float,
    inventory: float,
    target_rate: float,
    inventory_gain: float,
    without_drift: float,
    slow_push: float,
) -> float:
    """`target_rate` is ν* at no inventory, and `slow_push` is the slow signals' part of that.

    `inventory_gain` and `without_drift` are the terms of the optimum for no drift.
    """
    span = time - state.time
    state.scheduled += state.scheduled_rate * span
    state.scheduled_rate, state.time = without_drift - inventory_gain * state.scheduled, time
    _follow_slow_signals(state, span, slow_push, inventory_gain)
    on_schedule, gap = state.scheduled_rate + state.slow_rate, inventory - state.scheduled - state.slow_shift
    push, pull = (
        target_rate - without_drift - slow_push,
        inventory_gain if math.isnan(state.pull) else state.pull,
    )
    state.forecast = state.per_push * state.forecast_scale * push
    rate: float = on_schedule + state.lean * push - pull * gap
    if not math.isnan(state.sensitivity):
        lead = state.side * gap
        to_lead = pull * (_wanted_lead(state, span, spread, lead, state.per_push * push) - lead)
        rate = state.side * max(state.side * on_schedule + to_lead, 0.0)
    return 0.0 if spread > state.widest_spread else rate


class Leaning:
    """Applies `leaning_rate` from Python, one tick at a time."""

    def __init__(self, briefing: Briefing, tuning: Tuning, slow_key: PolicyKey | None) -> None:
        self._slow = slow_key and Policy(*slow_key[1:])
        self._schedule = Policy(DRIFTLESS, briefing.impact, briefing.objective, briefing.horizon, "prior")
        self.state = cast(LeaningState, SimpleNamespace(**opening_state(briefing, tuning)))

    def rate(self, tick: Tick, regime: int, inventory: float, target_rate: float, added: float) -> float:
        """`added` is what the displacement and a learnt schedule add to any optimal rate."""
        gain, on_schedule, _ = self._schedule.step(tick.time, 0.0, 0, UNTOLD)
        slow_push = 0.0
        if self._slow and self._slow.signals is not None:
            self._slow.signals[:] = tick.signals or self._slow.signals
            slow_push = self._slow.step(tick.time, tick.base_price, tick.ups - tick.downs, regime)[1]
        rates = (target_rate + added, gain, on_schedule + added, slow_push)
        return leaning_rate(self.state, tick.time, tick.ask - tick.bid, inventory, *rates)
