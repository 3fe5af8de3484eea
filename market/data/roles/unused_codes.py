"""Names the unused columns of a few repeating codes by which the prices differ."""

from collections.abc import Iterable

import polars as pl

from market.data.notes import Notes
from market.data.options import SECOND
from market.data.roles.refusals import column_flag
from market.data.tables.table import Table

_PAUSE = 600 * SECOND  # after which a price may well open far from the last
_JUMP = 10  # times an ordinary large step
_LEAST_TURNS = 5
_MOST_LISTED = 4


def question_codes(table: Table, columns: Iterable[str], rows: pl.DataFrame, notes: Notes) -> None:
    """`rows` are the sample's, with some more columns.

    Those are `time`, the prices `low` and `high` (a bid and an ask, or one price twice), and a `series`
    that is the same for rows that should follow on from one another.
    """
    rows = rows.filter(pl.all_horizontal(pl.col("low", "high") > 0, pl.col("low", "high").is_finite()))
    for column in columns:
        coded = rows.with_columns(code=pl.col(column).cast(pl.String).str.strip_suffix(".0").fill_null(""))
        distinct = coded["code"].unique().sort()
        if not 1 < len(distinct) <= len(coded) / 2 or not _prices_differ(coded):
            continue
        title = table.title(column) or str(int(column) + 1)
        listed = [code or "none" for code in distinct.head(_MOST_LISTED)]
        if len(distinct) > _MOST_LISTED:
            listed.append("…")
        notes.assume(
            f"prices differ by the code in {table.describe(column)} ({', '.join(listed)}), which is not "
            f"used; {column_flag('symbol', title)} with --symbol reads the rows of one code, and "
            f"{column_flag('none', title)} silences this"
        )


def _prices_differ(rows: pl.DataFrame) -> bool:
    """Judged at each row whose code differs from that of the row before."""
    steps = [pl.col(price).diff().abs() for price in ("low", "high")]
    turns = rows.select(
        "code",
        is_turn=(pl.col("code") != pl.col("code").shift()).over("series"),
        is_prompt=(pl.col("time").diff() < _PAUSE).over("series"),
        # A code that only tells the spread moves one side alone, so both sides must move.
        from_previous=pl.min_horizontal(steps).over("series"),
        from_same_code=pl.max_horizontal(steps).over("series", "code"),
    )
    own_steps = turns["from_same_code"]
    large_step = own_steps.filter(own_steps > 0).quantile(0.9) or 0.0
    turns = turns.filter("is_turn")
    return _take_turns(turns) or _jump(turns.filter("is_prompt"), large_step)


def _take_turns(turns: pl.DataFrame) -> bool:
    """Whether prices mostly lie far nearer to their own code's last one, for some code or for all together.

    In one series the last price of the same code is the older, and so is seldom the nearer.
    """
    turns = turns.drop_nulls("from_same_code")
    nearer, count = (pl.col("from_previous") > 2 * pl.col("from_same_code")).sum(), pl.len()
    is_clear = (count >= _LEAST_TURNS) & (nearer >= 0.6 * count + 0.8 * count.sqrt())
    return bool(turns.select(is_clear | is_clear.over("code").any()).item())


def _jump(turns: pl.DataFrame, large_step: float) -> bool:
    """Whether the price mostly jumps where some code starts, as it does where one series follows another."""
    is_jump = pl.col("from_previous") > _JUMP * large_step
    return large_step > 0 and bool(turns.select((is_jump.mean() > 0.5).over("code").any()).item())
