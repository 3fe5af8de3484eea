"""Importing this registers `LatentAlpha-v0` with Gymnasium. docs/gymnasium.md describes it."""

try:
    import gymnasium
except ImportError as error:
    raise ImportError('simulator.gym needs the extra: pip install ".[gym]"') from error

from simulator.gym.policy import PolicyAgent

__all__ = ["PolicyAgent"]

gymnasium.register(
    "LatentAlpha-v0",
    entry_point="simulator.gym.environments:LatentAlphaEnv",
    vector_entry_point="simulator.gym.environments:LatentAlphaVectorEnv",
)
