"""Trade under hidden market regimes, and measure how far any agent is from optimal.

Every public name is here. Each is imported when it is first used, so `import latentalpha` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from _latentalpha_imports import check_not_shadowed

if TYPE_CHECKING:
    from agents import (
        Agent,
        AlmgrenChriss,
        Briefing,
        Close,
        Control,
        Filter,
        Intent,
        LatentAlpha,
        NoLearning,
        ObizhaevaWang,
        Oracle,
        OrderSender,
        Pov,
        Router,
        Twap,
        Vwap,
    )
    from market import (
        Account,
        Amend,
        Calibration,
        Cancel,
        CancelAll,
        CloseOrder,
        CustomModel,
        Fill,
        Impact,
        InputError,
        LimitOrder,
        MarketModel,
        MarketOrder,
        Objective,
        PendingOrder,
        Quote,
        Regime,
        Rejection,
        Signal,
        StopOrder,
        Tick,
        TickData,
        Trade,
        Venue,
        VolumeLearning,
        calibrate,
        read_ticks,
    )
    from simulator import (
        Backtest,
        Comparison,
        Plan,
        RunResult,
        Sweep,
        WorkerError,
        backtest,
        compare,
        figures,
        plan,
        run,
        run_async,
    )
    from simulator.gym import PolicyAgent as PolicyAgent
    from simulator.gym import parallel_env as parallel_env

# The environments' names are left out, so that `import *` works without the extra that they need.
__all__ = [
    "Account",
    "Agent",
    "AlmgrenChriss",
    "Amend",
    "Backtest",
    "Briefing",
    "Calibration",
    "Cancel",
    "CancelAll",
    "Close",
    "CloseOrder",
    "Comparison",
    "Control",
    "CustomModel",
    "Fill",
    "Filter",
    "Impact",
    "InputError",
    "Intent",
    "LatentAlpha",
    "LimitOrder",
    "MarketModel",
    "MarketOrder",
    "NoLearning",
    "ObizhaevaWang",
    "Objective",
    "Oracle",
    "OrderSender",
    "PendingOrder",
    "Plan",
    "Pov",
    "Quote",
    "Regime",
    "Rejection",
    "Router",
    "RunResult",
    "Signal",
    "StopOrder",
    "Sweep",
    "Tick",
    "TickData",
    "Trade",
    "Twap",
    "Venue",
    "VolumeLearning",
    "Vwap",
    "WorkerError",
    "backtest",
    "calibrate",
    "compare",
    "figures",
    "plan",
    "read_ticks",
    "run",
    "run_async",
]

_PACKAGES = ("market", "agents", "simulator")


def __getattr__(name: str) -> Any:
    if name in ("PolicyAgent", "parallel_env"):
        return getattr(importlib.import_module("latentalpha.gym"), name)
    if name in __all__:
        check_not_shadowed(*_PACKAGES)
        for package in map(importlib.import_module, _PACKAGES):
            if name in package.__all__:
                globals()[name] = getattr(package, name)
                return globals()[name]
    raise AttributeError(f"module 'latentalpha' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
