"""Which trades are a day's auctions."""

import polars as pl
import pytest

from market import read_ticks
from market.data.auctions import Timetable, auctions_of, timetable, usual_volumes
from market.data.survey import survey
from market.data.tick_data import rows_until
from tests.auction_days import (
    LATER_VOLUME,
    OPEN,
    OPENING_VOLUME,
    called_days,
    closing_volume,
    flagged_trades,
)
from tests.generated_days import book_days


def first_day(source):
    data = read_ticks(source)
    return auctions_of(data, data.calendar[0])


def test_the_trades_that_end_a_call_are_an_auction_with_those_at_its_price_just_after():
    data = read_ticks(called_days(2, still=True))
    opening, closing, _ = auctions_of(data, data.calendar[1])
    assert (data.describe_time(opening.time), opening.volume) == ("2024-03-05 10:00:00 UTC", OPENING_VOLUME)
    assert data.describe_time(closing.time) == "2024-03-05 10:40:00 UTC"
    assert (closing.price, closing.volume) == (20.05, closing_volume(2) + LATER_VOLUME)
    assert timetable(data, data.calendar) == Timetable(36_000, 37_800, 38_400, 37_799)
    assert [close.volume for close in survey(data).closing_auctions] == [110_700, 120_700]


def test_of_several_exchanges_prints_the_largest_is_the_close():
    prints = [(2, 19.9, 4000.0, "O"), (1800.3, 20.2, 300.0, "6"), (1809, 20.1, 6000.0, "6")]
    later = [
        (1809.2, 20.1, 2000.0, "6"),
        (1900, 20.1, 50.0, "T"),
        (1901, 20.3, 70.0, "T"),
        (2500, 20.1, 9.0, "T"),
    ]
    opening, closing, _ = first_day(flagged_trades(prints + later))
    assert (opening.price, opening.volume, opening.due) == (19.9, 4000, OPEN * 10**9)
    assert (closing.price, closing.volume) == (20.1, 8050)
    assert (closing.time, closing.due, closing.edge) == tuple(
        (OPEN + at) * 10**9 for at in (1809, 1800, 1800)
    )


@pytest.mark.parametrize(
    "prints",
    [
        [],
        [(2, 19.9, 4000.0, "O")],
        [(2, 19.9, 4000.0, "O"), (1000, 20.0, 9000.0, "5")],
        [(1801, 20.0, 1.0, "6")],
    ],
    ids=["no flags", "only an open", "the end of a halt", "a tiny print"],
)
def test_other_flagged_trades_are_no_close(prints):
    assert first_day(flagged_trades(prints)).closing is None


def test_a_call_in_the_middle_of_the_day_is_neither_its_open_nor_its_close():
    halted = pl.col("time").is_between(OPEN + 2400, OPEN + 2820)
    rows = book_days(1, 5400).with_columns(
        bid=pl.when(halted).then(25.0).otherwise("bid"), size=pl.when(halted).then(0.0).otherwise("size")
    )
    assert first_day(rows)[:2] == (None, None)


def test_the_usual_volumes_are_of_earlier_days_alone():
    quotes, trades = called_days(4)
    data, start = read_ticks([quotes, trades]), (OPEN + 3 * 86_400 + 900) * 10**9
    days = trades.group_by((pl.col("time") - OPEN + 3600) // 86_400, maintain_order=True).agg(pl.sum("size"))
    days = days["size"][:3]
    shares = [(closing_volume(number) + LATER_VOLUME) / volume for number, volume in enumerate(days, 1)]
    expected = (days.median(), pytest.approx(sum(shares) / 3), 3, 3)
    assert usual_volumes(data, start) == usual_volumes(rows_until(data, start), start) == expected
    assert usual_volumes(data, OPEN * 10**9) is None


@pytest.mark.parametrize(
    ("name", "days", "time", "price", "least"),
    [
        ("bloomberg", 136, "14:55:00", 3.08, 674_036),
        ("bac", 5, "16:00:09", 14.19, 2_051_199),
        ("ibm", 5, "16:01:13", 186.16, 181_242),
    ],
)
def test_every_real_day_has_its_close(real_data, name, days, time, price, least):
    """`least` is the last day's print, as the file has it."""
    closes = survey(read_ticks(real_data / name)).closing_auctions
    assert len(closes) == days and time in closes[-1].time and closes[-1].price == pytest.approx(price)
    assert least <= closes[-1].volume < 1.25 * least
