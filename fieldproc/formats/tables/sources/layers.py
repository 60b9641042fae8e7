"""Map layers, through GDAL: shapefiles and GeoPackage."""

import re
import struct
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fieldproc.formats.tables.sources.sheet import (
    MOST_CELLS,
    NOWHERE,
    Geometry,
    Row,
    Sheet,
    cell_text,
    too_many_cells,
)
from fieldproc.model.errors import InputError

MOST_LAYERS = 500

_POINT, _POINTS = 1, 4


def map_layers(parts: Mapping[str, bytes], stem: str, path: Path) -> list[Sheet]:
    """The layers that hold points, or no shapes at all. Messages call their file `path`.

    parts: the file and its companions, by suffix. GDAL reads a copy whose name suits its content.
    """
    import pyogrio  # type: ignore[import-untyped]  # Slow to import.

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        file, *_ = copies = [Path(folder, re.sub(r"\W", "_", stem) + suffix) for suffix in parts]
        for copy, data in zip(copies, parts.values(), strict=True):
            copy.write_bytes(data)
        try:
            names = [name for name, _ in pyogrio.list_layers(file)]
            if len(names) > MOST_LAYERS:
                raise InputError(f"{path} has more than the limit of {MOST_LAYERS} layers", "too_large")
            return [sheet for name in names if (sheet := _layer(file, name, path))]
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
            cause = str(error).replace(str(file), path.name)[:200]
            raise InputError(f"{path} can't be read as a map layer: {cause}", "bad_file") from None


def _layer(file: Path, name: str, path: Path) -> Sheet | None:
    from pyogrio import raw, read_info

    about = read_info(file, layer=name)
    most = MOST_CELLS // (len(about["fields"]) + 1)
    if about["features"] > most:
        raise too_many_cells(path)
    about, ids, shapes, fields = raw.read(
        file, layer=name, force_2d=True, datetime_as_string=True, return_fids=True, max_features=most + 1
    )
    if len(ids) > most:
        raise too_many_cells(path)
    geometry = None
    if shapes is not None:
        if len(shapes) and all(shape and _kind(shape)[1] not in (_POINT, _POINTS) for shape in shapes):
            return None
        geometry = Geometry(np.reshape([_point(shape) for shape in shapes], (-1, 2)), about["crs"])
    columns = [[cell_text(value) for value in values.tolist()] for values in fields]
    rows = (Row(feature, list(cells)) for feature, cells in enumerate(zip(*columns, strict=True), 1))
    return Sheet([Row(0, [*map(str, about["fields"])]), *rows], name=name, geometry=geometry)


def _kind(shape: bytes) -> tuple[str, int]:
    """The byte order and type of a shape in well-known binary."""
    order = "<" if shape[0] else ">"
    return order, struct.unpack_from(f"{order}I", shape, 1)[0]


def _point(shape: bytes | None) -> tuple[float, ...]:
    """NaN unless the shape is one point."""
    if shape is not None:
        order, kind = _kind(shape)
        if kind == _POINT:
            return struct.unpack_from(f"{order}2d", shape, 5)
        if kind == _POINTS and struct.unpack_from(f"{order}I", shape, 5) == (1,):
            return _point(shape[9:])
    return NOWHERE
