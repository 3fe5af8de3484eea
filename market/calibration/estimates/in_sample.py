"""Records the data that a model was fitted to, and recognises that data when it is traded."""

import math
from collections.abc import Sequence

import numpy as np

from market.data.options import Window
from market.data.tick_data import Stretch, TickData, values_at
from market.model.provenance import Provenance


def provenance_of(
    data: TickData, stretches: Sequence[Stretch], window: str | None, warnings: Sequence[str]
) -> Provenance:
    start, end = stretches[0].start, data.known_until(stretches[-1])
    extremes = [
        extreme
        for stretch in stretches
        for rows in data.batches(stretch)
        for extreme in (rows["price"].to_numpy().min(), rows["price"].to_numpy().max())
    ]
    return Provenance(
        span=_in_words(data, start, end) + (f", within {window}" if window else ""),
        start=start,
        end=end,
        window=window,
        first_price=_price_at(data, start),
        last_price=_price_at(data, end),
        lowest_price=float(min(extremes)),
        highest_price=float(max(extremes)),
        warnings=tuple(warnings),
    )


def was_fitted_to(fit: Provenance, data: TickData, traded: Stretch) -> bool:
    """Times alone cannot tell, as other instruments and files without dates have the same ones."""
    fitted = [Stretch(fit.start, fit.end)]
    if fit.window:
        days = (
            n for n, day in enumerate(data.calendar, 1) if day.first < traded.end and day.last > traded.start
        )
        fitted = [part for day in days if (part := data.stretch(day, Window.parse(fit.window)))]
    if not any(
        max(part.start, fit.start, traded.start) < min(part.end, fit.end, traded.end) for part in fitted
    ):
        return False
    known = [
        math.isclose(_price_at(data, instant), price, rel_tol=1e-9)
        for instant, price in ((fit.start, fit.first_price), (fit.end, fit.last_price))
        if any(day.first <= instant <= day.last for day in data.calendar)
    ]
    if known:
        return all(known)
    return bool(data.timezone) and fit.lowest_price <= _price_at(data, traded.start) <= fit.highest_price


def _price_at(data: TickData, instant: int) -> float:
    return float(values_at(data, "price", np.array([instant]))[0])


def _in_words(data: TickData, start: int, end: int) -> str:
    def described(instant: int) -> str:
        day = sum(day.first <= instant for day in data.calendar)
        return data.describe_time(instant) + ("" if data.timezone else f" of day {day}")

    return f"{described(start)} to {described(end)}"
