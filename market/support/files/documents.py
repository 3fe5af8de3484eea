"""TOML documents to typed tables and back, with errors that name the key; and results to JSON."""

import math
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from datetime import date, time
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Struct

from market.support.errors import InputError, located, suggestion
from market.support.plugins import spec_of
from market.support.text import CONTROL_CODES, decode, well_formed
from market.support.warnings import codes_of

Document = dict[str, Any]
Table = TypeVar("Table", bound=Struct)

FORMAT = 1
LARGEST_FILE = 16 * 2**20
# Megabytes of base64 are written as a literal string, which is many times faster to write and to read.
_LONG_CODE, _STAND_IN = re.compile(r"[A-Za-z0-9+/=]{4096,}"), "a long text in base64, number "

_TYPE_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
    "null": "",
}
_fields_of: Callable[[Any], dict[str, Any]] = cache(get_type_hints)  # which takes longer than a short run


def read_document(path: Path) -> Document:
    with located(str(path)):
        try:
            with path.open("rb") as file:
                content = file.read(LARGEST_FILE + 1)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", "Check the path.") from None
        if len(content) > LARGEST_FILE:
            cure = "Give a TOML file here; market data goes after --data."
            raise InputError(f"is larger than the limit of {LARGEST_FILE // 2**20} MiB", cure)
        try:
            document = tomllib.loads(re.sub(r"\r\n?", "\n", decode(content)))
        except (ValueError, RecursionError) as error:
            cure = "Correct it there; `latentalpha scenarios liquidation` prints an example."
            raise InputError(f"is not valid TOML: {error}", cure) from None
        if not document:
            raise InputError("is empty", "`latentalpha scenarios liquidation` prints an example.")
        if isinstance(document.get("format"), int) and document["format"] != FORMAT:
            cure = f"This version reads format {FORMAT}: upgrade latentalpha."
            raise InputError(f"{document['format']!r} is not a known format", cure, place="format")
    return document


class ArrayValues(list[Any]):
    """A list that was a numpy array of numbers, for where that matters."""

    dtype: str


def to_document(value: Any) -> Any:
    """Plain dictionaries, lists and numbers, without the keys that are unset."""
    if isinstance(value, Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return {key: to_document(item) for key, item in value.items() if item is not None}
    if isinstance(value, ArrayValues):
        return value
    if isinstance(value, list | tuple):
        return [to_document(item) for item in value]
    if hasattr(value, "strides") and hasattr(value, "dtype") and value.ndim and value.dtype.kind in "biuf":
        values = ArrayValues(value.tolist())
        values.dtype = str(value.dtype)
        return values
    return value.tolist() if hasattr(value, "tolist") else value


def to_toml(value: Any) -> str:
    """An object that was handed over is written as the name of its class."""
    import tomli_w

    def writable(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: writable(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [writable(inner) for inner in item]
        if isinstance(item, str) and _LONG_CODE.fullmatch(item):
            codes.append(item)
            return f"{_STAND_IN}{len(codes)}"
        return item if isinstance(item, str | int | float | date | time) else spec_of(item)

    codes: list[str] = []
    text = well_formed(tomli_w.dumps(writable(to_document(value))))
    for number, code in enumerate(codes, 1):
        text = text.replace(f'"{_STAND_IN}{number}"', f"'{code}'")
    return text


def summary_of(result: Any, kind: str, *properties: str, **others: Any) -> Document:
    """Return a result's public fields, its finding, these properties and the `others`, for `--json`."""
    names = [name for name in result.__dataclass_fields__ if name not in ("scenario", "settings")]
    fields = {name: getattr(result, name) for name in ("finding", *properties, *names) if name[0] != "_"}
    if "warnings" in fields:
        fields["warning_codes"] = codes_of(result.warnings)
    return {"format": FORMAT, "kind": kind, **msgspec.to_builtins(fields | others)}


def to_json(value: Any) -> str:
    """Control codes are escaped even where JSON allows them, since it may be printed on a terminal."""
    try:
        encoded = msgspec.json.encode(value)
    except UnicodeEncodeError:
        encoded = msgspec.json.encode(_well_formed_texts(msgspec.to_builtins(value)))
    text = msgspec.json.format(encoded).decode()
    return CONTROL_CODES.sub(lambda code: f"\\u{ord(code[0]):04x}", text) + "\n"


def _well_formed_texts(value: Any) -> Any:
    if isinstance(value, dict):
        return {_well_formed_texts(key): _well_formed_texts(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_well_formed_texts(item) for item in value]
    return well_formed(value) if isinstance(value, str) else value


def convert(document: Any, kind: type[Table]) -> Table:
    """The typed table. Inner tables are converted first, so that an error can give its whole key."""
    if isinstance(document, kind):
        return document
    if not isinstance(document, dict):
        raise InputError(f"should be a table, not {document!r:.60}", "See docs/scenarios.md for its keys.")
    fields, values = _fields_of(kind), dict(document)
    for key, value in document.items():
        if key not in fields:
            raise InputError("unknown key", _cure_for_unknown(key, kind), place=key)
        with located(key=key):
            _refuse_nan(value)
            if inner := next(_tables_in(fields[key]), None):
                values[key] = _convert_inner(value, inner, many=Ellipsis in get_args(fields[key]))
            elif isinstance(value, dict) and (inner := _named_tables_in(fields[key])):
                values[key] = {}
                for name, item in value.items():
                    with located(key=name):
                        values[key][name] = convert(item, inner)
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise _explained(str(error), fields) from None


def _convert_inner(value: Any, kind: type[Struct], *, many: bool) -> Any:
    if not many:
        return convert(value, kind)
    if not isinstance(value, list):
        raise InputError("should be a list of tables", "Head each with double brackets, such as [[agents]].")
    tables = []
    for number, item in enumerate(value, 1):
        with located(key=str(number)):
            tables.append(convert(item, kind))
    return tables


def _tables_in(annotation: Any) -> Iterator[type[Struct]]:
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, Struct):
            yield option


def _named_tables_in(annotation: Any) -> type[Struct] | None:
    """The kind of a dictionary's values, if they are tables."""
    dictionaries = (each for each in (annotation, *get_args(annotation)) if get_origin(each) is dict)
    return next((kind for each in dictionaries for kind in _tables_in(each)), None)


def _refuse_nan(value: Any) -> None:
    if isinstance(value, float) and math.isnan(value):
        raise InputError("nan is not a number", "Give a finite number.")
    inner = (
        value.items() if isinstance(value, dict) else enumerate(value, 1) if isinstance(value, list) else ()
    )
    for key, item in inner:
        with located(key=str(key)):
            _refuse_nan(item)


def _cure_for_unknown(key: str, kind: type[Struct]) -> str:
    for name, annotation in _fields_of(kind).items():
        if any(key in inner.__struct_fields__ for inner in _tables_in(annotation)):
            return f"It belongs in the table '{name}'."
    return suggestion(key, kind.__struct_fields__)


def _explained(message: str, fields: Mapping[str, Any]) -> InputError:
    """msgspec's message in a user's words, with list positions counted from 1."""
    if missing := re.match(r"Object missing required field `(\w+)`", message):
        return InputError("is missing", "Add it; docs/scenarios.md lists the keys.", place=missing[1])
    problem, _, path = message.partition(" - at `$.")
    place = re.sub(r"\[(\d+)\]", lambda index: f".{int(index[1]) + 1}", path.rstrip("`"))
    if choice := re.match(r"Invalid enum value '(.*)'", problem):
        options = [word for option in get_args(fields.get(place)) for word in get_args(option) or [option]]
        cure = suggestion(choice[1], [word for word in options if isinstance(word, str)])
        return InputError(f"'{choice[1]}' is not a choice", cure, place=place)

    def in_words(types: re.Match[str]) -> str:
        return " or ".join(filter(None, (_TYPE_WORDS.get(name, name) for name in types[1].split(" | "))))

    problem = re.sub(r"`(.*?)`", in_words, problem[0].lower() + problem[1:])
    return InputError(problem, "Change the value; a number takes no quotation marks.", place=place)
