"""Agents that trade at the optimal rate ν*. They differ only in what they know of the regime."""

from typing import ClassVar

from agents.agent import Agent, Briefing
from agents.control.responses import Responses
from agents.leaning import Leaning, Tuning, slow_policy_key
from agents.policy.single import UNTOLD, Knowledge, PolicyKey, policy_for
from agents.volume_following import VolumeFollower
from market.support.numerics.jit import Floats
from market.venue.events import Account, Tick


class LatentAlpha(Agent):
    """An agent that learns the regime from prices, and trades at the optimal rate for that belief.

    A book does not charge for haste as the formula does, so there it can pay to lean harder on the forecast.
    The arguments say how, and apply only on a book. An order sets `sensitivity` from its history, as
    docs/orders.md describes.

    Args:
        lean: What the forecast's part of the optimal rate is multiplied by.
        pull: The rate at which a gap to its schedule is closed, per time unit. None keeps the optimal one.
        widest_spread: It waits while the spread is wider than this, in price. None never waits.
        forecast_scale: What its `forecast` is multiplied by, which sets how soon a passive router crosses.
        sensitivity: For an order, the shares by which it leads its schedule for each unit of price that
            trading now is expected to save, by its forecast and the spread. It then trades one way, and
            keeps its mean lead near nil. This takes the place of `lean`.

    Raises:
        InputError: An argument is negative, or is not a number.
    """

    wants_model = True
    _knowledge: ClassVar[Knowledge] = "learnt"
    _tuning = Tuning()

    def __init__(
        self,
        lean: float = 1.0,
        pull: float | None = None,
        widest_spread: float | None = None,
        forecast_scale: float = 1.0,
        sensitivity: float | None = None,
    ) -> None:
        tuning = Tuning(lean, pull, widest_spread, forecast_scale, sensitivity)
        if tuning != self._tuning:  # a released checkpoint knows a plain learner by having no attributes
            self._tuning = tuning.checked()

    def on_start(self, briefing: Briefing) -> None:
        self._policy = policy_for(*self._policy_key(briefing)[1:])
        self._regime, self._horizon = UNTOLD, briefing.horizon
        self._responses = Responses(briefing.impact, briefing.objective, briefing.horizon)
        self._on_book = Leaning(briefing, self._tuning, self._slow_key(briefing)) if briefing.venue else None
        self._follower = VolumeFollower(briefing, follows=self._follows_volume(briefing))

    @property
    def forecast(self) -> float:
        """On a book, the move that it expects of the price while a share traded now would matter.

        That is h₁ as of the last tick, without the pull of the target and without slow signals, which have
        moved the schedule. It is 0 on the formula venue.
        """
        return self._on_book.state.forecast if self._on_book else 0.0

    @property
    def belief(self) -> Floats:
        """The probability that the agent gives each regime, as a numpy array. It exists after `on_start`."""
        return self._policy.belief.copy()

    def on_tick(self, tick: Tick, account: Account) -> float:
        if not 0 <= tick.time <= self._horizon:  # the kernel checks no bounds
            raise ValueError(f"time {tick.time} is outside the horizon")
        if tick.signals and self._policy.signals is not None:
            self._policy.signals[:] = tick.signals
        inventory_gain, target_rate, _ = self._policy.step(
            tick.time, tick.base_price, tick.ups - tick.downs, self._regime
        )
        self._follower.observe(tick)
        added = self._responses.to_displacement(tick.time, account.displacement)
        added += self._follower.added_rate(inventory_gain)
        if self._on_book:
            return self._on_book.rate(tick, self._regime, account.inventory, target_rate, added)
        return target_rate + added - inventory_gain * account.inventory

    def _follows_volume(self, briefing: Briefing) -> bool:
        return bool(briefing.target_learns)

    def _slow_key(self, briefing: Briefing) -> PolicyKey | None:
        return slow_policy_key(briefing, self._knowledge)

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return (
            policy_for,
            briefing.model,
            briefing.impact,
            briefing.objective,
            briefing.horizon,
            self._knowledge,
        )


class NoLearning(LatentAlpha):
    """An agent that knows the model, but learns nothing from prices.

    It trades at the optimal rate for the prior, carried forward in time by the generator.

    Args:
        lean: As for `LatentAlpha`.
        pull: As for `LatentAlpha`.
        widest_spread: As for `LatentAlpha`.
        forecast_scale: As for `LatentAlpha`.
        sensitivity: As for `LatentAlpha`.
    """

    _knowledge = "prior"


class Oracle(LatentAlpha):
    """An agent that is told the true regime, and so bounds what any learning could be worth.

    It needs a generated market, because recorded data has no true regime.

    Args:
        lean: As for `LatentAlpha`.
        pull: As for `LatentAlpha`.
        widest_spread: As for `LatentAlpha`.
        forecast_scale: As for `LatentAlpha`.
        sensitivity: As for `LatentAlpha`.
    """

    _knowledge = "told"
    wants_regime = True

    def on_regime(self, regime: int) -> None:
        self._regime = regime - 1
