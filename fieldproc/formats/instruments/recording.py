"""What the HDF5 and CSV readers find in a file, before a sensor's order is put on it."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fieldproc.formats.instruments.facts import Facts
from fieldproc.formats.instruments.profile import Coils
from fieldproc.formats.tables.headings import key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Coil

_ROLE = re.compile("^(tx|rx|transmitter|receiver)")


class CoilNames:
    """Finds a sensor's transmitters, or its receivers, by the names that a file gives them."""

    def __init__(self, role: str, coils: Sequence[Coil], profile: Coils) -> None:
        self.role, self.names = role, [coil.name for coil in coils]
        own = {key(name): index for index, name in enumerate(self.names)}
        if len(own) < len(self.names):
            raise InputError(f"two of the sensor's {role}s differ only in letter case or punctuation")
        for name in (*profile.rename.values(), *profile.reversed):
            if key(name) not in own:
                raise InputError(f"the profile names the {role} {name!r}, which the sensor lacks")
        renamed = {key(theirs): own[key(ours)] for theirs, ours in profile.rename.items()}
        self._indices = {name: n for name, n in own.items() if n not in renamed.values()} | renamed
        self.in_file = list(self._indices)
        self.signs = [-1 if key(name) in map(key, profile.reversed) else 1 for name in self.names]

    def index(self, name: str) -> int | None:
        return self._indices.get(key(name), self._indices.get(_ROLE.sub("", key(name))))


class Decays(NamedTuple):
    """What one transmitter's turn at one station gave in some receivers. Units are `key`s, or None.

    gates: (gate,). samples: a name, a (gate,) array and its unit, for each receiver.
    """

    station: str
    transmitter: str
    gates: Array
    gate_unit: str | None
    samples: Sequence[tuple[str, Array, str | None]]
    facts: Facts
    where: str


class Recording(NamedTuple):
    """One shot of a file. `label` tells it from the file's others, and is empty if there are none.

    decays: reads the samples, given the transmitters' and the receivers' names.
    """

    label: str
    facts: Facts
    decays: Callable[[CoilNames, CoilNames], Sequence[Decays]]


def natural_order(name: str) -> list[tuple[str, int]]:
    """A sort key that puts shot 2 before shot 10."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d{0,30})", name.casefold())]
