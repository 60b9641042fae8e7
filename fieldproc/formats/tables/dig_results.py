"""Dig results: a crew's table or map layer, or a simulator's truth file."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from fieldproc.diglist.site import Spot
from fieldproc.diglist.truth import Dig, Recovered
from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables import places
from fieldproc.formats.tables.digs.classes import of_interest
from fieldproc.formats.tables.digs.columns import as_found, as_sent, classes, diameters_m, dig_table
from fieldproc.formats.tables.opening import TableFile
from fieldproc.formats.tables.table import Table
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Place, loosely, split_label
from fieldproc.model.shot import MOST_CHARACTERS
from fieldproc.places.mistakes import cause_of, in_words

# A crew clears about a metre around its flag, and may fix what it finds with a hand-held receiver.
FARTHEST_M = 3.0
_DEEPEST_M = 5.0
_LARGEST_M = 2.0
_MOST_NAMED = 5


class DigResults(NamedTuple):
    """blank: flags whose class is still empty. unknown: flags that the survey lacks, if those are allowed.

    classes: each class as the file spells it, and whether it was taken to be of interest.
    """

    digs: list[Dig]
    blank: int
    unknown: list[str]
    classes: Mapping[str, bool] = {}


class _Line(NamedTuple):
    """`near` is where the crew dug, or else where it was sent."""

    where: str
    flag: str
    found: Recovered | None
    near: Place | None = None
    word: str = ""


def read_dig_results(
    path: Path | str,
    flags: Collection[str],
    skip_unknown: bool = False,
    holes: Mapping[str, Place] | None = None,
    epsg: int | None = None,
) -> DigResults:
    """The results for `flags`, however their names are spelt. Several rows may give one flag's objects.

    holes: where each flag was to be dug, in the site's system, `epsg`. A result far from it is refused.
    """
    file, holes = TableFile(path), holes or {}
    if file.text and file.text.lstrip().startswith("{"):
        lines = list(_simulated(file.text, file.name.path))
    else:
        lines = list(_rows(dig_table(file), epsg))
    finder = _FlagFinder(flags, holes, numbered=any(split_label(line.flag)[1] for line in lines))
    found, blank, unknown = defaultdict[str, list[Recovered]](list), set[str](), dict[str, str]()
    for line in lines:
        if (flag := finder.flag_of(line)) is None:
            if line.found:
                unknown.setdefault(line.flag, line.where)
        elif line.found is None:
            blank.add(flag)
        else:
            _check_place(line, holes.get(flag), epsg)
            found[flag].append(line.found)
    if unknown and not skip_unknown:
        named = ", ".join([*map(repr, [*unknown][:_MOST_NAMED]), *["..."] * (len(unknown) > _MOST_NAMED)])
        raise InputError(
            f"{next(iter(unknown.values()))}: the survey has no flag {named}. "
            "Correct the name, or pass over such rows with --skip-unknown",
            "bad_file",
        )
    if not found:
        cause = "fill in the class column with toi or clutter" if blank else "no row names one of its flags"
        raise InputError(f"{file.name.path} holds no dig results for this survey: {cause}", "bad_file")
    digs = [Dig(flag, tuple(dict.fromkeys(objects))) for flag, objects in found.items()]
    taken = {line.word: line.found.toi for line in lines if line.found and line.word}
    return DigResults(digs, len(blank - found.keys()), [*unknown], taken)


class _FlagFinder:
    """numbered: the file tells flags of one name apart by their numbers, so a bare name is the first."""

    def __init__(self, flags: Collection[str], holes: Mapping[str, Place], numbered: bool) -> None:
        self._holes, self._numbered = holes, numbered
        self._namesakes = defaultdict[str, list[str]](list)
        for flag in flags:
            self._namesakes[loosely(split_label(flag)[0])].append(flag)

    def flag_of(self, line: _Line) -> str | None:
        name, number = split_label(line.flag)
        alike = self._namesakes.get(loosely(name), [])
        if spelt := [flag for flag in alike if split_label(flag)[0] == name]:
            alike = spelt
        if len(alike) > 1 and number is None and line.near and all(flag in self._holes for flag in alike):
            return min(alike, key=lambda flag: math.dist(self._holes[flag], line.near or ()))
        if number or self._numbered:
            alike = [flag for flag in alike if (split_label(flag)[1] or 1) == (number or 1)]
        if len(alike) > 1 and line.found:
            one, other = (flag if split_label(flag)[1] or not spelt else f"{flag} (1)" for flag in alike[:2])
            cause = f"{line.flag!r} may be {one!r} or {other!r}; write one of those, or give its place"
            raise InputError(f"{line.where}: {cause}", "bad_file")
        return next(iter(alike), None)


def _check_place(line: _Line, hole: Place | None, epsg: int | None) -> None:
    assert line.found
    place = line.found.spot.place_m[:2]
    if hole and (distance_m := math.dist(place, hole)) > FARTHEST_M:
        cause = cause_of(place, hole, epsg, FARTHEST_M) or "is it another flag's result?"
        raise InputError(
            f"{line.where}: the result for {line.flag} lies {in_words(distance_m)} from that flag: {cause}",
            "bad_file",
        )


def _rows(table: Table, epsg: int | None) -> Iterator[_Line]:
    sent, table = as_sent(table), as_found(table)
    given = places.read_places(table, epsg, optional=True).metres
    near = np.where(np.isnan(given), places.read_places(sent, epsg, optional=True).metres, given).tolist()
    spots = np.column_stack([given, places.depths_m(table, _DEEPEST_M, epsg)]).tolist()
    diameters = diameters_m(table)
    flags, items = (map(original_text, table.texts(name)) for name in ("flag", "item"))
    for row, (flag, kind, item) in enumerate(zip(flags, classes(table), items, strict=True)):
        if not flag:
            raise table.refusal(row, "flag is empty")
        if (toi := of_interest(kind)) is None and (kind or item):
            raise table.refusal(
                row,
                f"class is {repr(kind[:40]) if kind else 'empty'}; it must be toi or clutter, "
                "or one of the trade's, such as UXO, MPPEH, seed, MD, frag, RRD or no find",
            )
        if len(item) > MOST_CHARACTERS:
            raise table.refusal(row, f"item is longer than {MOST_CHARACTERS} characters")
        if diameters[row] < 0.001 or diameters[row] > _LARGEST_M:
            raise table.refusal(row, f"the diameter is {1000 * diameters[row]:g} mm; it must be 1 to 2000")
        diameter_m = None if math.isnan(diameters[row]) else round(float(diameters[row]), 6)
        found = (
            None if toi is None else Recovered(toi, " ".join(item.split()), Spot.at(spots[row]), diameter_m)
        )
        east, north = near[row]
        yield _Line(table.where(row), flag, found, None if math.isnan(east) else (east, north), kind)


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
        where = f"{path}, line {number}"
        try:
            shot = msgspec.json.decode(line, type=_TrueShot) if line.strip() else None
        except (msgspec.DecodeError, RecursionError) as error:
            raise InputError(f"{where}: {error}", "bad_file") from None
        if shot and shot.kind == "anomaly":
            for item in shot.items or [_TrueItem(False)]:
                yield _Line(where, shot.flag, Recovered(item.toi, item.name[:MOST_CHARACTERS]))
