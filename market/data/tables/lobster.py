"""LOBSTER keeps times in one file and the book in another, row for row. Here they become one table."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from market.data.notes import Notes
from market.data.tables.delimited import TextTable
from market.data.tables.layouts import LOBSTER
from market.data.tables.sources import Source, file_source
from market.data.tables.table import Block, Indices, Table
from market.data.tables.titles import roles_of
from market.support.errors import InputError, located

_PART = re.compile(r"(message|orderbook)(?=(?:_\d+)?\.\w+(?:\.(?:gz|xz|bz2|zst))?$)")
_MESSAGE_WIDTH = len(LOBSTER.titles.split())


def lobster_pair(source: Source, others: Mapping[str, Source]) -> tuple[Source, Source] | None:
    """The message and book files, if `source` is one of them. The other may lie beside it."""
    part = _PART.search(source.label)
    has_header = re.search(rb"[A-Za-z]{2}", source.head(200).split(b"\n")[0].replace(b"null", b"")[:20])
    if not part or (has_header and not re.search(LOBSTER.file_name, source.name)):
        return None
    label = _PART.sub("orderbook" if part[1] == "message" else "message", source.label)
    if label not in others and not Path(label).is_file():
        if not re.search(LOBSTER.file_name, source.name):
            return None
        problem = (
            f"LOBSTER data needs both its files, the messages and the book, and {Path(label).name} is missing"
        )
        raise InputError(problem, "Put it beside this one.", file=source.label)
    partner = others.get(label) or file_source(Path(label))
    return (source, partner) if part[1] == "message" else (partner, source)


class LobsterTable(Table):
    def __init__(self, messages: Source, book: Source) -> None:
        with located(messages.label):
            self._messages = TextTable(messages)
        with located(book.label):
            self._book = TextTable(book)
        self.label, self.name, self.format = messages.label, messages.name, "message and book files"
        levels = range(1, self._book.sample.width // 4 + 1)
        if self._messages.sample.width < _MESSAGE_WIDTH or not levels:
            problem = "is not in LOBSTER's form: six message columns, and four for each level of the book"
            raise InputError(problem, "Rename the file if it is not LOBSTER data.")
        parts = ("ask", "ask_size", "bid", "bid_size")
        self.header = LOBSTER.titles.split() + [f"{part}_{level}" for level in levels for part in parts]
        for table, expected in ((self._messages, ["time"]), (self._book, parts)):
            found = [
                (roles_of(title) or [(role, 0)])[0][0]
                for title, role in zip(table.header or (), expected, strict=False)
            ]
            if found and (found != list(expected) or not (table.header or [""])[0]):
                problem = f"starts with the column '{table.title('0')}', so it is not in LOBSTER's order"
                raise InputError(
                    problem, "Save it without an index and with its columns as they came.", file=table.label
                )
        self.sample = self._beside(
            self._messages.sample[:, :_MESSAGE_WIDTH], self._book.sample[:, : 4 * len(levels)]
        )

    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        own = {column: kind for column, kind in columns.items() if int(column) < _MESSAGE_WIDTH}
        shifted = {str(int(column) - _MESSAGE_WIDTH): columns[column] for column in columns.keys() - own}
        cuts_before = notes.counts["cut_off_lines"]
        streams = [self._messages.batches(own, notes), self._book.batches(shifted, notes)]
        waiting = [pl.DataFrame(), pl.DataFrame()]
        while True:
            waiting = [
                rows if len(rows) else next(stream, rows)
                for rows, stream in zip(waiting, streams, strict=True)
            ]
            if not all(map(len, waiting)):
                break
            batch = self._beside(waiting[0], waiting[1].drop("line"))
            waiting = [rows.slice(len(batch)) for rows in waiting]
            yield Block(batch, partial(self._whole_rows, batch))
        spare = [
            batch
            for rows, stream in zip(waiting, streams, strict=True)
            for batch in (rows, *stream)
            if len(batch)
        ]
        unmatched = sum(len(batch.drop_nulls()) for batch in spare)
        if unmatched > notes.counts["cut_off_lines"] - cuts_before:
            problem = f"the message and book files differ in length by {unmatched:,} rows"
            raise InputError(problem, "They must match row for row: download them again.")

    def _whole_rows(self, batch: pl.DataFrame, indices: Indices) -> pl.DataFrame:
        """The layout fixes every role, so the columns that are not read can stay empty."""
        rows = batch[indices].drop("line").cast(pl.String)
        return pl.concat([self.sample.clear(), rows], how="diagonal")

    @staticmethod
    def _beside(messages: pl.DataFrame, book: pl.DataFrame) -> pl.DataFrame:
        rows = min(len(messages), len(book))
        return messages.head(rows).hstack(
            book.head(rows).rename(lambda name: str(int(name) + _MESSAGE_WIDTH))
        )
