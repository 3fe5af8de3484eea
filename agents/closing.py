"""The agent that trades only at the close, and the part of its order that a schedule sends there."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from agents.agent import Agent, Briefing
from agents.policy.schedules import TwapRate
from agents.policy.single import PolicyKey
from market.venue.events import Account, Tick
from market.venue.orders import CloseOrder, SetRate

OnTick = Callable[[Tick, Account], Any]


class Close(Agent):
    """An agent that sends its whole position to the closing auction, at its first tick."""

    def on_start(self, briefing: Briefing) -> None:
        self._has_sent = False

    def on_tick(self, tick: Tick, account: Account) -> CloseOrder | None:
        is_first, self._has_sent = not self._has_sent, True
        return CloseOrder(-account.inventory) if is_first and account.inventory else None

    def _policy_key(self, briefing: Briefing) -> PolicyKey:
        return TwapRate, briefing.horizon  # of what is not kept for the close, which is nothing


def with_close_order(on_tick: OnTick, briefing: Briefing) -> OnTick:
    """Send `briefing.at_close` to the auction, and work the rest as the agent would the whole order.

    The agent is shown the rest at the whole order's scale, and its rate is scaled back, as in the loop.
    """
    kept = briefing.at_close
    if not kept:
        return on_tick
    worked, unsent = 1 - kept / briefing.objective.inventory, [CloseOrder(-kept)]
    scale = 1 / worked if worked else 0.0

    def on_tick_of_the_rest(tick: Tick, account: Account) -> Any:
        rest, moved = scale * (account.inventory - kept), scale * account.displacement
        rate = worked * (on_tick(tick, replace(account, inventory=rest, displacement=moved)) or 0.0)
        return [unsent.pop(), SetRate(rate)] if unsent else rate

    return on_tick_of_the_rest
