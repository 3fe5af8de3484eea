"""A plug-in agent. Try it: latentalpha run --agent examples/fader.py:Fader"""

from latentalpha import Account, Agent, Briefing, Tick


class Fader(Agent):
    """Sells evenly, but faster while the price is above its recent average."""

    # A scenario sets these with: params = { memory = 0.1, eagerness = 1e5 }
    def __init__(self, memory: float = 0.05, eagerness: float = 2e5) -> None:
        self.memory, self.eagerness = memory, eagerness

    def on_start(self, briefing: Briefing) -> None:
        self.average, self.time = briefing.model.initial_price or 0.0, 0.0

    def on_tick(self, tick: Tick, account: Account) -> float | None:
        # Ticks are not evenly spaced, so the average is weighted by time.
        weight = min((tick.time - self.time) / self.memory, 1.0)
        self.average += weight * (tick.base_price - self.average)
        self.time = tick.time
        if tick.time_left == 0:
            return None  # the last tick: nothing more can be traded
        # The answer is a rate, in shares per time unit. Negative sells.
        return -account.inventory / tick.time_left - self.eagerness * (tick.base_price - self.average)
