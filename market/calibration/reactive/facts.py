"""The facts on which a generated market is set beside a recorded one, from both on a one-second grid."""

import math
from collections.abc import Sequence

import numpy as np

from market.support.numerics.jit import Floats
from market.venue.reactive.realism import IMBALANCE_BINS, LAGS, SPANS, SPREADS
from market.venue.reactive.sampling import Grid

_MINUTE, _FORECAST_SPAN = 60, 10  # seconds


def market_facts(grids: Sequence[Grid], lot: float) -> dict[str, tuple[float, ...]]:
    """Return them by name, in ticks, shares and seconds. One that the grids are too short for is left out."""
    mids = [(grid.bid + grid.ask) / 2 for grid in grids]
    spreads = np.concatenate([grid.ask - grid.bid for grid in grids])
    sizes = np.concatenate([side for grid in grids for side in (grid.bid_size, grid.ask_size)])
    moves, volumes, flows = (
        [np.diff(series[::_MINUTE]) for series in each]
        for each in (mids, (grid.volume for grid in grids), (grid.flow for grid in grids))
    )
    minutes, ahead = np.concatenate(moves), _changes(mids, _FORECAST_SPAN)
    imbalances = np.concatenate(
        [
            ((grid.bid_size - grid.ask_size) / (grid.bid_size + grid.ask_size))[:-_FORECAST_SPAN]
            for grid in grids
        ]
    )
    bins = ((imbalances + 1) / 2 * IMBALANCE_BINS).astype(np.int64).clip(0, IMBALANCE_BINS - 1)
    seconds = sum(len(mid) - 1 for mid in mids)
    facts = {
        "spread": [spreads.mean()],
        "size": [lot * np.median(sizes)],
        "volume": [lot * sum(grid.volume[-1] - grid.volume[0] for grid in grids) / max(seconds, 1)],
        **{f"deviation_{span}": [math.sqrt(_mean(_changes(mids, span) ** 2))] for span in SPANS},
        "imbalance_slope": [_ratio(_covariance(imbalances, ahead), _covariance(imbalances, imbalances))],
        "flow_correlation": [_correlation(np.concatenate(flows), minutes)],
        "kurtosis": [_ratio(_mean(minutes**4), _mean(minutes**2) ** 2)],
        "volume_autocorrelation": [
            _correlation(
                *(np.concatenate([own[cut] for own in volumes]) for cut in (slice(-lag), slice(lag, None)))
            )
            for lag in LAGS
        ],
        "spread_shares": np.bincount(np.minimum(spreads, SPREADS).astype(np.int64), minlength=SPREADS + 1)[1:]
        / len(spreads),
        "move_by_imbalance": np.bincount(bins, ahead, IMBALANCE_BINS)
        / np.bincount(bins, minlength=IMBALANCE_BINS).clip(1),
    }
    return {
        name: tuple(float(f"{value:.4g}") for value in values)
        for name, values in facts.items()
        if np.isfinite(values).all()
    }


def _changes(mids: Sequence[Floats], span: int) -> Floats:
    return np.concatenate([mid[span:] - mid[:-span] for mid in mids])


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else math.nan


def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else math.nan


def _covariance(one: Floats, other: Floats) -> float:
    return _mean(one * other) - _mean(one) * _mean(other)


def _correlation(one: Floats, other: Floats) -> float:
    return _ratio(
        _covariance(one, other), math.sqrt(max(_covariance(one, one) * _covariance(other, other), 0))
    )
