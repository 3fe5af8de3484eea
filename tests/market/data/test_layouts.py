"""Every layout and container, in small files of our own making."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
import zstandard
from scipy.io import savemat

import simulator
from market import InputError, read_ticks
from tests.support import ROOT, latentalpha, latentalpha_json

# Each holds the prices 20.01 and 20.03, a second apart, the first at 14:30 UTC on 1 June 2026.
SECONDS = 1_780_324_200
LAYOUTS = {
    "MetaTrader 5 ticks": (
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>\n"
        "2026.06.01\t14:30:00.000\t20.00\t20.02\t\t\t6\n2026.06.01\t14:30:01.000\t\t20.06\t\t\t4\n"
    ),
    "WRDS TAQ": (
        "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYM_ROOT,SYM_SUFFIX\n"
        "20260601,10:30:00.000000000,N,20.00,1,20.02,2,R,XYZ,\n20260601,10:30:01.000000000,N,0,0,20.06,3,R,XYZ,\n"
    ),
    "TrueFX": "AAA/BBB,20260601 14:30:00.000,20.00,20.02\nAAA/BBB,20260601 14:30:01.000,20.02,20.04\n",
    "HistData ticks": "20260601 093000000,20.00,20.02,0\n20260601 093001000,20.02,20.04,0\n",
    "Lean quotes": "37800000,200000,1,0,0,Q,1,0\n37800000,0,0,200200,1,Q,1,0\n37800500,1,1,0,0,Q,1,1\n37801000,0,0,200600,1,P,1,0\n",
    "Tardis": (
        "exchange,symbol,timestamp,local_timestamp,ask_amount,ask_price,bid_price,bid_amount\n"
        f"x,XYZ,{SECONDS}000000,1,1,20.02,20,1\nx,XYZ,{SECONDS + 1}000000,2,1,20.04,20.02,1\n"
    ),
    "Databento": (
        "ts_recv,ts_event,action,side,price,size,bid_px_00,ask_px_00\n"
        f"1,{SECONDS}000000000,A,B,1,1,20000000000,20020000000\n"
        f"2,{SECONDS + 1}000000000,T,A,1,1,9223372036854775807,20060000000\n"
    ),
    "Binance bookTicker": (
        "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time\n"
        f"1,20,1,20.02,1,{SECONDS}000,1\n2,20.02,1,20.04,1,{SECONDS + 1}000,2\n"
    ),
    "Binance aggTrades": f"1,20.01,2,1,1,{SECONDS}000000,True,True\n2,20.03,3,2,2,{SECONDS + 1}000000,False,True\n",
    "Binance trades": f"1,20.01,2,40.02,{SECONDS}000,True,True\n2,20.03,3,60.09,{SECONDS + 1}000,False,True\n",
    "Dukascopy": (
        "Gmt time,Open,High,Low,Close,Volume\n"
        "01.06.2026 14:29:59.000,1,30,1,20.01,5\n01.06.2026 14:30:00.000,1,30,1,20.03,5\n"
    ),
    "MetaTrader 4 bars": "2026.06.01,14:29:59,1,30,1,20.01,5\n2026.06.01,14:30:00,1,30,1,20.03,5\n",
    "HistData bars": "20260601 092959;1;30;1;20.01;0\n20260601 093000;1;30;1;20.03;0\n",
    "Binance bars": "".join(
        f"{SECONDS + k}000,1,30,1,{p},5,{SECONDS + k}999,1,1,1,1,0\n" for k, p in ((-1, 20.01), (0, 20.03))
    ),
}
TABLES = [
    "Datetime,Open,High,Low,Close,Adj Close,Volume\n2026-06-01 10:29:59-04:00,1,30,1,20.01,9,5\n2026-06-01 10:30:00-04:00,1,30,1,20.03,9,5\n",
    "Price,Close,High,Low,Open\nTicker,X,X,X,X\nDatetime,,,,\n2026-06-01 14:29:59Z,20.01,30,1,1\n2026-06-01 14:30:00Z,20.03,30,1,1\n",
    "date,open,high,low,close\n20260601 10:29:59 US/Eastern,1,30,1,20.01\n20260601 10:30:00 US/Eastern,1,30,1,20.03\n",
    f"1.0;20,01;2;1;1;{SECONDS}000000;True\n2.0;20,03;3;2;2;{SECONDS + 1}000000;False\n",
    "2026-06-01,14:30:00,20.01\n2026-06-01,14:30:01,20.03\n",
    f"{SECONDS},20.00,20.02\n{SECONDS + 1},20.02,20.04\n",
    f"time   price\n{SECONDS}  20.01\n {SECONDS + 1} 20.03\n",
    f"Mid Price (USD)|Time [ms]\n20.01|{SECONDS}000\n20.03|{SECONDS + 1}000\n",
]  # fmt: skip
PLAIN = f"time,price\n{SECONDS},20.01\n{SECONDS + 1},20.03\n"


def assert_is_the_series(data):
    frame = data.to_frame()
    assert frame["price"].to_list() == [20.01, 20.03]
    assert frame["time"].dt.epoch("ms").to_list() == [SECONDS * 1000, SECONDS * 1000 + 1000]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_vendors_layout(write, layout, encoding):
    data = read_ticks(write("20260601_xyz_quote.csv", LAYOUTS[layout].encode(encoding)))
    assert data.readings[0].layout == layout
    assert_is_the_series(data)


@pytest.mark.parametrize("text", TABLES)
def test_a_table_of_no_known_layout(write, text):
    assert_is_the_series(read_ticks(write("table.txt", text)))


def test_daily_bars_are_known_at_the_end_of_their_own_day(write):
    text = "Date,Open,High,Low,Close\n2026-06-05,1,9,1,5\n2026-06-08,1,9,1,6\n2026-06-09,1,9,1,7\n"
    times = read_ticks(write("daily.csv", text)).to_frame()["time"]
    assert times.dt.strftime("%d %H:%M").to_list() == ["05 23:59", "08 23:59", "09 23:59"]


def test_lobster_with_depth_trades_a_halt_and_dummy_prices(write):
    messages = "37800,1,1,5,200000,1\n37800.5,7,0,0,-1,-1\n37801,4,2,30,200200,-1\n37801,5,0,10,200000,1\n"
    book = ["200200,9,200000,5,200600,7,-9999999999,0"] * 2 + ["200600,7,200000,5,9999999999,0,199900,3"] * 2
    members = {
        "XYZ_2026-06-01_0_1_message_2.csv": messages,
        "XYZ_2026-06-01_0_1_orderbook_2.csv": "\n".join(book) + "\n",
    }
    files = [write(f"pair/{name}", text) for name, text in members.items()]
    for source in (*files, files[0].parent, write("pair.zip", zipped(members | {"ReadMe.txt": "words"}))):
        assert_is_the_series(data := read_ticks(source))
    frame = data.to_frame()
    assert (data.rows, data.notes.counts["halts"]) == (4, 1)
    assert frame.select("size", "flow", "ask_size", "ask_size_2").rows() == [(0, 0, 9, 7), (40, 20, 7, 0)]
    assert frame.select("ask_2", "bid_2").rows() == [(20.06, None), (None, 19.99)]

    files[1].write_text(book[0] + "\n")
    with pytest.raises(InputError, match="differ in length by 3 rows"):
        read_ticks(files[0])
    files[1].unlink()
    with pytest.raises(InputError, match=r"orderbook_2\.csv is missing"):
        read_ticks(files[0])


def test_trades_are_signed_by_who_set_them_off(write):
    assert read_ticks(write("a.csv", LAYOUTS["Binance aggTrades"])).to_frame()["flow"].to_list() == [-2, 3]
    assert read_ticks(write("b.csv", "time,price,qty,side\n0,5,2,Buy\n1,5,3,SELL\n")).to_frame()[
        "flow"
    ].to_list() == [2, -3]


def test_archives_folders_and_several_files(write, tmp_path):
    header, first, second = PLAIN.splitlines(keepends=True)
    parts = [
        write("parts/a.csv", header + second),
        write("parts/deep/b.csv.gz", gzip.compress((header + first).encode())),
    ]
    write("parts/README.txt", "words")
    packed = write("all.zip", zipped({"a.csv.gz": gzip.compress(PLAIN.encode()), "__MACOSX/._a.csv": "x"}))
    for source in (parts, tmp_path / "parts", packed, write("no_suffix", gzip.compress(PLAIN.encode()))):
        assert_is_the_series(read_ticks(source))


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, zstandard.compress, gzip.compress])
def test_compressed_files_are_read_and_refused_if_cut_short(write, compress):
    header, first, second = PLAIN.encode().splitlines(keepends=True)
    assert_is_the_series(read_ticks(write("a.dat", compress(header + first) + compress(second))))
    with pytest.raises(InputError, match=r"a\.dat: cannot be read"):
        read_ticks(write("a.dat", compress(header + first * 500)[:-6]))


def test_json_and_feather(write, tmp_path):
    frame = pl.read_csv(PLAIN.encode()).with_columns(nested=pl.struct("time"))
    frame.write_ipc(tmp_path / "a.feather")
    for file in (
        write("a.jsonl", frame.write_ndjson()),
        write("a.json", frame.write_json()),
        tmp_path / "a.feather",
    ):
        assert_is_the_series(read_ticks(file))


def test_notes_in_an_archive_are_skipped(write):
    members = {
        "a.csv": PLAIN,
        "a.txt": "Gap of 69s found between 1 and 2.",
        "terms.txt": "Use this as you like, 2026.",
    }
    assert_is_the_series(read_ticks(write("all.zip", zipped(members))))


def test_a_format_of_the_extra_names_what_to_install(monkeypatch):
    for module, case in (("zstandard", "mbp1.dbn.zst"), ("fastexcel", "trades.xlsx")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(InputError, match=rf"{case}: .*\[formats\]"):
            read_ticks(ROOT / "tests/cases" / case)


def test_frames_and_parquet(tmp_path):
    frame = pl.read_csv(PLAIN.encode()).with_columns(pl.from_epoch("time").dt.replace_time_zone("UTC"))
    frame.with_columns(pl.col("price").cast(pl.Float32)).write_parquet(tmp_path / "a[1].parquet")
    index = pd.to_datetime([SECONDS, SECONDS + 1], unit="s", utc=True).tz_convert("Asia/Tokyo")
    series = pd.Series([20.01, 20.03], index)
    for source in (
        frame,
        frame.lazy(),
        tmp_path / "a[1].parquet",
        series,
        series.to_frame("Close").assign(note="x"),
    ):
        assert_is_the_series(read_ticks(source))
    assert read_ticks(series).timezone == "Asia/Tokyo"


def test_matlab_files(tmp_path):
    times, prices = np.array([SECONDS, SECONDS + 1.0]), np.array([20.01, 20.03])
    for variables in ({"time": times, "price": prices}, {"M": np.column_stack([times, prices])}):
        savemat(tmp_path / "a.mat", variables)
        assert_is_the_series(read_ticks(tmp_path / "a.mat"))
    savemat(tmp_path / "a.mat", {"P": 100 + np.arange(60.0).reshape(3, 20)})
    data = read_ticks(tmp_path / "a.mat")
    assert (data.days, data.price_changes, len(data.warnings)) == (3, 57, 1)


def test_inspect_shows_how_a_file_was_read(write):
    file = write("taq.csv", LAYOUTS["WRDS TAQ"])
    found = latentalpha_json("inspect", file)
    assert (found["timezone"], found["counts"], found["gaps"]["longest"]) == (
        "America/New_York",
        {"one_sided_quotes": 1},
        1,
    )
    assert found["spread"] == pytest.approx({"mean": 0.04, "widest": 0.06})
    assert (
        "2026-06-01 15:30:00 Europe/London"
        in latentalpha("inspect", file, "--timezone", "Europe/London").stdout
    )


def test_every_real_sample_reads_as_expected_and_replays(real_data):
    for file, expected in json.loads((real_data / "expected.json").read_text()).items():
        data = read_ticks(real_data / file)
        assert {key: getattr(data, key) for key in expected} == expected
        result = simulator.run("intc", data=real_data / file, trace=False)
        assert (result.first_price, result.agents["latent-alpha"].inventory) == (expected["first_price"], 0)
