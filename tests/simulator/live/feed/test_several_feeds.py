"""Several instruments in a live run: on a replay, and on one topic each."""

import json
import time

import polars as pl
import pytest

import latentalpha
from latentalpha import InputError
from simulator.live.options import parse_feeds
from tests.generated_days import led_days
from tests.simulator.live.support import LOCK_STEP, in_process, summary_of
from tests.support import ROOT, wait_until

PAIR = ("--flat", "--agent", f"{ROOT}/examples/pair.py:Pair")
FEEDS = ("--feed", "A=quotes/a", "--feed", "B=quotes/b", "--signal", "B.return", "--signal", "book_imbalance")


def messages(seconds):
    """B starts five seconds early, and its times lie between A's."""
    data = led_days(1, seconds)
    frames = [
        data["A"][5:].with_columns(pl.col("time") + 0.0, topic=pl.lit("quotes/a")),
        data["B"].with_columns(pl.col("time") - 0.25, topic=pl.lit("quotes/b")),
    ]
    rows = pl.concat(frames).drop("size", "side").sort("time").iter_rows(named=True)
    return [(row.pop("topic"), json.dumps(row)) for row in rows]


def test_a_remote_agent_trades_both_legs_as_in_this_process(start, tmp_path):
    data = []
    for name, frame in led_days(2, 200).items():
        frame.write_csv(tmp_path / f"{name}.csv")
        data.append(f"{name}={tmp_path / name}.csv")
    found = summary_of(start("live", "--data", data[0], "--data", data[1], *PAIR, *LOCK_STEP))["agents"][
        "Pair"
    ]
    expected = latentalpha.run(data=data, flat=True, agents=PAIR[2:]).summary()["agents"]["Pair"]
    assert (found["cash"], found["legs"]) == (expected["cash"], expected["legs"])
    assert all(leg["traded"] for leg in found["legs"].values())


@pytest.mark.parametrize(
    "clock", [LOCK_STEP, ("--speed", 40, "--spawn-agents", "--json")], ids=["lock-step", "paced"]
)
def test_a_topic_for_each_is_traded_and_its_record_replays(mosquitto, start, tmp_path, clock):
    publisher, out = mosquitto.client("latentalpha/+/info"), tmp_path / "out"
    market = start("live", *PAIR, *FEEDS, "--over", "150s", "--broker", mosquitto.url, "--out", out, *clock)
    wait_until(lambda: publisher.heard or market.poll() is not None)
    for number, message in enumerate(messages(170)):
        publisher.publish(*message)
        if clock is not LOCK_STEP and number > 10:
            wait_until(lambda: (out / "ticks-2.csv").exists() or market.poll() is not None)
            time.sleep(0.01)
    summary = summary_of(market)
    agent = summary["agents"]["Pair"]
    assert all(leg["traded"] for leg in agent["legs"].values()) and agent["positions"] == {"A": 0, "B": 0}
    assert summary["origins"]["instruments.B.transient"]["value"] > 0
    assert summary["live"]["feeds"]["B"]["received"] > 100
    replayed = latentalpha.run(out / "replay.toml")
    assert replayed.agents["Pair"].cash == agent["cash"]
    if clock is LOCK_STEP:
        assert in_process(out / "scenario.toml")["Pair"]["cash"] == agent["cash"]
        assert pl.read_csv(out / "ticks-2.csv")["time"][:2].to_list() == [0, 0.75]
        live, again = pl.read_csv(out / "trace.csv"), replayed.trace
        signals = [name for name in live.columns if name.endswith(("B.return", "book_imbalance"))]
        assert len(signals) == 2 and all(live[name].std() > 0 for name in signals)
        assert live[signals].to_numpy() == pytest.approx(again[signals].to_numpy())


def test_released_ways_to_give_a_topic_keep_their_meaning():
    assert list(parse_feeds(["a=b"]).values()) == ["a=b"] and list(parse_feeds(["a", "b"]).values()) == ["b"]
    with pytest.raises(InputError, match="twice"):
        parse_feeds(["A=x", "A=y"])
