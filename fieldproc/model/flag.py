"""A place that the survey must visit."""

import functools
import re
import unicodedata
from collections.abc import Iterable

import msgspec
import numpy as np
from msgspec.structs import replace

from fieldproc.model.projections import System, transformed

Place = tuple[float, float]

# Further apart than this, one hole can't clear both places, so they are two flags.
APART_M = 0.75


class Flag(msgspec.Struct, frozen=True, omit_defaults=True):
    """One row of a flag list. `name` is what shots give as their `flag`.

    system: that of its place. None is the site's own.
    number: tells apart a site's flags of one name. A store gives it once, since dig results refer to it.
    withdrawn: it need not be visited after all.
    """

    name: str
    easting_m: float
    northing_m: float
    system: System | None = None
    number: int = 1
    withdrawn: bool = False

    @property
    def place(self) -> Place:
        return self.easting_m, self.northing_m


def label(name: str, number: int) -> str:
    """What lists call a flag: `F18`, and `F18 (2)` for the next of that name."""
    return name if number == 1 else f"{name} ({number})"


def split_label(text: str) -> tuple[str, int | None]:
    """The name in a label, and the number if it gives one."""
    numbered = re.fullmatch(r"(.+?) ?\((\d{1,6})\)", text, re.DOTALL)
    return (numbered[1], int(numbered[2])) if numbered else (text, None)


def clashes(labels: Iterable[str]) -> dict[str, list[str]]:
    """Each name that several of a site's flags have, with their labels."""
    by_name: dict[str, list[str]] = {}
    for text in sorted(labels, key=lambda text: (len(text), text)):
        by_name.setdefault(split_label(text)[0], []).append(text)
    return {name: texts for name, texts in by_name.items() if len(texts) > 1}


@functools.lru_cache(maxsize=4096)
def loosely(name: str) -> str:
    """A name without what people and spreadsheets change: case, spaces, and the zeros before a number."""
    spaced = " ".join(unicodedata.normalize("NFC", name).casefold().split())
    return re.sub(r"(?<![\d.])0+(?=\d)", "", spaced)


def brought_into(system: System | None, flags: Iterable[Flag]) -> tuple[Flag, ...]:
    """The same flags in another system. On a local grid, None, they stay as they are."""
    moved = list(flags)
    for source in {flag.system for flag in moved} - {system, None} if system is not None else ():
        rows = [row for row, flag in enumerate(moved) if flag.system == source]
        places = np.round(transformed([moved[row].place for row in rows], source, system), 4)
        for row, (easting_m, northing_m) in zip(rows, places.tolist(), strict=True):
            moved[row] = replace(moved[row], easting_m=easting_m, northing_m=northing_m, system=system)
    return tuple(moved)
