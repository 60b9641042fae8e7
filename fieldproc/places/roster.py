"""Which flag is which. A flag is a name and a place, so two grids may both count their flags from 1."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from msgspec.structs import replace

from fieldproc.model.flag import APART_M, Flag, Place, label, loosely
from fieldproc.places.mistakes import OFF_SITE_M, cause_of

_MOST_COMPARED = 4


@dataclass(eq=False)
class Entry:
    """One flag. `listed` is its row of a flag list, if it has one, and `shot` whether any shot is of it."""

    name: str
    number: int
    place: Place | None
    listed: Flag | None = None
    shot: bool = False

    @property
    def label(self) -> str:
        return label(self.name, self.number)

    @property
    def wanted(self) -> bool:
        return self.shot or not (self.listed and self.listed.withdrawn)


class Roster:
    """A site's flags, all in one coordinate system, `epsg`.

    Labels never change as a store grows: a listed flag keeps its number, and the others take the free
    numbers in the order of their first shots.
    """

    def __init__(self, flags: Iterable[Flag] = (), epsg: int | None = None) -> None:
        self.entries: dict[str, Entry] = {}
        self._epsg = epsg
        self._namesakes = defaultdict[str, list[Entry]](list)
        self._cells = defaultdict[tuple[str, int, int], list[tuple[Place, Entry]]](list)
        self._free: dict[str, int] = {}
        for flag in flags:
            self.enlist(flag)

    def enlist(self, flag: Flag) -> None:
        """Add a row of a flag list. It updates the flag of its name that lies there, or was meant to."""
        entry = self._mistaken_for(flag) or self.at(flag.name, flag.place)
        if entry is None:
            # A flag that was shot without a position has waited for one.
            placeless = [each for each in self._alike(flag.name) if each.place is None]
            entry = placeless[0] if placeless else self._new(flag.name, flag.number)
        entry.place, entry.listed = flag.place, replace(flag, name=entry.name, number=entry.number)
        self._mark(entry, flag.place)

    def visit(self, name: str, place: Place | None, sent_to: Place | None = None) -> Entry:
        """The flag of a shot. `sent_to` is where its verdict told the cart to move, to shoot it again."""
        alike = self._alike(name)
        spelt = [each for each in alike if each.name == name]
        if place is None:
            entry = next(iter(spelt or [each for each in alike if each.listed]), None)
        else:
            entry = self.at(name, place) or next((each for each in spelt if each.place is None), None)
        if entry is None:
            entry = self._new(name, 1)
        elif alike == [entry] and not (entry.shot or spelt or label(name, entry.number) in self.entries):
            # A spreadsheet may have dropped the zeros from the list's name. The shot's is as it was meant.
            del self.entries[entry.label]
            entry.name = name
            self.entries[entry.label] = entry
        if place and entry.place is None:
            entry.place = place
            self._mark(entry, place)
        if sent_to:
            self._mark(entry, sent_to)
        entry.shot = True
        return entry

    def at(self, name: str, place: Place) -> Entry | None:
        """The nearest flag of this name, if one hole would serve both places."""
        if not self._alike(name):
            return None
        loose, east, north = _cell(name, place)
        near = [
            (entry.name != name, math.dist(mark, place), entry)
            for step in itertools.product((-1, 0, 1), repeat=2)
            for mark, entry in self._cells.get((loose, east + step[0], north + step[1]), ())
            if math.dist(mark, place) <= APART_M
        ]
        return min(near, key=lambda found: found[:2])[2] if near else None

    def listed(self) -> tuple[Flag, ...]:
        return tuple(entry.listed for entry in self.entries.values() if entry.listed)

    def shares_name(self, entry: Entry) -> bool:
        return any(other is not entry and other.name == entry.name for other in self._alike(entry.name))

    def _alike(self, name: str) -> list[Entry]:
        """The first few whose names differ at most as a spreadsheet would change them."""
        return self._namesakes.get(loosely(name), [])[:_MOST_COMPARED]

    def _mistaken_for(self, flag: Flag) -> Entry | None:
        """The same row of an earlier list that was in feet, say, and so lies far off the site."""
        for entry in self._alike(flag.name):
            earlier = entry.listed.place if entry.listed and not entry.shot else flag.place
            if math.dist(earlier, flag.place) > OFF_SITE_M and cause_of(earlier, flag.place, self._epsg):
                return entry
        return None

    def _new(self, name: str, least: int) -> Entry:
        number = least if least > 1 else self._free.get(name, 1)
        while label(name, number) in self.entries:
            number += 1
        if least == 1:
            self._free[name] = number + 1
        entry = self.entries[label(name, number)] = Entry(name, number, None)
        self._namesakes[loosely(name)].append(entry)
        return entry

    def _mark(self, entry: Entry, place: Place) -> None:
        self._cells[_cell(entry.name, place)].append((place, entry))


def _cell(name: str, place: Place) -> tuple[str, int, int]:
    east, north = (int(max(min(metres, 1e15), -1e15) // APART_M) for metres in place)
    return loosely(name), east, north
