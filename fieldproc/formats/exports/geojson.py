"""A table as GeoJSON (RFC 7946): points in WGS84 longitude and latitude."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import BinaryIO

from fieldproc.formats.exports.cells import Record, place_of
from fieldproc.formats.exports.spreadsheet import safe_cell
from fieldproc.model.projections import WGS84, transformed, usable


def write_geojson(file: BinaryIO, columns: Sequence[str], rows: Iterable[Record], prefix: str = "") -> int:
    """Each row is placed by its easting, northing and `epsg`. Gives the number that could not be."""
    file.write(b'{"type": "FeatureCollection", "features": [')
    separator, unplaced = "", 0
    for row in rows:
        point, values = _point(row, prefix), ((name, row.get(name)) for name in columns)
        unplaced += point is None
        feature = {
            "type": "Feature",
            "geometry": point and {"type": "Point", "coordinates": point},
            # A GIS passes its attribute table on to a spreadsheet as it is.
            "properties": {
                name: safe_cell(value) if isinstance(value, str) else value for name, value in values
            },
        }
        file.write(f"{separator}\n{json.dumps(feature)}".encode())
        separator = ","
    file.write(b"\n]}\n")
    return unplaced


def _point(row: Record, prefix: str) -> list[float] | None:
    if not isinstance(epsg := row.get("epsg"), int) or not usable(epsg):
        return None
    angles = transformed(place_of(row, prefix), epsg, WGS84).tolist()
    return None if math.isnan(sum(angles)) else [round(angle, 8) for angle in angles]
