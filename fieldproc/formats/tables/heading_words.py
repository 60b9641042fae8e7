"""The words that headings are made of, and the names that the usual columns go by."""

import functools
import re
from collections.abc import Collection, Sequence
from types import MappingProxyType
from typing import NamedTuple

from fieldproc.formats.tables.units import DEGREES, METRES, MILLISECONDS, Units, unit_key


@functools.lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without case, spaces or punctuation: `Time (ms)` and `time_ms` are one column."""
    return re.sub(r"[\W_]+", "", name.casefold())


class Column(NamedTuple):
    """What is known of a column in any table.

    names: those that it goes by, as `key` folds them, the likeliest first.
    signs: a pattern. A heading in whose words, joined by spaces, it is found looks like this column's.
    needs_unit: no unit is usual enough to be assumed.
    """

    names: str = ""
    units: Units = MappingProxyType({})
    signs: str = "(?!)"
    needs_unit: bool = False


_FLAGS = ("flag", "target", "anomaly", "tgt", "anom", "uniquetarget", "uniqueanomaly")
# The last few are what a shapefile's ten characters leave of them.
_LABELS = ("id", "name", "no", "number", "num", "nr", "label", "", "nam", "na", "nu", "numbe")

USUAL = {
    "flag": Column(
        " ".join(flag + label for label in _LABELS for flag in _FLAGS),
        signs=r"\b(flag|target|anomaly|tgt|anom) ?(id|name|no|num|number)$",
    ),
    "class": Column(),
    "easting_m": Column("easting eastings eastin east rechtswert x e westing", METRES, r"\beast"),
    "northing_m": Column("northing northings northin northi north hochwert y n southing", METRES, r"\bnorth"),
    "longitude": Column("lon long lng", DEGREES, r"\blongit"),
    "latitude": Column("lat", DEGREES, r"\blatit"),
    "depth_m": Column("depth dpth dep", METRES, r"\b(depth|dpth|deep)"),
    "diameter_m": Column("diameter diam dia calibre caliber", METRES, r"\b(diam|calibe)", needs_unit=True),
    "length_m": Column("length len", METRES, r"\blength", needs_unit=True),
    "x_m": Column("x", METRES),
    "y_m": Column("y", METRES),
    "time_ms": Column("time gatetime t", MILLISECONDS, needs_unit=True),
    **dict.fromkeys(("l1", "l2", "l3"), Column(units={"m3s": 1})),
}
# Words that leave a measurement's meaning as it is: `POINT_X`, `Easting (UTM 13N)`, `Actual depth bgs`.
_IDLE = re.compile(
    r"point|pt|utm|grid|map|local|site|gps|rtk|coord(inate)?s?|pos(ition)?|loc(ation)?|state|plane|sp|spcs"
    r"|(wgs|nad|etrs|osgb|gda|epsg|zone|utm|mga)\d*[a-z]?|\d+[ns]?|bng|true|actual|measured|found|recovered"
    r"|surveyed|reacq(uired)?|final|target|anomaly|flag|item|seed|burial|buried|bgs|below|ground|surface"
    r"|to|of|in|cent(er|re)|mass|com|outer|decimal"
)
# Of two headings for one measurement, these words mark the one to take, and the one to pass over.
_PRECEDENCE = {"true": -1, "actual": -1, "found": -1, "recovered": -1, "local": 1}
# Words that make it another quantity, which no table needs.
_OTHER = re.compile(
    r"pred\w*|est(imated)?|model\w*|required|clearance|offset|error|sigma|units?|uom|nearest|parent"
)
_WORDS = re.compile(r"[^\W_]+|[\"'\u00b0](?=[)\]]?$)")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z]|bgs)|(?<=UTM)(?=[XYEN]$)|(?<=^[XYEN])(?=UTM|[A-Z][a-z])")
_LONGEST = 120


@functools.lru_cache(maxsize=4096)
def words_of(heading: str) -> tuple[str, ...]:
    return tuple(map(unit_key, _WORDS.findall(_HUMP.sub(" ", heading)))) if len(heading) <= _LONGEST else ()


def shows(heading: str, signs: str) -> bool:
    """Whether a heading bears a column's signs, and no word that makes it something else."""
    words = words_of(heading)
    return bool(re.search(signs, " ".join(words))) and not any(map(_OTHER.fullmatch, words))


def precedence(heading: str) -> int:
    return sum(_PRECEDENCE.get(word, 0) for word in words_of(heading))


def without_unit(heading: str, units: Units) -> tuple[Sequence[str], str]:
    """Take out the longest run of words that spells a unit. `in` is inches only where no other unit is."""
    words = words_of(heading)
    runs = [(start, start + size) for size in (4, 3, 2, 1) for start in range(1, len(words) - size + 1)]
    spelt = [(start, end) for start, end in runs if "".join(words[start:end]) in units]
    for start, end in sorted(spelt, key=lambda run: words[run[0]] == "in"):
        return [*words[:start], *words[end:]], "".join(words[start:end])
    return words, ""


def measurement(heading: str, names: Collection[str], units: Units) -> tuple[str, int, str] | None:
    """The name in a heading, how many idle words go with it, and its unit."""
    words, unit = without_unit(heading, units)
    telling = [word for word in words if not _IDLE.fullmatch(word)]
    if "".join(telling) in names:
        return "".join(telling), len(words) - len(telling), unit
    # Capitals hide where one word ends: `DEPTHCM`, `UTMX`. A single letter is too easily found by chance.
    whole = key(heading)
    for name in names if len(words) == 1 and not unit else ():
        unit = whole.removeprefix(name)
        if unit != whole and unit in units and unit != "s" and (name[1:] or name in "xy"):
            return name, 0, unit
        if whole in (f"utm{name}", f"{name}utm", f"point{name}", f"true{name}", f"{name}coord"):
            return name, 1, ""
    return None
