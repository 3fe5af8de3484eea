"""`live --flat`, with agents in other processes, on a file and on a feed."""

import json

import latentalpha
from tests.generated_days import book_days
from tests.simulator.live.support import LOCK_STEP, in_process, summary_of
from tests.support import ROOT, wait_until

MAKER = ("--flat", "--agent", f"{ROOT}/examples/market_maker.py:market_maker")


def test_a_remote_agent_sees_its_pending_orders_and_amends_as_in_this_process(start, tmp_path):
    book_days(2, 300).write_csv(file := tmp_path / "days.csv")
    terms = ("--latency", "1s", "--feed-latency", "1.5s", "--multiplier", 50, "--max-position", 1000)
    found = summary_of(start("live", "--data", file, *MAKER, *terms, *LOCK_STEP))["agents"]["market_maker"]
    options = {"latency": 1, "feed_latency": 1.5, "multiplier": 50, "max_position": 1000}
    expected = latentalpha.run(data=file, flat=True, agents=MAKER[2:], **options).summary()["agents"]
    assert found == expected["market_maker"] | {"compiled": None}
    assert found["book"]["orders"] > 20 and found["book"]["passive_share"] > 0.5


def test_a_feed_and_an_agent_are_enough(mosquitto, start, tmp_path):
    publisher, out = mosquitto.client("latentalpha/+/info"), tmp_path / "out"
    place = ("--broker", mosquitto.url, "--feed", "quotes", "--out", out)
    market = start("live", *MAKER, "--over", "200s", *place, *LOCK_STEP)
    wait_until(lambda: publisher.heard or market.poll() is not None)
    for row in book_days(1, 210).iter_rows(named=True):
        price = row["ask"] if row["side"] == "buy" else row["bid"]
        publisher.publish("quotes", json.dumps({key: row[key] for key in row if key not in ("size", "side")}))
        publisher.publish(
            "quotes", json.dumps({"time": row["time"], "price": price, "size": 3000, "side": row["side"]})
        )
    summary = summary_of(market)
    agent, origins = summary["agents"]["market_maker"], summary["origins"]
    assert (summary["venue"]["tick_size"], summary["venue"]["lot"], summary["horizon"]) == (0.01, 1, 200)
    assert (
        agent["traded"] > 1000
        and origins["impact.transient"]["value"] > 0 > agent["profit_figures"]["parts"]["impact"]
    )
    assert in_process(out / "replay.toml")["market_maker"]["profit"] == agent["profit"]
