"""Text as people save it, with byte-order marks, UTF-16 and legacy code pages, and as it is safe to print."""

import codecs
import re
from functools import lru_cache

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "big5", "cp1251")
# Accents in Latin text come one or two at a time. Shift-JIS follows some of its high bytes with low ones.
_NOT_LATIN = re.compile(rb"[\x80-\xff]{3}|[\x81-\x9f].[\x81-\x9f]")
# A terminal acts on these: control codes but for the tab and the line feed, and overrides of direction.
CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that the first bytes announce, by a mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd, half = head[0:200:2].count(0), head[1:200:2].count(0), len(head[:200]) / 2
    if max(even, odd) > 0.6 * half and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


@lru_cache(maxsize=4)
def table_encoding(head: bytes) -> str | None:
    """The encoding that a table's first bytes announce, or the code page of titles that are not Latin."""
    if (marked := marked_encoding(head)) or b"\0" in head:
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if lines := [line for line in head.splitlines() if _NOT_LATIN.search(line)]:
            import chardet

            # Without their numbers and repeats, which would drown the few words.
            text = b"\n".join(dict.fromkeys(re.sub(rb"[\d.:-]{2,}", b"", line) for line in lines[:20]))
            return chardet.detect(text, include_encodings=_CODE_PAGES)["encoding"]
    return None


def decode(data: bytes) -> str:
    """Unmarked text that is not UTF-8 is read as Windows-1252; digits are the same in every code page."""
    if encoding := marked_encoding(data):
        return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def well_formed(text: str) -> str:
    """Return text that UTF-8 can hold. A file's name has lone surrogates where the locale cannot read it."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="replace")
    except UnicodeEncodeError:
        return text.encode(errors="replace").decode()


def printable(text: str) -> str:
    """Spell out control codes, as in \\x1b, so that a terminal shows them and does not act on them."""
    return CONTROL_CODES.sub(lambda code: ascii(code[0])[1:-1], well_formed(text))
