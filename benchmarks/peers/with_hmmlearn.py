"""Prints the seconds of an EM iteration. Arguments: moves.npy (signs or sizes), states, iterations."""

import sys
import time

import numpy as np
from hmmlearn.hmm import CategoricalHMM, GaussianHMM

days, states = np.load(sys.argv[1]), int(sys.argv[2])


def fit_seconds(iterations: int) -> float:
    options = {"n_iter": iterations, "tol": -np.inf, "implementation": "scaling", "random_state": 0}
    if days.dtype.kind == "i":
        model = CategoricalHMM(states, **options)
    else:
        model = GaussianHMM(states, covariance_type="diag", init_params="stc", **options)
        model.means_ = np.linspace(-1, 1, states)[:, None] * days.std()  # spares it a k-means
    started = time.perf_counter()
    model.fit(days.reshape(-1, 1), [days.shape[1]] * len(days))
    assert model.monitor_.iter == iterations
    return time.perf_counter() - started


fit_seconds(1)
# The difference leaves out its setting up.
print((fit_seconds(1 + int(sys.argv[3])) - fit_seconds(1)) / int(sys.argv[3]))
