"""One-shot HDF5 files."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fieldproc.formats.hdf5_file import as_string, as_strings, dataset_values, is_dataset
from fieldproc.formats.instruments.facts import SECONDS, VOLTS, Fact, Facts, spellings, unit_in_name
from fieldproc.formats.instruments.profile import Coils, Names, Profile, each
from fieldproc.formats.instruments.recording import CoilNames, Decays, Recording, natural_order
from fieldproc.formats.tables.headings import key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.shot import MOST_SAMPLES

# The gate times may be stored beside each channel's samples.
_MOST_VALUES = 2 * MOST_SAMPLES
_MOST_IN_A_FACT = 4096
_AXES = ("station", "transmitter", "receiver", "gate")


class Hdf5File:
    """A fact is an attribute, or a small dataset, on the way from the samples up to the root or elsewhere."""

    def __init__(self, objects: Mapping[str, Any], path: Path, profile: Profile) -> None:
        self._objects, self._path, self._profile = objects, path, profile
        self._datasets = [name for name, found in objects.items() if is_dataset(found)]
        self._attributes = {
            name: {key(as_string(attribute)): attribute for attribute in found.attrs}
            for name, found in objects.items()
        }
        self._matches = self._sample_datasets()
        self._members: dict[str, dict[str, str]] = {name: {} for name in objects}
        for name in self._datasets:
            if name not in self._matches:
                group, _, member = name.rpartition("/")
                self._members[group][key(member)] = self._members[""][key(name)] = name

    def contents(self) -> Iterator[tuple[str, str]]:
        """Each object and attribute, with its shape or value."""
        for name, found in self._objects.items():
            shape = " x ".join(map(str, found.shape)) or "one" if is_dataset(found) else ""
            yield f"/{name}", f"{shape} {found.dtype}" if shape else "group"
            for attribute in self._attributes[name].values():
                yield f"  {as_string(attribute)}", ", ".join(as_strings(found.attrs[attribute])[:40])

    def recordings(self) -> list[Recording]:
        # Groups away from the samples may hold the shot's facts, but never another transmitter's current.
        places = self._lineage(next(iter(self._matches), ""))
        return [Recording("", self._facts([*places, *self._elsewhere]), self._decays)]

    @functools.cached_property
    def _elsewhere(self) -> list[str]:
        on_the_way = {place for name in self._matches for place in self._lineage(name)}
        return [name for name in self._objects if name not in on_the_way and name not in self._datasets][:100]

    def _sample_datasets(self) -> dict[str, dict[str, str]]:
        """The datasets that the first fitting path of the profile names, with the names in their paths."""
        for template in each(self._profile.hdf5.datasets):
            pattern = re.escape(template.strip("/")).replace(r"\*", "[^/]*")
            for name in ("station", "tx", "rx"):
                pattern = pattern.replace(rf"\{{{name}\}}", f"(?P<{name}>[^/]+)", 1)
            found = {name: re.fullmatch(pattern, name, re.IGNORECASE) for name in self._datasets}
            if matches := {name: match.groupdict() for name, match in found.items() if match}:
                return dict(sorted(matches.items(), key=lambda pair: natural_order(pair[0])))
        return {}

    def _lineage(self, name: str) -> list[str]:
        parts = name.split("/") if name else []
        return ["/".join(parts[:depth]) for depth in range(len(parts), -1, -1)]

    def _facts(self, places: Sequence[str]) -> Facts:
        holding = (place for place in places if self._attributes[place] or self._members[place])
        return Facts(*(functools.partial(self._fact, place) for place in holding))

    def _fact(self, place: str, wanted: str) -> Fact | None:
        if (attribute := self._attributes[place].get(wanted)) is not None:
            parts = as_strings(self._objects[place].attrs[attribute])
            return Fact(as_string(attribute), parts, f"{self._path}, /{place}")
        if (name := self._members[place].get(wanted)) is None:
            return None
        parts = as_strings(dataset_values(self._objects[name], self._path, _MOST_IN_A_FACT))
        unit = self._fact(name, "units") or self._fact(name, "unit")
        return Fact(
            name.rpartition("/")[2], [*parts, *(unit.parts if unit else ())], f"{self._path}, /{name}"
        )

    def _decays(self, *_: CoilNames) -> list[Decays]:
        if not self._matches:
            wanted = " or ".join(each(self._profile.hdf5.datasets))
            raise InputError(f"{self._path} has no dataset at {wanted}; set [hdf5] datasets in the profile")
        if sum(self._objects[name].size for name in self._matches) > _MOST_VALUES:
            raise InputError(f"{self._path} holds over the limit of {MOST_SAMPLES:,} samples", "too_large")
        return [decays for name in self._matches for decays in self._read(name)]

    def _read(self, name: str) -> Iterator[Decays]:
        where, named, layout = f"{self._path}, /{name}", self._matches[name], self._profile.hdf5
        facts = self._facts([*self._lineage(name), *self._elsewhere])
        values = dataset_values(self._objects[name], self._path, _MOST_VALUES)

        def labels(from_path: str, role: str, attributes: Names, coils: Coils) -> list[str]:
            if from_path in named:
                return [named[from_path]]
            if fact := facts.find(each(attributes)):
                return fact.names()
            if not coils.order:
                remedy = f"set [hdf5] {role}_names or [{role}s] order in the profile"
                raise InputError(f"{where}: nothing names its {role}s; {remedy}")
            return list(coils.order)

        if fields := values.dtype.names:
            columns, values = list(fields), np.stack([values[field] for field in fields], axis=-1)
        else:
            columns = labels("rx", "receiver", layout.receiver_names, self._profile.receivers)
        senders = labels("tx", "transmitter", layout.transmitter_names, self._profile.transmitters)
        cube = self._cube(values, len(senders), len(columns), where)

        stated = facts.find(each(layout.units))
        units = [key(unit) for unit in stated.names()] if stated else [""]
        units = units * len(columns) if len(units) == 1 else units
        if stated and len(units) != len(columns):
            raise stated.refusal(f"which is not one unit for each of {len(columns)} columns")
        gate_names = {form for gate in each(self._profile.fields.gates) for form in spellings(gate, SECONDS)}
        timing = next((n for n, column in enumerate(columns) if key(column) in gate_names), None)
        if stated and any(unit and unit not in VOLTS for n, unit in enumerate(units) if n != timing):
            raise stated.refusal("which is not a unit of volts; set [hdf5] units = [] to use the profile's")

        for station, sender in np.ndindex(cube.shape[:2]):
            rows = cube[station, sender]
            if timing is None:
                gates, gate_unit = self._gates(facts, rows.shape[1], where)
            else:
                gates = rows[timing]
                gate_unit = (
                    units[timing] if units[timing] in SECONDS else unit_in_name(columns[timing], SECONDS)
                )
            samples = [(columns[n], rows[n], units[n] or None) for n in range(len(rows)) if n != timing]
            label = named.get("station", "") + (f"#{station + 1}" if len(cube) > 1 else "")
            yield Decays(label, senders[sender], gates, gate_unit, samples, facts, where)

    def _cube(self, values: Any, senders: int, columns: int, where: str) -> Array:
        """The dataset as (station, transmitter, column, gate)."""
        if values.dtype.kind not in "fiu" or not values.size:
            raise InputError(f"{where} holds no numbers")
        axes: Sequence[str] | None = self._profile.hdf5.axes
        if axes is None and values.ndim == 1:
            axes = ("gate",)
        elif axes is None and values.ndim == 2 and values.shape[0] != values.shape[1]:
            axes = ("receiver", "gate") if values.shape[0] == columns else ("gate", "receiver")
        if axes is None or not len(set(axes)) == len(axes) == values.ndim:
            raise InputError(f"{where} has shape {values.shape}; name each of its [hdf5] axes in the profile")
        axes = [*axes, *(axis for axis in _AXES if axis not in axes)]
        cube: Array = values.reshape(values.shape + (1,) * (4 - values.ndim)).astype(float)
        cube = cube.transpose([axes.index(axis) for axis in _AXES])
        if cube.shape[1:3] != (senders, columns):
            raise InputError(
                f"{where} has shape {values.shape}, for {senders} transmitters and {columns} named columns"
            )
        return cube

    def _gates(self, facts: Facts, count: int, where: str) -> tuple[Array, str | None]:
        if (fact := facts.find(each(self._profile.fields.gates), SECONDS)) is None:
            raise InputError(f"{where}: no gate times found; set [fields] gates in the profile")
        times, unit = fact.quantities(SECONDS)
        if len(times) != count:
            raise fact.refusal(f"which is {len(times)} times for {count} gates")
        return np.array(times), unit
