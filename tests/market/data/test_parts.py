"""A part of the data shares the batches of the whole, and what is known of its days."""

import pickle

import polars as pl
import pytest

from market import read_ticks
from market.data import continuous
from market.data.options import SECOND, ReadOptions
from market.data.reading import load_ticks
from market.data.tick_data import Stretch, rows_until, rows_within
from market.support.files.spool import Spool
from tests.generated_days import book_days

DAYS = book_days(6, 300)


@pytest.fixture
def on_disk(tmp_path):
    """Each day is a batch."""
    for number, day in enumerate(DAYS.iter_slices(301)):
        day.write_parquet(tmp_path / f"{number}.parquet")
    data = load_ticks(tmp_path, ReadOptions(), depth=True, memory=0)
    assert len(list(data.batches())) == 6
    return data


def test_a_part_has_just_its_rows_and_trades_and_so_has_its_pickle(on_disk):
    start, end = on_disk.calendar[1].first + 100 * SECOND, on_disk.calendar[4].first + 50 * SECOND
    part, time = rows_within(on_disk, Stretch(start, end)), pl.col("time").dt.epoch("ns")
    rows = on_disk.to_frame().filter(time.is_between(start, end)).with_columns(pl.col("day") - 1)
    trades = on_disk.trades_frame().filter(time.is_between(start, end, "right"))
    changes = (rows["price"].diff() != 0) & (rows["day"].diff() == 0)
    for found in (part, pickle.loads(pickle.dumps(part)), rows_until(part, end + SECOND)):
        assert found.to_frame().equals(rows) and found.trades_frame().equals(trades)
        assert (found.first_price, found.last_price) == (rows["price"][0], rows["price"][-1])
        assert (found.days, found.price_changes) == (4, changes.sum())
    assert len(pickle.dumps(part)) < 0.7 * len(pickle.dumps(on_disk))


def test_taking_a_long_history_reads_only_its_last_batch(on_disk, monkeypatch):
    instant, read, load = on_disk.calendar[5].first + SECOND, [], Spool.__getitem__
    rows_until(on_disk, instant)  # finds the spans of the trades
    monkeypatch.setattr(Spool, "__getitem__", lambda spool, index: read.append(index) or load(spool, index))
    rows_until(on_disk, instant)
    assert set(read) == {5}


def test_ever_longer_histories_measure_each_day_once(monkeypatch):
    data, measured, minutes = read_ticks(DAYS), [], continuous._minutes
    monkeypatch.setattr(continuous, "_minutes", lambda data, day: measured.append(day) or minutes(data, day))
    for day in data.calendar:
        continuous.trading_days(rows_until(data, day.last))
    assert measured == data.calendar


def test_a_later_day_does_not_make_strays_of_a_historys_rows():
    data = read_ticks(pl.concat([DAYS.head(10), DAYS.tail(301)]))
    first = data.calendar[0]
    assert not continuous.trading_day(data, first).continuous
    assert continuous.trading_day(rows_until(data, first.last), first).continuous
