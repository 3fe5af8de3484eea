import polars as pl
import pytest

import simulator
from market.support.files.documents import to_toml
from tests.reactive_cases import FITTED, agent, synthetic_scenario
from tests.simulator.live.support import assert_replays, in_process, summary_of
from tests.support import latentalpha, latentalpha_json

AGENTS = [
    agent("BusyAtEveryRow", name="watcher"),
    agent("Busy", name="late", latency=0.2),
    {"type": "oracle"},
]
EITHER_MARKET = pytest.mark.parametrize("shared", [False, True], ids=["separate", "shared"])


@pytest.fixture
def reactive(write, shared):
    return write("reactive.toml", to_toml(synthetic_scenario(agents=AGENTS, shared_market=shared)))


def assert_same_market(folder, scenario):
    assert pl.read_parquet(folder / "market.parquet").equals(simulator.run(scenario).tape)


@EITHER_MARKET
def test_lock_step_equals_run(reactive, tmp_path):
    out = tmp_path / "live"
    summary = latentalpha_json("live", reactive, "--speed", "max", "--spawn-agents", "--out", out)
    assert list(summary["live"]["connections"]) == ["watcher", "late"]
    assert summary["agents"] == in_process(reactive)
    assert_same_market(out, reactive)
    assert_replays(out, summary)


@EITHER_MARKET
def test_a_paced_run_of_spawned_agents_is_repeated_by_its_replay(reactive, tmp_path):
    out = tmp_path / "live"
    summary = latentalpha_json("live", reactive, "--speed", 60, "--spawn-agents", "--out", out)
    orders = pl.read_csv(out / "orders.csv", infer_schema=False)
    assert set(orders["agent"]) == {"watcher", "late"}
    assert not set(orders["time"]) & set(pl.read_csv(out / "trace.csv", infer_schema=False)["time"])
    assert_replays(out, summary)
    assert_same_market(out, out / "replay.toml")


@EITHER_MARKET
def test_the_pace_changes_nothing_for_agents_in_the_process(reactive, tmp_path):
    summary = latentalpha_json("live", reactive, "--speed", 150, "--out", tmp_path / "live")
    assert summary["seconds"] >= 0.39
    assert summary["agents"] == in_process(reactive)
    assert_same_market(tmp_path / "live", reactive)


def test_an_outside_agent_trades_a_fitted_book_without_being_sent_it(mosquitto, start):
    spec, bystander, twap = agent("Busy")["type"], mosquitto.client(), ("--set", 'agents=[{type="twap"}]')
    start("agent", spec, "--broker", mosquitto.url, "--name", "mine")
    seat = ("--broker", mosquitto.url, "--remote", "mine", "--set", "steps=60")
    summary = summary_of(start("live", FITTED, *twap, *seat, "--speed", "max", "--json"))
    changes = {"agents": [{"type": "twap"}], "steps": 60}
    assert summary["agents"] == in_process(FITTED, overrides=changes, agents={"mine": spec})
    wire = b"".join(payload for _, payload in bystander.heard)
    assert b"reactive" in wire and b"usual_spread" not in wire


@pytest.mark.parametrize(
    "asked", [("reactive",), (FITTED, "--venue", "reactive"), ("--flat", "--venue", "reactive")]
)
def test_a_feed_cannot_be_traded_on_it(asked):
    done = latentalpha("live", *asked, "--agent", "twap", "--feed", "quotes", status=2)
    assert "so it cannot trade a feed" in done.stderr
