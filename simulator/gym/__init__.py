"""Importing this registers `LatentAlpha-v0` with Gymnasium. docs/gymnasium.md describes it."""

from typing import TYPE_CHECKING

try:
    import gymnasium
except ImportError as error:
    raise ImportError('simulator.gym needs the extra: pip install ".[gym]"') from error

from market.support.lazy import exports
from simulator.gym.policy import PolicyAgent

if TYPE_CHECKING:
    from simulator.gym.parallel import parallel_env

__all__ = ["PolicyAgent", "parallel_env"]

# Only when it is asked for, so that an installation from before it needs no PettingZoo.
__getattr__ = exports(__name__, {"parallel": ["parallel_env"]})

gymnasium.register(
    "LatentAlpha-v0",
    entry_point="simulator.gym.environments:LatentAlphaEnv",
    vector_entry_point="simulator.gym.environments:LatentAlphaVectorEnv",
)
