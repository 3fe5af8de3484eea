"""`--tune` chooses on the training days alone."""

from collections import Counter
from functools import cache

import polars as pl
import pytest
from distributed import LocalCluster
from pytest import approx

import latentalpha
from latentalpha import InputError
from simulator.backtesting.working import WindowJob
from simulator.running import windows
from tests.generated_days import book_days
from tests.simulator.backtesting.strategies import follower
from tests.support import ROOT, latentalpha_json, small_scenario

pytestmark = pytest.mark.usefixtures("shared_fits")

SIDE, THRESHOLD = "agents.follower.params.side", "agents.follower.params.threshold"
DAYS = book_days(5, 600, alpha=1.25)
GRID = {SIDE: [-1.0, 1.0], THRESHOLD: [0.1, 0.6, 0.9]}
WRITTEN = small_scenario(horizon=600.0, steps=600, market={}, objective={}, venue={"kind": "book"})
WRITTEN |= {"impact": {"temporary": 1e-3}}
KINDS = {
    "flat": {"flat": True},
    "order": {"sell": 3000, "sweep": {"lot": [100]}},  # a sweep skips the stresses
    "written": {"scenario": WRITTEN},
    "fitted": {"scenario": WRITTEN, "regimes": 1},
}


def refitted(kind, data=DAYS, **options):
    usual = {"agents": [follower], "tune": GRID, "train_days": 2, "refit_every": 1, "workers": 1}
    result = latentalpha.backtest(data=data, **KINDS[kind] | usual | options)
    return result.points[0] if kind == "order" else result


@pytest.fixture
def tried(monkeypatch):
    """Counts the windows that are traded other than for the result, by day."""
    counts, play = Counter(), WindowJob.play

    def counting(job, task):
        if not job.checked and job.setups[0].scenario.book.queue != "last":
            counts.update(window.day for window in task.windows * len(task.setups))
        return play(job, task)

    monkeypatch.setattr(WindowJob, "play", counting)
    return counts


def choices(result):
    return [(fit.settings, fit.train) for fit in result.tuning]


def study(data=DAYS, **options):
    usual = {"agents": [follower], "tune": GRID, "train_days": 2, "workers": 1}
    return latentalpha.backtest(data=data, flat=True, **usual | options)


@cache
def usual():
    return study(refit_every=2)


def reversed_from(day):
    """From that day on, the book's sizes mean the opposite."""
    later = pl.int_range(pl.len()) >= (day - 1) * 601
    sides = {"bid_size": "ask_size", "ask_size": "bid_size"}
    return DAYS.with_columns(
        **{own: pl.when(later).then(other).otherwise(own) for own, other in sides.items()}
    )


def test_each_fit_chooses_what_did_best_on_all_days_before_and_trades_the_days_after_with_it():
    result = usual()
    assert [(fit.train_days, fit.test_days, fit.tried) for fit in result.tuning] == [
        ([1, 2], [3, 4], 6),
        ([1, 2, 3, 4], [5], 6),
    ]
    fit = result.tuning[1]

    first, second = study(DAYS.head(3 * 601)).scenario, result.scenario

    def profit(day, side, threshold):
        """A day is scored under the first fit that trains on it."""
        scenario, settings = first if day < 3 else second, {SIDE: side, THRESHOLD: threshold}
        return latentalpha.run(scenario, data=DAYS, day=day, overrides=settings).agents["follower"].profit

    trained = {
        (side, threshold): sum(profit(day, side, threshold) for day in fit.train_days) / 4
        for side in GRID[SIDE]
        for threshold in GRID[THRESHOLD]
    }
    chosen = tuple(result.tuned[1].values())
    assert (chosen, fit.train.mean) == (max(trained, key=trained.get), approx(max(trained.values())))
    assert fit.test.mean == profit(5, *chosen) == result.days_frame()["profit"][-1]


@pytest.mark.parametrize("tune", [GRID, {SIDE: [-1.0, 1.0], THRESHOLD: "0.05:0.95"}])
def test_changing_the_test_days_changes_no_tuned_value_but_changing_the_training_days_does(tune):
    options = {"tune": tune, "trials": None if tune is GRID else 16}
    plain, later, earlier = (study(data, **options) for data in (DAYS, reversed_from(3), reversed_from(1)))
    assert (later.tuned, later.tuning[0].train) == (plain.tuned, plain.tuning[0].train)
    assert later.tuning[0].test.mean < 0 < plain.tuning[0].test.mean
    assert (plain.tuned[0][SIDE], earlier.tuned[0][SIDE]) == (1, -1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_grid_trades_each_training_window_once_and_no_choice_sees_a_later_day(kind, tried):
    plain = refitted(kind)
    assert tried == dict.fromkeys([1, 2, 3, 4], 6)
    assert [fit.train_days for fit in plain.tuning] == [[1, 2], [1, 2, 3], [1, 2, 3, 4]]
    assert choices(plain)[:1] == choices(refitted(kind, refit_every=None))
    other = pl.concat([DAYS.head(3 * 601), book_days(5, 600, seed=1, alpha=-1.25).tail(2 * 601)])
    changed = choices(refitted(kind, other))
    assert changed[:2] == choices(plain)[:2] and changed[2] != choices(plain)[2]


@pytest.mark.parametrize(("kind", "counts"), [("written", [2, 2, 2, 2]), ("flat", [6, 6, 4, 2])])
def test_optuna_trades_a_setting_once_under_each_scenario(kind, counts, tried):
    result = refitted(kind, tune={SIDE: "-1:1:2"}, trials=12)
    assert [tried[day] for day in (1, 2, 3, 4)] == counts
    assert {(fit.tried, fit.settings[SIDE]) for fit in result.tuning} == {(12, 1)}


@pytest.mark.parametrize(("rival", "most_days"), [("twap", 4), ("vwap", 6)])
def test_a_whole_day_is_tuned_on_with_only_the_days_that_it_needs(rival, most_days, monkeypatch):
    data, sent, play = book_days(7, 600, alpha=1.25), [], WindowJob.play
    scenario = WRITTEN | {"objective": {"inventory": 3000}, "agents": [{"type": rival, "name": "rival"}]}
    options = {"scenario": scenario, "data": data, "agents": [follower], "baseline": "rival", "workers": 1}
    monkeypatch.setattr(WindowJob, "play", lambda job, task: sent.append(task.data.days) or play(job, task))
    tuned = latentalpha.backtest(**options, tune={SIDE: [1.0]}, train_days=6)
    assert max(sent[:-1]) == most_days
    traded = latentalpha.backtest(**options | {"data": data.head(6 * 601)}, train_days=0)
    assert tuned.tuning[0].train == traded.agents["follower"].excess_objective


@pytest.mark.parametrize("kind", KINDS)
def test_a_rolling_window_fits_and_tunes_as_if_the_older_days_were_not_there(kind, tried):
    rolled = refitted(kind, train_days=3, rolling_days=2)
    assert tried == dict.fromkeys([2, 3, 4], 6)
    assert [(fit.train_days, fit.test_days) for fit in rolled.tuning] == [([2, 3], [4]), ([3, 4], [5])]
    assert choices(rolled) == choices(refitted(kind, DAYS.slice(601), rolling_days=2))
    last = refitted(kind, DAYS.slice(2 * 601)).scenario
    assert (rolled.scenario.impact, rolled.scenario.market.regimes) == (last.impact, last.market.regimes)
    assert rolled.scenario.backtest.rolling_days == 2


def test_a_rolling_window_that_has_no_effect_is_warned_of_or_refused():
    result = study(refit_every=2, rolling_days=4)
    assert result.tuning == usual().tuning
    assert "--rolling-days has no effect, as no fit has more than 4 days before it" in result.warnings
    again = latentalpha.backtest(
        WRITTEN | {"backtest": {"rolling_days": 1}, "agents": [{"type": "twap"}]}, data=DAYS
    )
    assert "backtest.rolling_days has no effect, as nothing is fitted or tuned" in again.warnings
    for kind in KINDS:
        with pytest.raises(InputError, match="rolling_days: "):
            refitted(kind, rolling_days=0)


def test_a_failure_on_an_early_day_still_counts_at_later_refits():
    opening = DAYS["bid"][0] + 0.005

    def fragile(tick, account, orders, size=100):
        if not tick.time and not size and abs(tick.price - opening) < 1e-6:
            raise ValueError
        orders.market(size * (not tick.time))

    result = refitted("flat", agents=[fragile], tune={"agents.fragile.params.size": [0, 100]})
    assert result.tuned == [{"agents.fragile.params.size": 100}] * 3


def test_within_a_single_day_the_test_windows_are_not_seen_either():
    day = book_days(1, alpha=1.25)
    late = pl.int_range(pl.len()) > 600
    changed = day.with_columns(pl.when(late).then(50.0).otherwise("bid_size").alias("bid_size"))
    one, other = (study(data, train_days=None).tuning[0] for data in (day, changed))
    assert (one.settings, one.train) == (other.settings, other.train) and one.test != other.test


def test_a_range_keeps_to_its_steps():
    tuned = study(tune={"agents.follower.params.size": "100:950:200"}, trials=9).tuned[0]
    assert tuned["agents.follower.params.size"] in (100, 300, 500, 700, 900)


def test_settings_under_which_the_agent_fails_lose():
    def fragile(tick, account, orders, size=100):
        orders.market(100 * (size // size) * (not tick.time))

    result = study(agents=[fragile], tune={"agents.fragile.params.size": [0, 100]})
    assert result.tuned == [{"agents.fragile.params.size": 100}]


def test_it_resumes_and_gives_the_same_on_processes_and_on_a_cluster(tmp_path, monkeypatch):
    played, work = [], windows.work_window

    def counting(*arguments, **options):
        played.append(arguments[2].day)
        if len(played) == 6:
            raise KeyboardInterrupt
        return work(*arguments, **options)

    monkeypatch.setattr("simulator.backtesting.working.work_window", counting)
    with pytest.raises(KeyboardInterrupt):
        study(refit_every=2, out=tmp_path)
    with pytest.raises(InputError, match="a different"):
        study(refit_every=2, out=tmp_path, tune={SIDE: [-1.0, 1.0], THRESHOLD: [0.1]})
    results = [study(refit_every=2, out=tmp_path)]
    assert played == [1, 2, 3, 4, 3, 4, 4, 5]
    monkeypatch.undo()
    agents = [f"{ROOT}/tests/simulator/backtesting/strategies.py:follower"]
    results.append(study(refit_every=2, workers=2, agents=agents))
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        results.append(study(refit_every=2, scheduler=cluster.scheduler_address, agents=agents))
    assert all((each.tuning, each.agents) == (usual().tuning, usual().agents) for each in results)


def test_an_orders_urgency_and_a_scenarios_agent_are_tuned_too(tmp_path):
    book_days(3, alpha=1.25).write_csv(file := tmp_path / "days.csv")
    flags = ("backtest", "--data", file, "--train-days", 2, "--workers", 1)
    order = latentalpha_json(*flags, "--sell", 3000, "--over", "2min", "--tune", "urgency=high,low")
    assert order["tuned"] == [{"urgency": "low"}]
    assert order["tuning"][0]["test"] == order["agents"]["latent-alpha"]["saving"]
    days = latentalpha.backtest(
        WRITTEN, data=file, agents=[follower, "twap"], tune=GRID, train_days=2, workers=1
    )
    assert days.tuned[0][SIDE] == 1 and days.tuning[0].test.mean == approx(
        days.agents["follower"].objective.mean
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tune": {"impact.fee": [0, 1]}}, "--tune: impact.fee: is not a trader's choice.*--sweep"),
        ({"tune": {"max_position": [100]}}, "agents.NAME.params.*objective.max_position"),
        ({"tune": {"size": [1, 2]}}, r"write agents\.NAME\.params\.size"),
        ({"tune": {"agents.follower.latency": [0]}}, "not a trader's choice"),
        ({"tune": {"agents.folower.params.size": [100]}}, "--tune.*Did you mean 'follower'"),
        ({"tune": {"agents.follower.params.sise": [100]}}, "--tune.*Did you mean 'size'"),
        ({"tune": {"objective.max_position": [100, -1]}}, "max_position: -1 is not positive"),
        ({"tune": {"objective.max_positon": "100:200"}}, "Did you mean 'max_position'"),
        ({"tune": {SIDE: []}}, "has no values"),
        ({"tune": {SIDE: 3}}, "has no values"),
        ({"tune": {SIDE: "5:1"}}, "cannot read the range"),
        ({"tune": {SIDE: "1:5:9"}}, "cannot read the range"),
        ({"sweep": {SIDE: [1.0]}}, "both swept and tuned"),
        ({"trials": 0}, "--trials"),
        ({"tune": None, "trials": 5}, "--trials: belongs to --tune"),
    ],
)
def test_a_bad_key_or_value_is_refused_before_the_data_is_read(options, message):
    with pytest.raises(InputError, match=message):
        study("absent.csv", **options)


@pytest.mark.parametrize(
    "search",
    [{"tune": {"objective.band": [0.1] * 10_000}}, {"tune": {"objective.band": "0:1"}, "trials": 10_000}],
)
def test_tuned_times_swept_points_are_limited_before_any_data_is_read(search):
    with pytest.raises(
        InputError, match=r"10,000 tuned points at each of 1,001 swept points .* limit of 10,000,000"
    ):
        latentalpha.backtest(data="absent.csv", sell=100, sweep={"fee": range(1001)}, **search)
