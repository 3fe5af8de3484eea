import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from agents import Control
from market import Impact, InputError, MarketModel, Objective, Regime
from tests.support import REFERENCE, full_model

IMPACT = Impact(temporary=1e-5, permanent=1e-5)
CASES = pl.read_csv(REFERENCE / "rates.csv", schema_overrides={"terminal_penalty": pl.Float64}).partition_by(
    "case"
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0, "case"])
def test_the_reference_rates(case):
    objective = Objective(
        running_penalty=case[0, "running_penalty"], terminal_penalty=case[0, "terminal_penalty"]
    )
    control = Control(full_model(), IMPACT, objective, 1.0)
    for row in case.iter_rows(named=True):
        belief, at = [row[f"belief_{j}"] for j in (1, 2, 3)], (row["time"], row["base_price"])
        assert control.signal(*at, belief, row["imbalance"]) == pytest.approx(row["h1"], rel=1e-6)
        assert control.rate(*at, row["inventory"], belief, row["imbalance"]) == pytest.approx(
            row["rate"], rel=1e-6
        )


@given(st.floats(0.01, 900), st.floats(0.01, 1e4), st.floats(1e-7, 1), st.sampled_from([5.0, 90_000.0]))
def test_one_reverting_regime_matches_quadrature_at_any_time_and_urgency(gamma, reversion, tau, price):
    model = MarketModel(
        initial_price=price, volatility=1, regimes=[Regime(level=price + 1, reversion=reversion)]
    )
    control = Control(model, IMPACT, Objective(running_penalty=gamma**2 * 1e-5), 1.0)

    def signal(tau):
        def integrand(s):
            held = math.exp(-gamma * s) * math.expm1(-2 * gamma * (tau - s)) / math.expm1(-2 * gamma * tau)
            return held * reversion * math.exp(-reversion * s)

        return quad(integrand, 0, min(tau, 50 / (gamma + reversion)), epsabs=0, epsrel=1e-11)[0]

    tau = 1 - (1 - tau)
    assert control.signal(1 - tau, price, [1]) == pytest.approx(signal(tau), abs=1e-7 * signal(1))
    urgency = control.rate(1 - tau, price + 1, -1, [1])
    assert urgency == pytest.approx(gamma / np.tanh(gamma * tau), rel=1e-7)


def test_a_huge_terminal_penalty_approaches_ending_flat():
    rates = [
        Control(full_model(), IMPACT, Objective(terminal_penalty=penalty), 1.0).rate(0.3, 5.1, 100, [1, 0, 0])
        for penalty in (1e12, math.inf)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-9)


def test_terms_with_no_optimum_are_refused():
    with pytest.raises(InputError, match="no optimum"):
        Control(full_model(), Impact(temporary=1e-5, permanent=1e-3), Objective(terminal_penalty=0), 1.0)


@pytest.mark.parametrize(("time", "belief"), [(1.5, [1, 0, 0]), (-0.1, [1, 0, 0]), (0.5, [1, 0])])
def test_a_question_outside_the_table_is_refused(time, belief):
    with pytest.raises(ValueError, match="3 probabilities"):
        Control(full_model(), IMPACT, Objective(), 1.0).rate(time, 5.0, 0, belief)
