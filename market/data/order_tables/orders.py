"""A user's orders, as their table gives them. Instants are in nanoseconds since 1970."""

from collections.abc import Mapping
from typing import NamedTuple

SEVERAL = "(several)"  # the label of an order whose rows have different ones


class ListedFill(NamedTuple):
    line: int  # of the file
    time: int
    quantity: float  # positive
    price: float


class ListedOrder(NamedTuple):
    """One row, or the rows of one order's fills. With a `problem`, it keeps what could be read."""

    line: int  # of the file; the first, if it has several
    symbol: str  # empty if the table names none
    inventory: float = 0.0  # the quantity that was ordered, positive to sell
    start: int = 0
    end: int | None = None  # it equals `start` if all the fills came at once
    price: float | None = None  # the mean of what was filled
    limit: float | None = None
    problem: str | None = None  # why it cannot be used, in sentences that start in lower case
    filled: float | None = None  # positive, or 0; None if the table does not say
    commission: float | None = None  # of the whole order, in currency; positive if it was paid
    id: str | None = None
    fills: tuple[ListedFill, ...] = ()  # in the order of time, if the rows are fills
    at_close: bool = False  # whether it is an order for the closing auction
    good_for_day: bool = False  # whether its time in force is the day
    is_untimed: bool = False  # whether the table gives only dates, so that `start` and `end` are midnights
    labels: Mapping[str, str] = {}  # its cells in the columns to break the review down by, by their titles

    @property
    def side(self) -> str:
        return "sell" if self.inventory > 0 else "buy"


class OrderTable(NamedTuple):
    label: str
    orders: list[ListedOrder]  # in the order of their lines
    warnings: list[str]
    columns: dict[str, str]  # the title of the column that was used for each role
    unused: tuple[str, ...] = ()  # the titles of the columns with no role
    states_zone: bool = False  # whether the table itself gives the zone of every start
    labels: Mapping[str, Mapping[int, str]] = {}  # as an order's, for each row, by the title and the line
