import json

import numpy as np
import polars as pl
import pytest

import simulator
from market import InputError, calibrate
from market.calibration.em.run import EmRun, Hmm
from tests.generated_days import JUMPY, SMOOTH, generated_days, sampled_jump_days
from tests.support import latentalpha, latentalpha_json


@pytest.fixture(scope="module", params=["jump", "diffusion"])
def case(request):
    truth, data = (
        (JUMPY, sampled_jump_days(JUMPY, 40))
        if request.param == "jump"
        else (SMOOTH, generated_days(SMOOTH, 12))
    )
    return request.param, truth, data, calibrate(data, "1-3", restarts=1, iterations=200)


def test_known_parameters_are_recovered_within_their_errors(case):
    emission, truth, _, result = case
    assert (result.emission, result.selected, result.best.converged) == (emission, 2, True)
    checked = 0
    for row in result.parameters:
        j, name = (row["regime"] or 0) - 1, row["name"]
        known = {
            "volatility": truth.volatility,
            "prior": truth.prior[j],
            "to_1": truth.generator[j][0],
            "to_2": truth.generator[j][1],
        }
        true = known[name] if name in known else getattr(truth.regimes[j], name)
        assert abs(row["value"] - true) <= 4 * (row["stderr"] or 0), row
        checked += bool(row["stderr"]) and row["stderr"] < 0.2 * abs(true)
    assert checked >= 7


def test_the_criteria_are_as_defined(case):
    emission, *_, result = case
    for fit in result.fits:
        j = fit.regimes
        count = (3 * j if emission == "jump" else 2 * j + 1) + j * (j - 1) + j - 1
        assert fit.bic == pytest.approx(fit.log_likelihood - count / 2 * np.log(result.intervals))
        assert fit.icl <= fit.bic + 1e-6


def test_the_likelihood_never_falls(case):
    emission, random = case[-1]._emission, np.random.default_rng(3)
    parameters = np.array([emission.varied(emission.first_guess()[0], by, random) for by in (-2, 0, 2)])
    start = Hmm(np.full(3, 1 / 3), random.dirichlet(np.ones(3), 3), parameters)
    plain = EmRun(emission, start)
    for _ in range(25):
        plain.iterate()
    for history in (plain.history, EmRun(emission, start).run(60).history):
        assert np.diff(history).min() > -1e-7
        assert history[-1] > history[0] + 10


def test_filtered_probabilities_are_what_the_agent_believes(case):
    *_, data, result = case
    trace = simulator.run("intc", model=result, data=data, day=2).trace.filter(agent="latent-alpha")
    day = result.probabilities().filter(day=2)
    assert trace["belief_1"].to_numpy()[:-1] == pytest.approx(day["filtered_1"].to_numpy(), abs=1e-6)
    assert (day["filtered_1"] - day["smoothed_1"]).abs().max() > 0.3


def test_one_regime_has_the_standard_error_of_a_textbook():
    result = calibrate(generated_days(SMOOTH, 2), 1)
    (volatility,) = (row for row in result.parameters if row["name"] == "volatility")
    assert volatility["stderr"] == pytest.approx(volatility["value"] / np.sqrt(2 * 7200), rel=0.01)


def test_days_may_differ_in_length_and_workers_change_nothing():
    data = sampled_jump_days(JUMPY, 4).filter(pl.col("time") % 86_400 <= 900 * (1 + pl.col("time") // 86_400))
    one, two = (calibrate(data, 2, workers=workers) for workers in (1, 2))
    assert one.intervals == 9000
    assert one.model == two.model


def test_a_fit_cut_short_does_not_claim_to_have_converged():
    result = calibrate(sampled_jump_days(JUMPY, 4), 2, iterations=3)
    assert (result.best.iterations, result.best.converged) == (3, False)
    assert any("limit of 3 iterations" in warning for warning in result.warnings)


@pytest.mark.parametrize("emission", ["jump", "diffusion"])
@pytest.mark.parametrize(
    "moves",
    [[1, -1], [1], [0] * 30 + [1, 1, -1], [1] * 150 + [0] * 150],
    ids=["zigzag", "ramp", "rare", "blocks"],
)
def test_degenerate_data_gives_warnings_and_never_a_nan(emission, moves):
    prices = 50 + 0.01 * np.resize(moves, 900).cumsum()
    result = calibrate(
        pl.DataFrame({"time": np.arange(900), "price": prices}), 3, emission=emission, iterations=100
    )
    assert "NaN" not in json.dumps(result.summary())
    assert not result.probabilities().select(pl.any_horizontal(pl.col(pl.Float64).is_nan().any())).item()
    assert result.warnings


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        ([5.0] * 100, {}, "the price is constant"),
        ([5.0] * 90 + [5.01, 5.0] * 5, {"regimes": 2}, "10 price moves are too few for 2 regimes"),
        ([5.0, 5.01] * 50, {"window": "10:00-11:00"}, "no rows fall in the window"),
        ([5.0, 5.01] * 50, {"interval": 500}, "no day lasts one interval"),
        ([5.0, 5.01] * 50, {"interval": 1e-6}, "more than the limit"),
        ([5.0, 5.01] * 50, {"regimes": "0-2"}, "--regimes: 0 is too few"),
        ([5.0, 5.01] * 50, {"regimes": "many"}, "--regimes: cannot read"),
    ],
)
def test_what_cannot_be_fitted_is_refused(prices, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(pl.DataFrame({"time": range(100), "price": prices}), **options)


def test_impact_is_recovered_from_a_book_and_from_signed_trades():
    random, rows = np.random.default_rng(0), 20_000
    flow = random.normal(0, 100, rows)
    mid = 100 + np.cumsum(2e-5 * flow + random.normal(0, 0.003, rows))
    columns = {"time": np.arange(rows), "size": np.abs(flow), "side": np.where(flow > 0, "buy", "sell")}
    # With 10 shares at every 0.001, an order of q pays 0.0001·q/2 a share beyond the spread.
    for level in range(200):
        for side, sign in (("bid", -1), ("ask", 1)):
            columns |= {
                f"{side}_px_{level}": mid + sign * 0.001 * (level + 1),
                f"{side}_sz_{level}": np.full(rows, 10),
            }
    result = calibrate(pl.DataFrame(columns), 1)
    temporary, permanent = result.impact["temporary"], result.impact["permanent"]
    assert temporary.value == pytest.approx(5e-5, rel=0.01)
    assert abs(permanent.value - 2e-5) < 4 * permanent.stderr < 1e-5
    assert simulator.run("intc", model=result).scenario.impact.temporary == pytest.approx(
        temporary.value / 3600
    )


def test_the_model_file_runs_as_it_is(tmp_path):
    sampled_jump_days(JUMPY, 3).write_csv(tmp_path / "days.csv")
    shown = latentalpha(
        "calibrate", "days.csv", "--regimes", "1-2", "--out", "model.toml", "--verbose", cwd=tmp_path
    ).stdout
    assert all(
        words in shown for words in ("jump emission is used, because", "mean stay", "±", "not estimated")
    )
    assert pl.read_csv(tmp_path / "model-fit" / "probabilities.csv").columns[3:] == [
        "filtered_1",
        "filtered_2",
        "smoothed_1",
        "smoothed_2",
        "viterbi",
    ]
    for command in (["run"], ["compare", "--paths", 5], ["backtest", "--data", "days.csv"]):
        assert latentalpha_json(*command, "--model", "model.toml", cwd=tmp_path)["agents"]["latent-alpha"][
            "cash"
        ]
    assert (
        "already exists"
        in latentalpha("calibrate", "days.csv", "--out", "model.toml", cwd=tmp_path, status=2).stderr
    )


def test_intc_from_a_cold_start(real_data):
    result = calibrate(real_data / "intc/Example_Data.mat", "1-6")
    continued_from_the_paper = [-267409.03, -255925.02, -253277.63, -252471.12, -252067.66, -251622.79]
    assert result.intervals == 896_151
    for fit, known in zip(result.fits, continued_from_the_paper, strict=True):
        assert fit.converged
        assert fit.log_likelihood >= known - 0.01
    three = result.fits[2].model
    printed = [(0.1727, 0.0950, 0.01), (0.0447, 0.0288, 0.0), (0.0139, 0.0117, 0.02)]
    assert np.array([(r.jump_rate, r.jump_reversion, r.level) for r in three.regimes]) == pytest.approx(
        np.array(printed), abs=2e-4
    )
    assert three.prior == pytest.approx((0.4483, 0.4510, 0.1006), abs=5e-4)
    generator = [[-0.0147, 0.0147, 0], [0.0020, -0.0037, 0.0017], [0, 0.0012, -0.0012]]
    assert np.array(three.generator) == pytest.approx(np.array(generator), abs=1e-4)


@pytest.mark.parametrize(("name", "out"), [("days.csv", "days.csv"), ("probabilities.csv", ".")])
def test_overwriting_never_takes_the_data(tmp_path, name, out):
    sampled_jump_days(JUMPY, 1).write_csv(data := tmp_path / name)
    before = data.read_bytes()
    with pytest.raises(InputError, match="is an input"):
        calibrate(data, 1, out=tmp_path / out, overwrite=True)
    assert data.read_bytes() == before
