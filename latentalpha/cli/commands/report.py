from typing import Annotated

from typer import Argument

from latentalpha.cli.command import Outcome
from market.support.text import printable


def report(folder: Annotated[str, Argument(metavar="DIR", help="A folder that --out made.")]) -> Outcome:
    """Write report.html again from saved results."""
    from market.support.files.documents import FORMAT
    from simulator.reports.saved import write_report

    page = write_report(folder)
    return Outcome({"format": FORMAT, "report": str(page)}, lambda: print(printable(f"The report is {page}")))
