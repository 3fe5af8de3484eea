"""A market model outside the closed form. Try it: latentalpha run examples/intraday.toml"""

from typing import Any

import numpy as np

from latentalpha import CustomModel


class Intraday(CustomModel):
    """Busy at the open and the close, and pulled toward a hidden level with a force that saturates."""

    def __init__(self, levels: list[float], width: float = 0.05) -> None:
        self.levels, self.width = np.array(levels), width

    def intensities(self, time: Any, price: Any, regime: Any) -> tuple[Any, Any]:
        activity = 150 * (1 + 8 * (time - 0.5) ** 2)  # jumps an hour, each way
        pull = 0.5 * np.tanh((self.levels[regime] - price) / self.width)
        return activity * (1 + pull), activity * (1 - pull)
