"""The terms of trade: what trading costs, and what an agent is asked to achieve."""

import math
from typing import Literal

from msgspec import Struct

from market.errors import InputError, check_number


class Impact(Struct, frozen=True, kw_only=True):
    """The `[impact]` table of a scenario. `half_spread` and `fee` are paid on each share."""

    temporary: float
    permanent: float = 0.0
    half_spread: float | Literal["quoted"] = 0.0
    fee: float = 0.0

    def __post_init__(self) -> None:
        check_number("temporary", self.temporary, positive=True)
        check_number("permanent", self.permanent, least=0)
        check_number("fee", self.fee, least=0)
        if self.half_spread != "quoted":
            check_number("half_spread", self.half_spread, least=0)


class Objective(Struct, frozen=True, kw_only=True):
    """The `[objective]` table of a scenario: the starting position and the penalties on holding one."""

    inventory: float = 0.0
    running_penalty: float = 0.0
    terminal_penalty: float = math.inf

    def __post_init__(self) -> None:
        check_number("inventory", self.inventory)
        check_number("running_penalty", self.running_penalty, least=0)
        if not self.must_end_flat:
            check_number("terminal_penalty", self.terminal_penalty, least=0)

    @property
    def must_end_flat(self) -> bool:
        return self.terminal_penalty == math.inf


def finite_penalty(objective: Objective) -> float:
    """α, or 0 where it is infinite, since nothing is then left to pay it on."""
    return 0.0 if objective.must_end_flat else objective.terminal_penalty


def risk_urgency(impact: Impact, objective: Objective) -> float:
    """γ = √(φ/a): the rate at which the running penalty alone would shrink a position."""
    return math.sqrt(objective.running_penalty / impact.temporary)


def check_optimum_exists(impact: Impact, objective: Objective, horizon: float) -> None:
    """Refuse terms under which pushing the price and holding on gains without limit."""
    # D(s)/cosh(γs) is monotone and starts positive, so its sign at the horizon settles it.
    gamma = risk_urgency(impact, objective)
    reach = math.tanh(gamma * horizon) / gamma if gamma else horizon
    least = impact.permanent / 2 - impact.temporary / reach
    if objective.terminal_penalty <= least:
        raise InputError(
            "there is no optimum: an agent would gain without limit by pushing the price up and holding on",
            f"Raise it above {least:.6g}, or lower impact.permanent.",
            place="objective.terminal_penalty",
        )
