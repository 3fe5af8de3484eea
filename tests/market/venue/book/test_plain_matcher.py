"""The book against its rules written out plainly, on generated rows and orders."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

from market import Cancel, LimitOrder, MarketOrder
from tests.books import Script, book_data, fills_of, on_book, quote, trade

HORIZON, LATENCY = 600, 0.25


@dataclass
class Resting:
    id: int
    side: int
    price: int
    size: int
    ahead: float
    displayed: float
    odd_lot: float = 0


class PlainMatcher:
    """One agent and a tick of 1. A side is 1 for bids and −1 for asks. `met` counts each rule's uses."""

    def __init__(self, lot, queue):
        self.lot, self.queue, self.book, self.tape = lot, queue, {1: {}, -1: {}}, Counter()
        self.taken, self.took_at, self.resting, self.fills, self.met = Counter(), {}, [], [], Counter()

    def lots(self, size):
        return max(math.floor(size / self.lot + 1e-6), 0) * self.lot

    def displayed(self, side, price):
        in_view = any(side * (price - level) >= 0 for level in self.book[side])
        return self.book[side].get(price, 0) if in_view else math.inf

    def crossed(self):
        crossed = max(self.book[1], default=-math.inf) > min(self.book[-1], default=math.inf)
        self.met["crossed"] += crossed
        return crossed

    def take(self, time, side, price, shown, wanted):
        self.met["tape"] += self.tape[side, price] > 0
        if size := self.lots(min(shown - self.taken[side, price] - self.tape[side, price], wanted)):
            self.taken[side, price] += size
            self.took_at[side, price] = time
        return size

    def fill(self, time, order, size):
        if size:
            order.size -= size
            self.fills.append((time, order.id, order.side * size, order.price, True))

    def by_priority(self):
        return sorted(
            (each for each in self.resting if each.size), key=lambda o: (-o.side, -o.side * o.price)
        )

    def order(self, time, order):
        if isinstance(order, Cancel):
            self.resting = [each for each in self.resting if each.id != order.id]
            return
        side, left = (1 if order.quantity > 0 else -1), abs(order.quantity)
        self.met["gone"] += not self.book[-side]
        for price, shown in () if self.crossed() else self.book[-side].items():
            if side * (price - getattr(order, "price", price)) <= 0:
                left -= (size := self.take(time, -side, price, shown, left))
                self.fills += [(time, order.id, side * size, price, False)] * (size > 0)
        if isinstance(order, LimitOrder):
            shown = self.displayed(side, order.price)
            self.resting.append(Resting(order.id, side, order.price, left, shown, shown))

    def trade(self, time, side, size, price):
        self.tape[side, price] += size
        left = size
        for order in () if self.crossed() else self.by_priority():
            if order.side == side and side * (order.price - price) >= 0:
                ahead = 0 if order.price != price else math.inf if self.queue == "last" else order.ahead
                share = max(min(left - ahead, order.size - order.odd_lot), 0)
                self.met["odd lots"] += self.lots(order.odd_lot + share) > self.lots(share)
                order.ahead, order.displayed = max(ahead - size, 0), order.displayed - size
                left, order.odd_lot = left - share, order.odd_lot + share
                self.fill(time, order, whole := self.lots(order.odd_lot))
                order.odd_lot -= whole

    def new_book(self, time, bids, asks):
        for key in list(self.taken):
            if self.displayed(*key) == math.inf and time - self.took_at[key] > 60:
                self.met["forgotten"] += self.taken.pop(key) > 0
        self.book, self.tape = {1: bids, -1: asks}, Counter()
        for key, size in self.taken.items():
            self.taken[key] = min(size, self.displayed(*key))
        for order in self.by_priority():
            if (shown := self.displayed(order.side, order.price)) < math.inf:
                if self.queue == "proportional" and shown < order.displayed < math.inf:
                    order.ahead *= shown / order.displayed
                order.ahead, order.displayed = min(order.ahead, shown), shown
            if (levels := self.book[-order.side]) and not self.crossed():
                deepest = list(levels)[-1]
                gap = dict.fromkeys(range(deepest, order.price + order.side, order.side), levels[deepest])
                for price, size in (levels | gap).items():
                    if order.side * (price - order.price) <= 0:
                        self.fill(time, order, got := self.take(time, -order.side, price, size, order.size))
                        self.met["gap"] += got and price not in levels


def generated_case(seed, lot):
    """Books that leap, cross and lose a side, trades with and without a book, and orders, by time."""
    random, events, bid = np.random.default_rng(seed), [], 500

    def draw(low, high):
        return int(random.integers(low, high))

    for time in np.arange(0, HORIZON, 0.5).tolist():
        if time and random.random() < 0.4:
            side = int(random.choice([1, -1]))
            events.append((time, "trade", side, draw(1, 40), bid + 1 - side * draw(1, 3)))
        if not time or random.random() < 0.5:
            bid += int(random.choice([-6, -1, 0, 1, 6], p=[0.02, 0.18, 0.6, 0.18, 0.02]))
            ask = bid - 1 if random.random() < 0.03 else bid + 2
            sides = [
                {at + step * k: draw(1, 40) for k in (0, draw(1, 3))} for at, step in ((bid, -1), (ask, 1))
            ]
            if time and random.random() < 0.03:
                sides[draw(0, 2)] = {}
            events.append((time, "new_book", *sides))
        if time % 1 == 0:
            size, name = draw(1, 80 // lot) * lot * int(random.choice([1, -1])), int(time)
            limit = LimitOrder(size, bid + draw(-3, 6), name)
            order = [MarketOrder(size, name), limit, limit, Cancel(name - draw(1, 9))][draw(0, 4)]
            events.append((time + LATENCY, "order", order))
    return events


@pytest.mark.parametrize("queue", ["displayed", "proportional", "last"])
@pytest.mark.parametrize(("seed", "lot"), [(0, 1), (1, 4), (2, 10)])
def test_the_book_gives_the_fills_of_the_plain_rules(seed, lot, queue):
    plain, rows, answers = PlainMatcher(lot, queue), [], {}
    for time, kind, *parts in generated_case(seed, lot):
        getattr(plain, kind)(time, *parts)
        if kind == "order":
            answers[time - LATENCY] = parts[0]
        elif kind == "trade":
            rows.append(trade(time, "sell" if parts[0] > 0 else "buy", *parts[1:]))
        else:
            rows.append(quote(time, *(levels or {0: 0} for levels in parts)))
    clock = {"horizon": HORIZON, "steps": HORIZON}
    result = on_book(book_data(*rows), [Script(answers)], clock, lot=lot, queue=queue, latency=LATENCY)
    assert fills_of(result) == plain.fills
    assert set(+plain.met) == {"crossed", "gone", "tape", "forgotten", "gap", *["odd lots"] * (lot > 1)}
