"""Importing this registers `LatentAlpha-v0` with Gymnasium."""

from typing import TYPE_CHECKING

from _latentalpha_imports import check_not_shadowed

check_not_shadowed("simulator")

import simulator.gym
from simulator.gym import PolicyAgent

if TYPE_CHECKING:
    from simulator.gym import parallel_env

__all__ = ["PolicyAgent", "parallel_env"]

__getattr__ = simulator.gym.__getattr__
