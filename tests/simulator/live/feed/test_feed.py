"""Feeds through a real broker. test_feed_messages.py hands the messages over directly."""

import json
import os
import socket
import subprocess
import sys
import threading
import time

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from websockets.sync.server import serve

import simulator
from tests.generated_days import book_days
from tests.reliability.files import assert_no_file_is_corrupt, fill_disk
from tests.simulator.live.support import assert_replays, in_process, summary_of
from tests.support import REFERENCE, ROOT, latentalpha, wait_until

TOPIC = "quotes/xyz"


@pytest.fixture
def on_feed(mosquitto, start, tmp_path):
    """Starts a market, and returns it with a publisher once it listens."""

    def on_feed(scenario, *options, **process):
        publisher = mosquitto.client("latentalpha/+/info")
        place = ("--broker", mosquitto.url, "--feed", TOPIC, "--out", tmp_path / "out", "--json")
        market = start("live", scenario, *place, *options, **process)
        wait_until(lambda: publisher.heard or market.poll() is not None)
        return market, publisher

    return on_feed


@pytest.mark.parametrize("speed", ["max", 150])
def test_a_feed_is_traded_recorded_and_replayed(scenario, on_feed, tmp_path, speed):
    out = tmp_path / "out"
    market, publisher = on_feed(scenario, "--speed", speed, "--set", "impact.half_spread=quoted")
    for junk in (b"\xff", b'{"bid": "x"}', b'{"bid": -1}', b" " * 5000):
        publisher.publish(TOPIC, junk)
    for k in range(500):
        publisher.publish(TOPIC, json.dumps({"time": 1.7e9 + 0.7 * k, "bid": 20 + k % 7 / 100, "ask": 20.1}))
        if k == 0:
            wait_until((out / "ticks.csv").exists)
        time.sleep(0.002)
    summary = summary_of(market)
    assert summary["live"]["refused"] == {"malformed": 3, "oversized": 1}
    assert (summary["first_price"], summary["ticks"] > 350) == (20.05, True)
    assert summary["agents"]["learner"]["breakdown"]["spread"] > 0
    assert in_process(out / "scenario.toml") == summary["agents"]


def test_signals_reach_remote_agents_from_a_feed_and_replay(on_feed, tmp_path):
    signals, out = REFERENCE / "signals-diffusion", tmp_path / "out"
    market, publisher = on_feed(signals / "scenario.toml", "--speed", "max", "--spawn-agents")
    for row in pl.read_csv(signals / "ticks.csv").iter_rows(named=True):
        quote = {"time": row.pop("time"), "price": row.pop("price"), "signals": row}
        publisher.publish(TOPIC, json.dumps(quote))
        wait_until((out / "ticks.csv").exists)
    agents = summary_of(market)["agents"]
    expected = json.loads((signals / "expected.json").read_text())
    assert agents["latent-alpha"]["cash"] == pytest.approx(expected["cash"], rel=1e-9)
    assert in_process(out / "scenario.toml") == agents


def test_a_signal_named_like_a_formula_is_recorded_as_text_and_replays(on_feed, tmp_path):
    signals, out = REFERENCE / "signals-diffusion", tmp_path / "out"
    names = ("--set", "market.signals.1.name='=x'", "--set", "market.signals.2.name='-x'")
    market, publisher = on_feed(signals / "scenario.toml", "--speed", "max", *names)
    for at, price, first, second in pl.read_csv(signals / "ticks.csv").rows():
        publisher.publish(
            TOPIC, json.dumps({"time": at, "price": price, "signals": {"=x": first, "-x": second}})
        )
        wait_until((out / "ticks.csv").exists)
    agents, record = summary_of(market)["agents"], (out / "ticks.csv").read_text()
    assert record.startswith("time,price,size,side,'=x,'-x\n")
    assert in_process(out / "scenario.toml") == agents
    (out / "ticks.csv").write_text(record.replace("'", ""))  # as earlier releases wrote it
    assert in_process(out / "scenario.toml") == agents


def test_a_burst_is_kept_whole_while_an_agent_blocks_and_a_retained_quote_is_not_played(
    scenario, mosquitto, on_feed, write, tmp_path
):
    mosquitto.client().publish(TOPIC, '{"time": 1e9, "price": 77}', qos=1, retain=True).wait_for_publish()
    gate = write("gate", "")
    market, publisher = on_feed(scenario, "--speed", "max")
    for k in range(12_001):
        quote = {"time": 1.7e9 + k / 40, "price": 10 + k % 7 / 100, "seq": k, "note": "x" * 1000}
        publisher.publish(TOPIC, json.dumps(quote))
        if k == 4500:
            wait_until(gate.read_text)
    gate.unlink()
    summary = summary_of(market)
    assert len(pl.read_csv(tmp_path / "out/ticks.csv")) == 12_001
    assert summary["first_price"] == 10
    assert {key: count for key, count in summary["live"]["feed"].items() if count} == {
        "received": 12_001,
        "retained": 1,
    }
    assert any("retained" in warning for warning in summary["warnings"])


def test_an_outage_of_the_broker_and_what_it_cost_are_in_the_summary(scenario, mosquitto, on_feed, tmp_path):
    market, publisher = on_feed(scenario, "--speed", "max", "--timeout", 60)
    publisher.publish(TOPIC, '{"time": 0, "price": 10, "seq": 0}')
    wait_until((tmp_path / "out/ticks.csv").exists)
    mosquitto.kill()
    time.sleep(0.5)
    mosquitto.start()
    publisher = mosquitto.client()
    while market.poll() is None:
        publisher.publish(TOPIC, '{"time": 300, "price": 11, "seq": 8}')
        time.sleep(0.1)
    summary = summary_of(market)
    assert (summary["live"]["feed"]["outages"], summary["live"]["feed"]["missing"]) == (1, 7)
    assert all(
        words in " ".join(summary["warnings"]) for words in ("7 messages never came", "was lost 1 time")
    )


def test_a_paced_feed_warns_of_a_stale_opening_a_silence_and_a_leap(scenario, on_feed):
    market, publisher = on_feed(
        scenario, "--speed", 150, "--timeout", 1, "--agent", f"{scenario.parent}/mine.py:Slow"
    )
    for price in (10, 10.01, 1, 10):
        publisher.publish(TOPIC, price)
    warnings = " ".join(summary_of(market)["warnings"])
    assert all(words in warnings for words in ("3 messages came while", "fell silent", "over a quarter away"))


@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_feed_that_is_cut_short_leaves_a_record_that_replays_and_no_queue(
    scenario, on_feed, tmp_path, fault
):
    (queues := tmp_path / "queues").mkdir()
    process = {"env": os.environ | {"TMPDIR": str(queues)}, "preexec_fn": fill_disk}
    market, publisher = on_feed(scenario, "--speed", "max", "--timeout", 60, **process)
    for k in range(50):
        publisher.publish(TOPIC, json.dumps({"time": k, "price": 10 + k % 3 / 100}))
    wait_until(lambda: (trace := tmp_path / "out/trace.csv").exists() and trace.stat().st_size)
    if fault == "kill":
        market.kill()
    while market.poll() is None:
        publisher.publish(TOPIC, b" " * 4000).wait_for_publish()
    assert fault == "kill" or (market.returncode == 2 and "cannot be written" in market.stderr.read())
    wait_until(lambda: not list(queues.iterdir()), 20)
    assert_no_file_is_corrupt(tmp_path / "out")
    kept = pl.read_csv(tmp_path / "out/trace.csv", infer_schema_length=None)["cash"].to_list()
    assert simulator.run(tmp_path / "out/replay.toml").trace["cash"][: len(kept)].to_list() == kept


@pytest.fixture
def planned(tmp_path, shared_fits):
    """A scenario from `plan`, and the rows of the day after its history."""
    days = book_days(3)
    days[: 2 * 1801].write_csv(tmp_path / "history.csv")
    window = ("--window", "10:00-10:05", "--out", tmp_path / "order.toml")
    latentalpha("plan", tmp_path / "history.csv", "--sell", 6000, *window)
    return tmp_path / "order.toml", days[2 * 1801 :][:302]


def test_a_plan_paper_trades_a_feed_with_sizes_and_trades_as_it_does_their_file(planned, on_feed, tmp_path):
    order, rows = planned
    rows = rows.with_columns(price=pl.when(pl.col("side") == "buy").then("ask").otherwise("bid"))
    market, publisher = on_feed(order, "--speed", "max", "--spawn-agents")
    for row in rows.iter_rows(named=True):
        publisher.publish(TOPIC, json.dumps(row))
    agents = (summary := summary_of(market))["agents"]
    assert agents == in_process(tmp_path / "out/scenario.toml")
    assert_replays(tmp_path / "out", summary)
    from_file = simulator.run(order, data=rows).summary()["agents"]
    assert {name: agent["cash"] for name, agent in agents.items()} == pytest.approx(
        {name: agent["cash"] for name, agent in from_file.items()}
    )
    assert agents["latent-alpha"]["cash"] != agents["twap"]["cash"]
    assert pl.read_csv(tmp_path / "out/fills.csv")["maker"].any()


def test_the_bridge_brings_an_exchanges_quotes_and_trades_across_a_dropped_connection(
    planned, mosquitto, on_feed, tmp_path
):
    order, rows = planned
    remaining, paths = rows.iter_rows(named=True), []

    def exchange(connection):
        paths.append(connection.request.path)
        for count, row in enumerate(remaining):
            names = {"b": "bid", "B": "bid_size", "a": "ask", "A": "ask_size"}
            quote = {key: f"{row[name]:.8f}" for key, name in names.items()} | {"u": count, "s": "XYZ"}
            selling = row["side"] == "sell"
            trade = {"e": "trade", "p": quote["b" if selling else "a"], "q": str(row["size"]), "m": selling}
            for event in (quote, trade):
                connection.send(json.dumps({"stream": "xyz", "data": event}))
            time.sleep(0.002)
            if count == 200:
                return
        list(connection)

    market, _ = on_feed(order, "--speed", "max", "--timeout", 5)
    with serve(exchange, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        places = (f"ws://127.0.0.1:{server.socket.getsockname()[1]}", "XYZ", "127.0.0.1", str(mosquitto.port))
        with subprocess.Popen(
            [sys.executable, ROOT / "examples/binance_bridge.py", *places, TOPIC]
        ) as bridge:
            try:
                summary = summary_of(market)
            finally:
                bridge.kill()
    assert paths == ["/stream?streams=xyz@bookTicker/xyz@trade"] * 2
    assert (summary["live"]["feed"]["received"], summary["live"]["feed"]["missing"]) == (2 * len(rows), 1)
    # A trade's line has no quotes, so it takes those of the line before.
    recorded = (
        pl.read_csv(tmp_path / "out/ticks.csv").fill_null(strategy="forward").filter(pl.col("size") > 0)
    )
    assert_frame_equal(recorded.select(rows.columns[1:]), rows.drop("time"))


@pytest.mark.parametrize("command", [["live", "--feed", TOPIC], ["live"], ["agent", "twap", "--name", "a"]])
def test_a_refused_subscription_is_an_error_at_once(command):
    def refuse(server):
        connection, _ = server.accept()
        with connection:
            connection.recv(1024)
            connection.sendall(b"\x20\x02\0\0")  # CONNACK
            connection.sendall(b"\x90\x03" + connection.recv(1024)[2:4] + b"\x80")  # SUBACK
            connection.recv(1024)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse, args=[server], daemon=True).start()
        broker = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        message = " ".join(latentalpha(*command, "--broker", broker, status=2).stderr.split())
    assert "refused the subscription" in message
    assert "access rules" in message


def test_vwap_learns_the_volume_of_a_feed_as_it_does_that_of_its_record(on_feed, tmp_path):
    latentalpha(
        "plan",
        "sample",
        "--sell",
        6000,
        "--window",
        "10:10-10:15",
        "--benchmark",
        "vwap",
        "--venue",
        "rate",
        "--out",
        tmp_path / "order.toml",
    )
    market, publisher = on_feed(tmp_path / "order.toml", "--speed", "max", "--spawn-agents")
    for second in range(302):
        size = 9000 if second < 60 else 10
        publisher.publish(TOPIC, json.dumps({"time": 1.7e9 + second, "bid": 20, "ask": 20.01}))
        publisher.publish(TOPIC, json.dumps({"time": 1.7e9 + second, "price": 20, "size": size}))
        wait_until((tmp_path / "out/ticks.csv").exists)
    agents, saved = summary_of(market)["agents"], tmp_path / "out/scenario.toml"
    replayed, fixed = (in_process(saved, overrides={"volume_learning.catch_up": share}) for share in (0.3, 0))
    for name in ("vwap", "latent-alpha"):
        assert agents[name]["objective"] == pytest.approx(replayed[name]["objective"], rel=1e-12)
    assert (
        agents["vwap"]["breakdown"]["temporary_impact"]
        > 1.001 * fixed["vwap"]["breakdown"]["temporary_impact"]
    )
