"""The scale of a market, measured without a model, and the impact that follows from it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market.calibration.samples import natural_interval
from market.data.options import SECOND
from market.data.rows.cleaning import price_moved
from market.data.tick_data import Stretch, TickData, totals_at, values_at
from market.support.numerics.jit import Floats
from market.venue.book.auction import IMPACT_POWER

TRADING_DAY = 6.5 * 3600  # seconds: the day of the study below
ASSUMED_PARTICIPATION = 0.01  # where the volume is unknown
_IMPACT_FACTOR = 0.142  # Almgren, Thum, Hauptmann and Li (2005)
_LEAST_COST = 1e-5  # of the price, for data in which nothing moves
_RETURNS, _LONGEST_RETURN = 100, 60.0


class Scale(NamedTuple):
    """Prices and sizes are in the data's own units, and times in seconds."""

    price: float  # the last
    volatility: float  # over one second
    return_span: float  # between the prices that the volatility was measured from
    half_spread: float  # of the quotes, or else half of a small price step
    volume_rate: float  # 0 if the data has no volume
    seconds: float
    price_changes: int

    @property
    def daily_volatility(self) -> float:
        return self.volatility * math.sqrt(TRADING_DAY)

    def temporary_cost(self, rate: float) -> float:
        """Return the cost a share, beyond the spread, of trading at this many shares a second."""
        participation = rate / self.volume_rate if self.volume_rate else ASSUMED_PARTICIPATION
        cost = _IMPACT_FACTOR * self.daily_volatility * math.pow(participation, IMPACT_POWER)
        if self.volume_rate and cost:
            return cost
        return max(cost, self.half_spread) or _LEAST_COST * abs(self.price) or _LEAST_COST

    @property
    def permanent_impact(self) -> float:
        """A share: a day's volume is taken to move the price by a day's volatility."""
        return self.daily_volatility / (self.volume_rate * TRADING_DAY) if self.volume_rate else 0.0


def measure_scale(data: TickData, stretches: Sequence[Stretch]) -> Scale:
    """The stretches must hold no holes, and must not be empty."""
    seconds = sum(end - start for start, end in stretches) / SECOND
    # Long returns are not inflated by a price that bounces between the bid and the ask.
    span = min(seconds / _RETURNS, _LONGEST_RETURN)
    span = max(span, natural) if (natural := natural_interval(data)) > 1 else span
    grids = [_grid(stretch, span) for stretch in stretches]
    prices = [values_at(data, "price", grid) for grid in grids]
    steps = np.concatenate([_price_steps(data, stretch) for stretch in stretches])
    if data.has_quotes:
        spreads = [values_at(data, "ask", grid) - values_at(data, "bid", grid) for grid in grids]
        spread = np.concatenate(spreads).clip(0).mean()
    else:
        spread = np.quantile(steps, 0.1, method="lower") if len(steps) else 0.0
    return Scale(
        price=float(prices[-1][-1]),
        volatility=math.sqrt(sum(float(np.diff(part) @ np.diff(part)) for part in prices) / seconds),
        return_span=span,
        half_spread=float(spread) / 2,
        volume_rate=sum(float(totals_at(data, "size", np.array(part))[-1]) for part in stretches) / seconds,
        seconds=seconds,
        price_changes=len(steps),
    )


def _grid(stretch: Stretch, span: float) -> np.ndarray:
    length = stretch.end - stretch.start
    count = max(round(length / SECOND / span), 1)
    return stretch.start + np.linspace(0, length, count + 1).astype(np.int64)


def _price_steps(data: TickData, stretch: Stretch) -> Floats:
    """Return the sizes of the price's changes, or of the first of them if there are very many."""
    steps = []
    for rows in data.batches(stretch):
        prices = rows["price"].to_numpy()
        steps.append(np.abs(np.diff(prices))[price_moved(prices)])
        if sum(map(len, steps)) > 100_000:
            break
    return np.concatenate(steps)
