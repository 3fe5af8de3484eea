"""The reactive book as a venue of `run` and `plan`: what they save, and what they refuse."""

import json
import pickle
import re
import signal

import numpy as np
import polars as pl
import pytest

import market
import simulator
from agents import Agent, LatentAlpha, Router
from market import InputError
from market.data.sample import sample_tables
from tests.reactive_cases import FITTED, ORDER, Busy, BusyAtEveryRow, agent, synthetic_scenario
from tests.support import latentalpha

pytestmark = pytest.mark.usefixtures("shared_fits", "shared_books")

STOCK = ORDER | {"data": "sample/STOCK"}


def test_the_saved_scenario_repeats_the_run_without_the_data_and_the_result_pickles(tmp_path):
    result = simulator.run(**ORDER, venue="reactive", seed=2, path=5, out=tmp_path)
    assert "[data]" not in (tmp_path / "scenario.toml").read_text()
    assert simulator.run(tmp_path / "scenario.toml").agents == result.agents
    assert simulator.run(tmp_path / "scenario.toml", path=6).agents != result.agents
    unpickled = pickle.loads(pickle.dumps(result))
    assert unpickled.summary() == result.summary() and unpickled.tape.equals(result.tape)
    assert unpickled.figures()


def test_a_written_scenario_is_fitted_to_data_and_takes_its_price_unless_one_is_set():
    data = {key: ORDER[key] for key in ("data", "day", "window")}
    scenario = synthetic_scenario(agents=[{"type": "oracle"}])
    result = simulator.run(scenario, **data)
    assert result.scenario.fitted_book and result.first_price == pytest.approx(50, abs=1)
    assert any("is made for a price of 20.005" in warning for warning in result.warnings)
    assert simulator.run(result.scenario).agents == result.agents
    assert simulator.run(scenario, **data, overrides={"market.initial_price": 30.005}).first_price == 30.005


def test_an_order_opens_at_the_datas_price_and_not_at_that_of_a_given_model(write):
    model = write("model.toml", 'time_unit = "second"\n[market]\ninitial_price = 20.0\nvolatility = 0.003')
    assert simulator.run(**ORDER, venue="reactive", model=model).first_price == pytest.approx(50, abs=1)


def test_a_plans_scenario_reacts_without_data_and_replays_with_it(tmp_path):
    file = tmp_path / "order.toml"
    plan, plain = simulator.plan(**STOCK, out=file), simulator.plan(**STOCK, venue="book")
    assert plan.scenario.reacts and pickle.loads(pickle.dumps(plan)).summary() == plan.summary()
    assert simulator.run(file).agents == simulator.run(**STOCK, venue="reactive").agents
    for play, options in (
        (simulator.run, {"day": 2}),
        (simulator.backtest, {"regimes": 1, "train_days": 4, "window": "10:30-10:32", "workers": 1}),
    ):
        result, expected = (play(each, data=STOCK["data"], **options) for each in (file, plain.scenario))
        assert (result.agents, result.warnings) == (expected.agents, expected.warnings)
        assert result.scenario.fitted_book is None


def test_a_plan_costs_the_same_on_either_book_though_the_reactive_one_opens_at_another_price():
    options = STOCK | {"overrides": {"market.initial_price": 50.0}}
    plan, plain = simulator.plan(**options), simulator.plan(**options, venue="book")
    assert (plan.urgencies, plan.durations) == (plain.urgencies, plain.durations)
    assert simulator.run(plan.scenario).first_price == 50.005


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, (quotes, trades) = (
        tmp_path_factory.mktemp("data"),
        (table.head(4000) for table in sample_tables("STOCK")),
    )
    tables = {"quotes": quotes.with_columns(alpha=pl.col("bid_size")), "trades": trades}
    for name, table in (tables | {"prices": quotes.drop("bid_size", "ask_size")}).items():
        table.write_parquet(folder / f"{name}.parquet")
    return lambda *names: [str(folder / f"{name}.parquet") for name in names]


@pytest.mark.parametrize("command", ["run", "compare"])
@pytest.mark.parametrize(
    ("names", "flags", "message"),
    [
        (["prices", "trades"], [], "needs quotes with sizes.* name their columns with --column"),
        (["quotes"], [], "needs trades as well as quotes.* Add a file of trades"),
        (["quotes", "trades"], [], "before the order, and there is too little or none. Add earlier days"),
        (["quotes", "trades"], ["--window", "09:35-09:36"], r"needs 1,000 changes.* has \d+, .* start later"),
        (["quotes", "trades"], ["--signal", "alpha"], "and not 'alpha'. Leave that signal out"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused_with_the_cause_and_a_cure(
    files, command, names, flags, message
):
    order = ("--sell", 500, "--over", "1min", "--day", 1, "--venue", "reactive")
    data = (word for file in files(*names) for word in ("--data", file))
    assert re.search(message, " ".join(latentalpha(command, *data, *order, *flags, status=2).stderr.split()))


def test_a_plan_falls_back_on_the_other_book_unless_this_one_was_asked_for(files):
    plan = simulator.plan(files("quotes"), sell=500, over="1min")
    assert plan.scenario.book.kind == "book"
    assert any("needs trades as well as quotes" in warning for warning in plan.warnings)
    with pytest.raises(InputError, match="needs trades as well as quotes"):
        simulator.plan(files("quotes"), sell=500, over="1min", venue="reactive")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"(steps = '.{400}).*'", r"\1'", "fitted_book.steps: is damaged. Restore the file"),
        (r"(steps = '.{400}).{8}", r"\1AAAAAAAA", "fitted_book.steps: is damaged"),
        (r"steps = '.*'", "steps = 3", "fitted_book.steps: expected text"),
        (r"steps = '.*'", "", "steps"),
        (r"version = 1", "version = 2\nlater = true", "fitted_book.version: 2 is not a known version"),
        (r"usual_spread = 1", 'usual_spread = "one"', "fitted_book.usual_spread: expected a whole number"),
        (r"wait_scale = .*", "wait_scale = 1e14", "fitted_book.wait_scale: 1e+14 is out of range"),
        (r"tick_size = 0.01", "tick_size = 0.05", "the book was fitted on ticks of 0.01"),
    ],
)
def test_a_damaged_book_is_refused_before_any_results_are_replaced(write, old, new, message):
    file = write("damaged.toml", re.sub(old, new, FITTED.read_text(), count=1))
    earlier = write("out/summary.json", "{}")
    error = latentalpha("run", file, "--out", earlier.parent, "--overwrite", status=2).stderr
    assert "damaged.toml" in error and message in error and earlier.exists()


def test_the_saved_market_is_read_back_with_the_same_quotes_and_volume(tmp_path):
    scenario = synthetic_scenario(objective={})
    reacted = simulator.run(scenario, agents={"mine": (first := Quotes())}, out=tmp_path)
    replay = scenario | {"venue": {"kind": "book"}}
    replayed = simulator.run(replay, agents={"mine": (again := Quotes())}, data=tmp_path / "market.parquet")
    common = sorted(first.seen.keys() & again.seen.keys())
    assert len(common) > 55 and len({first.seen[time] for time in common}) > 20
    assert np.allclose([first.seen[time] for time in common], [again.seen[time] for time in common])
    assert replayed.market.volume == reacted.market.volume == reacted.tape["size"].sum() > 0


class Quotes(Agent):
    def on_start(self, briefing):
        self.seen = {}

    def on_tick(self, tick, account):
        self.seen[tick.time] = (tick.bid, tick.ask, tick.bid_size, tick.ask_size)


def test_the_saved_market_is_protected_and_replaced_like_the_other_outputs(tmp_path, write):
    reactive = synthetic_scenario(agents=[{"type": "twap"}])
    formula, file = reactive | {"venue": {"kind": "rate"}}, write("market.parquet", "the user's own")
    simulator.run(formula, out=tmp_path)
    with pytest.raises(InputError, match=r"already holds results .*market\.parquet"):
        simulator.run(reactive, out=tmp_path)
    assert file.read_text() == "the user's own"
    simulator.run(reactive, out=tmp_path, overwrite=True)
    assert market.read_ticks(file).rows > 60
    with pytest.raises(InputError, match="is an input of this command"):
        simulator.run(formula, data=file, out=tmp_path, overwrite=True)
    simulator.run(formula, out=tmp_path, overwrite=True)
    assert not file.exists()


@pytest.mark.parametrize("shared", [False, True])
def test_agents_that_fail_are_stopped_and_the_rest_go_on(shared):
    def played(*agents):
        return simulator.run(synthetic_scenario(agents=[*agents, {"type": "twap"}], shared_market=shared))

    result = played(agent("FailsAtOnce"), agent("FailsHalfway"))
    assert [each.failure and each.failure.time for each in result.agents.values()] == [0, 30, None]
    fills = result.fills.filter(agent="FailsHalfway")
    assert len(fills) > 2 and fills.filter(pl.col("time").is_between(30, 60, "none")).is_empty()
    assert result.agents["twap"].traded == 1000
    assert (result.agents["twap"] == played().agents["twap"]) is not shared


class Interrupts(Busy):
    def __init__(self, time):
        super().__init__()
        self.time = time

    def on_tick(self, tick, account):
        if tick.time == self.time:
            signal.raise_signal(signal.SIGINT)
        return super().on_tick(tick, account)


@pytest.mark.parametrize("time", [0, 30])
def test_ctrl_c_saves_what_each_market_has_played(tmp_path, time):
    """At 0, the last agent's market has not begun."""
    agents = {"first": "twap", "mine": Interrupts(time), "last": "latent-alpha"}
    with pytest.raises(KeyboardInterrupt):
        simulator.run(synthetic_scenario(), agents=agents, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["interrupted"] and list(summary["agents"]) == list(agents)
    assert (tmp_path / "report.html").exists()
    saved, whole = (
        pl.read_parquet(tmp_path / "market.parquet"),
        simulator.run(synthetic_scenario(), agents=["twap"]).tape,
    )
    assert abs(saved["time"].max() - time) < 5 and saved.equals(whole.head(len(saved)))


def test_an_agent_that_wants_every_row_is_shown_each_step():
    agents = {"some": Busy(), "all": BusyAtEveryRow()}
    simulator.run(synthetic_scenario(), agents=agents)
    assert agents["all"].ticks > 1.5 * agents["some"].ticks > 90


class LearnerInPython(LatentAlpha):
    def on_tick(self, tick, account):
        return super().on_tick(tick, account)


def test_a_learner_in_python_sees_what_the_compiled_one_does_where_the_exchange_moves_the_price():
    """The exchange keeps the band of an agent that never trades. A spawned learner runs in Python."""
    objective = {"inventory": 20_000.0, "target": "twap", "band": 0.05}
    scenario = synthetic_scenario(objective=objective, shared_market=True)
    compiled, in_python = (
        simulator.run(scenario, agents={"idle": Quotes, "mine": kind}).trace.filter(agent="mine")
        for kind in ("latent-alpha", LearnerInPython)
    )
    for column in ("belief_1", "cash"):
        assert in_python[column].to_numpy() == pytest.approx(compiled[column].to_numpy())


class TakesALot(Router):
    """It sends one lot for each of the first three ticks."""

    def on_start(self, briefing):
        self.sent = 0

    def route(self, intent, tick, account):
        self.sent += 1
        return market.MarketOrder(-100.0) if self.sent <= 3 else None


def test_a_users_router_works_the_order():
    scenario = synthetic_scenario(agents=[{"type": "twap", "router": f"{__name__}:TakesALot"}])
    fills = simulator.run(scenario).fills.filter(pl.col("time") < 60)
    assert fills["quantity"].sum() == -300 and fills["time"].max() <= 3


@pytest.mark.parametrize(("unit", "seconds"), [("minute", 60), ("hour", 3600)])
def test_the_unit_of_time_changes_nothing(unit, seconds):
    def played(scenario, per):
        generator = [[-0.05 * per, 0.05 * per], [0.05 * per, -0.05 * per]]
        changes = {"market.generator": generator, "impact.resilience": 0.01 * per, "horizon": 60 / per}
        return simulator.run(scenario, overrides=changes, latency="250ms")

    scenario = synthetic_scenario(agents=[agent("Busy")])
    result, expected = played(scenario | {"time_unit": unit}, seconds), played(scenario, 1)
    assert result.agents["Busy"].cash == pytest.approx(expected.agents["Busy"].cash)
    assert result.tape["time"].to_numpy() == pytest.approx(expected.tape["time"].to_numpy())


def test_a_multiplier_and_a_maker_fee_change_the_cash_alone():
    plain = simulator.run(FITTED)
    passive = plain.fills.filter(agent="twap-passive", maker=True)["quantity"].abs().sum()
    result = simulator.run(FITTED, multiplier=50, maker_fee=0.05)
    expected = 50 * plain.agents["twap-passive"].cash - 0.05 * passive
    assert passive and result.agents["twap-passive"].cash == pytest.approx(expected)


def test_another_lot_keeps_the_fitted_sizes():
    def median_size(**options):
        tape = simulator.run(FITTED, **options).tape
        return tape["bid_size"].median()

    assert median_size(lot=1) == pytest.approx(median_size(), rel=0.5)
    assert (simulator.run(FITTED, lot=1).fills["quantity"] % 100).abs().max() > 0


def test_an_oracle_needs_a_hidden_trader():
    with pytest.raises(InputError, match="no hidden trader to tell it of"):
        simulator.run(FITTED, agents=["oracle"])
    assert "oracle" not in simulator.run("liquidation", venue="reactive", overrides={"steps": 10}).agents


@pytest.mark.parametrize(
    "flags",
    [
        ("reactive",),
        ("--sell", 100, "--sweep", "venue=book,reactive"),
        ("--sell", 100, "--venue", "reactive", "--tune", "urgency=low,high"),
    ],
)
def test_a_backtest_is_refused(flags):
    assert "so it cannot trade" in latentalpha("backtest", *flags, "--data", "sample", status=2).stderr
