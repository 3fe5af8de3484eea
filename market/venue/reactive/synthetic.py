"""The steps of a reactive book that has no data: two queues that fill, thin out and are traded away."""

import math
import random
from bisect import bisect
from functools import cache
from itertools import accumulate

import numpy as np

from market.venue.reactive.fitted import BookRows

USUAL_LOTS = 10  # at a best quote
_ROWS = 30_000
# These are per side and second. None depends on the queue's size: a queue that refilled would absorb slow
# orders more than fast ones, and a fast purchase and a slow sale would then gain.
_JOINS, _CANCELLATIONS, _TRADES, _QUOTES_INSIDE = 0.95, 0.7, 0.4, 2.0


@cache
def synthetic_rows() -> BookRows:
    draw = random.Random(0).random  # its stream is the same in every Python
    sizes, spread = [USUAL_LOTS, USUAL_LOTS], 1
    rows = [(0, 0, spread, *sizes, 0, 0, 0, 0, 0)]
    while len(rows) < _ROWS:
        rates = (_JOINS, _CANCELLATIONS, _TRADES, _QUOTES_INSIDE * (spread > 1))
        totals = list(accumulate(2 * rates))
        side, kind = divmod(bisect(totals, draw() * totals[-1]), len(rates))
        lots, traded, move = 1 + int(-math.log(1 - draw())), [0, 0], 0
        if kind == 0:
            sizes[side] += lots
        elif kind == 3:
            sizes[side], move = 2 + 2 * lots, 1
        else:
            traded[side] = min(lots, sizes[side]) if kind == 2 else 0
            sizes[side] -= lots
        if sizes[side] < 1:
            sizes[side], move = USUAL_LOTS - 2 + int(USUAL_LOTS * draw()), -1
        spread -= move
        wait = 1 + int(-1e6 * math.log(1 - draw()) / totals[-1])
        rows.append((wait, 0 if side else move, spread, *sizes, *traded, 0, 0, 0))
    return BookRows(*np.array(rows).T)
