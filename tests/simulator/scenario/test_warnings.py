"""Without an order, commands keep their numbers, but say when those cannot be believed."""

import polars as pl
import pytest

import market
import simulator
from tests.generated_days import JUMPY, generated_days, quoted_days
from tests.support import REFERENCE, Listener

DAY = quoted_days(1, 3600)
PAID = {"impact.half_spread": "quoted"}


def warned(result, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in result.warnings)


def test_a_scenario_that_suits_its_data_gives_no_warning():
    suited = PAID | {"impact.temporary": 2e-7, "objective.one_way": True}
    assert simulator.run(data=DAY.with_columns(pl.col("size") * 10), overrides=suited).warnings == []
    for case in ("replay-jump", "replay-diffusion", "replay-sampled", "target"):
        result = simulator.run(REFERENCE / case / "scenario.toml", data=REFERENCE / case / "ticks.csv")
        assert not warned(result, "--sell")


def test_a_scenario_made_for_another_market_is_named_with_the_cure():
    result = simulator.run(data=DAY.select("time", pl.col("bid", "ask") / 45))
    for phrase in ("made for a price of 50", "volatility is", "impact costs"):
        assert warned(result, phrase, "--sell")
    assert warned(result, "none is paid", "impact.half_spread=quoted")


def test_trading_that_dwarfs_the_order_or_the_market_is_named():
    result = simulator.run(data=DAY, agents=[Listener(-400_000.0)], overrides=PAID)
    assert warned(result, "Listener held up to 299,889 and traded 699,778 on an order of 100,000", "one_way")
    assert warned(result, "194% of the market's volume", "max_participation")


def test_a_short_window_and_a_hole_are_named():
    assert warned(simulator.run(data=DAY, window="10:00-10:30"), "window ends", "--set horizon=0.5")
    holed = simulator.run(data=DAY.filter(~pl.int_range(3601).is_between(601, 2999)))
    assert warned(holed, "a gap of 40 min from 2024-03-04 10:10:00", "stale price", "--sell")
    assert holed.trace.filter(agent="twap", time=0.5)["inventory"].item() == pytest.approx(50_000)
    assert not warned(simulator.run(data=DAY[::120]), "gap")


def test_cost_in_basis_points_is_cash_without_the_risk_penalty():
    result = simulator.compare(paths=50, overrides={"steps": 60})
    for agent in result.agents.values():
        assert agent.cost_bps.mean == pytest.approx(1e4 * (1 - agent.cash.mean / 5e6))
    assert result.finding.startswith("Over 50 paths, latent-alpha is")
    assert "almgren-chriss, the baseline" in result.finding


def test_a_model_keeps_its_warnings_and_knows_its_own_data(tmp_path):
    days, model = generated_days(JUMPY, 3), tmp_path / "model.toml"
    past = days.filter(pl.col("time") < 2 * 86_400)
    fit = market.calibrate(past, 2, iterations=3, out=model)
    for source in (fit, model):
        seen, unseen = (simulator.run("intc", data=days, day=day, model=source) for day in (2, 3))
        assert warned(seen, "very data that it was fitted to")
        assert not warned(unseen, "very data")
        assert warned(unseen, "when the model was fitted", "limit of 3 iterations")
        assert warned(unseen, "scenario's impact.temporary = 1e-05")
    other = days.with_columns(price=pl.col("price") + 0.01 * (pl.col("time") > 0))
    assert not warned(simulator.run("intc", data=other, model=model), "very data")
    assert warned(
        simulator.backtest("intc", data=days, model=model), "very data", "(2 times, first on day 1)"
    )
    believer = simulator.run("intc", overrides={"agents.latent-alpha.model": str(model)})
    compared = simulator.compare("intc", model=model, paths=2)
    assert warned(believer, "limit of 3") and warned(compared, "limit of 3")
    assert "only a backtest" in compared.finding


def test_a_range_of_regimes_falls_back_to_those_that_the_data_can_bear():
    fit = market.calibrate(pl.DataFrame({"time": range(100), "price": [5.0] * 70 + [5.01, 5.0] * 15}), "1-4")
    assert [found.regimes for found in fit.fits] == [1, 2]
    assert warned(fit, "too few price moves for 3, 4 regimes")
