"""Days of data drawn from a known model."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from scipy.signal import lfilter

from market import MarketModel, Regime
from tests.support import whole_path

_CHAIN = {"generator": [[-0.004, 0.004], [0.002, -0.002]], "prior": [0.3, 0.7], "relative_levels": True}
JUMPY = MarketModel(
    initial_price=20.0,
    jump_size=0.01,
    regimes=[
        Regime(level=0.043, jump_rate=0.06, jump_reversion=0.8),
        Regime(level=-0.026, jump_rate=0.015, jump_reversion=0.4),
    ],
    **_CHAIN,
)
SMOOTH = MarketModel(
    initial_price=20.0,
    volatility=0.004,
    regimes=[Regime(level=-0.1, reversion=0.01), Regime(level=0.06, reversion=0.02)],
    **_CHAIN,
)


def generated_days(model, days, seconds=3600):
    frames = []
    for day in range(days):
        path = whole_path(model, float(seconds), seconds, day)
        frames.append(pl.DataFrame({"time": path.time + day * 86_400, "price": path.price}))
    return pl.concat(frames)


def sampled_jump_days(model, days, seconds=3600):
    """Straight from the three-outcome likelihood, one interval at a time."""
    random, generator = np.random.default_rng(0), np.array(model.generator)
    rate, pull, level = (
        np.array([getattr(r, key) for r in model.regimes]) for key in ("jump_rate", "jump_reversion", "level")
    )
    regime, cents = (random.random(days) > model.prior[0]).astype(int), np.zeros((seconds + 1, days))
    for k in range(seconds):
        gap = pull[regime] * (level[regime] - cents[k] / 100)
        up, down = (random.poisson(rate[regime] + side.clip(0)) > 0 for side in (gap, -gap))
        cents[k + 1] = cents[k] + up - down
        regime ^= random.random(days) < -generator[regime, regime]
    times = np.add.outer(np.arange(days) * 86_400, np.arange(seconds + 1))
    return pl.DataFrame({"time": times.ravel(), "price": 20 + cents.T.ravel() / 100})


def quoted_days(days, seconds=1800, seed=0, volume=lambda share: 100.0):
    """Random walks from 10:00, quoted and traded each second. `volume` is of the share of the day gone."""
    random, clock = np.random.default_rng(seed), np.arange(seconds + 1)
    mids = 50 + 0.004 * random.standard_normal((days, seconds + 1)).cumsum(axis=1).ravel()
    return pl.DataFrame(
        {
            "time": 1_709_546_400 + np.add.outer(np.arange(days) * 86_400, clock).ravel(),
            "bid": mids - 0.01,
            "ask": mids + 0.01,
            "bid_size": random.integers(1, 9, len(mids)) * 100.0,
            "ask_size": random.integers(1, 9, len(mids)) * 100.0,
            "size": np.tile(volume(clock / seconds) + 0.0 * clock, days),
            "side": random.choice(["buy", "sell"], len(mids)),
        }
    )


def book_days(days, seconds=1800, seed=0, alpha=1.0, trades=True):
    """A book one cent wide from 10:00. With `alpha`, the price tends to move towards its thinner side."""
    random, count = np.random.default_rng(seed), days * (seconds + 1)
    lean = np.tanh(lfilter([0.44], [1, -0.9], random.standard_normal(count)))
    moves = (random.random(count) < 0.1) * np.where(random.uniform(-1, 1, count) < 0.8 * alpha * lean, 1, -1)
    cents = 2000 + np.append(0, moves[:-1]).cumsum()
    frame = pl.DataFrame(
        {
            "time": 1_709_546_400 + np.add.outer(np.arange(days) * 86_400, np.arange(seconds + 1)).ravel(),
            "bid": cents / 100,
            "ask": (cents + 1) / 100,
            "bid_size": 100 * np.ceil(40 * (1 + lean)),
            "ask_size": 100 * np.ceil(40 * (1 - lean)),
            "size": 100.0 * random.integers(1, 9, count),
            "side": random.choice(["buy", "sell"], count),
        }
    )
    return frame if trades else frame.drop("size", "side")


def pushed_days(days, transient, half_life, seconds=3600, seed=0):
    """A book two cents wide from 10:00. Each share traded moves its mid by `transient`, and that decays."""
    random, shape = np.random.default_rng(seed), (days, seconds + 1)
    flow = 100.0 * random.integers(1, 9, shape) * random.choice([-1, 1], shape)
    # A trade comes half a second before the quote that shows it.
    fade = 0.5 ** (1 / half_life)
    pushed = lfilter([transient * fade**0.5], [1, -fade], flow)
    mids = (50 + pushed + 0.002 * random.standard_normal(shape).cumsum(axis=1)).round(2).ravel()
    return pl.DataFrame(
        {
            "time": 1_709_546_400 + np.add.outer(np.arange(days) * 86_400, np.arange(seconds + 1)).ravel(),
            "bid": mids - 0.01,
            "ask": mids + 0.01,
            "bid_size": 100.0 * random.integers(5, 16, len(mids)),
            "ask_size": 100.0 * random.integers(5, 16, len(mids)),
            "size": np.abs(flow).ravel(),
            "side": np.where(flow.ravel() > 0, "buy", "sell"),
        }
    )


def reversing_days(days, seconds=3600, stay=600, odds=3.0, seed=0):
    """Days from 10:00 on which a move follows `sign` times `alpha` at odds of 1 + odds·|alpha| to 1.

    The sign flips on average every `stay` seconds. Busy and quiet spells come and go regardless of it.
    """
    random, count = np.random.default_rng(seed), days * (seconds + 1)
    alpha = lfilter([0.6], [1, -0.8], random.standard_normal(count))
    sign, spell = (1 - 2 * ((random.random(count) < 1 / mean).cumsum() % 2) for mean in (stay, 200))
    follows = random.random(count) > 1 / (2 + odds * np.abs(alpha))
    moves = (random.random(count) < 0.25 + 0.2 * spell) * np.where(follows, 1, -1) * np.sign(sign * alpha)
    times = 1_709_546_400 + np.add.outer(np.arange(days) * 86_400, np.arange(seconds + 1)).ravel()
    prices = 20 + np.append(0, moves[:-1]).cumsum() / 100
    return pl.DataFrame({"time": times, "price": prices, "alpha": alpha, "sign": sign})


def led_days(days, seconds=1800, seed=0, follows=0.7, lag=3):
    """Two books one cent wide from 10:00. With that chance, A repeats a move of B after `lag` seconds."""
    random, count = np.random.default_rng(seed), days * (seconds + 1)
    lead, own = (random.random((2, count)) < [[0.1], [0.03]]) * random.choice([-1, 1], (2, count))
    moves = own + np.append(np.zeros(lag, int), lead[:-lag]) * (random.random(count) < follows)
    frames = []
    for k, (first, steps) in enumerate([(2000, moves), (4000, lead)]):
        cents = first + steps.cumsum()
        frame = book_days(days, seconds, 2 * seed + k, alpha=0)
        frames.append(frame.with_columns(bid=cents / 100, ask=(cents + 1) / 100))
    return dict(zip("AB", frames, strict=True))


def session_days(sessions, zone="UTC", step=60, seed=0):
    """A book with a row every `step` seconds in each session, which is a local start and its hours."""
    starts = (datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)) for start, _ in sessions)
    times = np.concatenate(
        [
            int(start.timestamp()) + np.arange(0, round(3600 * hours), step)
            for start, (_, hours) in zip(starts, sessions, strict=True)
        ]
    )
    frame = book_days(1, len(times) - 1, seed, alpha=0)
    return frame.with_columns(time=pl.from_epoch(pl.Series(times)).dt.convert_time_zone(zone))
