"""Files that a release wrote. They must open for good, so they are never regenerated."""

import gzip
import hashlib
import importlib
import json
import pickle
import pydoc
import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import agents
import market
import simulator
from market.calibration.em.run import EmRun
from market.support.moved import MOVED
from simulator.backtesting import working
from simulator.backtesting.order_table.working import TableJob
from simulator.engine.stepper import Stepper
from simulator.reports.saved import write_report
from simulator.scenario.fingerprint import _fingerprint
from tests.support import ROOT


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/format-1", tmp_path / "stored")


@pytest.fixture
def of_orders(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/format-1-orders", tmp_path / "stored")


@pytest.fixture
def of_instruments(tmp_path, monkeypatch):
    monkeypatch.chdir(
        folder := shutil.copytree(ROOT / "tests/stored/format-1-instruments", tmp_path / "stored")
    )
    return folder


def saved_agents(folder):
    return json.loads((folder / "summary.json").read_text())["agents"]


@pytest.mark.parametrize("kind", ["run", "compare", "sweep", "model-fit", "backtest", "live"])
def test_saved_results_still_give_their_report(stored, kind):
    page = write_report(stored / kind).read_text()
    assert page.count('<div class="chart">') == len(simulator.figures(stored / kind)) > 0


@pytest.mark.parametrize("scenario", ["run/scenario.toml", "live/replay.toml"])
def test_a_saved_scenario_still_repeats_its_run(stored, scenario):
    result = simulator.run(stored / scenario)
    for name, agent in saved_agents((stored / scenario).parent).items():
        assert result.agents[name].objective == pytest.approx(agent["objective"], rel=1e-9)


def test_a_saved_model_still_opens_whole(stored):
    (fit,) = json.loads((stored / "model-fit/summary.json").read_text())["fits"]
    model = simulator.run("intc", model=stored / "model.toml").scenario.market
    rates = [3600 * regime["jump_rate"] for regime in fit["market"]["regimes"]]
    assert [regime.jump_rate for regime in model.regimes] == pytest.approx(rates)


@pytest.mark.parametrize("release", ["stored", "of_orders"])
def test_saved_checkpoints_still_resume(release, request):
    folder = request.getfixturevalue(release) / "compare"
    expected, paths = saved_agents(folder), json.loads((folder / "summary.json").read_text())["paths"]
    (folder / "summary.json").unlink()
    written = (folder / "chunks/0-0.npz").stat().st_mtime_ns
    result = simulator.compare(folder / "scenario.toml", paths=paths, out=folder)
    assert result.agents["latent-alpha"].cash.mean == expected["latent-alpha"]["cash"]["mean"]
    assert (folder / "chunks/0-0.npz").stat().st_mtime_ns == written


def test_a_killed_backtest_still_resumes_with_its_fit_and_its_days(stored, monkeypatch):
    folder, data = stored / "killed-backtest", pl.read_csv(stored / "killed-backtest.csv")
    saved = json.loads((folder / "chunks/traded-day-2.json").read_text())["agents"]["latent-alpha"]["cash"]
    sessions, start = [], Stepper.begin
    monkeypatch.setattr(Stepper, "begin", lambda *given: sessions.append(given) or start(*given))
    monkeypatch.delattr(EmRun, "iterate")
    result = simulator.backtest(stored / "killed-backtest.toml", data=data, out=folder)
    assert (result.days, len(sessions), result.days_frame()[0, "cash"]) == (2, 1, saved)


def test_every_other_kind_of_pickle_still_opens_whole(stored):
    found = pickle.loads(gzip.decompress((stored / "results.pickle.gz").read_bytes()))
    for name in ("calibration", "diffusion calibration", "comparison", "sweep", "backtest", "replay"):
        assert found[name].summary()["finding"] and simulator.figures(found[name])
        assert len(found[name].to_frame()) > 0
    assert simulator.run(found["replay"].scenario, data=found["ticks"], model=found["calibration"]).ticks > 10
    assert found["values"][0] == market.Tick(0, 1, 5, 5, 4, 6, 1, 0)


def test_every_moved_module_and_class_is_where_the_table_says():
    for old, new in MOVED.items():
        assert (
            importlib.import_module(new)
            if old.islower()
            else pydoc.locate(old) is pydoc.locate(new) is not None
        )


def test_a_pickled_run_still_opens(stored):
    result = pickle.loads(gzip.decompress((stored / "run.pickle.gz").read_bytes()))
    assert len(result.trace) == result.ticks == 11
    assert "Inventory" in result.figures()


@pytest.mark.parametrize("kind", ["run", "compare", "sweep", "model-fit", "backtest", "live"])
def test_saved_results_of_orders_still_give_their_report(of_orders, kind):
    page = write_report(of_orders / kind).read_text()
    assert page.count('<div class="chart">') == len(simulator.figures(of_orders / kind)) > 0


@pytest.mark.parametrize("scenario", ["run/scenario.toml", "live/replay.toml"])
def test_a_saved_order_gets_the_same_fills_until_the_exchange_keeps_its_band(of_orders, scenario, tmp_path):
    """That trade now has the agent's latency, which changes what the agent does afterwards."""
    simulator.run(of_orders / scenario, out=tmp_path / "again")
    forced = pl.col("order").is_null() & (pl.col("time") < 10)
    until_forced = (forced.cum_sum() - forced).over("agent") == 0
    again, saved = (
        pl.read_csv(file).filter(until_forced).sort("agent", maintain_order=True)
        for file in (tmp_path / "again/fills.csv", (of_orders / scenario).with_name("fills.csv"))
    )
    assert len(saved) > 40 and len(saved.filter(forced)) == 1
    assert_frame_equal(again, saved.with_columns(pl.col("time") + 0.01 * forced), rel_tol=1e-9, abs_tol=0)


def test_a_saved_plan_and_a_model_with_signals_still_open_whole(of_orders):
    planned = simulator.run(of_orders / "order.toml", trace=False).scenario
    assert (planned.book.lot, planned.objective.inventory) == (100, 1000)
    assert planned.origins["agents.latent-alpha.params"].value == planned.agents[0].params != {}
    (fit,) = json.loads((of_orders / "model-fit/summary.json").read_text())["fits"]
    (regime,) = simulator.run("book", model=of_orders / "model.toml", trace=False).scenario.market.regimes
    assert regime.signal_weights == pytest.approx(fit["market"]["regimes"][0]["signal_weights"])
    calm, wild = simulator.run("book", model=of_orders / "volatile.toml", trace=False).scenario.market.regimes
    assert calm.volatility != wild.volatility


def test_a_killed_backtest_of_an_order_is_finished_with_todays_fit_and_another_order_is_refused(of_orders):
    terms = {"over": "1min", "window": "10:00-10:04", "train_days": 1, "workers": 1}
    terms |= {"data": pl.read_csv(of_orders / "quotes.csv.gz")}
    with pytest.raises(market.InputError, match="a different scenario"):
        simulator.backtest(sell=2000, **terms, out=of_orders / "killed-backtest")
    result = simulator.backtest(sell=1000, **terms, out=of_orders / "killed-backtest")
    assert result.days == 2
    assert result.agents == simulator.backtest(sell=1000, **terms).agents


def test_a_learner_with_released_params_keeps_its_fingerprint():
    learner = agents.LatentAlpha(lean=2.0, pull=0.1)
    digest = hashlib.sha256(b"\0".join(_fingerprint(learner, {}))).hexdigest()
    assert digest.startswith("3407ed0583dbab42")


def test_a_killed_backtest_of_days_on_a_book_still_resumes(of_orders, tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests/stored/format-1-killed-days-on-a-book", tmp_path / "killed")
    saved, days, work = pl.read_csv(folder / "days.csv"), [], working.work_day
    monkeypatch.setattr(working, "work_day", lambda *given: days.append(given[-1]) or work(*given))
    data, changes = pl.read_csv(of_orders / "quotes.csv.gz"), {"backtest.train_days": 1}
    result = simulator.backtest(of_orders / "order.toml", data=data, overrides=changes, out=folder)
    assert (result.days, days) == (2, [3])
    assert pl.read_csv(folder / "days.csv").filter(day=2).select(saved.columns).equals(saved)


def test_pickles_of_orders_still_open_whole(of_orders):
    for result in pickle.loads(gzip.decompress((of_orders / "results.pickle.gz").read_bytes())).values():
        assert result.summary()["finding"] and result.figures() and len(result.to_frame()) > 0


@pytest.mark.parametrize("kind", ["run", "profit", "sweep", "table", "transient"])
def test_saved_results_of_profit_instruments_and_tables_still_open_whole(of_instruments, kind):
    page = write_report(kind).read_text()
    result = pickle.loads(gzip.decompress((of_instruments / "results.pickle.gz").read_bytes()))[kind]
    assert page.count('<div class="chart">') == len(result.figures()) > 0
    assert result.summary()["finding"] and len(result.to_frame()) > 0


@pytest.mark.parametrize("kind", ["run", "transient"])
def test_a_saved_scenario_with_instruments_or_transient_impact_repeats_its_run(of_instruments, kind):
    result = simulator.run(f"{kind}/scenario.toml")
    for name, agent in saved_agents(of_instruments / kind).items():
        assert result.agents[name].cash == pytest.approx(agent["cash"], rel=1e-9)
        assert agent["cash"]


def test_a_saved_reactive_book_repeats_its_run():
    folder = ROOT / "tests/stored/format-1-reactive"
    result = simulator.run(folder / "scenario.toml")
    assert result.scenario.fitted_book and result.agents.keys() == saved_agents(folder).keys()
    for name, agent in saved_agents(folder).items():
        assert result.agents[name].cash == pytest.approx(agent["cash"], rel=1e-9)


def test_a_killed_backtest_of_a_table_still_resumes(of_instruments, monkeypatch):
    days, play = [], TableJob.play
    monkeypatch.setattr(TableJob, "play", lambda *given: days.append(given[-1]) or play(*given))
    result = simulator.backtest(
        data=["A=A.csv", "B=B.csv"], orders="table.csv", workers=1, out="killed-table"
    )
    assert (result.orders, len(days)) == (2, 1)
