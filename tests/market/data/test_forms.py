"""A series survives any mix of the ways in which people save it."""

import csv
import gzip
import io
import tempfile
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market import read_ticks
from market.data.options import ReadOptions
from market.data.reading import load_ticks
from market.data.tables import delimited

START = datetime(2026, 6, 13, 9, 58, tzinfo=UTC)
INDIA = timezone(timedelta(hours=5, minutes=30))
TIMES = {
    "epoch seconds": lambda t: [f"{t.timestamp():.3f}"],
    "epoch ms": lambda t: [str(round(t.timestamp() * 1e3))],
    "epoch µs": lambda t: [str(round(t.timestamp() * 1e3) * 10**3)],
    "epoch ns": lambda t: [str(round(t.timestamp() * 1e3) * 10**6)],
    "ISO": lambda t: [t.isoformat()],
    "Zulu": lambda t: [f"{t:%Y-%m-%dT%H:%M:%S.%f}Z"],
    "offset": lambda t: [f"{t.astimezone(INDIA):%Y-%m-%d %H:%M:%S.%f%z}"],
    "packed": lambda t: [f"{t:%Y%m%d %H%M%S%f}"[:-3]],
    "digits": lambda t: [f"{t:%Y%m%d%H%M%S%f}"[:-3]],
    "day first": lambda t: [f"{t:%d/%m/%Y %H:%M:%S.%f}"],
    "American": lambda t: [f"{t.month}/{t.day}/{t:%y %I:%M:%S.%f %p}"],
    "month name": lambda t: [f"{t:%a, %d %b %Y %H:%M:%S.%f} GMT"],
    "two columns": lambda t: [f"{t:%d.%m.%Y}", f"{t.hour}:{t:%M:%S.%f}"],
    "named month, two columns": lambda t: [f"{t:%B %d, %Y}", f"{t:%H:%M:%S.%f}"],
    "HHMMSS": lambda t: [f"{t:%Y%m%d}", f"{t.hour}{t:%M%S.%f}"],
    "after midnight": lambda t: [f"{t:%Y/%m/%d}", f"{t.timestamp() % 86400:.3f}"],
    "spreadsheet": lambda t: ["46186", f"{t:%H:%M:%S.%f}"],
}
NUMBERS = {
    "plain": lambda x: f"{x:.2f}",
    "exponent": lambda x: f"{x:.6e}",
    "grouped": lambda x: f"${x:,.2f}",
    "comma": lambda x: f"{x:.2f}".replace(".", ","),
    "continental": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
    "spaced": lambda x: f"{x:,.2f}".translate(str.maketrans(",.", "\xa0,")),
}
FORMS = st.fixed_dictionaries(
    {
        "time": st.sampled_from(list(TIMES)),
        "number": st.sampled_from(list(NUMBERS)),
        "separator": st.sampled_from(",;\t|"),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "rows": st.sampled_from([2, 30, 400]),
    }
    | dict.fromkeys(
        ("quotes", "padded", "quoted", "title", "gaps", "reversed", "gzip", "unfinished"), st.booleans()
    )
)


def series(rows):
    random = np.random.default_rng(rows)
    times = [START + timedelta(milliseconds=int(ms)) for ms in random.integers(1, 3000, rows).cumsum()]
    return times, (123_456 + random.integers(-3, 4, rows).cumsum()) / 100


def saved(form):
    time, number = TIMES[form["time"]], NUMBERS[form["number"]]
    offsets = {"bid": -0.01, "ask": 0.01} if form["quotes"] else {"price": 0}
    body = [
        [*time(t), "café", *(number(p + by) for by in offsets.values())]
        for t, p in zip(*series(form["rows"]), strict=True)
    ]
    header = [*["date", "time"][-len(time(START)) :], "note", *offsets]
    rows = [list(map(form["case"], header)), *body[:: -1 if form["reversed"] else 1]]
    rows = [[f" {cell} " if form["padded"] else cell for cell in row] for row in rows]
    if form["gaps"]:
        rows[2:2] = [[], [""] * len(header)]
    if form["title"]:
        rows[:0] = [["Exported 2026-06-14, 2 columns"], []]
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if form["quoted"] else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=form["separator"], lineterminator=form["line_end"], quoting=quoting).writerows(
        rows
    )
    content = text.getvalue().removesuffix(form["line_end"] * form["unfinished"]).encode(form["encoding"])
    return gzip.compress(content) if form["gzip"] else content


@settings(max_examples=200)
@given(FORMS)
def test_a_series_survives_any_mix_of_forms(form):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data.csv").write_bytes(saved(form))
        data = read_ticks(Path(folder, "data.csv"))
    times, prices = series(form["rows"])
    assert data.rows == form["rows"]
    assert data.to_frame()["time"].to_list() == times
    assert data.to_frame()["price"].to_list() == list(prices)


@pytest.mark.parametrize("order", ["forward", "newest first", "jumbled"])
def test_blocks_join_without_a_seam_in_memory_or_on_disk(write, monkeypatch, order):
    random = np.random.default_rng(1)
    times = np.sort(random.integers(0, 1500, 3000)) * 200
    rows = [
        f"{t},{bid or ''},{60 + k % 7}\n"
        for k, (t, bid) in enumerate(zip(times, random.integers(0, 3, 3000) * 25, strict=True))
    ]
    expected = read_ticks(write("whole.csv", "time,bid,ask\n" + "".join(rows)))
    if order != "forward":
        rows = (
            rows[::-1]
            if order == "newest first"
            else rows[times.searchsorted(2e5) :] + rows[: times.searchsorted(2e5)]
        )
    monkeypatch.setattr(delimited, "_BLOCK", 1000)
    data = load_ticks(write("blocks.csv", "time,bid,ask\n" + "".join(rows)), ReadOptions(), memory=5000)
    assert data.to_frame().equals(expected.to_frame())
    assert (data.days, data.price_changes) == (4, expected.price_changes)
