"""UXOLab's HDF5 library: a group for each item under /ordnance."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fieldproc.formats.hdf5_file import as_strings, dataset_values, hdf5_objects, is_dataset
from fieldproc.formats.instruments.recording import natural_order
from fieldproc.formats.libraries.library_file import LATEST_MS, largest_first
from fieldproc.formats.text import read_bytes
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, LibraryItem

_MOST_TIMES = 10_000


def read_uxolab(path: Path, scale: float, on_note: Callable[[str], None]) -> Library:
    """Every item, as a target of interest. `scale` takes the file's polarizabilities to m^3/s."""
    with hdf5_objects(read_bytes(path), path) as objects:
        folded = {name.casefold(): found for name, found in objects.items()}
        groups = [name for name in folded if name.rpartition("/")[0] == "ordnance"]
        groups = sorted((name for name in groups if not is_dataset(folded[name])), key=natural_order)
        if not groups:
            raise InputError(f"{path} has no groups under /ordnance, so it is not a UXOLab library")
        return Library(items=tuple(_item(folded, group, path, scale, on_note) for group in groups))


def _item(
    objects: Mapping[str, Any], group: str, path: Path, scale: float, on_note: Callable[[str], None]
) -> LibraryItem:
    where = f"{path}, /{group}"

    def member(name: str) -> Any:
        """A dataset or an attribute; empty if there is neither."""
        if is_dataset(found := objects.get(f"{group}/{name.casefold()}")):
            return dataset_values(found, path, _MOST_TIMES)
        return objects[group].attrs.get(name, [])

    def numbers(name: str) -> Any:
        try:
            return np.array(as_strings(member(name)), dtype=float)
        except ValueError:
            raise InputError(f"{where}: {name} is not numbers", "bad_library") from None

    name = " ".join(as_strings(member("Name"))) or " ".join(as_strings(member("h5_Common_Name")))
    columns = [numbers(column) for column in ("time", "L1ref", "L2ref", "L3ref")]
    if not name or len({len(column) for column in columns}) > 1 or len(columns[0]) < 2:
        raise InputError(
            f"{where} needs a Name, and time, L1ref, L2ref and L3ref of one length", "bad_library"
        )
    table = np.array(columns)
    usable = (np.isfinite(table) & (table > 0)).all(axis=0)
    if not usable.all():
        on_note(
            f"{where}: {name} loses {(~usable).sum()} of {len(usable)} times, where a value is not above zero"
        )
    times_ms, *curves = table[:, usable][:, np.argsort(table[0, usable])]
    if times_ms.max(initial=0) > LATEST_MS:
        raise InputError(f"{where}: time reaches {times_ms.max():g}; it must be in ms", "bad_library")
    size_mm = next((float(size) for size in numbers("size_mm") if 0 < size < np.inf), None)
    try:
        return LibraryItem(
            name=name,
            toi=True,
            times_s=times_ms * 1e-3,
            polarizability=largest_first(scale * np.array(curves)),
            diameter_m=size_mm and size_mm / 1e3,
        )
    except InputError as error:
        raise InputError(f"{where}: {error}", error.code) from None
