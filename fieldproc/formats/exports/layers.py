"""A table as a map layer, through GDAL: GeoPackage, shapefile or KML."""

import contextlib
import io
import re
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fieldproc.formats.exports.cells import Record, Value
from fieldproc.formats.exports.spreadsheet import safe_cell
from fieldproc.formats.whole_file import writing_whole
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.projections import WGS84, own_unit, transformed

DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".zip": "ESRI Shapefile",
    ".kml": "LIBKML",
    ".kmz": "LIBKML",
}
# A GIS makes indexes beside a shapefile. Like an old projection, they would not suit the new one.
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".cpg", ".prj", ".qix", ".sbn", ".sbx")

_LONGEST_FIELD = 10
_SHORTER = (("diameter", "diam"), ("dig_easting", "dig_e"), ("dig_northing", "dig_n"), ("ing_ft", "_ft"))
_NUMERIC = re.compile(r".*_(m|mm|ft|ftUS)")


def write_layer(
    path: Path, columns: Sequence[str], rows: Sequence[Record], places_m: Array, epsg: int | None, title: str
) -> None:
    """A point for each row at `places_m`, (row, 2). KML is in WGS84, and the others in the site's system."""
    from pyogrio import errors, raw  # type: ignore[import-untyped]

    suffix = path.suffix.lower()
    driver, fields = DRIVERS[suffix], {column: [row.get(column) for row in rows] for column in columns}
    points, options = places_m / own_unit(epsg)[1], {}
    if driver == "LIBKML":
        if epsg is None:
            raise InputError(f"{path} needs latitudes, and the site has no projection; name it with --epsg")
        points, epsg = transformed(places_m, epsg, WGS84).round(9), WGS84
        fields = {"Name": fields["flag"], **fields}
    elif driver == "GPKG":
        options = {"VERSION": "1.2"}  # Older programs warn of later ones.
    else:
        fields = {field_name(name): values for name, values in fields.items()}
    shapes = [struct.pack("<BI2d", 1, 1, *point) if np.isfinite(point).all() else None for point in points]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        made = Path(folder, title + {".zip": ".shp", ".kmz": ".kml"}.get(suffix, suffix))
        try:
            raw.write(
                made,
                np.array(shapes, dtype=object),
                [_field(name, values) for name, values in fields.items()],
                [*fields],
                layer=title,
                driver=driver,
                geometry_type="Point",
                crs=epsg and f"EPSG:{epsg}",
                dataset_options=options,
            )
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise InputError(f"can't write {path}: {error}", "bad_file") from None
        parts = {part.suffix: part.read_bytes() for part in Path(folder).iterdir()}
    _put_in_place(path, parts)


def _put_in_place(path: Path, parts: dict[str, bytes]) -> None:
    files = {path: parts.get(path.suffix.lower(), b"")}
    if path.suffix.lower() in (".zip", ".kmz"):
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for suffix, data in parts.items():
                archive.writestr("doc.kml" if suffix == ".kml" else path.stem + suffix, data)
        files = {path: packed.getvalue()}
    elif path.suffix.lower() == ".shp":
        files = {path.with_suffix(suffix): data for suffix, data in parts.items() if suffix != ".shp"} | files
        for stale in {path.with_suffix(suffix) for suffix in SHAPEFILE_PARTS[1:]} - files.keys():
            stale.unlink(missing_ok=True)
    # Each part takes its place only once all have been written.
    with contextlib.ExitStack() as opened:
        for file, data in files.items():
            opened.enter_context(writing_whole(file)).write(data)


def field_name(name: str) -> str:
    """A shapefile's field has ten characters. GDAL would cut off the unit, making millimetres metres."""
    for long, short in _SHORTER:
        name = name.replace(long, short) if len(name) > _LONGEST_FIELD else name
    return name[:_LONGEST_FIELD]


def _field(name: str, values: Sequence[Value]) -> NDArray[np.generic]:
    given = [value for value in values if value is not None]
    if given and all(isinstance(value, int) for value in values):
        return np.array(values, dtype=np.int32)
    if not any(isinstance(value, str) for value in given) and (given or _NUMERIC.fullmatch(name)):
        return np.array(values, dtype=float)
    # A GIS passes its attribute table on to a spreadsheet as it is.
    return np.array([None if value is None else safe_cell(str(value)) for value in values], dtype=object)
