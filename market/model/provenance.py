"""What a model was fitted to. It is stored with the model, so that whatever uses the model can say so."""

from msgspec import Struct


class Provenance(Struct, frozen=True, kw_only=True):
    """The `[market.fit]` table. `start` and `end` are in nanoseconds, as the data's own times are."""

    span: str  # in words
    start: int
    end: int
    window: str | None = None  # the part of each day, if not all of it
    first_price: float
    last_price: float
    lowest_price: float
    highest_price: float
    scale_only: bool = False  # an order had no history, so nothing was fitted
    warnings: tuple[str, ...] = ()
