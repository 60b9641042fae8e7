"""Text files as Windows, spreadsheets and editors save them."""

import codecs
import re
from pathlib import Path

from fieldproc.model.errors import InputError

MOST_BYTES = 64 * 2**20

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Four accented letters in a row belong to another code page, and UTF-8's own pairs to a damaged file.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|\xc3[\x80-\xbf]")


def read_text(path: Path, most_bytes: int = MOST_BYTES) -> str:
    """A file's text with plain newlines. It may be UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return as_text(read_bytes(path, most_bytes), path)


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes // 2**20} MB", "too_large")
    return data


def as_text(data: bytes, path: Path) -> str:
    """`read_text`, for bytes that were already read from `path`."""
    text = _decode(data)
    if text is None or "\0" in text:
        workbook = data.startswith((b"PK", b"\xd0\xcf\x11"))
        hint = "; save it from the spreadsheet as CSV" if workbook else "; save it as UTF-8"
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252{hint}", "bad_file")
    # Marks also turn up inside files that were joined end to end. DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"can't read {path}: {error.strerror or error}", "bad_file")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings:
        even, odd = data[0:400:2], data[1:400:2]
        if odd.count(0) > len(odd) / 2:
            encodings = ["utf-16-le"]
        elif even.count(0) > len(even) / 2:
            encodings = ["utf-16-be"]
    for encoding in encodings or ["utf-8", *["cp1252"] * (not _NOT_WESTERN.search(data))]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None
