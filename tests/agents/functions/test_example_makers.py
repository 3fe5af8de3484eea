"""The example market makers: their formulas, their calibration, and their orders on a book."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.linalg import eigh_tridiagonal

import latentalpha
from examples import glft, grid, market_maker
from latentalpha import Trade

MAKERS = {"glft": glft.glft, "grid": grid.grid}
SAMPLE = {"data": "sample", "flat": True, "day": 3, "window": "10:00-10:30"}
# Its steps are neither a cent nor a hundred shares, and the default size is not a whole number of lots.
ODD_STEPS = {
    "scenario": "book",
    "overrides": {"venue.tick_size": 0.0125, "venue.lot": 30, "objective": {}, "agents": [{"type": "twap"}]},
}
MARKETS = {"replayed": SAMPLE, "reactive": SAMPLE | {"venue": "reactive"}, "odd steps": ODD_STEPS}
UNAVOIDABLE = {"the horizon came", "not resting", "post-only would trade"}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", MAKERS)
def test_compiled_it_trades_and_records_as_in_python(name, market):
    options = MARKETS[market] | {"agents": [MAKERS[name]]}
    in_python = options.get("overrides", {}) | {f"agents.{name}.compiled": False}
    fast, slow = latentalpha.run(**options), latentalpha.run(**options | {"overrides": in_python})
    agent = fast.agents[name]
    assert agent.compiled and not slow.agents[name].compiled and agent.failure is None
    assert fast.fills.filter(agent=name).height > 20
    assert_frame_equal(fast.fills, slow.fills, check_exact=True)
    recorded = fast.trace.select("^recorded_.*$")
    assert recorded.width > 1
    assert_frame_equal(recorded, slow.trace.select("^recorded_.*$"))
    rejected = agent.book.rejected
    assert set(rejected) <= UNAVOIDABLE and sum(rejected.values()) < 10 + 0.05 * agent.book.orders


@pytest.mark.parametrize("name", MAKERS)
def test_it_keeps_within_its_position_limit(name):
    overrides = {f"agents.{name}.params.max_position": 200.0}
    trace = latentalpha.run(agents=[MAKERS[name]], overrides=overrides, **SAMPLE).trace
    assert trace["inventory"].abs().max() == 200


@pytest.mark.parametrize("maker", [glft.glft, grid.grid, market_maker.informed_maker])
def test_on_the_formula_venue_it_says_that_it_needs_a_book(maker):
    result = latentalpha.run(agents={"maker": maker}, overrides={"steps": 5})
    assert "it needs a book" in result.agents["maker"].failure.message


@pytest.mark.parametrize(("gamma", "sigma", "a", "k"), [(0.01, 0.3, 0.9, 0.3), (0.05, 0.2, 2.0, 1.5)])
@pytest.mark.parametrize("position", [-3, 0, 1, 4])
def test_the_glft_quotes_are_close_to_the_exact_solution(gamma, sigma, a, k, position):
    """Far from the horizon, that comes from the lowest eigenvector of the paper's tridiagonal matrix."""
    positions = np.arange(-100, 101)
    alpha, eta = k * gamma * sigma**2 / 2, a * (1 + gamma / k) ** -(1 + k / gamma)
    vector = eigh_tridiagonal(alpha * positions**2, np.full(200, -eta))[1][:, 0]
    less, held, more = vector[99 + position : 102 + position]
    below, above = np.array(glft.distances(position, gamma, sigma, a, k)) - np.log(1 + gamma / k) / gamma
    assert (below, above) == pytest.approx(np.log([held / more, held / less]) / k, rel=0.01)
    # The approximation takes that vector for a Gaussian.
    slope = np.sqrt(alpha / eta) / (2 * k)
    assert (below, above) == pytest.approx(((2 * position + 1) * slope, (1 - 2 * position) * slope))


@pytest.mark.parametrize(("sigma", "a", "k"), [(0.5, 2.0, 0.25), (3.0, 5.0, 1.5)])
def test_the_calibration_recovers_what_was_planted_and_forgets_what_came_before(sigma, a, k):
    random, tick_size, step, mid = np.random.default_rng(1), 0.05, 0.25, 4000.0
    state = np.zeros(glft.glft.state_size)
    window = state[glft.HEAD :].reshape(glft.WINDOW, glft.COLUMNS)
    for time in np.arange(0, 1000, step):
        scale = 3.0 if time < 300 else 1.0
        sides = random.choice([-1, 1], random.poisson(2 * a * scale * step))
        prices = tick_size * (mid + sides * random.exponential(scale / k, len(sides)))
        trades = [Trade(time, price, 100.0, side) for price, side in zip(prices, sides, strict=True)]
        mid += scale * sigma * step**0.5 * random.normal()
        tick = SimpleNamespace(time=time, price=mid * tick_size, tick_size=tick_size, trades=trades)
        glft.observe(tick, state, window, 1.0)
    assert glft.calibrate(window) == pytest.approx((sigma, a, k), rel=0.1)  # sigma's standard error is 3%


def test_the_grids_z_score_is_that_of_a_rolling_window():
    values, state = pl.Series(np.random.default_rng(2).uniform(-1, 1, 1500)), np.zeros(grid.grid.state_size)
    mean = values.rolling_mean(600, min_samples=30)
    deviation = values.rolling_std(600, min_samples=30, ddof=0)
    expected = ((values - mean) / deviation).fill_null(0.0)
    assert [grid.z_score(state, value) for value in values] == pytest.approx(expected.to_list())


@pytest.mark.parametrize("maker", [market_maker.market_maker, market_maker.informed_maker])
def test_the_simple_makers_take_the_markets_tick_size_unless_given_one(maker):
    def fills(**params):
        given = {f"agents.maker.params.{name}": value for name, value in params.items()}
        overrides = ODD_STEPS["overrides"] | {"agents.maker.params.size": 600.0} | given
        result = latentalpha.run("book", agents={"maker": maker}, overrides=overrides)
        assert result.agents["maker"].compiled and set(result.agents["maker"].book.rejected) <= UNAVOIDABLE
        return result.fills.filter(agent="maker").rows()

    assert fills() == fills(tick_size=0.0125) != fills(tick_size=0.025)
