"""Opens a file as a table, by what its first bytes say that it is."""

import io
import re
import zipfile
from collections.abc import Generator, Iterator, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from market.data.notes import Notes
from market.data.tables.arrays import ArrayTable
from market.data.tables.delimited import TextTable, line_blocks, parse_rows
from market.data.tables.matlab import matlab_table
from market.data.tables.sources import Source, extra_module, stream_of
from market.data.tables.table import AS_FLAT_TABLE, NESTED, SAMPLE_ROWS, Block, FrameTable, Table
from market.data.tables.titles import HeaderTest, looks_like_header
from market.support.errors import InputError
from market.support.text import decode

_BLOCK = 8 * 2**20
_UNPACK = "Unpack it, and give the files inside."
_FOREIGN = {  # the first bytes: the format, and how to convert it
    rb"\x89HDF": ("an HDF5 file", "Convert it with pandas: read_hdf(FILE).to_parquet('data.parquet')."),
    rb"\xd0\xcf\x11\xe0": ("an old Excel workbook (xls)", "Save it as xlsx or CSV."),
    rb"SQLite format": ("an SQLite database", "Export the table with sqlite3 -header -csv."),
    rb"\x80[\x02-\x05]": (
        "a Python pickle",
        "Load it yourself if you trust it, and save it with to_parquet.",
    ),
    rb"FEA1": ("in Feather's first version", "Save it again with today's pyarrow, or as Parquet."),
    rb"ORC\W": ("an ORC file", "Convert it with pandas: read_orc(FILE).to_parquet('data.parquet')."),
    rb"Obj\x01": ("an Avro file", "Convert it with polars: read_avro(FILE).write_parquet('data.parquet')."),
    rb"<stata_dta>": ("a Stata file", "Convert it with pandas: read_stata(FILE).to_csv('data.csv')."),
    rb"\0{12}\xc2\xea\x81\x60": (
        "a SAS data set",
        "Convert it with pandas: read_sas(FILE).to_csv('data.csv').",
    ),
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": ("an R data file", "Save it from R with write.csv."),
    rb"\x5d\0\0": ("raw LZMA, like Dukascopy's bi5", "Export it as CSV with the vendor's tool."),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!": ("a RAR archive", _UNPACK),
    rb"\x04\x22\x4d\x18": ("compressed with LZ4", _UNPACK),
    rb"(?s).{257}ustar": ("a tar archive", _UNPACK),
    rb"(?is)(?![^\n]*(price|px|bid)).*\b8=FIXT?\.\d\.\d": ("a log of FIX messages", AS_FLAT_TABLE),
    rb"%PDF": ("a PDF document", "Export its table as CSV."),
    rb"(?i)\s*<(!doctype|html|\?xml)": (
        "a web page or XML",
        "If a download failed, try it again; else export CSV.",
    ),
}


def open_table(source: Source, notes: Notes, is_header: HeaderTest = looks_like_header) -> Table:
    head = source.head(512)
    for pattern, (name, cure) in _FOREIGN.items():
        if re.match(pattern, head):
            raise InputError(f"is {name}, which is not read", cure)
    if head.startswith(b"MATLAB"):
        return matlab_table(source, notes)
    if head.startswith(b"\x93NUMPY"):
        return ArrayTable(source)
    if re.match(rb"DBN[\x01-\x09]", head):
        extra_module("databento_dbn", "in Databento's DBN")
        return _text_table(source._replace(opener=lambda: stream_of(_dbn_as_csv(source))), "DBN")
    try:
        if head.startswith(b"PAR1"):
            return _parquet_table(source)
        if head.startswith(b"ARROW1"):
            return FrameTable(pl.scan_ipc(source.in_full(), glob=False), source.label, source.name, "Feather")
        if head.startswith(b"\xff\xff\xff\xff"):
            return FrameTable(pl.read_ipc_stream(source.in_full()).lazy(), source.label, source.name, "Arrow")
        if re.match(r"\s*\[\s*\{", decode(head)):
            frame = pl.read_json(source.in_full(), infer_schema_length=None)
            return FrameTable(frame.lazy(), source.label, source.name, "JSON")
        if re.match(r'\s*\{\s*"', decode(head)):
            return JsonLinesTable(source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        if re.match(r'(?s)\s*[\[{].*"\s*:\s*[\[{]', decode(head)):
            raise InputError(f"is JSON with {NESTED}", AS_FLAT_TABLE) from None
        raise damaged(error) from None
    if head.startswith(b"PK\x03\x04"):
        return _text_table(_first_sheet(source, notes), "workbook", is_header)
    return TextTable(source, is_header)


def damaged(error: BaseException) -> InputError:
    problem = f"cannot be read as a table ({str(error).partition(chr(10))[0][:200]})"
    return InputError(problem, "Export the data again.")


class JsonLinesTable(Table):
    """An object on each line. Its cells are read as text, so that no digit of a time is lost."""

    def __init__(self, source: Source) -> None:
        self._source, self.label, self.name, self.format = source, source.label, source.name, "JSON Lines"
        head = b"\n".join(next(line_blocks(source, _BLOCK)).split(b"\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
        keys: dict[str, object] = {}
        for block in filter(bytes.strip, line_blocks(source, _BLOCK)):  # a key may first come on any line
            keys.update(pl.scan_ndjson(block, infer_schema_length=None).collect_schema())
        self._titles = self.header = list(keys)
        self.sample = self._parse(head, [str(index) for index in range(len(self._titles))])

    def blocks(self, columns: Mapping[str, pl.DataType], notes: Notes) -> Iterator[Block]:
        line, parse_whole = 1, partial(self._parse, columns=self.sample.columns)
        for block in filter(bytes.strip, line_blocks(self._source, _BLOCK)):
            batch = self._parse(block, list(columns)).with_row_index("line", line)
            line += len(batch)
            yield Block(batch, partial(parse_rows, block, len(batch), parse=parse_whole))

    def _parse(self, block: bytes, columns: list[str]) -> pl.DataFrame:
        names = {self._titles[int(column)]: column for column in columns}
        return pl.read_ndjson(block, schema=dict.fromkeys(names, pl.String)).rename(names)


def _parquet_table(source: Source) -> FrameTable:
    content = source.in_full()
    table = FrameTable(pl.scan_parquet(content, glob=False), source.label, source.name, "Parquet")
    if "ts_init" in (table.header or ()) and all(kind.is_integer() for kind in table.sample.dtypes[:2]):
        # NautilusTrader's older catalogues hold whole numbers, and say so by stating a precision.
        with Path(content).open("rb") if isinstance(content, str) else io.BytesIO(content.getvalue()) as file:
            table.is_fixed_point |= "price_precision" in pl.read_parquet_metadata(file)
    return table


def _text_table(source: Source, format: str, is_header: HeaderTest = looks_like_header) -> TextTable:
    table = TextTable(source, is_header)
    table.format = format
    return table


def _dbn_as_csv(source: Source) -> Generator[bytes, None, None]:
    library, text = extra_module("databento_dbn", "in Databento's DBN"), io.BytesIO()
    with source.opener() as stream:
        transcoder = library.Transcoder(
            text, library.Encoding.CSV, library.Compression.NONE, pretty_px=True, pretty_ts=False
        )
        for piece in iter(partial(stream.read, 2**18), b""):
            transcoder.write(piece)
            transcoder.flush()
            yield text.getvalue()
            text.seek(0)
            text.truncate()
        if transcoder.buffer():
            raise EOFError("it ends in the middle of a record")


def _first_sheet(source: Source, notes: Notes) -> Source:
    """A workbook's, as text, so that titles above the header and dates are read as in a CSV."""
    content = source.in_full()
    try:
        with zipfile.ZipFile(content) as archive:
            unpacked, names = sum(part.file_size for part in archive.infolist()), archive.namelist()
    except zipfile.BadZipFile as error:
        raise damaged(error) from None
    if "xl/workbook.xml" not in names:
        raise InputError("is a document, or an archive inside another", f"Save the sheet as CSV. {_UNPACK}")
    source.limited().check_size(unpacked)
    library = extra_module("fastexcel", "a workbook")
    try:
        workbook = library.read_excel(content if isinstance(content, str) else content.getvalue())
        cells, numbers = (
            workbook.load_sheet(0, header_row=None, dtypes=kind).to_polars() for kind in ("string", "float")
        )
        text = pl.DataFrame(map(_with_all_digits, cells, numbers)).write_csv(include_header=False)
    except library.FastExcelError as error:
        raise damaged(error) from None
    if len(sheets := workbook.sheet_names) > 1:
        notes.assume(f"only the first of the workbook's {len(sheets)} sheets, '{sheets[0]}', is read")
    return Source(source.label, source.name, lambda: io.BytesIO(text.encode()))


def _with_all_digits(cells: pl.Series, numbers: pl.Series) -> pl.Series:
    """The library's text of a number stops at nine decimals, and it gives a time of day a date."""
    cells = cells.str.replace(r"^1899-12-3[01] ", "")
    is_cut = (cells.cast(pl.Float64, strict=False) - numbers).abs() > 1e-14 * numbers.abs()
    return numbers.cast(pl.String).zip_with(is_cut.fill_null(False), cells)
