"""What a person sees: the answer and one table in 100 columns, and the rest on request."""

import polars as pl
import pytest
from rich.console import Console

from simulator.reports.terminal import tables_within
from tests.generated_days import book_days
from tests.support import latentalpha

ORDER = ("--sell", 3000, "--over", "2min")


@pytest.fixture
def dirty(tmp_path):
    """One quote is crossed, and one price leaps."""
    row = pl.int_range(pl.len())
    scale = pl.when(row == 50).then(2.0).otherwise(1.0)
    frame = book_days(3, 600).with_columns(pl.col("bid") * scale + 0.02 * (row == 9), pl.col("ask") * scale)
    frame.write_csv(tmp_path / "quotes.csv")
    return tmp_path


@pytest.mark.parametrize("command", [("run",), ("backtest", "--workers", 1)], ids=["run", "backtest"])
def test_an_order_leads_with_its_answer_and_one_table(dirty, command):
    brief, full = (
        latentalpha(*command, "--data", "quotes.csv", *ORDER, *flag, cwd=dirty)
        for flag in ((), ["--verbose"])
    )
    lines = brief.stdout.splitlines()
    assert "latent-alpha" in lines[0] and lines[0].endswith(".") and len(lines) <= 20
    assert sum(line.startswith("──") for line in lines) == 1 and "saving, bp" in brief.stdout
    assert set(lines[:-1]) <= set(full.stdout.splitlines()) and "impact.transient" in full.stdout
    assert max(map(len, full.stdout.splitlines())) <= 100
    *bearing, tidied = (line for line in brief.stderr.splitlines() if line.startswith("warning"))
    assert tidied == "warning: the data was tidied in 1 row (most often: crossed quotes); see --verbose"
    assert any("instruments were mixed" in line for line in bearing)
    assert "crossed quotes (bid > ask) kept" in full.stderr and "tidied" not in full.stderr


def test_a_table_that_is_too_wide_is_cut_into_several_and_no_number_is_folded():
    titles, row = ["agent", *(f"agents.a.params.key{k}" for k in range(12))], ["a", *["+1,234.5 ± 6.7"] * 12]
    console = Console(width=100)
    with console.capture() as printed:
        console.print(*tables_within(100, titles, [row], 1))
    assert printed.get().count(row[1]) == 12 and printed.get().count("\na ") == 3
