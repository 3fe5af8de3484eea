"""What a pickled `Calibration` of an earlier release needs to give its probabilities and figures."""

import numpy as np

from market.calibration.em.jump_emission import JumpEmission
from market.model.dynamics import chances
from market.support.numerics.jit import Floats


class SignalJumpEmission(JumpEmission):
    """The jump emission with a weight on each signal, by cells of the price and the signals."""

    _offsets: Floats
    _scores: Floats

    def log_likelihoods(self, parameters: Floats) -> Floats:
        rate, reversion, level = parameters.T[:3]
        pull, told = reversion * (level - self._offsets[:, None]), (parameters[:, 3:] @ self._scores).T
        outcomes = chances(*(rate + (way * pull).clip(0) + (way * told).clip(0) for way in (1, -1)))
        table: Floats = np.log(np.stack(outcomes, axis=1))
        return table.reshape(-1, len(parameters))
