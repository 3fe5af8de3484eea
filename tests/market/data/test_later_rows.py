"""What a file's first rows suggest is checked on the rest."""

import gzip

import numpy as np
import polars as pl
import pytest

from latentalpha import InputError, read_ticks
from market.data.notes import Notes
from market.data.rows.reader import RowReader
from market.data.tables import delimited
from market.data.tables.opening import open_tables
from market.data.tables.sampling import Sampler
from market.data.tables.table import FrameTable
from tests.support import ROOT

T0, ROWS, LATE = 1_710_426_600, 30_000, 21_111
ROW = np.arange(ROWS)
IS_LATE = ROW >= LATE
RANDOM = np.random.default_rng(0)
PRICES = (4120 + RANDOM.integers(-1, 2, ROWS).cumsum()) / 100
SIZES = RANDOM.integers(1, 500, ROWS)
SIDES = RANDOM.choice(["B", "S"], ROWS)


@pytest.fixture(params=["csv", "csv.gz", "jsonl", "parquet"])
def saved(request, tmp_path, monkeypatch):
    """Saves columns beside a time, in a file that is read in several blocks."""
    monkeypatch.setattr(delimited, "_BLOCK", 100_000)
    monkeypatch.setattr(FrameTable, "_BATCH", 7000)

    def save(**columns):
        frame, path = pl.DataFrame({"time": T0 + ROW} | columns), tmp_path / f"a.{request.param}"
        if request.param == "csv.gz":
            path.write_bytes(gzip.compress(frame.write_csv().encode(), 1))
        else:
            getattr(frame, f"write_{request.param.replace('jsonl', 'ndjson')}")(path)
        return path

    return save


def blank_until_late(values):
    return pl.Series(values).set(pl.Series(~IS_LATE), None)


def marked(usual, **rows):
    """One word, but for the rows that are given for each other word."""
    words = np.full(ROWS, usual, object)
    for word, where in rows.items():
        words[where] = word
    return words.astype(str)


@pytest.mark.parametrize("entry", ["ENTER", "add", "NEW", "insert"])
def test_an_order_logs_trades_may_start_late(saved, entry):
    trades = [LATE, LATE + 5000]
    data = read_ticks(saved(action=marked(entry, TRADE=trades), price=PRICES, size=SIZES))
    assert data.trades_frame().select("price", "size").rows() == [(PRICES[at], SIZES[at]) for at in trades]
    assert data.notes.counts["other_types"] == ROWS - 2


@pytest.mark.parametrize("actions", [marked("ENTER"), marked("NEW", CANCEL=[LATE])])
def test_an_order_log_with_no_trade_anywhere_is_refused(saved, actions):
    file = saved(action=actions, price=PRICES, size=SIZES)
    with pytest.raises(InputError, match=r"added and cancelled.*--column none=action"):
        read_ticks(file)
    assert read_ticks(file, columns={"none": "action"}).rows == ROWS


def test_official_prices_that_come_late_are_dropped(saved):
    conditions = marked("F", O=[LATE], Q=[LATE + 1])
    trades = read_ticks(saved(price=PRICES, size=SIZES, cond=conditions)).trades_frame()
    assert trades["size"].to_list() == np.delete(SIZES, LATE + 1).tolist()
    assert trades["kind"][LATE] == "auction"


def test_sides_that_start_late_are_read(saved):
    data = read_ticks(saved(price=PRICES, size=SIZES, side=blank_until_late(SIDES)))
    assert data.trades_frame()["sign"].to_list() == (np.where(SIDES == "B", 1, -1) * IS_LATE).tolist()
    assert data.warnings == []


def test_a_flag_whose_other_value_comes_late_is_a_side(saved):
    is_buy = (~IS_LATE).astype(int)
    data = read_ticks(saved(price=PRICES, size=SIZES, is_buy=is_buy))
    assert data.trades_frame()["sign"].to_list() == (2 * is_buy - 1).tolist()


def test_sides_that_turn_out_to_be_numbered_are_asked_about(saved):
    data = read_ticks(saved(price=PRICES, size=SIZES, side=1 + IS_LATE))
    assert "flow" not in data.columns
    assert "--column side=side" in data.warnings[0]


def test_one_unknown_side_further_down_leaves_the_others_their_meaning(saved):
    data = read_ticks(saved(price=PRICES, size=SIZES, side=np.where(ROW == LATE, "X", SIDES)))
    assert data.trades_frame()["sign"].to_list() == (np.where(SIDES == "B", 1, -1) * (ROW != LATE)).tolist()
    assert data.notes.counts["unknown_sides"] == 1


def test_signed_sizes_keep_their_meaning_where_no_sale_follows(saved):
    signs = np.where((SIDES == "S") & (ROW < 9000), -1, 1)
    assert (
        read_ticks(saved(price=PRICES, size=SIZES * signs)).trades_frame()["sign"].to_list() == signs.tolist()
    )


def test_quotes_that_start_late_give_the_mid(saved):
    quotes = {"bid": (PRICES - 0.03).round(2) * IS_LATE, "ask": (PRICES + 0.01).round(2) * IS_LATE}
    data = read_ticks(saved(price=PRICES, **quotes))
    assert data.last_price == pytest.approx(PRICES[-1] - 0.01)


def test_rows_of_quotes_may_follow_rows_of_trades(saved):
    kinds = marked("TRADE", BID=[LATE], ASK=[LATE + 1])
    data = read_ticks(saved(type=kinds, price=np.where(kinds == "ASK", 41.4, 41.2), size=SIZES))
    assert data.to_frame().select("bid", "ask").row(-1) == (41.2, 41.4)


def test_a_second_venue_may_start_late(saved):
    is_other = IS_LATE & (ROW % 2 == 1)
    bids = (PRICES - np.where(is_other, 0.2, 0.01)).round(2)
    asks = (PRICES + np.where(is_other, 0.2, 0.01)).round(2)
    data = read_ticks(saved(bid=bids, ask=asks, exchange=np.where(is_other, "P", "N")))
    assert data.to_frame().select("bid", "ask").row(-1) == (bids[-2], asks[-2])


def test_a_second_instrument_may_start_late(saved):
    is_other = IS_LATE & (ROW % 2 == 1)
    file = saved(price=PRICES * (1 + is_other), what=np.where(is_other, "BBB", "AAA"))
    with pytest.raises(InputError, match="several symbols: AAA, BBB"):
        read_ticks(file)
    assert read_ticks(file, symbol="BBB").to_frame()["price"].to_list() == (2 * PRICES[is_other]).tolist()


def test_a_running_total_may_start_late(saved):
    data = read_ticks(saved(price=PRICES, volume=(SIZES * IS_LATE).cumsum()))
    assert data.trades_frame()["size"].to_list() == SIZES[IS_LATE].tolist()


def test_sizes_that_only_rise_at_first_are_no_running_total(saved):
    sizes = np.where(ROW < 1100, ROW + 1, SIZES)
    data = read_ticks(saved(price=PRICES, volume=sizes))
    assert (data.trades_frame()["size"].to_list(), data.warnings) == (sizes.tolist(), [])


def test_a_running_total_of_many_quiet_days_stays_one(saved):
    day, traded = ROW // 1100, 7 * (ROW % 100 == 50)
    totals = pl.DataFrame({"day": day, "size": traded * (40 - day)}).select(pl.cum_sum("size").over("day"))
    data = read_ticks(saved(time=T0 + ROW % 1100 + 86_400 * day, price=PRICES, volume=totals["size"]))
    assert data.trades_frame()["size"].sum() == (traded * (40 - day)).sum()


def test_bars_are_as_long_as_most_of_them_are(saved):
    starts = T0 + 60 * np.where(ROW < 1100, 5 * ROW, ROW + 4400)
    bars = dict.fromkeys(("open", "high", "low", "close"), PRICES)
    times = read_ticks(saved(time=starts, **bars)).to_frame()["time"].dt.epoch("s")
    assert times.to_list() == (starts + 60).tolist()


@pytest.mark.parametrize(("cell", "price"), [("41,5", 41.5), ("41,125", 41.125)])
def test_a_decimal_comma_may_first_come_late(write, cell, price):
    lines = (f"{T0 + row};{cell if row >= LATE else 41}\n" for row in range(ROWS))
    data = read_ticks(write("a.csv", "time;price\n" + "".join(lines)))
    assert (data.first_price, data.last_price, data.rows) == (41, price, ROWS)


def test_a_clock_without_colons_may_show_only_after_its_first_minute(write):
    clocks = [83000 + row // 20 for row in range(1200)] + [
        83100 + 100 * (row // 60) + row % 60 for row in range(600)
    ]
    data = read_ticks(write("a.csv", "time,price\n" + "".join(f"{clock},5\n" for clock in clocks)))
    assert data.to_frame()["time"].to_list() == list(range(30_600, 30_600 + 660))


def test_seconds_from_zero_stay_seconds_and_are_questioned_if_they_could_be_a_days_milliseconds():
    frame = pl.DataFrame({"time": ROW * 800, "price": PRICES})
    assert (data := read_ticks(frame)).to_frame()["time"][-1] == (ROWS - 1) * 800
    assert "--timestamp-unit ms" in data.warnings[0]
    assert read_ticks(frame, timestamp_unit="s").warnings == []


@pytest.mark.parametrize(
    ("first", "later", "prices"), [(4500, 4500.25, (4500, 4500.25)), (412_000, 412_100, (41.2, 41.21))]
)
def test_whole_prices_are_scaled_only_if_they_stay_whole(write, first, later, prices):
    lines = [f"{row},{later if row >= LATE else first},1,N,1,0\n" for row in range(ROWS)]
    lines[-2] = f"{ROWS - 2},{later + 0.5},1,N,1,0\n"  # one trade is finer than the scale
    data = read_ticks(write("20240314_xyz_Trade_Tick.csv", "".join(lines)))
    assert (data.first_price, data.last_price) == prices


def test_a_row_of_totals_is_no_second_instrument(write):
    text = pl.DataFrame({"time": T0 + ROW, "price": PRICES, "desk": SIDES + "x"}).write_csv()
    data = read_ticks(write("a.csv", text + "Total,1236000,all\n"))
    assert (data.last_price, data.notes.counts["text_rows"], len(data.warnings)) == (PRICES[-1], 1, 1)


def test_a_doubt_that_only_later_rows_raise_is_a_warning(saved):
    data = read_ticks(saved(price=PRICES, size=SIZES * ~IS_LATE, side=SIDES))
    assert data.rows == ROWS
    assert "many sizes of 0" in data.warnings[0]


def test_sizes_are_lots_until_the_day_that_they_became_shares():
    file = ROOT / "tests/cases/orders/taq-lots-then-shares.csv.gz"
    written, data = pl.read_csv(file), read_ticks(file)
    lots = np.where(written["DATE"] < 20251103, 100, 1)
    assert data.to_frame()["bid_size"].to_list() == (written["BEST_BIDSIZ"] * lots).to_list()
    assert data.to_frame().select(pl.max_horizontal("bid_size", "ask_size").max()).item() <= 1000
    assert data.readings[0].columns["ask_size"] == "column 'BEST_ASKSIZ' times 100 before 2025-11-03"
    for part in (written.reverse(), written[1490:1510]):
        assert read_ticks(part).to_frame()["bid_size"].is_between(100, 1000).all()


def taq(dates, symbols, prices, sizes):
    clock = pl.Series((34_200 + ROW // 2) * 10**9).cast(pl.Time).cast(pl.String)
    quotes = {"BEST_BID": prices, "BEST_BIDSIZ": sizes, "BEST_ASK": prices + 1, "BEST_ASKSIZ": sizes}
    return pl.DataFrame({"DATE": dates, "TIME_M": clock, "SYM_ROOT": symbols} | quotes)


@pytest.mark.parametrize(
    ("date", "symbols", "prices", "sizes", "shares"),
    [
        (20240314, ["A"] * ROWS, PRICES, np.where(IS_LATE, 3, 10), 300),
        (20260105, ["A"] * ROWS, PRICES, np.where(IS_LATE, 137, 200), 137),
        (20240314, np.where(ROW < ROWS - 50, "BRK", "A"), np.where(ROW < ROWS - 50, 6e5, 41), 3, 300),
        (20240314, np.where(ROW < ROWS - 50, "B", "A"), np.where(ROW < ROWS - 50, 41, 6e5), 3, 3),
    ],
)
def test_the_lot_is_judged_by_all_of_the_chosen_symbols_quotes(date, symbols, prices, sizes, shares):
    assert read_ticks(taq(date, symbols, prices, sizes), symbol="A").to_frame()["bid_size"][-1] == shares


def test_trades_show_lots_before_the_change_and_shares_after_it():
    times = np.where(IS_LATE, 1_762_180_200, 1_761_000_000) + 2 * ROW
    lots = SIZES % 8 + 1
    sizes = lots * np.where(IS_LATE, 100, 1)
    quotes = pl.DataFrame({"time": times, "bid": 9.0, "ask": 9.1, "bid_size": sizes, "ask_size": sizes})
    data = read_ticks([quotes, pl.DataFrame({"time": times + 1, "price": 9.1, "size": 100})])
    assert data.to_frame()["bid_size"][::2].to_list() == (100 * lots).tolist()
    assert "round lots of 100 before 2025-11-03" in data.warnings[0]


def test_a_file_that_goes_on_as_it_began_is_read_once(saved, monkeypatch):
    passes, batches = [], RowReader.batches
    monkeypatch.setattr(RowReader, "batches", lambda reader: passes.append(1) or batches(reader))
    read_ticks(saved(price=PRICES, size=SIZES, side=SIDES, note=marked("x", y=[LATE])))
    assert len(passes) == 1


def test_the_sample_stays_small_and_holds_every_code_with_the_row_before_it(saved):
    notes = marked("x", y=[7000], z=[LATE])
    (table,) = open_tables(saved(row=ROW, note=notes), Notes())
    sampler = Sampler(table, ["2"])
    assert sum(map(len, sampler.batches({"0": pl.Int64()}, Notes()))) == ROWS
    sampled = sampler.sampled_table()
    rows = sampled.sample["1"].cast(pl.Int64)
    assert len(rows) < 5000
    assert {6999, 7000, LATE - 1, LATE, ROWS - 1} <= set(rows)
    assert sampled.sample["2"].to_list() == notes[rows].tolist()
    assert ((rows.diff() == 1) == (sampled.runs.diff() == 0)).all()
