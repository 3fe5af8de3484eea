import math

import numpy as np
import polars as pl
import pytest
from scipy.integrate import solve_ivp

import market
import simulator
from market.calibration.estimates.transient import measure_flow_impact, steady_cost
from market.data.tick_data import Stretch
from tests.generated_days import pushed_days


def measured(source):
    data = market.read_ticks(source)
    return measure_flow_impact(data, [Stretch(day.first, day.last) for day in data.calendar])


@pytest.mark.parametrize(("transient", "half_life"), [(1e-5, 45), (2e-5, 200), (3e-5, 700)])
def test_a_known_impact_and_its_decay_are_recovered(transient, half_life):
    found = measured(pushed_days(8, transient, half_life))
    assert abs(found.transient.value - transient) < 4 * found.transient.stderr < 0.2 * transient
    assert abs(math.log2(found.half_life / half_life)) < 0.5  # the step between those that are tried


def test_nothing_is_found_where_trades_move_nothing():
    found = {measured(pushed_days(2, 0.0, 60, seed=seed)) for seed in range(20)}
    assert found == {"signed volume does not explain price moves out of sample"}


def test_an_impact_that_holds_in_only_half_of_the_history_is_not_believed():
    frame = pushed_days(4, 2e-5, 200)
    later = pl.int_range(pl.len()) >= len(frame) // 2
    other_side = pl.col("side").replace({"buy": "sell", "sell": "buy"})
    assert "out of sample" in measured(frame.with_columns(pl.when(later).then(other_side).otherwise("side")))


def test_block_trades_do_not_hide_the_impact():
    size = pl.when(pl.int_range(pl.len()) % 500 == 7).then(1e6).otherwise("size")
    found = measured(pushed_days(4, 2e-5, 200).with_columns(size=size))
    assert found.transient.value == pytest.approx(2e-5, rel=0.05)


def test_trades_off_the_exchange_are_left_out(tmp_path):
    frame = pushed_days(2, 2e-5, 200)
    frame.drop("size", "side").write_csv(tmp_path / "quotes.csv")
    lit = frame.select("time", "size", "side", price="bid", exchange=pl.lit("N"), condition=pl.lit("@"))
    dark = lit.with_columns(pl.col("side").shuffle(0), exchange=pl.lit("D"))
    pl.concat([lit, dark]).sort("time", maintain_order=True).write_csv(tmp_path / "trades.csv")
    assert measured(tmp_path).transient == pytest.approx(measured(frame).transient)


def test_too_little_data_is_named():
    frame = pushed_days(1, 2e-5, 200)
    assert measured(frame.drop("size", "side")) == "the data has no signed trades"
    assert measured(frame.head(40)) == "there are too few signed trades"
    assert measured(frame.head(1000)).span == 10


@pytest.mark.parametrize("resilience", [0.0, 1e-9, 0.003, 2.0])
def test_the_steady_cost_is_the_mean_displacement(resilience):
    def change(_, state):
        return [-resilience * state[0] + 2e-5 * 10, state[0] / 600]

    mean = solve_ivp(change, (0, 600), np.zeros(2), rtol=1e-9, atol=1e-14).y[1, -1]
    assert steady_cost(2e-5, resilience, -6000, 600) == pytest.approx(mean, rel=1e-6)


def test_a_model_file_charges_the_flows_impact_once_and_in_the_scenarios_unit(tmp_path):
    result = market.calibrate(pushed_days(2, 2e-5, 200), 1, out=tmp_path / "model.toml")
    impact = simulator.run("intc", model=tmp_path / "model.toml", trace=False).scenario.impact
    assert impact.transient == result.impact["transient"].value == pytest.approx(2e-5, rel=0.1)
    assert impact.resilience == pytest.approx(3600 * result.impact["resilience"].value)
    assert impact.permanent == 0 < result.impact["permanent"].value
