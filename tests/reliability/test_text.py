"""A user's text stays text in our CSV files and on the terminal, and JSON keeps it under any locale."""

import json
import os
import re

import polars as pl
import pytest

import latentalpha
from latentalpha import InputError, MarketOrder
from market.support.files.csv_files import csv_lines
from tests.books import Script
from tests.generated_days import book_days, led_days
from tests.support import latentalpha as command

pytestmark = pytest.mark.usefixtures("shared_fits")

DAYS = book_days(3, 600)
CODES, SPELT = "\x1b[2J\x07\x9b\u202e", r"\x1b[2J\x07\x9b\u202e"
TIMES = "2024-03-05 10:02:00,2024-03-05 10:04:00"
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def assert_spelt_out(*outputs):
    for output in outputs:
        assert SPELT in output and not re.search("[\x1b\x07\x9b\u202e]", output)


def test_only_text_that_starts_like_a_formula_gets_an_apostrophe():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t1", "\r1", "  =1", "＝1", "-0.5bp"]
    others = ["-0.5", "-1e-05", "+3", "-inf", "a=b", "BRK.B", None]
    frame = pl.DataFrame({"=title": formulas + others}).with_columns(number=-1.5)
    read = pl.read_csv(csv_lines(frame).encode())
    assert read["'=title"].to_list() == [f"'{text}" for text in formulas] + others
    assert set(read["number"]) == {-1.5}


def test_an_instrument_is_text_in_the_fills_and_keeps_its_name_elsewhere(tmp_path):
    data = dict(zip(("@A", "-1+1"), led_days(2, 300).values(), strict=True))
    script = Script({0: [MarketOrder(-500), MarketOrder(-300, instrument="-1+1")]})
    result = latentalpha.run(data=data, flat=True, agents=[script], out=tmp_path)
    fills, summary = pl.read_csv(tmp_path / "fills.csv"), json.loads((tmp_path / "summary.json").read_text())
    assert set(fills["instrument"]) == {"'@A", "'-1+1"}
    assert fills["quantity"].equals(result.fills["quantity"]) and fills["quantity"].min() < 0
    assert set(result.fills["instrument"]) == set(summary["agents"]["Script"]["positions"]) == set(data)


def test_a_symbol_is_text_in_the_orders(write, tmp_path):
    table = write("table.csv", f"symbol,side,quantity,start,end\n=1+1,buy,900,{TIMES}")
    result = latentalpha.backtest(data=DAYS, orders=table, regimes=1, workers=1, out=tmp_path / "out")
    assert set(pl.read_csv(tmp_path / "out/orders.csv")["symbol"]) == {"'=1+1"}
    assert set(result.orders_frame()["symbol"]) == {"=1+1"}


def test_a_swept_value_is_text(write, tmp_path):
    agent = write("mine.py", "def mine(time, price, inventory, belief, label=''):\n    return 0.0\n")
    sweep = {"agents.mine.params.label": ["=1+1", "plain"]}
    latentalpha.compare(agents=[f"{agent}:mine"], sweep=sweep, paths=2, workers=1, out=tmp_path / "out")
    for name in ("paths.csv", "sweep.csv"):
        assert set(pl.read_csv(tmp_path / "out" / name)["agents.mine.params.label"]) == {"'=1+1", "plain"}


def test_cells_and_file_names_are_spelt_out_on_the_terminal_and_true_in_json(write, tmp_path):
    DAYS.write_csv(tmp_path / "A.csv")
    rows = f"symbol,side,quantity,start,end\nA,buy,900,{TIMES}\n[red]{CODES}x,{CODES}x,900,{TIMES}"
    table = write(f"{CODES}.csv", rows)
    words = ("backtest", "--data", "A=A.csv", "--orders", table.name, "--regimes", 1, "--workers", 1)
    shown, as_json = (command(*words, flag, cwd=tmp_path).stdout for flag in ("--verbose", "--json"))
    assert_spelt_out(shown)
    assert f"[red]{SPELT}x" in shown and as_json.replace("\n", "").isprintable()
    (skipped,) = json.loads(as_json)["skipped"]
    assert skipped["symbol"] == f"[red]{CODES}x" and f"'{CODES}x'" in skipped["reason"]


def test_errors_logs_and_printed_results_spell_codes_out(write, tmp_path):
    agent = write("mine.py", f"def mine(time, price, inventory, belief):\n    raise ValueError({CODES!a})\n")
    failed = command("run", "--agent", f"{agent}:mine", "--out", tmp_path / CODES, status=1)
    refused = command("run", "--set", f"market.{CODES}=1", status=2)
    assert_spelt_out(failed.stderr, failed.stdout, refused.stderr, command("report", tmp_path / CODES).stdout)
    assert CODES in json.loads(command("run", CODES, "--log-json", status=2).stderr)["event"]
    with pytest.raises(InputError) as caught:
        latentalpha.read_ticks(CODES)
    ticks = latentalpha.read_ticks(write(f"{CODES}.csv", "time,price\n0,5\n1,6\n"))
    assert_spelt_out(str(caught.value), repr(ticks))
    assert caught.value.file == CODES


@pytest.mark.parametrize(
    "settings",
    [{"PYTHONIOENCODING": "cp1252"}, {"PYTHONIOENCODING": "ascii:strict"}, ASCII_LOCALE],
    ids=["cp1252", "ascii", "C"],
)
def test_json_is_utf_8_and_tables_are_printed_under_any_code_page(settings, write, tmp_path):
    file = write("é株.csv", "time,price\n0,5\n1800,5.1\n3600,5\n")
    process = {"env": os.environ | settings, "cwd": tmp_path}
    words = ("run", "--data", file.name, "--out", "out", "--overwrite")
    printed = json.loads(command(*words, "--json", **process, encoding="utf-8").stdout)
    assert printed["source"].startswith(file.name)
    assert printed == json.loads((tmp_path / "out/summary.json").read_bytes())
    assert "almgren-chriss" in command(*words, "--verbose", **process, encoding="latin-1").stdout
