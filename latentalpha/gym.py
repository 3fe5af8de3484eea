"""Importing this registers `LatentAlpha-v0` with Gymnasium."""

from _latentalpha_imports import check_not_shadowed

check_not_shadowed("simulator")

from simulator.gym import PolicyAgent

__all__ = ["PolicyAgent"]
