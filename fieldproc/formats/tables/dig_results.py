"""Dig results: a crew's CSV file, or a simulator's truth file."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from fieldproc.diglist.site import Spot
from fieldproc.diglist.truth import Dig, Recovered
from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables.table import Table, parse_table
from fieldproc.formats.text import read_text
from fieldproc.model.errors import InputError
from fieldproc.model.shot import MOST_CHARACTERS

_ALIASES = {
    "flag": ("target id", "anomaly id", "flag id", "anomaly", "id"),
    "class": ("truth", "toi", "is toi", "dig result", "result", "label"),
    "item": ("name", "item name", "identification", "type", "description"),
    "easting_m": ("easting",),
    "northing_m": ("northing",),
    "depth_m": ("depth",),
}
_TOI = {"toi", "yes", "y", "true", "1", "uxo", "mec", "munition", "seed"}
_CLUTTER = {"clutter", "no", "n", "false", "0", "nontoi", "nottoi", "scrap", "nocontact"}
_DEEPEST_M = 5.0
_MOST_NAMED = 5


class DigResults(NamedTuple):
    """blank: flags whose class is still empty. unknown: flags that the survey lacks, if those are allowed."""

    digs: list[Dig]
    blank: int
    unknown: list[str]


class _Line(NamedTuple):
    number: int
    flag: str
    found: Recovered | None


def read_dig_results(path: Path, flags: Collection[str], skip_unknown: bool = False) -> DigResults:
    """The results for `flags`, whatever their letter case. Several rows may give one flag's objects."""
    text = read_text(path)
    simulated = text.lstrip().startswith("{")
    lines = (
        _simulated(text, path) if simulated else _rows(parse_table(text, path, ("flag", "class"), _ALIASES))
    )
    exact, loose = set(flags), defaultdict[str, list[str]](list)
    for flag in flags:
        loose[_loosely(flag)].append(flag)
    found, blank, unknown = defaultdict[str, list[Recovered]](list), set[str](), dict[str, int]()
    for line in lines:
        names = [line.flag] if line.flag in exact else loose.get(_loosely(line.flag), [])
        if len(names) > 1:
            cause = f"{line.flag!r} may be {names[0]!r} or {names[1]!r}; spell it as the survey does"
            raise InputError(f"{path}, line {line.number}: {cause}", "bad_file")
        if line.found is None:
            blank.update(names)
        elif names:
            found[names[0]].append(line.found)
        else:
            unknown.setdefault(line.flag, line.number)
    if unknown and not skip_unknown:
        named = ", ".join([*map(repr, [*unknown][:_MOST_NAMED]), *["..."] * (len(unknown) > _MOST_NAMED)])
        raise InputError(
            f"{path}, line {min(unknown.values())}: the survey has no flag {named}. "
            "Correct the name, or pass over such rows with --skip-unknown",
            "bad_file",
        )
    if not found:
        cause = "fill in the class column with toi or clutter" if blank else "no row names one of its flags"
        raise InputError(f"{path} holds no dig results for this survey: {cause}", "bad_file")
    digs = [Dig(flag, tuple(dict.fromkeys(objects))) for flag, objects in found.items()]
    return DigResults(digs, len(blank - found.keys()), [*unknown])


def _loosely(flag: str) -> str:
    """A spreadsheet drops the zeros before a number."""
    flag = " ".join(unicodedata.normalize("NFC", flag).casefold().split())
    return (flag.lstrip("0") or "0") if flag.isdecimal() else flag


def _rows(table: Table) -> Iterator[_Line]:
    # A dig list that was filled in has the places that were predicted, which are no evidence.
    places = (
        [math.nan] * len(table) if table.has("rank") else table.numbers(name, optional=True).tolist()
        for name in ("easting_m", "northing_m", "depth_m")
    )
    flags, items = (map(original_text, table.texts(name)) for name in ("flag", "item"))
    for row, (flag, kind, item, *place_m) in enumerate(
        zip(flags, table.texts("class"), items, *places, strict=True)
    ):
        # Only what joins two words is dropped: `no?` is a doubt, and `-1` is not 1.
        word = re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", kind.casefold())
        if not flag:
            raise table.refusal(row, "flag is empty")
        if (kind or item) and word not in _TOI | _CLUTTER:
            raise table.refusal(
                row, f"class is {repr(kind[:40]) if kind else 'empty'}; it must be toi or clutter"
            )
        if len(item) > MOST_CHARACTERS:
            raise table.refusal(row, f"item is longer than {MOST_CHARACTERS} characters")
        if place_m[2] < 0 or place_m[2] > _DEEPEST_M:
            raise table.refusal(
                row, f"depth_m is {place_m[2]:g}; it must be 0 to {_DEEPEST_M:g} m below ground"
            )
        found = Recovered(word in _TOI, " ".join(item.split()), Spot.at(place_m)) if kind else None
        yield _Line(table.rows[row].line, flag, found)


class _TrueItem(msgspec.Struct):
    toi: bool
    name: str = ""


class _TrueShot(msgspec.Struct):
    flag: str
    items: list[_TrueItem]
    kind: str = "anomaly"


def _simulated(text: str, path: Path) -> Iterator[_Line]:
    """Names alone are taken: a simulator's positions are more exact than any crew's."""
    for number, line in enumerate(text.split("\n"), 1):
        try:
            shot = msgspec.json.decode(line, type=_TrueShot) if line.strip() else None
        except (msgspec.DecodeError, RecursionError) as error:
            raise InputError(f"{path}, line {number}: {error}", "bad_file") from None
        if shot and shot.kind == "anomaly":
            for item in shot.items or [_TrueItem(False)]:
                yield _Line(number, shot.flag, Recovered(item.toi, item.name[:MOST_CHARACTERS]))
