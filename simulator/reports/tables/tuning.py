"""The table of what `--tune` chose."""

from market.support.formatting import NOT_APPLICABLE, decimals_for
from simulator.reports.tables.blocks import Blocks, Note, Summary, Table, estimates, setting_columns


def tuning_blocks(summary: Summary, measure: str) -> Blocks:
    """`measure` says what was maximised. A sweep, and the results of earlier releases, have no such table."""
    if not (fits := summary.get("tuning")):
        return
    found = {key: [fit[key] for fit in fits] for key in ("train", "test")}
    decimals = decimals_for(part for own in found.values() for each in own if each for part in each.values())
    days = {f"{key} days": [_span(fit[f"{key}_days"]) for fit in fits] for key in found}
    settings = {key.rpartition(".params.")[2]: own for key, own in setting_columns(fits).items()}
    settings = settings if len(settings) == len(fits[0]["settings"]) else setting_columns(fits)
    results = {
        "in training": estimates(found["train"], "+", decimals),
        "in the test": estimates(found["test"], "+", decimals),
    }
    yield Table(days | settings | results, left=2)
    yield Note(
        f"Each fit chose the best of {fits[0]['tried']:,} settings by the mean {measure} in training.", "dim"
    )


def _span(days: list[int]) -> str:
    return "-".join(map(str, sorted({*days[:1], *days[-1:]}))) or NOT_APPLICABLE
