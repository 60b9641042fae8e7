"""Map layers, through GDAL: shapefiles, GeoPackage, GeoJSON and KML."""

import html
import re
import struct
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fieldproc.formats.tables.sources.workbook import cell_text
from fieldproc.formats.tables.table import MOST_CELLS, Geometry, Row, Sheet, too_many_cells
from fieldproc.model.errors import InputError

MOST_LAYERS = 500

_POINT, _POINTS = 1, 4
_KML_DISPLAY = (
    "timestamp",
    "begin",
    "end",
    "altitudeMode",
    "tessellate",
    "extrude",
    "visibility",
    "drawOrder",
)


def map_layers(file: Path, path: Path, folders: bool = False) -> list[Sheet]:
    """The layers of `file` that hold points or no shapes at all. Messages call it `path`.

    folders: they are a KML file's, and so parts of one list.
    """
    import pyogrio  # type: ignore[import-untyped]  # Slow to import.

    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, _ in pyogrio.list_layers(file)]
            if len(names) > MOST_LAYERS:
                raise InputError(f"{path} has more than the limit of {MOST_LAYERS} layers", "too_large")
            layers = [layer for name in names if (layer := _Layer(file, name, path)).usable]
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        cause = str(error).replace(str(file), path.name)[:200]
        raise InputError(f"{path} can't be read as a map layer: {cause}", "bad_file") from None
    if not layers:
        raise InputError(f"{path} holds no points", "bad_file")
    return [_joined(layers)] if folders else [layer.sheet() for layer in layers]


class _Layer:
    def __init__(self, file: Path, name: str, path: Path) -> None:
        from pyogrio import raw

        width = len(raw.read(file, layer=name, max_features=1)[0]["fields"]) + 1
        about, _, shapes, fields = raw.read(
            file, layer=name, force_2d=True, datetime_as_string=True, max_features=MOST_CELLS // width + 1
        )
        self.name, self.system = name, about["crs"]
        self.count = len(shapes) if shapes is not None else len(fields[0]) if fields else 0
        if self.count * width > MOST_CELLS:
            raise too_many_cells(path)
        self.columns = {
            str(heading): [cell_text(value) for value in values.tolist()]
            for heading, values in zip(about["fields"], fields, strict=True)
        }
        self.points = None if shapes is None else np.array([_point(shape) for shape in shapes]).reshape(-1, 2)
        self.outlines = [] if shapes is None else [_is_outline(shape) for shape in shapes]
        self.usable = self.count > sum(self.outlines)

    def sheet(self) -> Sheet:
        geometry = None if self.points is None else Geometry(self.points, self.system)
        return Sheet(_rows(self.columns), name=self.name, geometry=geometry)


def _joined(layers: list[_Layer]) -> Sheet:
    """A KML file's placemarks, without its tracks and boundaries, or the fields that none of them fills."""
    headings = dict.fromkeys(name for layer in layers for name in layer.columns if name not in _KML_DISPLAY)
    kept = [(layer, row) for layer in layers for row, outline in enumerate(layer.outlines) if not outline]
    columns = {
        name: [layer.columns[name][row] if name in layer.columns else "" for layer, row in kept]
        for name in headings
    }
    # ArcGIS keeps a layer's fields in each placemark's balloon, as a table.
    for row, balloon in enumerate(columns.get("description", ())):
        for name, value in re.findall(r"<td[^<>]*>([^<>]+)</td>\s*<td[^<>]*>([^<>]*)</td>", balloon[:20_000]):
            columns.setdefault(html.unescape(name), [""] * len(kept))[row] = html.unescape(value).strip()
    own = ("id", "Name", "description", "icon")
    filled = {name: cells for name, cells in columns.items() if name not in own or any(cells)}
    points = np.array([layer.points[row] for layer, row in kept if layer.points is not None])
    return Sheet(_rows(filled), geometry=Geometry(points, layers[0].system))


def _rows(columns: dict[str, list[str]]) -> Iterable[Row]:
    rows = zip(*columns.values(), strict=True)
    return [Row(0, [*columns]), *(Row(feature, list(cells)) for feature, cells in enumerate(rows, 1))]


def _kind(shape: bytes) -> tuple[str, int]:
    """The byte order and type of a shape in well-known binary."""
    order = "<" if shape[0] else ">"
    return order, struct.unpack_from(f"{order}I", shape, 1)[0]


def _is_outline(shape: bytes | None) -> bool:
    return shape is not None and _kind(shape)[1] not in (_POINT, _POINTS)


def _point(shape: bytes | None) -> tuple[float, ...]:
    """NaN unless the shape is one point."""
    if shape is not None:
        order, kind = _kind(shape)
        if kind == _POINT:
            return struct.unpack_from(f"{order}2d", shape, 5)
        if kind == _POINTS and struct.unpack_from(f"{order}I", shape, 5) == (1,):
            return _point(shape[9:])
    return np.nan, np.nan
