"""A path depends on the seed and its number alone."""

import pickle

import pytest
from distributed import LocalCluster

import simulator
from market import InputError
from simulator.comparison import job
from tests.reactive_cases import FITTED, ORDER, agent, synthetic_scenario
from tests.support import latentalpha, latentalpha_json

pytestmark = pytest.mark.usefixtures("shared_fits", "shared_books")

AGENTS = [{"type": "latent-alpha"}, {"type": "twap", "router": "passive", "latency": 0.1}]
PATHS = 6


def compared(scenario, **options):
    return simulator.compare(scenario, **{"paths": PATHS, "workers": 1} | options)


def objectives(result, name=None):
    frame = result.paths_frame()
    return (frame.filter(agent=name) if name else frame)["objective"].to_list()


def assert_run_repeats(result, path, *scenario, **options):
    alone = simulator.run(*scenario, **options, path=path)
    found = dict(result.paths_frame().filter(path=path).select("agent", "objective").rows())
    assert found == pytest.approx({name: each.objective for name, each in alone.agents.items()}, rel=1e-12)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(job, "_EVENT_CHUNK_TICKS", 1)


@pytest.mark.parametrize("shared", [False, True])
def test_neither_the_engine_nor_chunks_nor_threads_change_a_path(shared, request):
    scenario = synthetic_scenario(agents=AGENTS, shared_market=shared)
    result = compared(scenario, engine="compiled")
    assert len(set(objectives(result, "twap"))) > PATHS / 2
    assert objectives(compared(scenario, seed=4)) != objectives(result)
    assert objectives(compared(scenario, engine="event")) == pytest.approx(objectives(result), rel=1e-12)
    assert_run_repeats(result, 4, scenario)
    request.getfixturevalue("small_chunks")
    in_chunks = compared(scenario, workers=2)
    assert (objectives(in_chunks), in_chunks.events) == (objectives(result), result.events)


def test_in_separate_markets_no_agent_matters_to_another_even_if_it_fails():
    others = [agent(name) for name in ("FailsAtOnce", "BusyAtEveryRow", "FailsHalfway")]
    crowd = synthetic_scenario(agents=[*others, *AGENTS])
    result = compared(crowd)
    assert [each.failed for each in result.agents.values()] == [PATHS, 0, PATHS, 0, 0]
    assert objectives(result, "twap") == objectives(compared(synthetic_scenario(agents=AGENTS[1:])))
    assert_run_repeats(result, 2, crowd)


@pytest.mark.usefixtures("small_chunks")
def test_processes_and_a_cluster_play_a_fitted_book_alike():
    options = {"agents": [agent("Busy")["type"]], "paths": 3}
    expected = objectives(compared(FITTED, **options))
    assert objectives(compared(FITTED, **options, workers=2)) == expected
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        on_cluster = simulator.compare(FITTED, **options, scheduler=cluster.scheduler_address)
    assert objectives(on_cluster) == expected


def test_an_order_is_compared_on_the_book_that_run_fits_and_its_scenario_needs_no_data(tmp_path):
    result = simulator.compare(**ORDER, paths=PATHS, seed=5, workers=1, out=tmp_path)
    assert_run_repeats(result, 3, **ORDER, venue="reactive", seed=5)
    assert result.scenario.data is None and result.events > 0
    assert objectives(compared(tmp_path / "scenario.toml")) == objectives(result)
    unpickled = pickle.loads(pickle.dumps(result))
    assert unpickled.summary() == result.summary() and unpickled.figures()


def test_trading_for_profit_is_compared_on_a_fitted_book():
    options = ORDER | {"sell": None, "flat": True, "agents": [agent("Busy")["type"]]}
    assert_run_repeats(simulator.compare(**options, paths=2, workers=1), 1, **options, venue="reactive")


def test_a_sweep_of_an_order_takes_its_options_and_each_venue():
    sweep = {"venue": ["rate", "reactive"], "sell": [1000, 2000]}
    points = simulator.compare(**ORDER, sweep=sweep, paths=2, workers=1).points
    kinds = [(point.scenario.reacts, point.scenario.objective.inventory) for point in points]
    assert kinds == [(False, 1000), (False, 2000), (True, 1000), (True, 2000)]
    assert objectives(points[-1]) == objectives(simulator.compare(**ORDER, paths=2, workers=1))


@pytest.mark.usefixtures("small_chunks")
def test_an_interrupted_comparison_of_an_order_resumes_and_another_order_is_refused(tmp_path, monkeypatch):
    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    options = ORDER | {"paths": 4, "workers": 1}
    expected = simulator.compare(**options)
    with pytest.raises(KeyboardInterrupt):
        simulator.compare(**options, out=tmp_path, progress=interrupt)
    with pytest.raises(InputError, match="a different scenario"):
        simulator.compare(**options | {"sell": 3000}, out=tmp_path)
    played, play = [], job.Job.play
    monkeypatch.setattr(job.Job, "play", lambda self, paths: played.extend(paths) or play(self, paths))
    resumed = simulator.compare(**options, out=tmp_path)
    assert played == [2, 3]
    assert (resumed.agents, resumed.events) == (expected.agents, expected.events)
    assert resumed.reactive == expected.reactive


def test_the_command_that_replays_a_failure_has_the_trading_flags():
    flags = ("--fee", "2bp", "--latency", "1s", "--agent", agent("FailsHalfway")["type"])
    summary = latentalpha_json("compare", FITTED, *flags, "--paths", 1, "--workers", 1, status=1)
    replayed = latentalpha_json(*summary["failures"][0]["command"].split()[1:], status=1)
    assert replayed["agents"]["twap"]["cash"] == pytest.approx(summary["agents"]["twap"]["cash"]["mean"])


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (("--timezone", "UTC"), "has no data to read or to choose hours from"),
        (("reactive", "--day", 2), "has no data to read or to choose hours from"),
        ((FITTED, "--window", "10:00-11:00"), "has no data to read or to choose hours from"),
        (("--data", "sample"), "give --venue reactive to fit a book"),
        (("--sell", 100), "needs data to be derived from"),
        (("--over", "1min"), "belongs to an order"),
        (("--data", "sample", "--sell", 100, "--sweep", "data.day=1,2"), "cannot be swept"),
    ],
)
def test_flags_that_cannot_apply_are_refused(flags, reason):
    assert reason in latentalpha("compare", *flags, status=2).stderr
