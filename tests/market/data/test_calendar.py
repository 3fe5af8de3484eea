"""Trading days, against the hours that each made-up market was given."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from market import InputError, read_ticks
from market.calibration.estimates.history import same_hours_before
from market.data.options import Window
from market.data.sessions import trading_hours
from market.data.tick_data import cut_at_midnight, day_number, rows_until
from tests.generated_days import session_days
from tests.market_hours import CRYPTO, FUTURE, FX, LUNCH, SHANGHAI, SHORT_NIGHTS, daily

NEW_YORK = "America/New_York"


def read(sessions, zone="UTC", **options):
    return read_ticks(session_days(sessions, zone), **options)


def clock(data, instant):
    return data.describe_time(instant)[8:16]


def days_of(data):
    """Each day's date in its month, and the dates and times of its first and last rows."""
    return [f"{day.date.day}: {clock(data, day.first)} to {clock(data, day.last)}" for day in data.calendar]


def hours_of(data):
    return ", ".join(map(str, trading_hours(data)))


def test_a_future_has_one_day_of_23_hours_with_the_date_on_which_it_ends():
    data = read(FUTURE)
    assert days_of(data) == [f"{n}: {n - 1:02} 18:00 to {n:02} 16:59" for n in (6, 7, 8, 9, 10, 13, 14)]
    assert hours_of(data) == "18:00-17:00"
    frame = data.to_frame()
    assert frame["day"].rle().struct.field("len").to_list() == [23 * 60] * 7
    moves = frame.select((pl.col("price").diff().abs() > 1e-9).over("day").sum())
    assert data.price_changes == moves.item() > 0


def test_a_night_session_belongs_to_the_day_after_and_fridays_to_monday():
    data = read(SHANGHAI, "Asia/Shanghai")
    assert days_of(data) == [
        "8: 08 09:00 to 08 14:59",
        "9: 08 21:00 to 09 14:59",
        "10: 09 21:00 to 10 14:59",
        "13: 10 21:00 to 13 14:59",
        "14: 13 21:00 to 14 14:59",
        "15: 14 21:00 to 15 02:29",
    ]
    assert hours_of(data) == "21:00-02:30, 09:00-11:30, 13:30-15:00"
    monday = [data.stretch(4, Window.parse(text)) for text in ("23:00-01:00", "01:00-02:00", "10:00-11:00")]
    assert [(clock(data, start), clock(data, end)) for start, end in monday] == [
        ("10 23:00", "11 01:00"),
        ("11 01:00", "11 02:00"),
        ("13 10:00", "13 11:00"),
    ]


def test_so_does_a_night_session_that_ends_before_midnight():
    data = read(SHORT_NIGHTS)
    assert days_of(data)[2:4] == ["10: 09 21:00 to 10 14:59", "13: 10 21:00 to 13 14:59"]
    assert hours_of(data) == "21:00-23:00, 09:00-11:30, 13:30-15:00"


def test_data_that_ends_on_friday_night_ends_with_monday():
    assert days_of(read(SHANGHAI[:9]))[-1] == "13: 10 21:00 to 11 02:29"


def test_no_night_session_comes_before_a_holiday():
    data = read(SHANGHAI[:8] + daily([15, 16], ("09:00", 2.5), ("13:30", 1.5), ("21:00", 5.5)))
    assert days_of(data)[2:5] == [
        "10: 09 21:00 to 10 14:59",
        "15: 15 09:00 to 15 14:59",
        "16: 15 21:00 to 16 14:59",
    ]


@pytest.mark.parametrize(
    ("sessions", "days"),
    [
        (LUNCH, [f"{n}: {n:02} 09:00 to {n:02} 15:29" for n in (8, 9, 10, 13)]),
        (CRYPTO, [f"{n}: {n:02} 00:00 to {n:02} 23:59" for n in (6, 7, 8, 9)]),
        (FX, ["5: 05 17:00 to 05 23:59", "6: 06 00:00 to 06 23:59"]),
        # An outage is no closure, and neither is the gap in a single date.
        ([("2025-01-06 00:00", 41), ("2025-01-07 19:00", 29)], ["6: 06 00:00 to 06 23:59"]),
        (daily([6], ("00:00", 17), ("18:00", 6)), ["6: 06 00:00 to 06 23:59"]),
    ],
)
def test_other_data_is_cut_at_midnight_in_its_zone(sessions, days):
    assert days_of(read(sessions, NEW_YORK))[: len(days)] == days


def test_data_may_start_and_end_within_a_session_and_a_day_may_close_early():
    sessions = [("2025-01-06 11:00", 6), ("2025-01-06 18:00", 19), ("2025-01-07 18:00", 23)]
    assert days_of(read([*sessions, ("2025-01-08 18:00", 2)])) == [
        "6: 06 11:00 to 06 16:59",
        "7: 06 18:00 to 07 12:59",
        "8: 07 18:00 to 08 16:59",
        "9: 08 18:00 to 08 19:59",
    ]


def test_rows_in_the_closure_go_with_the_nearer_session():
    strays = daily([6, 7, 8, 9], ("17:10", 0.01), ("17:50", 0.01))
    assert days_of(read(sorted(FUTURE[:5] + strays)))[1] == "7: 06 17:50 to 07 17:10"


@pytest.mark.parametrize("zone", [NEW_YORK, "UTC"])
@pytest.mark.parametrize("winter", [[6], [2, 3, 4, 5, 6]])
def test_the_closure_is_followed_when_the_clocks_change(zone, winter):
    evenings = [*winter, 9, 10, 11, 12, 13]
    data = read(daily(evenings, ("18:00", 23), month="2025-03"), NEW_YORK, timezone=zone)
    assert [day.date.day for day in data.calendar] == [evening + 1 for evening in evenings]
    assert {(day.last - day.first) // 10**9 for day in data.calendar} == {23 * 3600 - 60}


def test_a_lunch_break_at_midnight_does_not_end_the_day():
    data = read(LUNCH, "Asia/Tokyo", timezone="America/Sao_Paulo")
    assert days_of(data)[0] == "8: 07 21:00 to 08 03:29"


def test_a_few_rows_after_midnight_do_not_rename_the_day():
    assert days_of(read(daily([6, 7, 8], ("09:00", 15.1)))) == [
        f"{n}: {n:02} 09:00 to {n + 1:02} 00:05" for n in (6, 7, 8)
    ]


def test_a_quiet_night_is_among_a_futures_hours():
    frame = session_days(FUTURE[:3], step=4)
    is_busy = pl.col("time").dt.hour().is_between(9, 15)
    assert hours_of(read_ticks(frame.filter(is_busy | (pl.col("time").dt.second() == 0)))) == "18:00-17:00"


def test_hourly_bars_show_the_closure():
    assert [day.date.day for day in read_ticks(session_days(FUTURE, step=3600)).calendar][:2] == [6, 7]


def test_data_without_dates_has_such_days_too():
    times = np.add.outer(86_400 * np.arange(3), np.arange(79_200, 93_600, 60)).ravel()  # from 22:00 to 02:00
    data = read_ticks(pl.DataFrame({"time": times, "price": 20 + np.arange(len(times)) / 100}))
    assert (data.timezone, data.days, hours_of(data)) == (None, 3, "22:00-02:00")
    assert read_ticks(data.to_frame()).to_frame().equals(data.to_frame())
    with pytest.raises(InputError, match=r"has no dates.*from 1 to 3"):
        day_number(data, date(2025, 1, 6))


def test_history_keeps_the_days_of_the_whole_data_and_has_only_earlier_days_hours():
    data = read(SHANGHAI)
    order = data.stretch(4, Window.parse("23:00-01:00"))
    history = rows_until(data, order.start)
    assert days_of(history)[2:] == ["10: 09 21:00 to 10 14:59", "13: 10 21:00 to 10 23:00"]
    assert [clock(data, start) for start, _ in same_hours_before(history, order)] == ["08 23:00", "09 23:00"]
    later = data.stretch(5, Window.parse("01:00-02:00"))
    starts = [clock(data, start) for start, _ in same_hours_before(data, later)]
    assert starts == ["09 01:00", "10 01:00", "11 01:00"]


def test_a_date_that_is_no_trading_day_is_refused_with_the_nearest():
    data = read(FUTURE)
    assert day_number(data, date(2025, 1, 13)) == 6
    with pytest.raises(InputError, match=r"no trading day 2025-01-12.*nearest, 2025-01-10 or 2025-01-13"):
        day_number(data, date(2025, 1, 12))
    with pytest.raises(InputError, match=r"nearest, 2025-01-06\."):
        day_number(data, date(2025, 1, 5))
    assert cut_at_midnight(data).days == 9
