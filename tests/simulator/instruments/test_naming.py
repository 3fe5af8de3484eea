"""The ways to give several instruments, and what is said when they cannot share a clock."""

import polars as pl
import pytest

import latentalpha
from latentalpha import InputError, MarketOrder
from tests.books import Script
from tests.generated_days import led_days
from tests.support import ROOT, latentalpha_json

PAIR = led_days(2, 300)
AGENT = ("--flat", "--agent", f"{ROOT}/examples/pair.py:Pair")


@pytest.fixture
def files(tmp_path):
    for name, frame in PAIR.items():
        frame.write_csv(tmp_path / f"{name}.csv")
    both = [frame.with_columns(symbol=pl.lit(name)) for name, frame in PAIR.items()]
    pl.concat(both).sort("time", maintain_order=True).write_csv(tmp_path / "both.csv")
    return tmp_path


def test_names_symbols_frames_and_a_saved_scenario_give_the_same_run(files):
    named = latentalpha_json(
        "run", "--data", "A=A.csv", "--data", "B=B.csv", *AGENT, "--out", "out", cwd=files
    )
    pair = named["agents"]["Pair"]
    assert pair["positions"] == {"A": 0, "B": 0} and all(leg["traded"] for leg in pair["legs"].values())
    assert pair["profit"] == pytest.approx(sum(leg["gain"] for leg in pair["legs"].values()))
    others = [
        latentalpha_json("run", "--data", "both.csv", "--symbol", "A", "--symbol", "B", *AGENT, cwd=files),
        latentalpha_json("run", "out/scenario.toml", cwd=files),
        latentalpha.run(data=PAIR, flat=True, agents=AGENT[2:]).summary(),
    ]
    assert [each["agents"]["Pair"]["cash"] for each in others] == [pair["cash"]] * 3
    assert set(pl.read_csv(files / "out/fills.csv")["instrument"]) == {"A", "B"}


def test_a_path_that_exists_is_not_split(files):
    (files / "A.csv").rename(files / "day=1.csv")
    assert latentalpha_json("inspect", "day=1.csv", cwd=files)["rows"] == len(PAIR["A"])


def test_flat_closes_every_leg_and_charges_each_its_own_impact():
    script = Script({0: [MarketOrder(500), MarketOrder(-300, instrument="B")]})
    agent = latentalpha.run(data=PAIR, flat=True, agents=[script]).agents["Script"]
    assert agent.positions == {"A": 0, "B": 0}
    assert [leg.traded for leg in agent.legs.values()] == [1000, 600]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (pl.col("time") + 7 * 86_400, "the days do not overlap: A runs from 2024-03-04 10:00"),
        (pl.col("time") + 5 * 3600, "as if the clocks were in different zones"),
        (pl.col("time") - 1_709_546_400, "A has dates and B has none"),
    ],
)
def test_data_that_shares_no_time_is_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        latentalpha.read_ticks({"A": PAIR["A"], "B": PAIR["B"].with_columns(change)})


def test_the_cure_for_another_zone_works():
    def written(frame, hours):
        return frame.with_columns(pl.from_epoch(pl.col("time") + 3600 * hours).dt.to_string("%F %T"))

    data = {"A": written(PAIR["A"], 0), "B": written(PAIR["B"], -5)}
    options = {"flat": True, "agents": AGENT[2:]}
    with pytest.raises(InputError, match=r"--set instruments\.B\.timezone=ZONE"):
        latentalpha.run(data=data, **options)
    cured = latentalpha.run(data=data, overrides={"instruments.B.timezone": "America/New_York"}, **options)
    assert cured.agents["Pair"].cash == latentalpha.run(data=PAIR, **options).agents["Pair"].cash


def test_coarse_times_are_warned_of_until_the_delay_covers_them():
    def warns(**delays):
        found = latentalpha.run(data=PAIR, flat=True, agents=[Script({})], **delays).warnings
        return any("too coarse to tell which instrument moved first" in each for each in found)

    assert warns() and not warns(feed_latency=1)
