"""An order worked in many windows: its saving, and that nothing leaks into it."""

import json
from functools import cache

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster
from msgspec.structs import astuple
from pytest import approx

import latentalpha
from market import InputError
from simulator.running import windows
from tests.generated_days import book_days, quoted_days
from tests.support import assert_mean_is, latentalpha_json
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = book_days(5)
TERMS = {"sell": 3000, "over": "2min", "both_sides": True, "train_days": 2, "workers": 1}
FEES = {"impact.fee": 0.003, "venue.maker_fee": -0.002}


def study(data=DAYS, **options):
    return latentalpha.backtest(data=data, **TERMS | options)


@cache
def usual():
    return study(overrides=FEES)


def test_a_real_signal_gives_a_saving_and_a_verdict():
    result = usual()
    assert (result.days, result.orders, result.baseline, result.edge) == (3, 90, "twap", True)
    assert result.finding.startswith("There is evidence of an edge: latent-alpha saved")
    # The whole move that the largest imbalance foretells is 0.1 × 0.8 × 10 cents.
    assert 0.002 < result.agents["latent-alpha"].saving.mean < 0.008
    edges = {name: found["edge"] for name, found in result.summary()["agents"].items()}
    assert (edges["latent-alpha"], edges["twap"], edges["vwap"]) == (True, False, False)
    assert result.agents["twap"].saving == type(result.agents["twap"].saving)(0, 0)
    assert all(words in " ".join(result.notes) for words in ("an order of", "a latency of", "react"))
    assert any("--latency 1 is cautious" in warning for warning in result.warnings)


def test_the_saving_is_gone_with_enough_size_or_latency():
    last = {stress.key: stress for stress in usual().stresses}
    assert last["latency"].value == 10 and last["size"].value >= 12_000
    assert all(
        stress.too_large or stress.saving.mean < usual().agents["latent-alpha"].saving.mean / 2
        for stress in last.values()
    )


def test_each_order_is_what_run_gives_and_the_parts_add_up():
    result, frame = usual(), usual().orders_frame()
    rows = frame.filter(day=4, window="10:06-10:08", side="buy")
    changes = {"objective.inventory": -3000.0}
    run = latentalpha.run(result.scenario, data=DAYS, day=4, window="10:06-10:08", overrides=changes).agents
    for name in ("latent-alpha", "latent-alpha-passive", "twap-passive"):
        assert rows.filter(agent=name)["saving"].item() == approx(
            (run[name].cash - run["twap"].cash) / 3000, abs=1e-12
        )
        found, own = result.agents[name], frame.filter(agent=name)
        parts = found.saving_parts
        assert sum(part.mean for part in astuple(parts)) == approx(own["saving"].mean())
        if not name.endswith("passive"):
            moves = own["price_moves"] - frame.filter(agent="twap")["price_moves"]
            assert parts.timing.mean == approx(moves.mean() / 3000, abs=1e-12)
        assert parts.fees.mean == approx(0.005 * own["passive_share"].mean(), abs=1e-12)
        assert (parts.resting.mean != 0) == name.endswith("passive")
        assert found.saving_bps.mean == approx(1e4 * found.saving.mean / 20, rel=0.03)
        assert found.excess_cost_bps.mean == approx(-found.saving_bps.mean)
        for groups in result.saving_by.values():
            assert sum(group.orders * group.saving[name].mean for group in groups) == approx(
                90 * found.saving.mean
            )


class Patient(latentalpha.Agent):
    """Sells 100 shares at each tick with a narrow spread."""

    def on_tick(self, tick, account):
        is_due = tick.ask - tick.bid < 0.03 and account.inventory > 0
        return latentalpha.MarketOrder(-100) if is_due else None


def on_a_still_mid(**overrides):
    """The half spread is 1 cent for 10 seconds, and then 3 cents for 10."""
    half = pl.when(pl.col("time") % 20 < 10).then(0.01).otherwise(0.03)
    still = DAYS.select("time", bid=20 - half, ask=20 + half, bid_size=5000.0, ask_size=5000.0)
    terms = {"both_sides": False, "window": "10:00-10:04", "lot": 1, "sweep": {"latency": [0]}}
    overrides |= {"objective.band": 1.0}
    return study(still, agents=[Patient], overrides=overrides, **terms).points[0].agents["Patient"]


def test_waiting_for_a_narrower_spread_is_not_timing():
    parts = on_a_still_mid().saving_parts
    assert parts.spread.mean == approx(0.02 - 0.01, rel=0.02)
    assert parts.timing.mean == approx(0, abs=1e-12)


def test_at_the_breakeven_impact_nothing_is_saved():
    def charged(times):
        return on_a_still_mid(**{"impact.transient": times * 1e-6, "impact.resilience": 0.1})

    found = charged(1)
    assert found.saving_parts.impact.mean < 0 < found.saving.mean
    assert found.saving_parts.timing.mean == approx(0, abs=1e-12)
    assert charged(found.breakeven_impact).saving.mean == approx(0, abs=1e-9)


@pytest.mark.parametrize("changes", [{}, {"venue": "rate"}, {"benchmark": "arrival"}])
def test_the_mean_lead_is_that_of_the_traced_inventory(changes):
    result = latentalpha.run(data=DAYS, buy=3000, over="2min", latency=0, **changes)
    for name, found in result.agents.items():
        times, held = result.trace.filter(agent=name).select("time", "inventory").to_numpy().T
        # A book fills at instants, which its fills give, and a rate fills evenly between ticks.
        if result.scenario.book:
            fills = result.fills.filter(agent=name)
            done = (fills["quantity"] * (1 - fills["time"] / 120)).sum() / 3000
        else:
            done = 1 + np.trapezoid(held, times) / 120 / 3000
        assert found.mean_lead == approx(done - 0.5, abs=1e-9)
    assert max(abs(found.mean_lead) for found in result.agents.values()) > 1e-3


def test_the_floor_of_a_saving_by_resting_is_the_saving_when_last_in_the_queue():
    touch = pl.when(pl.col("side") == "buy").then("ask").otherwise("bid")
    busy = DAYS.head(3 * 1801).with_columns(pl.col("size") * 10, trade_price=touch)
    terms = {"window": "10:00-10:10", "regimes": 1, "sweep": {"venue.queue": ["displayed", "last"]}}
    usual_rule, last = (point.agents for point in study(busy, **terms).points)
    found = usual_rule["twap-passive"]
    assert found.saving_floor == last["twap-passive"].saving == last["twap-passive"].saving_floor
    assert found.saving_floor.mean < found.saving.mean
    assert usual_rule["latent-alpha"].saving_floor is None


def test_the_deviation_is_for_one_order_and_the_lead_is_their_mean():
    found, own = usual().agents["latent-alpha"], usual().orders_frame().filter(agent="latent-alpha")
    assert found.saving_deviation == approx(own["saving"].std())
    assert found.mean_lead == approx(own["mean_lead"].mean())


def test_errors_take_a_windows_two_sides_as_one_and_allow_for_days():
    by_window = (
        usual().orders_frame().filter(agent="latent-alpha").group_by("day", "window").agg(pl.mean("saving"))
    )
    plain = by_window["saving"].std() / 45**0.5
    by_day = by_window.group_by("day").agg(pl.mean("saving"))["saving"].std() / 3**0.5
    assert usual().agents["latent-alpha"].saving.stderr == approx(max(plain, by_day))


def test_with_sizes_from_other_days_there_is_no_saving_and_no_claim():
    result = study(DAYS.with_columns(book_days(5, seed=1)["bid_size", "ask_size"]))
    assert not result.edge and not result.stresses
    assert not result.scenario.market.signals and not result.scenario.agents[0].params
    assert_mean_is(result.orders_frame().filter(agent="latent-alpha", side="sell")["saving"], 0)


def test_a_signal_that_dies_after_the_training_gives_no_edge():
    dead = book_days(5, seed=2, alpha=0.0, trades=False).tail(3 * 1801)
    result = study(pl.concat([DAYS.head(2 * 1801).drop("size", "side"), dead]))
    assert result.scenario.agents[0].params["sensitivity"] > 0 and not result.edge
    assert_mean_is(result.orders_frame().filter(agent="latent-alpha", side="sell")["saving"], 0)


def test_without_alpha_an_edge_is_seldom_claimed():
    claims = [
        study(book_days(4, 900, seed, alpha=0.0, trades=False), train_days=1).edge for seed in range(20)
    ]
    assert sum(claims) <= 1


@pytest.mark.parametrize("days", [1, 2])
def test_a_saving_on_too_few_days_is_told_and_is_no_edge(days):
    result = study(DAYS.head((2 + days) * 1801))
    found = result.agents["latent-alpha"]
    assert found.saving.mean > 3 * found.saving.stderr
    assert (result.edge, found.edge, found.no_edge_because) == (False, False, "too few days")
    assert "latent-alpha saved" in result.finding and "It takes 3 traded days" in result.finding


@pytest.mark.parametrize(("other_price", "because"), [(0.5, "doubtful data"), (0.9, "implausible")])
def test_two_instruments_in_one_file_give_no_edge(other_price, because):
    """The reader warns only of the farther one."""

    def picky(tick, account, orders):
        if tick.bid > 19 and account.inventory > 3000 * (tick.time_left / 120 - 0.15) + 100 > 100:
            orders.market(-100)

    scale = np.where(np.random.default_rng(0).random(len(DAYS)) < 0.3, other_price, 1.0)
    bids = (DAYS["bid"] * scale).round(2)
    mixed = DAYS.drop("size", "side").with_columns(bid=bids, ask=bids + 0.01)
    result = study(mixed, agents=[picky], both_sides=False, window="10:00-10:20", regimes=1)
    found = result.agents["picky"]
    assert found.saving_interval[0] > 0.1
    assert (found.edge, found.no_edge_because) == (False, because)


@pytest.mark.parametrize("refit_every", [None, 1])
def test_changing_a_later_day_changes_no_earlier_order(refit_every):
    other = pl.concat(
        [DAYS.head(3 * 1801), book_days(4, seed=3, alpha=-1.0).tail(1801).with_columns(pl.col("size") * 7)]
    )
    sweep = {"latency": ["10ms"]}  # which skips the stresses
    before, after = (
        study(data, refit_every=refit_every, sweep=sweep).orders_frame().drop("regime")
        for data in (DAYS.head(4 * 1801), other)
    )
    assert before.filter(day=3).equals(after.filter(day=3))
    assert not before.filter(day=4).equals(after.filter(day=4))


def test_nothing_is_fitted_or_tuned_on_a_traded_day():
    other = pl.concat([DAYS.head(2 * 1801), book_days(3, seed=3, alpha=0.0).tail(1801)])
    assert study(other, overrides=FEES, window="10:00-10:30").scenario.agents == usual().scenario.agents
    late = [
        study(data, window="10:20-10:30", sweep={"lot": [100]}).points[0].scenario for data in (DAYS, other)
    ]
    assert late[0] == late[1]


def test_any_number_of_workers_gives_the_same_numbers():
    assert study(overrides=FEES, workers=2).summary() | {"seconds": 0} == usual().summary() | {"seconds": 0}


def test_a_cluster_gives_the_same_numbers_with_no_copy_of_the_data(tmp_path):
    place = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with LocalCluster(n_workers=1, threads_per_worker=2, **place) as cluster:
        result = study(overrides=FEES, workers=None, scheduler=cluster.scheduler_address)
    assert result.orders_frame().equals(usual().orders_frame())


def test_a_single_day_trains_on_its_first_third():
    result = study(book_days(1, 5400, trades=False), train_days=None, both_sides=False)
    assert (result.train_days, result.days, result.orders) == (0, 1, 30)
    assert result.orders_frame()["window"][0] == "10:30-10:32"


def test_an_order_too_large_for_the_book_gets_no_verdict():
    result = study(DAYS.drop("size", "side"), sell=3e6, window="10:00-10:10")
    assert not result.edge and "no real fill" in result.finding


class Lazy(latentalpha.Agent):
    def __init__(self, fails=False):
        self.fails = fails

    def on_tick(self, tick, account):
        return 1 / 0 if self.fails else None


def test_what_is_left_unsold_saves_nothing():
    still = DAYS.with_columns(bid=20.0, ask=20.01, bid_size=5000.0, ask_size=5000.0)
    options = {"overrides": {"objective.terminal_penalty": 1e-4}, "window": "10:00-10:10"}
    result = study(still, agents=[Lazy], **options)
    assert result.orders_frame().filter(agent="Lazy")["inventory"].abs().min() > 0
    assert result.agents["Lazy"].saving.mean == approx(0, abs=1e-9)


def test_no_edge_is_claimed_over_a_baseline_that_failed():
    result = study(agents={"broken": Lazy(fails=True)}, baseline="broken", window="10:00-10:10")
    assert not result.edge and "broken failed on 30 of 30" in result.finding


@pytest.mark.parametrize("options", [{"overrides": {"objective.max_participation": 0.1}}, {}])
def test_a_size_that_the_volume_cannot_take_is_not_judged(options):
    result = study(DAYS.with_columns(pl.col("bid_size", "ask_size") * 100), lot=100, **options)
    *_, last = (stress for stress in result.stresses if stress.key == "size")
    assert (last.value, last.too_large, last.lasts) == (12_000 if options else 48_000, True, False)


def test_rows_with_some_jitter_lose_no_window_and_are_still_called_coarse():
    jitter = np.random.default_rng(0).uniform(0.001, 0.004, len(DAYS))
    result = study(DAYS.with_columns(pl.col("time") + jitter), window="10:00-10:04")
    assert result.orders == 12
    assert any("--latency 1 is cautious" in warning for warning in result.warnings)


def test_a_latency_beyond_the_horizon_and_a_market_that_traded_nothing_are_warned_of():
    quiet = DAYS.with_columns(pl.col("size") * (pl.int_range(pl.len()) % 1801 > 300))
    terms = {"sell": 3000, "day": 5, "window": "10:01-10:03", "overrides": {"agents.twap.latency": 400}}
    warnings = " ".join(latentalpha.run(data=quiet, **terms).warnings)
    assert "latency of twap" in warnings and "traded nothing" in warnings


def test_a_sweep_names_each_points_baseline(tmp_path):
    DAYS.write_csv(data := tmp_path / "days.csv")
    terms = ("--sell", 3000, "--over", "2min", "--window", "10:00-10:06", "--workers", 1)
    shown = command("backtest", "--data", data, *terms, "--sweep", "benchmark=twap,arrival").stdout
    assert "against" in shown and "The baseline is" not in shown


def test_windows_with_holes_are_left_out_and_counted():
    start = DAYS["time"][-1] - 1800
    result = study(DAYS.filter(~pl.col("time").is_between(start + 130, start + 350)), venue="rate")
    assert result.orders == 86
    assert "windows left out because of a data gap: 2" in result.warnings


def test_prices_alone_are_traded_by_formula_with_no_loss():
    result = study(quoted_days(3).select("time", price=pl.col("bid")))
    assert list(result.agents) == ["latent-alpha", "twap"] and not result.scenario.book
    assert result.agents["latent-alpha"].saving_bps.mean == approx(0, abs=0.005)


def test_it_resumes_to_the_same_numbers(tmp_path, monkeypatch):
    played, work = [], windows.work_window

    def counting(*arguments, **options):
        played.append(arguments[2])
        if len(played) == 40:
            raise KeyboardInterrupt
        return work(*arguments, **options)

    monkeypatch.setattr("simulator.backtesting.working.work_window", counting)
    with pytest.raises(KeyboardInterrupt):
        study(overrides=FEES, out=tmp_path)
    with pytest.raises(InputError, match="a different scenario"):
        study(out=tmp_path)
    resumed = study(overrides=FEES, out=tmp_path)
    assert played[40].day == 5
    assert resumed.summary() | {"seconds": 0} == usual().summary() | {"seconds": 0}
    assert not (tmp_path / "chunks").exists()


def test_the_command_sweeps_size_and_latency_and_saves_its_results(tmp_path):
    DAYS.drop("size", "side").write_csv(file := tmp_path / "days.csv")
    flags = ("backtest", "--data", file, "--sell", 3000, "--over", "2min", "--both-sides", "--workers", 1)
    found = latentalpha_json(
        *flags, "--sweep", "sell=3000,300000", "--sweep", "latency=0,20s", "--out", tmp_path / "a"
    )
    savings = [point["agents"]["latent-alpha"]["saving"]["mean"] for point in found["points"]]
    assert savings[0] > 2 * max(savings[1:])
    assert pl.read_csv(tmp_path / "a/orders.csv", infer_schema=False).columns[:3] == [
        "sell",
        "latency",
        "day",
    ]
    assert list(latentalpha.figures(tmp_path / "a")) == ["Saving a share"]

    shown = command(*flags, "--agent", "almgren-chriss", "--out", tmp_path / "b", "--verbose").stdout
    assert all(
        words in shown
        for words in ("alpha capture", "mean lead", "time of day", "2024-03-07", "evidence of an edge")
    )
    saved = json.loads((tmp_path / "b/summary.json").read_text())
    assert {"cash", "objective", "excess_objective", "win_rate", "saving", "saving_bps"} <= saved["agents"][
        "twap"
    ].keys()
    assert {"Cumulative saving", "By time of day", "By day"} <= latentalpha.figures(tmp_path / "b").keys()
    assert "does not react" in (tmp_path / "b/report.html").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train_days": 5}, "leaves none to trade"),
        ({"over": "1h"}, "no day has 60 min of data"),
        ({"sell": None, "over": None, "regimes": 1}, "--both-sides: belongs to the backtest of an order"),
        ({"sweep": {"horizon": [60]}}, "cannot be swept"),
        ({"sweep": {"latency": ["soon"]}}, "--latency: cannot read"),
        ({"agents": ["oracle"]}, "no true regime"),
        ({"baseline": "twop"}, "Did you mean 'twap'"),
    ],
)
def test_what_cannot_be_studied_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        study(**options)


def test_an_order_sets_its_lean_on_a_book_only():
    on_book, by_formula = (
        latentalpha.run(data=DAYS, sell=3000, over="2min", venue=each) for each in ("book", "rate")
    )
    assert on_book.origins["agents.latent-alpha.params"].origin == "measured"
    assert not by_formula.scenario.agents[0].params
    params = {"agents.latent-alpha.params": on_book.scenario.agents[0].params}
    unused = latentalpha.run(by_formula.scenario, data=DAYS, overrides=params)
    assert unused.scenario.agents[0].params
    assert unused.agents["latent-alpha"].cash == by_formula.agents["latent-alpha"].cash
