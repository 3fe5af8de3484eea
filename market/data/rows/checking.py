"""Reads a table by a plan made from its first rows, and checks that plan against the rest."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import polars as pl

from market.data.notes import Notes
from market.data.options import ReadOptions
from market.data.roles.contents import may_hold_codes
from market.data.roles.refusals import MixedRowsError
from market.data.rows.plan import Plan
from market.data.rows.reader import RowReader
from market.data.tables.sampling import Sampler
from market.data.tables.table import Table, TooFewRowsError
from market.support.errors import InputError

Result = TypeVar("Result")


def read_table(
    table: Table,
    options: ReadOptions,
    notes: Notes,
    consume: Callable[[RowReader], Result],
    *,
    depth: bool,
    signals: Sequence[str],
    earlier: RowReader | None = None,
) -> Result:
    """Give `consume` a reader to exhaust. If later rows change the plan, it gets another, and starts afresh.

    The rest of the table is sampled as it is read, so a table that goes on as it began is read only once.
    `earlier` read the file before this one.
    """
    make_plan = partial(Plan, options=options, depth=depth, signals=signals)
    make_reader = partial(RowReader, earlier_book=earlier.book if earlier else None)
    try:
        plan = make_plan(table)
        assumed = len(plan.notes.assumptions)
        sampler = Sampler(table, plan.code_columns(), plan.is_wanted if plan.chooses_rows else None)
        reader = make_reader(plan, sampler)
        result = consume(reader)
    except TooFewRowsError:
        if not (sampled := _sampled_unread(table)):
            raise
        reader = make_reader(make_plan(sampled))
        result = consume(reader)
    else:
        sampled = sampler.sampled_table(None if plan.layout.last_row else plan.roles["time"])
        if sampled and (revised := _revised(plan, partial(make_plan, sampled))):
            if revised.decisions() == plan.decisions():
                # Reading the times may have added to the first plan's notes, and that still holds.
                revised.notes.assumptions += plan.notes.assumptions[assumed:]
                reader.plan = revised
            else:
                reader = make_reader(revised)
                result = consume(reader)
    notes.extend(reader.plan.notes)
    reader.plan.question_unused(notes)
    notes.extend(reader.notes)
    return result


def _revised(first: Plan, make_plan: Callable[..., Plan]) -> Plan | None:
    """Where the wider sample only raises a doubt, the first plan stands, with a warning."""
    try:
        return make_plan(earlier=first)
    except MixedRowsError:
        raise
    except InputError as error:
        first.notes.assume(
            f"{first.table.label} is read as its first rows suggest, but later ones leave a doubt: {error}"
        )
        return None


def _sampled_unread(table: Table) -> Table | None:
    """Sample the whole table in a pass of its own, where its first rows gave no plan to read it by."""
    watched = [cells.name for cells in table.sample if may_hold_codes(cells, table.title(cells.name))]
    sampler = Sampler(table, watched)
    for _ in sampler.batches({"0": pl.String()}, Notes()):
        pass
    return sampler.sampled_table()
