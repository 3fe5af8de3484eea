import polars as pl
import pytest

import simulator
from market import InputError, MarketModel, Regime, calibrate, read_ticks
from tests.generated_days import JUMPY, SMOOTH, generated_days
from tests.support import latentalpha

SHORT = {"horizon": 0.25, "steps": 900}


@pytest.mark.parametrize("model", [JUMPY, SMOOTH], ids=["jump", "diffusion"])
def test_where_there_is_an_edge_it_is_found(model):
    result = simulator.backtest("intc", data=generated_days(model, 30), regimes=2, train_days=10)
    assert (result.days, result.edge) == (20, True)
    assert result.finding.startswith("There is evidence of an edge")
    assert result.held_out_gain.mean > 4 * result.held_out_gain.stderr


def test_on_a_random_walk_none_is_found():
    walk = MarketModel(initial_price=20.0, jump_size=0.01, regimes=[Regime(jump_rate=0.05)])
    result = simulator.backtest("intc", data=generated_days(walk, 40), regimes=2, train_days=10)
    assert not result.edge and "There is no evidence of an edge" in result.finding


def test_two_days_doubtful_data_and_a_model_that_saw_the_days_give_no_edge():
    def because(data, **options):
        result = simulator.backtest("intc", data=data, **{"model": model} | options)
        assert result.edge == result.agents["latent-alpha"].edge == ("no evidence" not in result.finding)
        return result.agents["latent-alpha"].no_edge_because

    days = generated_days(JUMPY, 16)
    seen, unseen = days.filter(pl.col("time") < 4 * 86_400), days.filter(pl.col("time") >= 4 * 86_400)
    model = calibrate(seen, 2)
    assert because(unseen) is None
    assert because(unseen.filter(pl.col("time") < 6 * 86_400)) == "too few days"
    assert because(days) == "doubtful data"
    assert because(unseen.with_columns(unseen["price"].scatter(len(unseen) - 1, 10.0))) == "doubtful data"


def test_no_day_is_traded_with_knowledge_of_itself_or_of_later_days():
    data = generated_days(JUMPY, 8, 900)
    later = pl.col("time") > 5 * 86_400 + 450  # from the middle of day 6
    altered = data.with_columns(price=pl.when(later).then(40 - pl.col("price")).otherwise("price"))

    def days(source):
        result = simulator.backtest(
            "intc", data=source, regimes=2, train_days=3, refit_every=2, overrides=SHORT
        )
        return result.days_frame().filter(agent="latent-alpha")

    before, after = days(data), days(altered)
    assert before["fitted_on"].to_list() == [3, 3, 5, 5, 7]
    assert before[:2].equals(after[:2])
    assert before[2, "cash"] != after[2, "cash"]
    from_the_past = calibrate(data.filter(pl.col("time") < 5 * 86_400), 2)
    replay = simulator.run("intc", model=from_the_past, data=altered, day=6, overrides=SHORT)
    assert replay.agents["latent-alpha"].cash == after[2, "cash"]


def test_quoted_spreads_are_charged_unless_told_otherwise():
    quotes = generated_days(JUMPY, 3, 900).select(
        "time", bid=pl.col("price") - 0.005, ask=pl.col("price") + 0.005
    )

    def spread(**changes):
        result = simulator.backtest(data=quotes, regimes=1, train_days=2, overrides=SHORT | changes)
        return result.agents["twap"].breakdown.spread

    assert (spread(), spread(**{"impact.half_spread": 0})) == pytest.approx((500, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regimes": 1, "train_days": 3}, "has 3 usable days.*--train-days 2 or fewer"),
        ({"regimes": 1, "train_days": 0}, "train_days: 0 is too few"),
        ({"regimes": 1}, "Give --regimes and --train-days"),
        ({"regimes": 1, "train_days": 1, "interval": 0.7}, "whole number of clock steps"),
        ({"regimes": 1, "train_days": 1, "agents": ["oracle"]}, "no true regime"),
    ],
)
def test_a_plan_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulator.backtest("intc", data=generated_days(JUMPY, 3, 300), **options)


def test_the_command_takes_several_files_and_leads_with_the_verdict(tmp_path):
    for number, day in enumerate(
        generated_days(JUMPY, 4).group_by(day=pl.col("time") // 86_400, maintain_order=True)
    ):
        day[1].write_csv(tmp_path / f"{number}.csv")
    files = sorted(tmp_path.glob("*.csv"))
    shown = latentalpha(
        "backtest", "intc", "--data", *files, "--regimes", 2, "--train-days", 2, "--out", tmp_path / "out"
    ).stdout
    assert "a day against almgren-chriss" in shown.splitlines()[0] and "no evidence of an edge" in " ".join(
        shown.split()
    )
    assert pl.read_csv(tmp_path / "out" / "days.csv")["day"].to_list() == [3, 3, 4, 4]
    assert (
        latentalpha("backtest", tmp_path / "out/scenario.toml").stdout.splitlines()[0]
        == shown.splitlines()[0]
    )


def test_on_intc_there_is_no_edge(real_data):
    """The manual's test runs three regimes."""
    data = read_ticks(real_data / "intc/Example_Data.mat")
    results = [simulator.backtest("intc", data=data, regimes=regimes, train_days=125) for regimes in (1, 2)]
    one, two = (result.agents["latent-alpha"].cash for result in results)
    assert (one.mean, one.stderr, two.mean, two.stderr) == pytest.approx((-15.1, 6.6, -4.6, 4.7), abs=0.05)
    assert [(result.days, result.edge) for result in results] == [(124, False)] * 2


def test_trading_only_the_start_of_each_day_is_said():
    result = simulator.backtest(
        "intc", data=generated_days(JUMPY, 2), regimes=1, train_days=1, overrides=SHORT
    )
    assert any("from 00:00:00; --window" in warning for warning in result.warnings)
