"""The data of `--data sample`: generated days of a stock, and of an index fund that leads it."""

import math
from collections.abc import Iterator
from datetime import date, datetime, time
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from market.data.options import SECOND
from market.data.sources import SAMPLE_NAMES

GENERATED = "the sample is generated, not recorded, so its results say nothing about a real market"

_SEED, _ZONE = 2024, "America/New_York"
_DAYS = [date(2024, 3, day) for day in (11, 12, 13, 14, 15, 18)]
_OPEN, _SECONDS = time(9, 30), 3 * 3600
_EVENTS_A_SECOND = 2.0  # of both instruments together
_FIRST_CENTS = (5_000, 10_000)
_MOVE_CHANCE, _TRADE_CHANCE, _SWEEP_CHANCE = (0.1, 0.2), 0.5, 0.6  # at an event of that instrument
_QUEUE = 4_000  # the mean of the shares at a best quote
_SIGNAL_STAY, _IMBALANCE_LIFE, _LEAD_LIFE = 1200.0, 8.0, 3.0  # seconds
# What the log-odds of the stock's next move gain for each unit of its cause.
_BY_IMBALANCE, _BY_LEAD, _BY_GAP = 4.0, 0.8, 0.15

_TITLES = ("instrument", "time", "cents", "imbalance", "traded", "move")  # the cents are the bid's


def sample_tables(name: str) -> list[pl.DataFrame]:
    """Return that instrument's quotes and its trades."""
    rows = _rows().filter(instrument=SAMPLE_NAMES.index(name))
    sizes = {
        f"{side}_size": 100 * (_QUEUE / 100 * (1 + sign * pl.col("imbalance"))).ceil()
        for side, sign in (("bid", 1), ("ask", -1))
    }
    quotes = rows.select("time", bid=pl.col("cents") / 100, ask=(pl.col("cents") + 1) / 100, **sizes)
    bought = pl.col("traded") > 0
    trades = rows.filter(pl.col("traded") != 0).select(
        "time",
        price=(pl.col("cents") - pl.col("move") + bought) / 100,
        size=pl.col("traded").abs(),
        side=pl.when(bought).then(pl.lit("buy")).otherwise(pl.lit("sell")),
    )
    return [quotes, trades]


@cache
def _rows() -> pl.DataFrame:
    random = np.random.RandomState(_SEED)  # unlike a Generator's, its stream is the same in every numpy
    cents, days = list(_FIRST_CENTS), []
    for day in _DAYS:
        rows = pl.DataFrame(dict(zip(_TITLES, zip(*_day(random, cents), strict=True), strict=True)))
        opening = int(datetime.combine(day, _OPEN, ZoneInfo(_ZONE)).timestamp()) * SECOND
        instants = (pl.col("time") * 1e6).round().cast(pl.Int64) * 1000 + opening
        days.append(rows.with_columns(instants.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(_ZONE)))
    return pl.concat(days)


def _day(random: np.random.RandomState, cents: list[int]) -> Iterator[tuple[float, ...]]:
    """The stock's imbalance forecasts its moves only while a hidden regime is on. It updates `cents`."""
    count = int(_EVENTS_A_SECOND * _SECONDS)
    times = np.append([0.0, 0.0], np.sort(random.uniform(0, _SECONDS, count)))
    times = np.append(times, [_SECONDS, _SECONDS])
    owners = np.concatenate([[0, 1], random.randint(2, size=count), [0, 1]])
    is_on = (random.uniform(size=count + 4) < 1 / (_SIGNAL_STAY * _EVENTS_A_SECOND)).cumsum() % 2
    is_on ^= random.randint(2)
    draws = zip(
        *(
            each.tolist()
            for each in (
                times,
                owners,
                is_on,
                *random.uniform(size=(4, count + 4)),
                random.normal(size=count + 4),
            )
        ),
        strict=True,
    )
    latent, last, lead, lead_at = [0.0, 0.0], [0.0, 0.0], 0.0, 0.0
    for now, own, works, moves, way, trades, size, shock in draws:
        lead, lead_at = lead * math.exp((lead_at - now) / _LEAD_LIFE), now
        imbalance, move, traded = math.tanh(latent[own]), 0, 0
        if moves < _MOVE_CHANCE[own] and now:
            gap = cents[1] * _FIRST_CENTS[0] / _FIRST_CENTS[1] - cents[0]
            odds = 0.0 if own else works * _BY_IMBALANCE * imbalance + _BY_LEAD * lead + _BY_GAP * gap
            move = 1 if way < (1 + math.tanh(odds / 2)) / 2 else -1
            if trades < _SWEEP_CHANCE:  # the queue is traded away, and else cancelled
                traded = move * 100 * math.ceil(_QUEUE / 100 * (1 - move * imbalance))
            cents[own] += move
            lead += move * own
        elif trades < _TRADE_CHANCE and now:
            traded = (1 if way < 0.5 else -1) * 100 * math.ceil(8 * size**2)
        kept, last[own] = math.exp((last[own] - now) / _IMBALANCE_LIFE), now
        latent[own] = kept * latent[own] + 0.6 * math.sqrt(1 - kept**2) * shock
        yield own, now, cents[own], math.tanh(latent[own]), traded, move
