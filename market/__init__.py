"""What is traded: the model, its terms of trade, the events it sends, and recorded data."""

from typing import TYPE_CHECKING

from market.support.errors import InputError
from market.support.lazy import exports
from market.support.moved import keep_old_modules

if TYPE_CHECKING:
    from market.calibration.calibrate import calibrate
    from market.calibration.result import Calibration
    from market.data.reading import read_ticks
    from market.data.tick_data import TickData
    from market.model.custom import CustomModel
    from market.model.definition import MarketModel, Regime
    from market.signals import Signal
    from market.venue.events import Account, Fill, Quote, Rejection, Tick, Trade
    from market.venue.orders import (
        Amend,
        Cancel,
        CancelAll,
        CloseOrder,
        LimitOrder,
        MarketOrder,
        PendingOrder,
        StopOrder,
    )
    from market.venue.schedule import VolumeLearning
    from market.venue.terms import Impact, Objective, Venue

__all__ = [
    "Account",
    "Amend",
    "Calibration",
    "Cancel",
    "CancelAll",
    "CloseOrder",
    "CustomModel",
    "Fill",
    "Impact",
    "InputError",
    "LimitOrder",
    "MarketModel",
    "MarketOrder",
    "Objective",
    "PendingOrder",
    "Quote",
    "Regime",
    "Rejection",
    "Signal",
    "StopOrder",
    "Tick",
    "TickData",
    "Trade",
    "Venue",
    "VolumeLearning",
    "calibrate",
    "read_ticks",
]

__getattr__ = exports(
    __name__,
    {
        "calibration.calibrate": ["calibrate"],
        "calibration.result": ["Calibration"],
        "model.custom": ["CustomModel"],
        "data.reading": ["read_ticks"],
        "data.tick_data": ["TickData"],
        "venue.events": ["Account", "Fill", "Quote", "Rejection", "Tick", "Trade"],
        "venue.orders": [
            "Amend",
            "Cancel",
            "CancelAll",
            "CloseOrder",
            "LimitOrder",
            "MarketOrder",
            "PendingOrder",
            "StopOrder",
        ],
        "model.definition": ["MarketModel", "Regime"],
        "signals": ["Signal"],
        "venue.schedule": ["VolumeLearning"],
        "venue.terms": ["Impact", "Objective", "Venue"],
    },
)

keep_old_modules()
