"""Opening an HDF5 file that someone else wrote."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from fieldproc.model.errors import InputError

MOST_OBJECTS = 50_000

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(data: bytes) -> bool:
    """The signature may follow a user block, whose size is a power of two from 512."""
    return any(data.startswith(_SIGNATURE, start) for start in (0, 512, 1024, 2048, 4096))


@contextlib.contextmanager
def hdf5_objects(data: bytes, path: Path) -> Iterator[dict[str, Any]]:
    """Every group and dataset by its path, the root as "". Links to other files are not followed.

    It works on a copy in memory, so it takes no lock that could stop the program that writes the file.
    """
    objects: dict[str, Any] = {}

    def collect(name: str | bytes, found: Any) -> bool | None:
        objects[as_string(name)] = found
        return len(objects) > MOST_OBJECTS or None

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            objects[""] = file
            if file.visititems(collect):
                raise InputError(f"{path} holds more than the limit of {MOST_OBJECTS:,} objects", "too_large")
            yield objects
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, MemoryError) as error:
        # h5py raises each of these for one kind of damage or another.
        raise InputError(f"{path} is damaged or unfinished: {error}", "bad_file") from None


def is_dataset(found: Any) -> bool:
    return isinstance(found, h5py.Dataset) and found.shape is not None


def dataset_values(dataset: Any, path: Path, most_values: int) -> Any:
    """Its array. The size is checked first, since a small file can declare a huge one."""
    if dataset.size > most_values or dataset.nbytes > 256 * most_values:
        raise InputError(
            f"{path}: {dataset.name} holds over the limit of {most_values:,} values", "too_large"
        )
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path}: {dataset.name} keeps its values in another file", "bad_file")
    return np.asarray(dataset[()])


def as_strings(value: Any) -> list[str]:
    """The elements of an attribute or a small dataset, as text. A record's become `name=value`."""
    if isinstance(value, h5py.Empty):
        return []
    array = np.asarray(value)
    if array.dtype.names:
        return [f"{name}={text}" for name in array.dtype.names for text in as_strings(array[name])]
    return [as_string(element).strip("\0 \t\r\n") for element in array.ravel().tolist()]


def as_string(value: object) -> str:
    if isinstance(value, str):  # h5py keeps bytes that aren't UTF-8 as lone surrogates.
        value = value.encode("utf-8", "surrogateescape")
    if not isinstance(value, bytes):
        return str(value)
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("cp1252", "replace")
