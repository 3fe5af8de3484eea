"""Patterns such as *.csv, where no shell has expanded them."""

import tomllib

import polars as pl
import pytest

import latentalpha
from latentalpha import InputError
from tests.support import latentalpha as command
from tests.support import latentalpha_json


def write_day(write, name, day):
    rows = (f"2024-03-0{day} 10:{k // 60:02}:{k % 60:02},{10 * day + k * k % 7 / 100}" for k in range(600))
    return write(name, "time,price\n" + "\n".join(rows) + "\n")


@pytest.fixture
def days(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(".hidden.csv", "no data")
    return [write_day(write, f"day{day}.csv", day) for day in (4, 5, 6)]


@pytest.mark.parametrize(
    ("pattern", "count"), [("*.csv", 3), ("day?.csv", 3), ("day[46].csv", 2), ("**/d*5*", 1)]
)
def test_a_pattern_reads_its_matches(days, pattern, count, tmp_path):
    assert latentalpha.read_ticks(pattern).days == latentalpha.read_ticks(tmp_path / pattern).days == count
    assert latentalpha_json("inspect", pattern)["rows"] == 600 * count


@pytest.mark.parametrize(
    "words",
    [
        ("run", "--day", 3, "--data"),
        ("run", "--sell", 100, "--over", "2min", "--data"),
        ("plan", "--sell", 100, "--over", "2min"),
        ("calibrate", "--regimes", 1),
        ("backtest", "--regimes", 1, "--train-days", 2, "--data"),
    ],
    ids=lambda words: words[0],
)
def test_a_command_gives_what_it_gives_for_the_files_themselves(days, words):
    listed = latentalpha_json(*words, *days)
    for patterns in (["*.csv"], ["day4.csv", "day[56]*"]):
        matched = latentalpha_json(*words, *patterns)
        assert [matched.get(key) for key in ("finding", "agents", "schedule")] == [
            listed.get(key) for key in ("finding", "agents", "schedule")
        ]


def test_a_name_takes_a_pattern_and_the_saved_scenario_lists_the_files(days, tmp_path):
    command("run", "--data", "A=*.csv", "--data", "BTC/USD=day[45].csv", "--out", "out")
    saved = tomllib.loads((tmp_path / "out/scenario.toml").read_text())
    assert (saved["data"]["name"], saved["data"]["files"]) == ("A", list(map(str, days)))
    assert (saved["instruments"][0]["name"], saved["instruments"][0]["files"]) == (
        "BTC/USD",
        list(map(str, days[:2])),
    )


def test_a_pattern_in_a_scenario_is_of_its_own_folder(days, write):
    write_day(write, "mine/own.csv", 7)
    text = latentalpha_json("scenarios", "paper-jump")["toml"] + '\n[data]\nfiles = ["*.csv"]\n'
    assert latentalpha.run(write("mine/scenario.toml", text)).first_price == 70


def test_a_path_that_exists_is_no_pattern_and_one_that_matches_is_not_split(days, write):
    write_day(write, "day[45].csv", 7)
    write_day(write, "set[1]/own.csv", 8)
    write_day(write, "date=9/day4.csv", 9)
    prices = [
        latentalpha_json("inspect", path)["first_price"]
        for path in ("day[45].csv", "set[1]/*.csv", "date=*/day4.csv")
    ]
    assert prices == [70, 80, 90]


def test_signals_take_a_pattern_and_a_title_is_none(days, write):
    for day in (4, 5):
        write(
            f"signals/{day}.csv",
            f"time,alpha,beta\n2024-03-0{day} 10:00:00,{day},1\n2024-03-0{day} 10:05:00,0,2\n",
        )
    ticks = latentalpha.read_ticks(days, signals=["signals/*.csv:alpha"])
    assert (ticks.signals, list(ticks.observations["alpha"][1])) == (("alpha",), [4, 0, 5, 0])
    titled = pl.read_csv(days[0]).with_columns(pl.col("price").diff().alias("day*"))
    assert latentalpha.read_ticks(titled, signals=["day*"]).signals == ("day*",)


def test_no_match_is_refused_and_no_match_is_overwritten(days, write):
    for words in (("inspect", "*.parquet"), ("run", "--data", "A=*.parquet")):
        assert "*.parquet: there is no such file, and none matches it" in command(*words, status=2).stderr
    write_day(write, "out/trace.csv", 7)
    with pytest.raises(InputError, match="is an input of this command"):
        latentalpha.run(data="out/*.csv", out="out", overwrite=True)
