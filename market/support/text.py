"""Text as people save it: byte-order marks, UTF-16 and legacy code pages."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that the first bytes announce, by a mark or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd, half = head[0:200:2].count(0), head[1:200:2].count(0), len(head[:200]) / 2
    if max(even, odd) > 0.6 * half and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None


def decode(data: bytes) -> str:
    """Unmarked text that is not UTF-8 is read as Windows-1252; digits are the same in every code page."""
    if encoding := marked_encoding(data):
        return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
