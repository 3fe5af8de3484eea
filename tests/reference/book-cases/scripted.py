"""Sends each [time, quantity] or [time, quantity, limit price] of `plan` at the first tick from that time."""

from latentalpha import Agent, LimitOrder, MarketOrder


class Scripted(Agent):
    wants_every_row = True

    def __init__(self, plan=()):
        self.plan = list(plan)

    def on_tick(self, tick, account):
        due = [order for time, *order in self.plan if time <= tick.time]
        self.plan = self.plan[len(due) :]
        return [LimitOrder(*order) if len(order) == 2 else MarketOrder(*order) for order in due] or None
