"""The generated sample: what it holds, and that it is never taken for real data or for a user's file."""

import numpy as np
import polars as pl
import pytest

import latentalpha
from market.data.alignment import time_resolution
from tests.support import latentalpha as command


def test_it_has_two_related_instruments_and_a_signal_that_comes_and_goes():
    data = latentalpha.read_ticks("sample")
    stock, index = (each.to_frame() for each in (data, data.others["INDEX"]))
    both = stock.join_asof(index.select("time", index="price"), on="time").gather_every(200)
    assert np.corrcoef(both["price"].diff()[1:], both["index"].diff()[1:])[0, 1] > 0.3
    fit = latentalpha.calibrate("sample/STOCK", regimes=2, signals=["book_imbalance"]).summary()
    assert fit["regime_meanings"] == ["book_imbalance works", "book_imbalance dead"]
    assert time_resolution(data) == 1e-6


@pytest.mark.parametrize(
    "words",
    [
        ("inspect", "sample"),
        ("plan", "sample", "--sell", 1000),
        ("run", "intc", "--data", "sample/INDEX"),
        ("run", "--data", "X=sample", "--sell", 1000, "--over", "1min"),
    ],
)
def test_it_is_labelled_as_generated(words):
    assert "(generated)" in command(*words).stdout
    assert "the sample is generated" in command(*words, "--json").stdout


def test_a_saved_run_of_it_repeats(tmp_path):
    first = latentalpha.run(data="sample", sell=2000, over="2min", out=tmp_path)
    assert latentalpha.run(tmp_path / "scenario.toml").agents == first.agents


def test_a_users_file_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pl.DataFrame({"time": [0, 1], "price": [7.0, 8.0]}).write_csv("sample")
    data = latentalpha.read_ticks("sample")
    assert (data.rows, data.others, data.warnings) == (2, {}, [])
