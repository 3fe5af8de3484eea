"""The picture of `render_mode="rgb_array"`: a strip chart of the latest steps."""

from collections import deque
from typing import Any

import numpy as np

_WIDTH, _STRIP, _MARGIN = 480, 100, 6  # in pixels, with a step to each pixel across
_COLOURS = ((9, 105, 218), (207, 34, 46), (36, 41, 47))
_RULE = 208


class StripChart:
    """From the top: the observation's entries 1 and 2 (the inventory and the price), and the objective."""

    def __init__(self) -> None:
        self._steps: deque[Any] = deque(maxlen=_WIDTH)  # each [strip, environment]

    def add(self, observations: Any, objectives: Any) -> None:
        self._steps.append(np.vstack([observations.take([1, 2], axis=1, mode="clip").T, objectives]))

    def frame(self, environment: int) -> Any:
        image = np.full((len(_COLOURS) * _STRIP, _WIDTH, 3), 255, np.uint8)
        image[_STRIP::_STRIP] = _RULE
        heights = np.arange(_STRIP)[:, None]
        for strip, values in enumerate(np.transpose([step[:, environment] for step in self._steps])):
            rows = np.rint(
                _MARGIN + (_STRIP - 2 * _MARGIN) * (values.max() - values) / (np.ptp(values) or 1.0)
            )
            before = np.append(rows[0], rows[:-1])
            is_on_the_line = (np.minimum(before, rows) <= heights) & (heights <= np.maximum(before, rows))
            image[strip * _STRIP : (strip + 1) * _STRIP, : len(values)][is_on_the_line] = _COLOURS[strip]
        return image
