"""The hours of some markets in January 2025, as sessions for `session_days`. The 6th is a Monday."""


def daily(dates, *sessions, month="2025-01"):
    """Each session is a start and its hours."""
    return [(f"{month}-{date:02} {start}", hours) for date in dates for start, hours in sessions]


FUTURE = daily([5, 6, 7, 8, 9, 12, 13], ("18:00", 23))
SHANGHAI = daily([8, 9, 10, 13, 14], ("09:00", 2.5), ("13:30", 1.5), ("21:00", 5.5))
SHORT_NIGHTS = daily([8, 9, 10, 13, 14], ("09:00", 2.5), ("13:30", 1.5), ("21:00", 2))
LUNCH = daily([8, 9, 10, 13], ("09:00", 2.5), ("12:30", 3))
CRYPTO = [("2025-01-06 00:00", 4 * 24)]
FX = daily([5, 12], ("17:00", 5 * 24))
