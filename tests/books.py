"""Small hand-made books, and an agent that sends a script of orders to them."""

import polars as pl

import latentalpha
from agents import Agent
from tests.support import small_scenario


def quote(time, bids, asks):
    """Each side is a dict from price to size, best first."""
    row = {"time": float(time)}
    for side, levels in (("bid", bids), ("ask", asks)):
        for level, (price, size) in enumerate(levels.items(), 1):
            suffix = f"_{level}" * (level > 1)
            row |= {f"{side}{suffix}": float(price), f"{side}_size{suffix}": float(size)}
    return row


def trade(time, side, size, price):
    return {"time": float(time), "price": float(price), "size": float(size), "side": side}


def book_data(*rows):
    kinds = ([row for row in rows if ("side" in row) == is_trade] for is_trade in (False, True))
    return latentalpha.read_ticks([pl.DataFrame(own, infer_schema_length=None) for own in kinds if own])


class Script(Agent):
    """Gives each answer at the first tick from its time on, and keeps all that it is told."""

    def __init__(self, answers):
        self.answers, self.fills, self.rejections, self.ticks, self.accounts = dict(answers), [], [], [], []

    def on_fill(self, fill):
        self.fills.append(fill)

    def on_reject(self, rejection):
        self.rejections.append(rejection)

    def on_tick(self, tick, account):
        self.ticks.append(tick)
        self.accounts.append(account)
        due = [time for time in self.answers if time <= tick.time]
        return self.answers.pop(due[0]) if due else None

    @property
    def rejected(self):
        return [(each.order, each.quantity, each.reason) for each in self.rejections]


def on_book(data, agents, overrides=None, **options):
    """Ten seconds with no impact, no position to close, a tick of 1 and a lot of 1."""
    scenario = small_scenario(
        market={},
        impact={"temporary": 0.01},
        objective={"terminal_penalty": 1.0},
        venue={"kind": "book", "tick_size": 1.0, "lot": 1.0},
    )
    return latentalpha.run(scenario, data=data, agents=agents, overrides=overrides, **options)


def fills_of(result, agent=None):
    """Each as (time, order, quantity, price, maker)."""
    fills = result.fills if agent is None else result.fills.filter(agent=agent)
    return fills.drop("agent").rows()


BIDS, ASKS = {99: 30, 98: 40, 96: 50}, {101: 10, 102: 20, 104: 30}
OPEN, CLOSE = quote(0, BIDS, ASKS), quote(10, BIDS, ASKS)
NO_MATTER = trade(0, "buy", 1, 101)


def play(answers, *rows, overrides=None, **options):
    script = Script(answers)
    return script, on_book(book_data(OPEN, NO_MATTER, *rows, CLOSE), [script], overrides, **options)
