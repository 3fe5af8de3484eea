"""A NautilusTrader catalogue: what each folder holds, and which of them make an instrument's prices."""

import re
from pathlib import Path
from typing import NamedTuple

_KINDS = {
    **dict.fromkeys(("quote_tick", "quotes"), "quotes"),
    **dict.fromkeys(("order_book_depth10", "order_book_depths"), "depth"),
    **dict.fromkeys(("trade_tick", "trades"), "trades"),
    **dict.fromkeys(("bar", "bars"), "bars"),
}
_PATH = re.compile(
    rf"(?P<root>.*)/data/(?P<kind>{'|'.join(_KINDS)})/(?P<instrument>[^/]+\.[A-Z][A-Z\d_]*)"
    r"(?P<bar_type>-\d+-[A-Z_]+-[A-Z]+-(?:IN|EX)TERNAL)?/[^/]+\.parquet"
)


class CatalogueFile(NamedTuple):
    root: str
    kind: str
    instrument: str
    bar_type: str  # in full, with the instrument; empty for other kinds


def catalogue_file(label: str) -> CatalogueFile | None:
    """None unless the file lies where a catalogue keeps quotes, trades, depth or bars."""
    if not (path := _PATH.fullmatch(Path(label).absolute().as_posix())):
        return None
    bar_type = path["instrument"] + path["bar_type"] if path["bar_type"] else ""
    return CatalogueFile(path["root"], _KINDS[path["kind"]], path["instrument"], bar_type)


def unread_in_catalogue(labels: list[str]) -> set[str]:
    """Of a folder's files, those of a catalogue that are no prices, or are coarser ones than others there.

    An instrument's trades go with its quotes, or else with its depth. Its bars are read only on their own.
    """
    files = {label: file for label in labels if (file := catalogue_file(label))}
    held = {(file.instrument, file.kind) for file in files.values()}
    finer = {"depth": ("quotes",), "bars": ("quotes", "depth", "trades")}
    coarser = {
        label
        for label, file in files.items()
        if any((file.instrument, kind) in held for kind in finer.get(file.kind, ()))
    }
    folders = tuple(
        {f"{file.root}/{name}/" for file in files.values() for name in ("data", "backtest", "live")}
    )
    others = (label for label in labels if label not in files)
    return coarser | {label for label in others if Path(label).absolute().as_posix().startswith(folders)}
