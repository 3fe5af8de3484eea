"""The ways to give several instruments, and what is said when they cannot share a clock."""

import tomllib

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


SHARES = {"BRK.A": PAIR["A"], "BRK": PAIR["B"], "BRK.B": PAIR["B"], "7203.T": PAIR["B"]}


@pytest.mark.parametrize("spelling", [".{}", '."{}"', ".'{}'", "[{}]", '["{}"]'])
def test_a_name_may_have_dots_however_it_is_written(spelling):
    values = {"BRK.A": 1e-7, "BRK": 2e-7, "BRK.B": 3e-7, "7203.T": 4e-7}
    overrides = {f"instruments{spelling.format(name)}.permanent": value for name, value in values.items()}
    overrides[f"instruments{spelling.format('BRK.B')}.columns.bid"] = "bid"
    overrides[f"instruments{spelling.format('BRK.A')}.columns.ask"] = "ask"
    result = latentalpha.run(data=SHARES, flat=True, agents=[Script({})], overrides=overrides)
    scenario, further = result.scenario, {spec.name: spec for spec in result.scenario.instruments}
    assert {"BRK.A": scenario.impact.permanent} | {
        name: further[name].permanent for name in further
    } == values
    assert (scenario.data.columns, further["BRK.B"].columns) == ({"ask": "ask"}, {"bid": "bid"})
    assert result.origins["instruments.BRK.B.transient"].value == further["BRK.B"].transient > 0


@pytest.mark.parametrize("name", ["BRK.B", '"BRK.B"'])
def test_the_flags_take_a_name_with_dots(files, name):
    data = ("--data", "A=A.csv", "--data", "BRK.B=B.csv", "--signal", f"{name}.return")
    flags = ("--set", f"market.signals.{name}.return.limit=0.25", "--set", f"instruments.{name}.fee=0.5")
    latentalpha_json("run", *data, *AGENT, *flags, "--out", "out", cwd=files)
    saved = tomllib.loads((files / "out/scenario.toml").read_text())
    assert (saved["instruments"][0]["fee"], saved["market"]["signals"][0]["limit"]) == (0.5, 0.25)
    assert pl.read_csv(files / "out/trace.csv")["signal_BRK.B.return"].abs().max() == 0.25


def test_a_sweep_takes_a_name_with_dots():
    data, agents = {"A": PAIR["A"], "BRK.B": PAIR["B"]}, [Script({0: MarketOrder(300, instrument="BRK.B")})]
    sweep = {"instruments.BRK.B.fee": [0, 0.5]}
    free, charged = latentalpha.backtest(data=data, flat=True, agents=agents, sweep=sweep, workers=1).points
    assert free.agents["Script"].cash.mean - charged.agents["Script"].cash.mean == pytest.approx(
        2 * 300 * 0.5
    )


def test_a_tuned_key_takes_a_name_with_dots():
    data, key = {"A": PAIR["A"], "BRK.B": PAIR["B"]}, 'agents.Pair.model.signals."BRK.B.return".limit'
    terms = {"flat": True, "agents": AGENT[2:], "overrides": {"data.signals": ["BRK.B.return"]}, "workers": 1}
    result = latentalpha.backtest(data=data, **terms, tune={key: [0.25, 0.5]})
    assert result.scenario.agents[0].model.signals[0].limit == result.tuning[-1].settings[key]
