"""Finds the time of each row, and the date that belongs with it."""

from market.data.roles.assignment import Assignment
from market.data.roles.contents import is_numeric, kind_of_time, numbers_in
from market.data.times.numeric import is_spreadsheet_day, numbers_the_days
from market.data.times.reader import PARTS_OF_A_SECOND

_TIME_WORDS, _DATE_WORDS = {"time", "stamp", "ts"}, {"date", "day"}
_NOT_THE_ROWS = {"other", "high", "low", "id", "size", "volume", "price", "count"}
_CLOCKS = (10_000, 240_000_000)  # as seconds, milliseconds or HHMMSS and milliseconds


def take_times(found: Assignment) -> None:
    if "time" not in found.roles:
        _take_time(found)
    found.take("date", next(iter(found.candidates("date")), None))
    if "date" not in found.roles:
        _take_unnamed_date(found)
    for role, length in PARTS_OF_A_SECOND.items():
        if (column := found.single(role)) and (numbers_in(found.sample[column]) * length < 1e9).all():
            found.take(role, column)


def _take_time(found: Assignment) -> None:
    """A column that is titled as a time or a date is the time, unless its rows lack a time of day."""
    titled = found.candidates("time") or found.candidates("date")
    date = found.roles.get("date") or next(iter(titled), None)
    cells = found.sample[date] if date else None
    is_day = "date" in found.roles or (
        cells is not None
        and cells.n_unique() <= len(cells) / 2
        and (kind_of_time(cells) == "date" or (not found.candidates("time") and numbers_the_days(cells)))
    )
    if (date is None or is_day) and (clocks := _by_content(found, date)):
        found.take("date", date)
        is_sure = len(clocks) == 1 and (
            found.title_words(clocks[0]) or not is_numeric(found.sample[clocks[0]])
        )
        (found.take if is_sure else found.guess)("time", clocks[0])
    elif titled or "date" not in found.roles:
        found.take("time", found.only(titled, "time"))
    else:
        found.roles["time"] = found.roles.pop("date")


def _take_unnamed_date(found: Assignment) -> None:
    times = found.sample[found.roles["time"]]
    if (kind := kind_of_time(times)) in ("date", "stamp"):
        return
    dates = [column for column in _possible(found) if kind_of_time(found.sample[column]) == "date"]
    for column in _possible(found):
        is_titled = found.title_words(column) & _DATE_WORDS
        if is_titled and (column in dates or is_spreadsheet_day(numbers_in(found.sample[column]))):
            found.take("date", column)
    is_clock = kind == "clock" or numbers_in(times).is_between(*_CLOCKS).all()
    if is_clock and dates and all(found.sample[dates[0]].equals(found.sample[other]) for other in dates):
        found.guess("date", dates[0])


def _by_content(found: Assignment, date: str | None) -> list[str]:
    """The likeliest columns for the time: written times before numbers, and titled ones first."""
    ranks: dict[int, list[str]] = {}
    possible = _possible(found)
    for column in possible if date else found.free:
        cells, is_titled = found.sample[column], bool(found.title_words(column) & _TIME_WORDS)
        kind = kind_of_time(cells)
        if column == date or (date and (kind == "date" or cells.n_unique() <= found.sample[date].n_unique())):
            continue
        if column not in possible:
            rank = 6 if kind and not is_numeric(cells) else None
        elif kind == "date":
            rank = 2 if cells.n_unique() > len(cells) / 2 else 5
        elif is_titled:
            rank = 0 if kind else 3 if is_numeric(cells) else None
        else:
            rank = None if not kind or (date and kind == "stamp") else 4 if is_numeric(cells) else 1
        if rank is not None:
            ranks.setdefault(rank, []).append(column)
    return ranks[min(ranks)] if ranks else []


def _possible(found: Assignment) -> list[str]:
    return [column for column in found.free if not found.title_words(column) & _NOT_THE_ROWS]
