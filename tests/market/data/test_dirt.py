"""What is mended and counted, what is ambiguous, and what is refused."""

import gzip
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from market import InputError, read_ticks
from tests.market.data.test_layouts import zipped


@pytest.mark.parametrize(
    ("rows", "prices", "counts"),
    [
        ("0,5\n1,6\n1,7\n", [5, 7], {"repeated_times": 1, "leaps": 1}),
        ("0,5\n2,7\n1,6\n3,8\n", [5, 6, 7, 8], {"backward_times": 1}),
        ("2,7\n1,6\n1,9\n0,5\n", [5, 6, 7], {"repeated_times": 1}),
        ("0,5\n1,NaN\n2,\n3,#N/A\n4,0\n", [5] * 5, {"missing_prices": 4}),
        ('0,5\n1,6\n"', [5, 6], {"empty_rows": 1}),
        ("0,\n1,5\n", [5], {"missing_prices": 1, "before_first_price": 1}),
        ("0,5\n1,-1\n2,199999.99\n3,inf\n4,6\n", [5, 5, 5, 5, 6], {"dummy_prices": 3, "missing_prices": 3}),
        ("0,99999.98\n1,99999.99\n", [99999.98, 99999.99], {}),
        ("0,0\n1,-1\n2,-2\n3,(3)\n", [0, -1, -2, -3], {}),
        (
            "s,USD\n0,5\n\n,6\n1,7\nTotal,18\n",
            [5, 7],
            {"leaps": 1, "text_rows": 2, "empty_rows": 1, "missing_times": 1},
        ),
        (",USD\n0,5\ninf,6\n", [5], {"text_rows": 1, "missing_times": 1}),
        ("0,100.25\n1,100.5\n2,10", [100.25, 100.5], {"cut_off_lines": 1}),
        ("0,100.25\n1,100.5\n2", [100.25, 100.5], {"cut_off_lines": 1}),
        ("0,100.25\n1,100.5\n2,100.", [100.25, 100.5], {"cut_off_lines": 1}),
        ("0,100.25\n1,100.5\n2,99", [100.25, 100.5, 99], {}),
        ("0,100.25\n1,100.75\n2,101", [100.25, 100.75, 101], {}),
    ],
)
def test_dirty_prices(write, rows, prices, counts):
    data = read_ticks(write("a.csv", "time,price\n" + rows))
    assert (data.to_frame()["price"].to_list(), data.notes.counts) == (prices, counts)


def test_dirty_quotes(write):
    data = read_ticks(write("a.csv", "time,bid,ask\n0,4,6\n1,0,8\n2,8,\n3,9,8\n4,-9999999999,10\n"))
    assert data.to_frame()["price"].to_list() == [5, 6, 8, 8.5, 9.5]
    assert data.notes.counts == {
        "one_sided_quotes": 3,
        "locked_quotes": 1,
        "crossed_quotes": 1,
        "dummy_prices": 1,
    }
    assert len(data.warnings) == 3


def test_one_mid_from_quotes_of_different_widths_is_no_change(write):
    assert (
        read_ticks(write("a.csv", "time,bid,ask\n0,0.1,0.2\n1,0.15,0.15\n2,0.05,0.25\n")).price_changes == 0
    )


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("start", [1_793_500_000, 1_772_942_000], ids=["clocks go back", "clocks go forward"])
def test_local_times_cross_a_clock_change(write, start, direction):
    instants = list(range(start, start + 30_000, 600))
    stamps = (datetime.fromtimestamp(instant, ZoneInfo("America/New_York")) for instant in instants)
    rows = [f"{stamp:%Y-%m-%d %H:%M:%S},{k + 1}\n" for k, stamp in enumerate(stamps)]
    frame = read_ticks(
        write("a.csv", "time,price\n" + "".join(rows[::direction])), timezone="America/New_York"
    ).to_frame()
    assert frame["time"].dt.dst_offset().n_unique() == 2
    assert (frame["time"].dt.epoch("s").to_list(), frame["price"].to_list()) == (instants, list(range(1, 51)))


def test_the_time_zone_decides_what_a_day_is(write):
    file = write("a.csv", "time,price\n2026-06-01T22:00:00Z,5\n2026-06-02T02:00:00Z,6\n")
    assert (read_ticks(file).days, read_ticks(file, timezone="America/New_York").days) == (2, 1)


def test_nanoseconds_survive_as_decimals_of_an_epoch(write):
    frame = read_ticks(
        write("a.csv", "time,price\n1780324200.000000001,5\n1780324200.000000002,6\n")
    ).to_frame()
    assert frame["time"].dt.nanosecond().to_list() == [1, 2]


def test_milliseconds_after_midnight_are_guessed_aloud(write):
    data = read_ticks(write("a.csv", "time,price\n34200000,5\n34200500,6\n"))
    assert data.to_frame()["time"].to_list() == [34200, 34200.5]
    assert "--timestamp-unit" in data.warnings[0]


def test_a_late_date_settles_day_or_month_first(write):
    stamps = (datetime(2026, 3, 1) + timedelta(minutes=10 * k) for k in range(2000))
    data = read_ticks(
        write("a.csv", "time,price\n" + "".join(f"{stamp:%m/%d/%Y %H:%M},5\n" for stamp in stamps))
    )
    assert data.days == 14


@pytest.mark.parametrize(
    ("text", "flag", "option", "first"),
    [
        ("time,price\n01/02/2026 00:00,5\n", "--date-order", {"date_order": "mdy"}, (1_767_312_000, 5)),
        ("time,symbol,price\n0,A,5\n0,B,6\n", "A, B. Choose one with --symbol", {"symbol": "b"}, (0, 6)),
        ("time,x,y\n0,5,6\n", "--price-column", {"price_column": "y"}, (0, 6)),
        ("time,price,Price\n0,5,6\n", "--price-column", {"price_column": "3"}, (0, 6)),
        ("0,5,100\n1,5,200\n", "--price-column", {"price_column": "2"}, (0, 5)),
        ("time,name,price\n0,A,10\n0,B,300\n1,A,11\n1,B,301\n", "A, B. Choose", {"symbol": "B"}, (0, 300)),
        ("time,type,price\n0,BID,9\n0,ASK,10\n1,BID,9\n1,ASK,10\n", None, {"symbol": "ask"}, (0, 10)),
        ("time,price\n26-01-02 00:00,5\n", "--date-order ymd", {"date_order": "ymd"}, (1_767_312_000, 5)),
        ("when,price\n7,5\n", "--time-column", {"time_column": "when"}, (7, 5)),
        ('time,price\n0,"1,234"\n', "--decimal", {"decimal": "comma"}, (0, 1.234)),
        ("time,price\n90000000,5\n", None, {"timestamp_unit": "ms"}, (90_000, 5)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(write, text, flag, option, first):
    file = write("a.csv", text)
    if flag:
        with pytest.raises(InputError, match=f"a.csv: .*{flag}"):
            read_ticks(file)
    time, _, price = read_ticks(file, **option).to_frame().row(0)
    assert (time.timestamp() if isinstance(time, datetime) else time, price) == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,price\n", "no rows"),
        (b"Dear reader,\nthis is a letter.\n", "no rows of numbers"),
        (b"name,age,height\nA,31,170\nB,25,180\n", "no telling which column is the time"),
        (bytes(range(256)) * 20, "is not text"),
        (b"time,price\n0,5\n1,about 6\n", "line 3, column 'price': 'about 6' is not a number"),
        (b"time,price\n0,5.5\n1,6,25\n", "line 3: has more than the 2 cells"),
        (
            b"time,price\n2026-01-30,5\n2026-02-30,6\n",
            "line 3, column 'time': cannot read the time '2026-02-30'",
        ),
        (b"time,price\n0,5\n1704187800,5\n1704187801,5\n", "line 2, column 'time': cannot read the time '0'"),
        (b"time,price\n2024-01-02 09:30:00 XYZ,5\n", "cannot read times such as"),
        (b"time,price\n0,\n1,\n", "no row has a price"),
        (b"time,price\n0,5\n" + b"1" * 3_000_000 + b"\n", "longer than the limit"),
        (gzip.compress(b"time,price\n" + b"0,5\n" * 999)[:-12], "cannot be read"),
        (b"PAR1 and then nothing", "cannot be read as a table"),
        (b"MATLAB 5.0 and then nothing", "damaged MATLAB file"),
        (b"PK\x03\x04 and then nothing", "cannot be read"),
        (zipped({"[Content_Types].xml": ""}), "Save the sheet as CSV"),
        (zipped({"a.pdf": ""}), "holds no data files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_by_file_and_cause(write, content, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read_ticks(write("a.csv", content))


@pytest.mark.parametrize("serialise", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_an_archive_that_expands_past_the_limit_is_refused(write, serialise):
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_ticks(write("bomb", serialise(b"time,price,note\n" + (b"0,5," + b"x" * 1000 + b"\n") * 80_000)))


def test_files_of_different_kinds_are_not_mixed(write):
    with pytest.raises(InputError, match=r"b\.csv: holds quotes without dates, but .* holds prices"):
        read_ticks([write("a.csv", "time,price\n0,5\n"), write("b.csv", "time,bid,ask\n1,5,6\n")])


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time", lambda t: f"{t:%H%M%S}"),
        ("time", lambda t: f"{t.hour}{t:%M%S}"),
        ("date,time", lambda t: f"{t:%Y%m%d},{t.hour}{t:%M%S}000"),
        ("time", lambda t: f"{45293 + (t - datetime(2024, 1, 2)) / timedelta(1):.6f}"),
        ("date,time", lambda t: f"{t:%F},{(t - datetime(2024, 1, 2)) / timedelta(1):.6f}"),
        ("time (min)", lambda t: f"{(t - datetime(2024, 1, 2)) / timedelta(minutes=1):.2f}"),
    ],
)
def test_numbers_that_are_not_seconds_are_not_taken_for_them(write, header, spell):
    stamps = [datetime(2024, 1, 2, 9, 58) + timedelta(seconds=3 * k) for k in range(90)]
    times = read_ticks(
        write("a.csv", f"{header},price\n" + "".join(f"{spell(t)},5\n" for t in stamps))
    ).to_frame()["time"]
    seconds = times if times.dtype.is_numeric() else times.dt.epoch("ms") / 1000 % 86_400
    assert seconds.to_list() == pytest.approx([35_880 + 3 * k for k in range(90)], abs=1e-6, rel=0)


def test_hhmm_is_recognised_and_doubtful_counts_are_warned_of(write):
    times = read_ticks(write("a.csv", "date,time,price\n01/15/2024,0959,5\n01/15/2024,1000,5\n")).to_frame()[
        "time"
    ]
    assert times.dt.strftime("%H:%M:%S").to_list() == ["09:59:00", "10:00:00"]
    assert "HHMMSS" in read_ticks(write("b.csv", "time,price\n93000,5\n93001,6\n")).warnings[0]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_session_without_dates_runs_on_past_midnight(write, direction):
    rows = ["23:00,20\n", "23:59,21\n", "00:01,22\n", "01:00,23\n"][::direction]
    frame = read_ticks(write("a.csv", "time,price\n" + "".join(rows))).to_frame()
    assert (frame["price"].to_list(), frame["time"].diff().to_list()[1:]) == (
        [20, 21, 22, 23],
        [3540, 120, 3540],
    )


def test_a_frame_of_ours_reads_back_the_same(write):
    frame = read_ticks(write("a.csv", "day,time,price\n1,5,20\n2,6,21\n3,7,22\n")).to_frame()
    assert frame["time"].to_list() == [5, 86_406, 172_807]
    assert read_ticks(frame).to_frame().equals(frame)


def test_files_that_do_not_belong_together_are_not_merged_silently(write):
    dated = [
        write(
            f"{price}.csv", f"time,price\n2024-01-02 09:30,{price}\n2024-01-02 09:3{price // 100},{price}\n"
        )
        for price in (185, 370)
    ]
    assert set(read_ticks(dated).notes.counts) >= {"overlapping_files", "leaps"}
    with pytest.raises(InputError, match="no dates, and its times overlap"):
        read_ticks([write(name, "time,price\n09:30,5\n09:31,5\n") for name in ("a.csv", "b.csv")])
    with pytest.raises(InputError, match="no column that holds the symbol"):
        read_ticks(dated[0], symbol="AAA")


@pytest.mark.parametrize(
    ("unit", "seconds"), [("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)]
)
@pytest.mark.parametrize(
    "text",
    ["time,price\n2.0,5\n8.0,6\n", "time;price\n2,0;5,5\n8,0;6,5\n", "time,price\n2,5\nTotal,\n8,6\n"],
    ids=["numbers", "decimal commas", "among text"],
)
def test_every_unit_of_time_is_read_from_every_kind_of_cell(write, unit, seconds, text):
    times = read_ticks(write("a.csv", text), timestamp_unit=unit).to_frame()["time"]
    assert times.to_list() == pytest.approx([2 * seconds, 8 * seconds], rel=1e-12)
