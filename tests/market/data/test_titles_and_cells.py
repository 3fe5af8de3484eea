"""Other files of the kinds that some stored cases stand for."""

import numpy as np
import polars as pl
import pytest

import simulator
from latentalpha import InputError, read_ticks
from tests.market.data.cures import cures_in
from tests.support import ROOT

CASES = ROOT / "tests/cases"
TIMES = 1_742_304_600 + np.arange(12)
BIDS = (1830 + np.arange(12) // 3) / 100
ASKS = (BIDS + 0.02).round(2)
IS_TRADE = np.arange(12) % 3 == 1


def table(**columns):
    return pl.DataFrame({"time": TIMES} | columns)


@pytest.mark.parametrize(
    "titles",
    [
        ("B1", "S1", "BV1", "SV1"),
        ("BP1", "SP1", "BQ1", "SQ1"),
        ("b_px", "a_px", "b_qty", "a_qty"),
        ("BPrice1", "SPrice1", "BVol1", "SVol1"),
        ("my_b_px_1", "my_s_px_1", "my_b_size_1", "my_s_size_1"),
    ],
)
def test_one_letter_may_name_the_side_of_a_quote(titles):
    data = read_ticks(table(**dict(zip(titles, (BIDS, ASKS, 300, 400), strict=True))))
    assert data.to_frame().select("bid", "ask", "bid_size", "ask_size").row(-1) == (18.33, 18.35, 300, 400)


@pytest.mark.parametrize("frame", [table(B1=BIDS, S1=ASKS, BV1=3, SV1=4), CASES / "b-and-s-quote-titles.csv"])
def test_the_flags_that_confirm_those_guesses_change_nothing_else(frame):
    guessed = read_ticks(frame)
    cures = (cure["columns"] for warning in guessed.warnings for cure in cures_in(warning))
    columns = {role: title for cure in cures for role, title in cure.items() if role != "none"}
    confirmed = read_ticks(frame, columns=columns)
    assert confirmed.to_frame().equals(guessed.to_frame())
    assert confirmed.warnings == []


def test_letters_on_prices_that_are_no_quotes_name_no_side():
    assert not read_ticks(table(price=BIDS, b_px=BIDS, a_px=3 * BIDS)).has_quotes


@pytest.mark.parametrize("others", [np.nan, 900.0])
def test_beside_quotes_only_the_rows_of_trades_have_volume(others):
    kinds, sizes = np.where(IS_TRADE, "trade", "book"), np.where(IS_TRADE, 100, others)
    data = read_ticks(table(bid=BIDS, ask=ASKS, event_type=kinds, entry_px=ASKS, entry_size=sizes))
    assert data.trades_frame().select("price", "size").rows() == [(ask, 100) for ask in ASKS[IS_TRADE]]


def test_a_weighted_price_beside_quotes_is_no_trade():
    assert "size" not in read_ticks(table(bid=BIDS, ask=ASKS, fair_px=ASKS, book_size=7)).columns


@pytest.mark.parametrize("title", ["sell", "is_sell", "ShortSellValue", "buy"])
def test_a_column_that_is_always_0_is_no_side(title):
    data = read_ticks(table(bid=18.3, ask=18.32, price=[18.32, 18.3] * 6, size=1, **{title: 0}))
    assert data.trades_frame()["sign"].to_list() == [1, -1] * 6


def test_quotes_whose_two_sides_always_name_one_venue_are_that_venues_own():
    frame = pl.read_csv(CASES / "venue-with-bid-and-ask-venue.csv").drop("Exchange")
    assert (read_ticks(frame).last_price, read_ticks(frame).price_changes) == (27.44, 3)
    best_of_all = frame.with_columns(pl.col("Ask Exchange").shift(1, fill_value="J"))
    assert read_ticks(best_of_all).last_price == pytest.approx((26.88 + 27.52) / 2)


@pytest.mark.parametrize(
    ("zones", "timezone", "hours", "is_asked"),
    [
        (["EDT", "EST"], "UTC", [5, 6], False),
        (["CEST", "CET"], "UTC", [23, 0], False),
        (["CST", "CST"], "Asia/Shanghai", [17, 17], False),
        (["CDT", "CST"], "America/Chicago", [6, 7], False),
        (["CST", "CST"], "UTC", [7, 7], True),
    ],
)
def test_a_zones_abbreviation_gives_the_offset(zones, timezone, hours, is_asked):
    stamps = [f"2025-11-02 01:30:{second:02} {zone}" for second, zone in enumerate(zones)]
    data = read_ticks(pl.DataFrame({"time": stamps, "price": 5.0}), timezone=timezone)
    assert data.to_frame()["time"].dt.convert_time_zone("UTC").dt.hour().to_list() == hours
    assert bool(data.warnings) == is_asked


@pytest.mark.parametrize(
    ("name", "last_row"),
    [
        ("a.txt", "END|20240314|3000|||\n"),
        ("a.txt", "END|20240314|3000|||"),
        ("EQY_US_ALL_TRADE_20240314", ""),
    ],
)
@pytest.mark.parametrize("symbol", [None, "ZZZ"])
def test_daily_taq_is_dated_by_its_last_row_or_its_name(write, name, last_row, symbol):
    rows = (f"1030{row // 100:02}{row % 100:02}0000000|N|ZZZ|F|100|41.2\n" for row in range(3000))
    titles = "Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price\n"
    data = read_ticks(write(name, titles + "".join(rows) + last_row), symbol=symbol)
    assert data.describe_time(data.calendar[0].last) == "2024-03-14 10:30:29 America/New_York"
    assert (data.rows, data.warnings) == (3000, [])


@pytest.mark.parametrize("separator", [",", " ", "'"])
def test_a_running_total_may_have_thousands_separators(write, separator):
    totals = (f"{370 * row:,}".replace(",", separator) for row in range(12))
    rows = (f'{time},18.3,"{total}"\n' for time, total in zip(TIMES, totals, strict=True))
    data = read_ticks(write("a.csv", "time,price,volume\n" + "".join(rows)))
    assert data.trades_frame()["size"].to_list() == [370] * 11


def test_a_vendors_prices_with_a_currency_sign_are_not_scaled(write):
    rows = f"ts_event,rtype,action,price,size\n{TIMES[0]}000000000,0,T,$20.01,1\n"
    assert read_ticks(write("a.csv", rows)).first_price == 20.01


def test_an_instruments_id_chooses_it():
    file = CASES / "okx-two-instruments.csv"
    assert read_ticks(file, symbol="ZZZ-USDT-240927").first_price == 42.26
    with pytest.raises(InputError, match="--symbol"):
        read_ticks(pl.read_csv(file).rename({"instId": "INST_CODE"}))


def test_a_volume_that_is_always_0_is_no_volume():
    file = CASES / "orders/zero-volume.csv"
    assert "size" not in read_ticks(file).to_frame().columns
    result = simulator.run(data=file, sell=100_000, over="10min")
    plain = simulator.run(data=pl.read_csv(file, separator="\t").drop("<VOL>"), sell=100_000, over="10min")
    assert result.warnings == plain.warnings
    assert any("has no volume" in warning for warning in result.warnings)
    assert not any("traded nothing" in warning for warning in result.warnings)
    assert result.agents["twap"].cash == plain.agents["twap"].cash


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("stale-first-row.csv", "14:30"),
        ("auction-row-before-open.csv", "14:30"),
        ("sizes-in-lots.csv", "10:30"),
    ],
)
def test_a_five_minute_order_starts_with_continuous_trading_and_sells_at_its_bids(name, start):
    result = simulator.run(data=CASES / "orders" / name, sell=500, over="5min")
    assert result.start_time.startswith(f"2024-03-14T{start}:00")
    for agent in result.agents.values():
        assert agent.inventory == agent.book.beyond_depth == 0
        assert 41.2 <= agent.average_price <= 41.26
