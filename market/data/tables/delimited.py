"""Delimited text: finds the separator and the header, then reads block by block."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from market.data.notes import Notes
from market.data.tables.sources import Source
from market.data.tables.table import SAMPLE_ROWS, Block, Indices, Table
from market.data.tables.titles import HeaderTest, looks_like_header, roles_of
from market.support.errors import InputError
from market.support.text import decode, table_encoding

LONGEST_LINE = 2**20
_BLOCK = 8 * 2**20
_PIECE, _NEWLINE = 2**17, ord("\n")  # counting the lines of a piece is quicker than finding them
_ENCODING_HEAD = 2**14
_LONGEST_PREAMBLE, _LONGEST_CELL = 100, 20  # in lines
# In order of preference: a comma beside one of the others is a decimal comma.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_VALUE = re.compile(r"[-+$€£¥(]?\s?[.,]?\d|[A-Za-z]{3,9}\.? \d")
NOT_MARKET_DATA = "Give a table with a time column and a price, or bid and ask, column."


class NoTableError(InputError):
    """The text has no rows of numbers to read."""


class TextTable(Table):
    def __init__(self, source: Source, is_header: HeaderTest = looks_like_header) -> None:
        self._source, self.label, self.name = source, source.label, source.name
        self._encoding = table_encoding(source.head(_ENCODING_HEAD))
        head = next(blocks := line_blocks(source, LONGEST_LINE), b"")
        head += next(blocks, b"") if head.count(b"\n") == 1 else b""  # a lone row may have no line end
        head = head.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not head.strip():
            raise InputError("the file is empty", "Export the data again.")
        if len(re.findall(rb"[\x00-\x08\x0e-\x1f]", head[:4096])) > len(head[:4096]) / 16:
            raise InputError("is not text, nor in any format that is read", "Export it as CSV or Parquet.")
        lines = decode(head).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
        self.sampled_lines = len(lines) - (lines[-1] == "")
        lines = _with_whole_cells(lines)
        self.separator, width = _find_separator(lines, is_header)
        rows = [_cells(line, self.separator) for line in lines]
        self.header, self._skipped = _find_header(rows, width)
        if is_header is not looks_like_header and any(fits := list(map(is_header, rows))):
            # A statement has several tables. The best is read, with room for the cells of those below it.
            best = fits.index(max(fits))
            widest = max(len(row) for row in rows[best:] if row is rows[best] or not _values(row))
            self.header, self._skipped = rows[best] + [""] * (widest - len(rows[best])), best + 1
            self.preamble = rows[:best]
        self._width = len(self.header) if self.header else width
        body = [row for row in rows[self._skipped :] if any(map(_VALUE.match, row))]
        self.sample = pl.DataFrame(
            [[cell or None for cell in (row + [""] * self._width)[: self._width]] for row in body],
            {str(index): pl.String for index in range(self._width)},
            orient="row",
        )
        self._old_line_ends = bool(re.search(rb"\r[^\n\0]", source.head(LONGEST_LINE).replace(b"\0", b"")))
        self.format = f"text, separated by {_SEPARATORS[self.separator]}"
        self.format += f", {self._encoding.removesuffix('-sig').upper()}" if self._encoding else ""

    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        line, recent = self._skipped + 1, b""
        for number, block in enumerate(line_blocks(self._source, _BLOCK)):
            if self._old_line_ends:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if (
                self.may_be_cut_off
                and not block.endswith(b"\n")
                and recent
                and self._is_cut_off(block, recent)
            ):
                notes.count("cut_off_lines", 1, f"line {line}")
                return
            recent = block[-8192:]
            if number == 0:
                block = b"".join(block.split(b"\n", self._skipped)[self._skipped :])
            if block:
                batch = self._parse(block, columns, line)
                line += len(batch)
                yield Block(batch, partial(self._whole_rows, block, len(batch)))

    def _whole_rows(self, block: bytes, count: int, indices: Indices) -> pl.DataFrame:
        """A row with no value in it, such as a repeated header, comes out empty."""
        rows = parse_rows(block, count, indices, lambda text: self._parse(text, self.sample.schema, 0))
        has_value = pl.any_horizontal(pl.all().str.contains(f"^(?:{_VALUE.pattern})"))
        cells = rows.lazy().select(pl.exclude("line").str.strip_chars()).with_columns(has_value=has_value)
        cell = pl.exclude("has_value")
        return cells.select(pl.when(pl.col("has_value") & (cell != "")).then(cell)).collect(
            engine="in-memory"
        )

    def _parse(self, block: bytes, columns: Mapping[str, pl.DataType], line: int) -> pl.DataFrame:
        separator, spare = self.separator, str(self._width)
        block += b"" if block.endswith(b"\n") else b"\n"  # polars panics at a last, lone quotation mark
        if separator == " ":
            separator, block = "\t", re.sub(rb" +", b"\t", re.sub(rb"(?m)^ +", b"", block))
        text: dict[str, pl.DataType] = {str(index): pl.String() for index in range(self._width + 1)}

        def read(data: bytes, types: Mapping[str, pl.DataType], quote: str | None) -> pl.DataFrame:
            return pl.read_csv(
                data,
                has_header=False,
                separator=separator,
                quote_char=quote,
                schema=text | dict(types),
                columns=sorted(map(int, [*columns, spare])),
                missing_columns="insert",
                extra_columns="ignore",
                truncate_ragged_lines=True,
                raise_if_empty=False,
            )

        try:
            batch = read(block, columns, '"')
        except pl.exceptions.PolarsError:
            block = re.sub(rb'(?m)(^|%s) +"' % re.escape(separator.encode()), rb'\1"', block)
            try:
                batch = read(block, {}, '"')
            except pl.exceptions.PolarsError:  # a stray quotation mark
                batch = read(block, {}, None)
        batch = batch.with_row_index("line", line)
        if batch[spare].null_count() < len(batch) and len(
            overlong := batch.filter(pl.col(spare).str.strip_chars() != "")
        ):
            raise InputError(
                f"has more than the {self._width} cells of the other rows",
                "Correct the line; a number with a comma in it needs quotation marks.",
                place=f"line {overlong['line'][0]}",
            )
        return batch.drop(spare)

    def _is_cut_off(self, last: bytes, recent: bytes) -> bool:
        """Whether a last line with no line end stops short of the lines before it."""
        cells = _cells(last.decode(), self.separator)
        earlier = [_cells(line, self.separator) for line in recent.decode(errors="replace").splitlines()[1:]]
        earlier = [row for row in earlier if _values(row) > 1][-50:]
        if not earlier or not any(cells) or last.endswith(b"\r") or cells[0] == "END":  # TAQ's last row
            return False
        if len(cells) < min(map(len, earlier)) or last.count(b'"') % 2:
            return True
        column = [row[len(cells) - 1] for row in earlier if len(row) >= len(cells)]
        if not all(column) or not column or not _VALUE.match(column[-1]):
            return False
        if len(column) >= 20 and len(cells[-1]) < len(column[0]) and len(set(map(len, column))) == 1:
            return True
        # "10" after "100.25" has lost digits; "99.9" after it has not.
        digits_before = len(re.split(r"[.,]", column[-1])[0])
        lost_digits = len(cells[-1]) < digits_before and not cells[-1].startswith("9")
        return not cells[-1] or cells[-1][-1] in ".,-:" or (lost_digits and not column[-1].isdigit())


def parse_rows(
    block: bytes, count: int, indices: Indices, parse: Callable[[bytes], pl.DataFrame]
) -> pl.DataFrame:
    """Some of a block's `count` rows. Only their own lines are parsed, if each row is one line."""
    letters = np.frombuffer(block, np.uint8)
    pieces = [letters[start : start + _PIECE] for start in range(0, len(letters), _PIECE)]
    lines_before = np.cumsum([0, *(np.count_nonzero(piece == _NEWLINE) for piece in pieces)])
    if lines_before[-1] == count:
        ends = np.zeros(count + 1, np.intp)  # of the line before each row, in the pieces that are needed
        for piece in np.unique(lines_before.searchsorted(np.append(indices, indices + 1).clip(1)) - 1):
            piece_ends = np.flatnonzero(pieces[piece] == _NEWLINE) + piece * _PIECE + 1
            ends[lines_before[piece] + 1 : lines_before[piece + 1] + 1] = piece_ends
        runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
        lines = (block[ends[run[0]] : ends[run[-1] + 1]] for run in runs)
        if len(rows := parse(b"".join(lines))) == len(indices):
            return rows
    rows = parse(block)
    return rows.select(pl.all().gather(indices, null_on_oob=True))


def line_blocks(source: Source, size: int) -> Iterator[bytes]:
    """Whole lines as UTF-8; a last line with no line end comes alone."""
    encoding = table_encoding(source.head(_ENCODING_HEAD))
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    rest, total = b"", 0
    with source.open() as stream:
        while raw := stream.read(size):
            source.check_size(total := total + len(raw))
            data = rest + (decoder.decode(raw).encode(errors="replace") if decoder else raw)
            end = _last_line_end(data)
            if len(data) - end > LONGEST_LINE or _has_long_line(data, end):
                problem = f"a line is longer than the limit of {LONGEST_LINE // 2**20} MiB"
                raise NoTableError(problem, NOT_MARKET_DATA)
            block, rest = data[:end], data[end:]
            if block:
                yield block if block.isascii() else decode(block).encode()
    if rest:
        yield decode(rest).encode()


def _last_line_end(data: bytes) -> int:
    """Just past the last line end, or an earlier one if the last is inside a quoted cell."""
    end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, len(data) - 1) + 1
    if b'"' in data and data.count(b'"', 0, end) % 2:
        earlier = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
        if earlier and end - earlier < 4096:
            return earlier
    return end


def _has_long_line(data: bytes, end: int) -> bool:
    start = 0
    while end - start > LONGEST_LINE:
        stop = start + LONGEST_LINE
        start = data.rfind(b"\n", start, stop) + 1 or data.rfind(b"\r", start, stop) + 1
        if not start:
            return True
    return False


def _with_whole_cells(lines: list[str]) -> list[str]:
    """A row with a line break in a quoted cell stands on its last line, and its other lines are blank."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;|\t])"[^"]*$', line):
            ahead = range(index + 1, min(index + _LONGEST_CELL, len(lines)))
            last = next((later for later in ahead if '"' in lines[later]), None)
            if last and re.match(r'[^"]*"($|[,;|\t])', lines[last]):
                lines[index : last + 1] = [""] * (last - index) + [" ".join(lines[index : last + 1])]
    return lines


def _cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if separator == " " else separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _values(row: list[str]) -> int:
    """How many cells start like a number or a date."""
    return sum(bool(_VALUE.match(cell)) for cell in row)


def _find_separator(lines: list[str], is_header: HeaderTest) -> tuple[str, int]:
    """The first separator that splits most lines with digits into equally many cells."""
    filled = list(islice((line for line in lines if re.search(r"\d", line)), 2 * _LONGEST_PREAMBLE))
    if not filled:
        raise NoTableError("has no rows of numbers", NOT_MARKET_DATA)
    found: list[tuple[str, int]] = []
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in filled]
        widths = Counter(len(row) for row in rows if _values(row) > 1)
        if any(is_header(_cells(line, separator)) for line in lines[:_LONGEST_PREAMBLE]) and (
            separator != " " or not found
        ):
            return separator, widths.most_common(1)[0][0] if widths else 0
        if widths and widths.total() >= len(filled) / 2:
            found.append((separator, widths.most_common(1)[0][0]))
    # A table of signals may hold nothing but times for a long while.
    found += [
        (mark, len(row))
        for mark in _SEPARATORS
        if mark != " " and _titles_a_time(row := _cells(lines[0], mark))
    ]
    if not found:
        raise NoTableError("has no rows with both a time and a price", NOT_MARKET_DATA)
    return found[0]


def _find_header(rows: list[list[str]], width: int) -> tuple[list[str] | None, int]:
    """The header, if there is one, and the number of lines above the data."""
    top = rows[:_LONGEST_PREAMBLE]
    for index, row in enumerate(top):
        if looks_like_header(row):
            return row, index + 1
    first = next((index for index, row in enumerate(top) if _values(row) > 1 and len(row) == width), 0)
    for index in reversed(range(first)):  # a row of units may lie between the titles and the data
        if len(rows[index]) == width and _titles_a_time(rows[index]):
            return rows[index], index + 1
    for index in reversed(range(first)):
        if _values(rows[index]) and len(rows[index]) == width:
            first = index  # a row with a cell missing
        elif any(rows[index]):
            is_full = len(rows[index]) >= width and sum(map(bool, rows[index])) > 1
            return (rows[index] if is_full else None), first
    return (rows[0], 1) if not first and _titles_a_time(rows[0]) else (None, first)


def _titles_a_time(row: list[str]) -> bool:
    return (
        len(row) > 1
        and not _values(row)
        and any(dict(roles_of(cell)).keys() & {"time", "date"} for cell in row)
    )
