"""Sets a reactive book up from a scenario's tables: its steps, fitted or synthetic, and a hidden trader."""

from functools import lru_cache

import numpy as np

from market.model.definition import SECONDS, MarketModel, TimeUnit
from market.ticks.regimes import script_of
from market.venue.reactive.fitted import FittedBook, opening_price
from market.venue.reactive.others import NO_HIDDEN_TRADER, HiddenTrader, Others, new_others
from market.venue.reactive.steps import Steps, steps_of
from market.venue.reactive.synthetic import USUAL_LOTS, synthetic_rows
from market.venue.terms import Venue


def first_mid(book: FittedBook | None, venue: Venue, price: float) -> float:
    """Return the price nearest to this one at which the book can open. `venue` has its defaults filled in."""
    assert venue.tick_size
    return opening_price(price, venue.tick_size, book.usual_spread if book else 1)


def others_of(
    book: FittedBook | None, venue: Venue, model: MarketModel, unit: TimeUnit, resilience: float
) -> Others:
    """`venue` has its defaults filled in, and the model's times and `resilience` are in the `unit`."""
    assert venue.tick_size and venue.lot and model.initial_price
    hidden, seconds = NO_HIDDEN_TRADER, SECONDS[unit]
    if venue.hidden_flow:
        chain = np.array(model.prior), np.array(model.generator) / seconds
        hidden = HiddenTrader(
            np.array(venue.hidden_flow), *chain, script_of(model.regime_path) * (seconds, 1)
        )
    shares = book.lot if book else (venue.level_size or 0.0) / USUAL_LOTS
    lot = min(book.lot, venue.lot) if book else venue.lot  # the agents' lot must not round the others' sizes
    mid = first_mid(book, venue, model.initial_price) / venue.tick_size
    generator = np.array(book.generator) if book else np.zeros((1, 1))
    return new_others(_steps(book, shares / lot), generator, hidden, resilience / seconds, mid, lot)


@lru_cache(maxsize=2)
def _steps(book: FittedBook | None, lots: float) -> Steps:
    """Kept, since every market and thread of a run shares them."""
    if book is None:
        return steps_of(synthetic_rows(), 1, 1, lots, 1.0)
    return steps_of(book.rows(), len(book.generator), book.usual_spread, lots, book.wait_scale)
