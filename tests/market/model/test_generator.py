import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from market import MarketModel, Regime
from tests.support import assert_mean_is, full_model, whole_path

SWITCHING = {"generator": [[-3, 3], [1, -1]], "prior": [0.9, 0.1]}
ANY_STEP = pytest.mark.parametrize("steps", [1, 7, 200])


def paths(model, steps, count=4000):
    return [whole_path(model, 1.0, steps, path) for path in range(count)]


@ANY_STEP
def test_a_switching_diffusion_has_the_models_moments(steps):
    level, drift, reversion = np.array([4.0, 6.0]), np.array([0.5, -1.0]), np.array([5.0, 1.0])
    regimes = [Regime(level=level[j], drift=drift[j], reversion=reversion[j]) for j in range(2)]
    model = MarketModel(initial_price=5.0, volatility=0.7, regimes=regimes, **SWITCHING)
    forward, prior, push = np.array(model.generator).T, np.array(model.prior), drift + reversion * level

    def moments(_, state):
        p, first, second = state.reshape(3, 2)
        return np.concatenate(
            [
                forward @ p,
                forward @ first + push * p - reversion * first,
                forward @ second + 2 * push * first - 2 * reversion * second + 0.7**2 * p,
            ]
        )

    p, first, second = (
        solve_ivp(moments, (0, 1), np.outer([1, 5, 25], prior).ravel(), rtol=1e-10).y[:, -1].reshape(3, 2)
    )
    sample = paths(model, steps)
    final = np.array([path.price[-1] for path in sample])
    assert_mean_is([path.regime[-1] == 0 for path in sample], p[0])
    assert_mean_is(final, first.sum())
    assert_mean_is((final - first.sum()) ** 2, second.sum() - first.sum() ** 2)


@ANY_STEP
def test_excited_jumps_have_the_models_counts(steps):
    regime = Regime(jump_rate=10, jump_skew=6, self_excitation=4, cross_excitation=2)
    model = MarketModel(initial_price=5.0, jump_size=0.01, excitation_decay=9, regimes=[regime])
    # The state is (1, E⁺, E⁻, N⁺, N⁻).
    up, down = np.array([13, 4, 2, 0, 0]), np.array([7, 2, 4, 0, 0])
    system = np.array([0 * up, up - [0, 9, 0, 0, 0], down - [0, 0, 9, 0, 0], up, down])
    sample = paths(model, steps)
    for sign, expected in zip((1, -1), expm(system)[3:, 0], strict=True):
        assert_mean_is([(path.jumps == sign).sum() for path in sample], expected)


@ANY_STEP
def test_jumps_revert_to_the_level_at_the_models_speed(steps):
    regime = Regime(level=5.2, jump_rate=30, jump_reversion=150)
    model = MarketModel(initial_price=5.0, jump_size=0.01, regimes=[regime])
    assert_mean_is([path.price[-1] for path in paths(model, steps)], 5.2 - 0.2 * np.exp(-1.5))


@ANY_STEP
def test_jumps_and_diffusion_add_their_variances(steps):
    model = MarketModel(initial_price=0.0, volatility=0.3, jump_size=0.1, regimes=[Regime(jump_rate=8)])
    assert_mean_is([path.price[-1] ** 2 for path in paths(model, steps)], 0.3**2 + 16 * 0.1**2)


def test_ticks_are_the_clock_and_the_jumps_and_nothing_else():
    path = whole_path(full_model(), 1.0, 20_000, path=3)
    assert (np.diff(path.time) > 0).all()
    assert np.array_equal(path.time[path.jumps == 0], np.arange(20_001) / 20_000)
    assert np.count_nonzero(path.jumps) > 100


def test_a_script_fixes_the_regime():
    model = MarketModel(
        initial_price=1.0, regimes=[Regime()] * 2, regime_path=[(0, 2), (0.5, 1)], **SWITCHING
    )
    assert whole_path(model, 1.0, 4, path=0).regime.tolist() == [1, 1, 0, 0, 0]


def test_the_regimes_of_a_path_do_not_depend_on_the_clock():
    coarse, fine = (whole_path(full_model(), 1.0, steps, path=1) for steps in (50, 500))
    assert np.array_equal(coarse.regime[coarse.jumps == 0], fine.regime[fine.jumps == 0][::10])
    assert len(set(coarse.regime)) > 1
