"""Text files as Windows, spreadsheets and editors save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from fieldproc.model.errors import InputError

MOST_BYTES = 64 * 2**20
MOST_TOML_BYTES = 4 * 2**20

Struct = TypeVar("Struct")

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
_AROUND_KEY = re.compile(r"(?m)^[\w. \t\u00a0-]*=[ \t\u00a0]*")
_BAD_KEYWORD = re.compile(r"Invalid (?:enum )?value '(.*)' - at `\$(.*)`")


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


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables, with every key in lower case."""
    # Text pasted from a document brings no-break spaces around its keys.
    text = _AROUND_KEY.sub(lambda key: key[0].replace("\u00a0", " "), read_text(path, MOST_TOML_BYTES))
    try:
        folded: dict[str, Any] = _fold_keys(tomllib.loads(text), path)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply", "too_large") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, error)}", "bad_file") from None
    return folded


def read_toml_as(path: Path, kind: type[Struct]) -> Struct:
    """A TOML file, validated as a msgspec struct."""
    tables = read_toml(path)
    while True:
        try:
            return msgspec.convert(tables, kind, strict=False)
        except (msgspec.ValidationError, InputError) as error:
            # Every keyword is in lower case, so one that is refused is tried again so.
            refused = _BAD_KEYWORD.fullmatch(str(error))
            steps = re.findall(r"\w+|(?<=\[)\.\.\.", refused[2]) if refused else []
            if not refused or (lowered := _lowered(tables, steps, refused[1])) == tables:
                raise InputError(f"{path}: {str(error).replace('`$.', '`')}", "bad_file") from None
            tables = lowered


def _lowered(value: Any, steps: list[str], word: str) -> Any:
    """With `word` in lower case at the end of these keys, in every entry of the lists on the way."""
    if not steps:
        return word.lower() if value == word else value
    if isinstance(value, list):
        return [_lowered(entry, steps[1:], word) for entry in value]
    if not isinstance(value, dict):
        return value
    return {k: _lowered(v, steps[1:], word) if steps[0] in (k, "...") else v for k, v in value.items()}


def _fold_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_fold_keys(entry, path) for entry in value]
    if not isinstance(value, dict):
        return value
    folded = {}
    for key, entry in value.items():
        if key.lower() in folded:
            raise InputError(f"{path} sets {key!r} twice, in different letter case", "bad_file")
        folded[key.lower()] = _fold_keys(entry, path)
    return folded


def _toml_hint(text: str, error: ValueError) -> str:
    """The remedy for the slips that people make most, judged from the line that the parser names."""
    _, found, place = str(error).rpartition("(at line ")
    line = text.split("\n")[int(place.partition(",")[0]) - 1] if found else text.rstrip().rpartition("\n")[2]
    _, equals, value = line.partition("=")
    if any(quote in value for quote in "\u201c\u201d\u2018\u2019"):
        return "; use straight quotes"
    if "\\" in value:
        return "; put a Windows path in 'single quotes'"
    if "," in value and value.strip()[:1] in set("-0123456789"):
        return "; write decimals with a point"
    if not equals and not line.lstrip().startswith("["):
        return "; begin a title or a comment with #"
    return ""
