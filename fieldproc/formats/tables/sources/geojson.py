"""GeoJSON: its features as one table.

GDAL would pass over a damaged feature in silence, and with it a flag.
"""

from pathlib import Path
from typing import Any, Literal

import msgspec

from fieldproc.formats.tables.sources.sheet import (
    MOST_CELLS,
    NOWHERE,
    Sheet,
    cell_text,
    features_sheet,
    too_many_cells,
)
from fieldproc.model.errors import InputError

_WGS84 = "EPSG:4326"


class _Shape(msgspec.Struct):
    type: str
    coordinates: msgspec.Raw = msgspec.Raw(b"[]")


class _Feature(msgspec.Struct):
    type: Literal["Feature"]
    geometry: _Shape | None = None
    properties: dict[str, Any] | None = None
    id: str | float | None = None


class _Name(msgspec.Struct):
    name: str


class _System(msgspec.Struct):
    """The standard has dropped this member, but a GIS still writes it for any system but WGS84."""

    properties: _Name


class _Collection(msgspec.Struct):
    features: list[_Feature] | None = None
    crs: _System | None = None


def features(text: str, path: Path) -> Sheet:
    """Of a collection, or of one feature."""
    if text.count(",") > 2 * MOST_CELLS:
        raise too_many_cells(path)
    try:
        whole = msgspec.json.decode(text, type=_Collection)
        found = [msgspec.json.decode(text, type=_Feature)] if whole.features is None else whole.features
        records, points = [*map(_fields, found)], [_point(feature.geometry) for feature in found]
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise InputError(f"{path} can't be read as GeoJSON: {str(error)[:200]}", "bad_file") from None
    system = whole.crs.properties.name if whole.crs else _WGS84
    return features_sheet(records, points, _WGS84 if system.endswith("CRS84") else system, path)


def _fields(feature: _Feature) -> dict[str, str]:
    fields = feature.properties or {}
    if feature.id is not None and "id" not in map(str.casefold, fields):
        fields = {**fields, "id": feature.id}
    return {name: cell_text(value) for name, value in fields.items()}


def _point(shape: _Shape | None) -> tuple[float, float]:
    """NaN unless the shape is one point."""
    if shape is None or shape.type not in ("Point", "MultiPoint"):
        return NOWHERE
    nested = bytes(shape.coordinates) if shape.type == "MultiPoint" else b"[%b]" % bytes(shape.coordinates)
    points = msgspec.json.decode(nested, type=list[list[float]])
    return (points[0][0], points[0][1]) if len(points) == 1 and len(points[0]) > 1 else NOWHERE
