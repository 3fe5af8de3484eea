"""Makes one order of the rows that belong together."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

from market.data.notes import Notes
from market.data.options import DAY
from market.data.order_tables.columns import FLAG, Columns
from market.data.order_tables.orders import ListedFill, ListedOrder
from market.data.order_tables.rows import Row
from market.data.order_tables.words import AT_CLOSE, FOR_THE_DAY

_NIGHT = DAY // 2  # after so long, an id may stand for another order; this needs no time zone
_ENDED = ("cancelled", "rejected", "expired")
_NOT_SAID = f"the table does not say how much of it was filled. Name that column with {FLAG} filled=COLUMN."
_TOTALS = ("filled", "percent_filled", "left")
_OF_REPORTS = ("fill_id", "time", "fill_quantity", "status", *_TOTALS)
_ROUNDING = 1 + 1e-9


class _Fill(NamedTuple):
    row: Row
    quantity: float
    price: float | None


class Joiner:
    """Decides once, for the whole table, whether its rows are fills and what their quantities count."""

    def __init__(self, rows: list[Row], columns: Columns, notes: Notes) -> None:
        self._columns = columns
        # A fill has no length, so rows that only state their own windows are orders, whatever their ids.
        has_windows = columns.has("end", "duration") and not columns.has(*_OF_REPORTS)
        shared = _by_id(rows, has_windows=has_windows)
        runs = [run for group in shared for run in _runs(group)]
        is_joined = any(len(run) > 1 for run in runs)
        # An ordered quantity that always equals what the row filled is only that row's.
        self._states_ordered = columns.has("quantity") and columns.has("fill_quantity", *_TOTALS)
        if is_joined and all(row.quantity == (row.fill_quantity or row.filled) for row in rows):
            self._states_ordered = False
        self._is_running = (
            columns.says("filled", "cum") or columns.has("fill_quantity") or not columns.has("filled")
        )
        if not self._is_running and is_joined and self._look_like_totals(runs):
            self._is_running = True
            notes.assume(
                f"'{columns.title('filled')}' is read as each order's running total; if each row's is one "
                f"fill, give {columns.flag('fill_quantity', columns.roles['filled'][0])}"
            )
        self.groups = sorted(
            (run for group in shared for run in self._orders_in(group)),
            key=lambda run: min(row.line for row in run),
        )
        quantities = [[fill.quantity for fill in self._fills(run)] for run in self.groups if len(run) > 1]
        distinct = {len(set(listed)) for listed in quantities if len(listed) > 1}
        self._repeats_quantity = distinct == {1} and not columns.has("fill_quantity", *_TOTALS)
        if self._repeats_quantity and not columns.has("fill_id"):
            notes.assume(
                f"'{columns.title('quantity')}' is the same in all of an order's rows, "
                "and is added up as the quantity of its fills"
            )
        is_one_fill = columns.has("fill_id") and not columns.has("end", "duration")
        self.are_fills = (
            len(self.groups) < sum(map(len, shared)) or columns.has("fill_quantity") or is_one_fill
        )

    def _look_like_totals(self, runs: list[list[Row]]) -> bool:
        if not all(
            (one.filled or 0) <= (other.filled or math.inf) for run in runs for one, other in pairwise(run)
        ):
            return False
        if self._states_ordered and any(
            sum(row.filled or 0 for row in run) > (run[-1].quantity or math.inf) * _ROUNDING for run in runs
        ):
            return True
        is_complete = any(
            len(run) > 1 and sum(row.filled or 0 for row in run) == run[-1].quantity != run[-1].filled
            for run in runs
        )
        return self._columns.says("price", "avg") and self._columns.has("status") and not is_complete

    def _orders_in(self, group: list[Row]) -> list[list[Row]]:
        """An id on several days is one order only if each day fills more of one stated quantity."""
        runs = _runs(group)
        if len(runs) > 1 and self._states_ordered and len({row.quantity for row in group}) == 1:
            whole = [row for run in runs for row in run]
            fills = {row.position: quantity for row, quantity, _ in self._fills(whole)}
            is_within = sum(fills.values()) <= (group[0].quantity or 0) * _ROUNDING
            is_live = not any(row.state in _ENDED for run in runs[:-1] for row in run)
            if is_within and is_live and all(any(row.position in fills for row in run) for run in runs):
                return [whole]
        return runs

    def _fills(self, rows: list[Row]) -> Iterator[_Fill]:
        """The rows at which something traded, with its quantity and price."""
        columns, done, cash = self._columns, 0.0, 0.0
        is_average = columns.says("price", "avg") and self._is_running and columns.has(*_TOTALS)
        for row in rows:
            total = row.filled
            # What is left of a cancelled order may be given as 0.
            if total is None and row.quantity and (row.left or (row.left == 0 and row.state not in _ENDED)):
                total = row.quantity - (row.left or 0)
            if columns.has("fill_quantity"):  # a later report may repeat the last fill
                is_repeat = row.state in ("open", *_ENDED) and (total or 0) <= done * _ROUNDING
                quantity = 0.0 if is_repeat else row.fill_quantity or 0.0
            elif columns.has(*_TOTALS):
                quantity = (total or 0.0) - (done if self._is_running else 0.0)
            else:
                quantity = 0.0 if row.state in ("open", *_ENDED) else row.quantity or 0.0
            if quantity > done * (_ROUNDING - 1):
                price = row.fill_price or row.price
                if is_average and done and row.price and not row.fill_price:
                    price = (row.price * (done + quantity) - cash) / quantity
                done, cash = done + quantity, cash + quantity * (price or 0)
                yield _Fill(row, quantity, price)

    def order(self, rows: list[Row], labels: Mapping[str, str]) -> ListedOrder:
        columns, last = self._columns, rows[-1]
        fills = list(self._fills(rows))
        filled, price = self._filled_and_price(rows, fills)
        stated = [
            row.quantity
            for row in rows
            if row.quantity
            and (self._states_ordered or not self.are_fills or row.state in ("open", "rejected") or not fills)
        ]
        ordered = stated[-1] if stated else filled or 0.0
        start = min((row.start for row in rows if row.start is not None), default=None)
        end = max((row.end for row in rows if row.end is not None), default=None)
        has_fill_times = self.are_fills and (columns.has("time") or not columns.has("end", "duration"))
        is_over = last.state in ("filled", *_ENDED) and (last.time or 0) >= (start or 0)
        listed = []
        if has_fill_times and fills and start is not None:
            listed = [
                ListedFill(row.line, row.time or row.start or start, quantity, paid or 0.0)
                for row, quantity, paid in fills
            ]
            start, end = min(start, listed[0].time), listed[-1].time
            if last.state in _ENDED and (filled or 0) * _ROUNDING < ordered:
                end = max(end, last.time or last.start or end)
        elif end is None and (columns.says("time", "fill") or is_over):
            end = last.time
        is_untimed = any(row.is_untimed for row in rows)
        is_whole = all(fill.price for fill in listed) and math.isclose(
            sum(fill.quantity for fill in listed), filled or 0
        )
        charged = fills if len(rows) > 1 else [_Fill(last, ordered if filled is None else filled, price)]
        kind = ", ".join({row.kind for row in rows})
        order = ListedOrder(
            line=min(row.line for row in rows),
            symbol=last.symbol,
            inventory=-(last.sign or 1.0) * ordered,
            start=start or 0,
            end=end,
            price=price,
            limit=next((row.limit for row in reversed(rows) if row.limit), None),
            filled=filled,
            commission=_commission(rows, charged, are_totals=self._is_running and columns.has("filled")),
            id=last.id or (last.fill_id if len(rows) == 1 else None),
            fills=tuple(listed) if is_whole and not is_untimed else (),
            at_close=bool(re.search(AT_CLOSE, kind)),
            good_for_day=is_untimed or bool(re.search(FOR_THE_DAY, kind)),
            is_untimed=is_untimed,
            labels=labels,
        )
        return order._replace(problem=self._problem(order, rows, len(fills)))

    def _filled_and_price(self, rows: list[Row], fills: list[_Fill]) -> tuple[float | None, float | None]:
        last, filled = rows[-1], math.fsum(quantity for _, quantity, _ in fills)
        if not self.are_fills:
            is_stated = last.filled is not None or bool(fills and last.left is not None)
            is_achieved = not is_stated and last.price and self._columns.says("price", "avg", "fill")
            if not fills and not is_achieved and (is_stated or last.state in ("open", *_ENDED)):
                return 0.0, None
            return filled if is_stated else None, last.price or last.fill_price
        total = max(row.filled or 0 for row in rows) if self._is_running else 0
        if total > filled * _ROUNDING:  # the table lacks some of the fills
            return total, next((row.price for row in reversed(rows) if row.price), None)
        if not fills or not all(price for _, _, price in fills):
            return filled, None
        cash = math.fsum(fill.quantity * (fill.price or 0) for fill in fills)
        return filled, fills[0].price if len(fills) == 1 else cash / filled

    def _problem(self, order: ListedOrder, rows: list[Row], fills: int) -> str | None:
        states = {row.state for row in rows}
        ended = next((row.state for row in reversed(rows) if row.state in _ENDED), None)
        if ended and order.filled == 0:
            return f"it {'expired' if ended == 'expired' else 'was ' + ended} with nothing filled."
        if "no trade" in states:
            return "it is not a trade."
        if faulty := next((row for row in rows if row.problem), None):
            return f"at line {faulty.line}, {faulty.problem}" if len(rows) > 1 else faulty.problem
        if "busted" in states:
            return "one of its fills was cancelled or corrected. Keep only the fills that stand."
        if not order.inventory or any(row.start is None for row in rows):
            return f"it has no {'start' if order.inventory else 'quantity'}. Fill that cell in."
        for row in rows if self.are_fills and not self._columns.has("left") else ():
            lacks_fill = row.filled is None and row.fill_quantity is None
            is_blank = lacks_fill and (self._states_ordered or not row.quantity)
            if is_blank and (row.fill_price or row.price) and row.state not in ("open", *_ENDED):
                return f"its fill at line {row.line} has no quantity. Fill that cell in."
        if order.end is not None and order.end < order.start:
            return "its end is before its start. Correct its times."
        is_unweighted = fills > 1 and self._repeats_quantity and self._columns.says("quantity", "order")
        if is_unweighted or (order.filled is None and (ended or "part" in states)):
            return _NOT_SAID
        if (order.filled or 0) > abs(order.inventory) * _ROUNDING:
            return "more of it was filled than was ordered. Correct its quantities."
        return None


def _by_id(rows: list[Row], *, has_windows: bool) -> list[list[Row]]:
    """The rows that share an order's id, or else a time, sorted. A fill reported twice counts once."""
    groups: dict[object, list[Row]] = {}
    times = [time for row in rows if (time := row.time or row.start)]
    direction = -1 if sum((later > time) - (later < time) for time, later in pairwise(times)) < 0 else 1
    for row in rows[::direction]:
        key = row.id or ((row.start, row.end) if row.fill_id and row.start else row.continues or row.line)
        window = (row.start, row.end) if has_windows else None
        groups.setdefault((key, window, row.symbol.upper().rstrip("."), row.sign), []).append(row)
    for shared, group in groups.items():
        if len(group) > 1:
            distinct = {
                row._replace(line=0, position=0) if row.fill_id else row.position: row for row in group
            }
            groups[shared] = sorted(
                distinct.values(), key=lambda row: (row.time or row.start or math.inf, row.filled or 0)
            )
    return list(groups.values())


def _runs(rows: list[Row]) -> list[list[Row]]:
    runs = [rows[:1]]
    for before, row in pairwise(rows):
        if row.start and before.start and abs(row.start - before.start) > _NIGHT:
            runs.append([])
        runs[-1].append(row)
    return runs


def _commission(rows: list[Row], fills: list[_Fill], *, are_totals: bool) -> float | None:
    """Beside running totals, a charge that keeps pace with them is one too."""
    traded = {fill.row.position: (fill.quantity, fill.price) for fill in fills}
    charges = {
        row.position: row.charge.in_currency(*traded.get(row.position, (0.0, None)))
        for row in rows
        if row.charge
    }
    if not charges or not math.isfinite(charged := sum(charges.values())):
        return None
    if are_totals and len(fills) > 1:
        totals = accumulate(fill.quantity for fill in fills)
        rates = [charges.get(position, 0.0) / total for position, total in zip(traded, totals, strict=True)]
        if 0 < max(rates) < 1.05 * min(rates):
            return charges[fills[-1].row.position]
    return charged
