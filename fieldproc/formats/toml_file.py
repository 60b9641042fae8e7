"""TOML files as people type them."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from fieldproc.formats.tables.numbers import is_ambiguous
from fieldproc.formats.text import read_text
from fieldproc.model.errors import InputError

MOST_TOML_BYTES = 4 * 2**20

Struct = TypeVar("Struct")

_AROUND_KEY = re.compile(r"(?m)^[\w. \t\u00a0-]*=[ \t\u00a0]*")
_BAD_KEYWORD = re.compile(r"Invalid (?:enum )?value '(.*)' - at `\$(.*)`")
_DECIMAL_COMMA = re.compile(r"(?m)^([\w. \t-]+=[ \t]*)([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?=[ \t]*(?:#|$))")
# A first line that may be a mistyped setting or table must not be passed over as a title.
_LIKE_A_SETTING = re.compile(r"""[=_\[\]"']|^\w+\W+(true|false|[-+.,\d]+)\s*$""", re.IGNORECASE)


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file's tables, with every key in lower case."""
    text = _mended(read_text(path, MOST_TOML_BYTES))
    try:
        folded: dict[str, Any] = _fold_keys(tomllib.loads(text), path)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply", "too_large") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, error)}", "bad_file") from None
    return folded


def _mended(text: str) -> str:
    """With the slips that have only one meaning put right. Every line keeps its number."""
    # Text pasted from a document brings no-break spaces around its keys.
    text = _AROUND_KEY.sub(lambda key: key[0].replace("\u00a0", " "), text)
    text = _DECIMAL_COMMA.sub(
        lambda line: line[0] if is_ambiguous(line[2]) else line[1] + line[2].replace(",", "."), text
    )
    first, _, rest = text.lstrip().partition("\n")
    titled = "=" in rest and not first.startswith("#") and not _LIKE_A_SETTING.search(first)
    return text.replace(first, "", 1) if titled else text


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
