"""Who trades: the agent interface, the filter and the control, and the built-in agents."""

from typing import TYPE_CHECKING

from _latentalpha_imports import check_not_shadowed

check_not_shadowed("market")

from market.support.lazy import exports

if TYPE_CHECKING:
    from agents.agent import Agent, Briefing
    from agents.baselines import AlmgrenChriss, ObizhaevaWang, Pov, Twap, Vwap
    from agents.closing import Close
    from agents.control.rate import Control
    from agents.filtering.filter import Filter
    from agents.functions.sender import OrderSender
    from agents.latent_alpha import LatentAlpha, NoLearning, Oracle
    from agents.routing.router import Intent, Router

__all__ = [
    "Agent",
    "AlmgrenChriss",
    "Briefing",
    "Close",
    "Control",
    "Filter",
    "Intent",
    "LatentAlpha",
    "NoLearning",
    "ObizhaevaWang",
    "Oracle",
    "OrderSender",
    "Pov",
    "Router",
    "Twap",
    "Vwap",
]

__getattr__ = exports(
    __name__,
    {
        "agent": ["Agent", "Briefing"],
        "baselines": ["AlmgrenChriss", "ObizhaevaWang", "Pov", "Twap", "Vwap"],
        "closing": ["Close"],
        "control.rate": ["Control"],
        "filtering.filter": ["Filter"],
        "functions.sender": ["OrderSender"],
        "latent_alpha": ["LatentAlpha", "NoLearning", "Oracle"],
        "routing.router": ["Intent", "Router"],
    },
)
