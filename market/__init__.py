"""What is traded: the model, its terms of trade, the events it sends, and recorded data."""

from typing import TYPE_CHECKING

from market.errors import InputError
from market.lazy import exports

if TYPE_CHECKING:
    from market.calibration.request import calibrate
    from market.calibration.result import Calibration
    from market.custom import CustomModel
    from market.data.reading import read_ticks
    from market.data.tick_data import TickData
    from market.events import Account, Fill, Tick
    from market.model import MarketModel, Regime
    from market.terms import Impact, Objective

__all__ = [
    "Account",
    "Calibration",
    "CustomModel",
    "Fill",
    "Impact",
    "InputError",
    "MarketModel",
    "Objective",
    "Regime",
    "Tick",
    "TickData",
    "calibrate",
    "read_ticks",
]

__getattr__ = exports(
    __name__,
    {
        "calibration.request": ["calibrate"],
        "calibration.result": ["Calibration"],
        "custom": ["CustomModel"],
        "data.reading": ["read_ticks"],
        "data.tick_data": ["TickData"],
        "events": ["Account", "Fill", "Tick"],
        "model": ["MarketModel", "Regime"],
        "terms": ["Impact", "Objective"],
    },
)
