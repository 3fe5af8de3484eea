"""The optimum under transient impact, against an ODE solver and against a quadratic programme."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from agents import Control
from agents.control.rate import starting_value
from market import Impact, InputError, MarketModel, Objective, Regime

A, STILL = 1e-3, MarketModel(initial_price=0.0)


def powers_of_ten(low, high):
    return st.integers(10 * low, 10 * high).map(lambda tenths: 10 ** (tenths / 10))


def solved(impact, objective, reversion, time_left):
    """K, Bᵀg, P₁₁ and g₁ as docs/model.md states them, for a drift that starts at 1 and decays."""
    decay, push = np.diag([0, -impact.resilience]), np.array([1, impact.transient])
    first = np.diag([1.0, 0])

    def gains(p):
        return (push @ p + [0, 0.5]) / A

    def slope(_, state):
        p, g = state[:4].reshape(2, 2), state[4:]
        k = gains(p)
        p_slope = decay @ p + p @ decay + objective.running_penalty * first - A * np.outer(k, k)
        return [*p_slope.ravel(), *((decay - np.outer(push, k)).T @ g - reversion * g + [1, 0])]

    start = [objective.terminal_penalty - impact.permanent / 2, 0, 0, 0, 0, 0]
    end = solve_ivp(slope, (0, time_left), start, "LSODA", rtol=1e-11, atol=1e-16).y[:, -1]
    return gains(end[:4].reshape(2, 2)), push @ end[4:], end[0], end[4]


@settings(max_examples=25)
@given(
    gamma=st.just(0) | powers_of_ten(-1, 3),
    resilience=st.just(0) | powers_of_ten(-3, 3),
    lift=powers_of_ten(-4, 3),
    penalty=powers_of_ten(0, 3),
    reversion=powers_of_ten(-1, 3),
    time_left=powers_of_ten(-3, 0),
)
def test_the_rate_and_the_value_solve_the_riccati_equation(
    gamma, resilience, lift, penalty, reversion, time_left
):
    impact = Impact(temporary=A, permanent=A, transient=lift * A, resilience=resilience)
    objective = Objective(inventory=3, running_penalty=gamma**2 * A, terminal_penalty=penalty * A)
    model = MarketModel(
        initial_price=0.0, volatility=1, regimes=[Regime(level=1 / reversion, reversion=reversion)]
    )
    control, time = Control(model, impact, objective, 1.0), 1 - time_left
    gains, signal, *_ = solved(impact, objective, reversion, 1 - time)
    assert control.signal(time, 0.0, [1]) == pytest.approx(signal, rel=1e-6)
    assert control.rate(time, 1 / reversion, -1, [1]) == pytest.approx(gains[0], rel=1e-6)
    assert control.rate(time, 1 / reversion, 0, [1], displacement=-1) == pytest.approx(
        gains[1], abs=1e-6 * 0.5 / A
    )
    *_, p11, g1 = solved(impact, objective, reversion, 1.0)
    assert starting_value(model, impact, objective, 1.0) == pytest.approx(
        3 * g1 - 9 * (p11 + A / 2), rel=1e-6
    )


@pytest.mark.parametrize(
    ("gamma", "resilience"), [(0, 0), (0, 5), (3, 5), (700, 0.1), (0.1, 700), (600, 600)]
)
def test_a_huge_terminal_penalty_approaches_ending_flat(gamma, resilience):
    impact = Impact(temporary=A, transient=20 * A, resilience=resilience)
    model = MarketModel(initial_price=0.0, volatility=1, regimes=[Regime(drift=2.0)])
    controls = [
        Control(
            model,
            impact,
            Objective(inventory=50, running_penalty=gamma**2 * A, terminal_penalty=penalty, target="twap"),
            1.0,
        )
        for penalty in (1e12, math.inf)
    ]
    for time in (0, 0.5, 0.999):
        nearly, flat = (control.rate(time, 0.0, 40, [1], displacement=-0.3) for control in controls)
        assert nearly == pytest.approx(flat, rel=1e-8)


@pytest.mark.parametrize("resilience", [0, 6])
@pytest.mark.parametrize("penalty", [0.01, math.inf])
def test_the_schedule_for_a_target_with_corners_solves_the_quadratic_programme(penalty, resilience):
    steps, transient, risk, corners = (
        1000,
        10 * A,
        30 * A,
        [[0, 1], [0.2, 0.9], [0.3, 0.3], [0.7, 0.5], [1, 0.1]],
    )
    times, step = (np.arange(steps) + 0.5) / steps, 1 / steps
    # The cost of trades q is qᵀHq + 2bᵀq, with the inventory taken at the middle of each step.
    to_middle, gap = np.tri(steps) - np.eye(steps) / 2, 100 * (1 - np.interp(times, *np.transpose(corners)))
    alpha = min(penalty, 1e5)
    hessian = A / step * np.eye(steps) + risk * step * to_middle.T @ to_middle + alpha
    hessian += transient / 2 * np.exp(-resilience * np.abs(times - times[:, None]))
    trades = -np.linalg.solve(hessian, risk * step * to_middle.T @ gap + alpha * 100)

    objective = Objective(inventory=100, running_penalty=risk, terminal_penalty=penalty, target=corners)
    control = Control(STILL, Impact(temporary=A, transient=transient, resilience=resilience), objective, 1.0)
    for row in range(0, 950, 37):
        fading = np.exp(-resilience * (times[row] - times[: row + 1]))
        displacement = transient * fading @ (to_middle[row] * trades)[: row + 1]
        rate = control.rate(times[row], 0.0, 100 + to_middle[row] @ trades, [1], displacement=displacement)
        assert rate == pytest.approx(trades[row] / step, abs=1e-4 * np.abs(trades).max() / step)


def test_with_little_temporary_impact_the_schedule_is_that_of_obizhaeva_and_wang():
    """They trade N/(ρT + 2) at each end, and ρ times that in between, which holds Y at −λN/(ρT + 2)."""
    control = Control(STILL, Impact(temporary=1e-9, transient=1.0, resilience=3.0), Objective(), 1.0)
    block = 1000 / 5

    def rate(displacement):
        return control.rate(0.5, 0.0, 500, [1], displacement=displacement)

    balance = (-3 * block - rate(0)) / (rate(1) - rate(0))
    assert balance == pytest.approx(-block, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"transient": 1.0}, "resilience"),
        ({"transient": -1.0, "resilience": 1.0}, "transient"),
        ({"resilience": -1.0}, "resilience"),
        ({"transient": math.nan, "resilience": 1.0}, "transient"),
    ],
)
def test_unusable_terms_are_refused(keys, place):
    with pytest.raises(InputError, match=place):
        Impact(temporary=A, **keys)
