"""Results as GeoJSON (RFC 7946): points in WGS84 longitude and latitude."""

import json
from collections.abc import Mapping
from typing import Self, TextIO

from fieldproc.formats.exports.event_rows import Value, summary
from fieldproc.formats.exports.spreadsheet import safe_cell
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result
from fieldproc.model.projections import WGS84, map_system, transformed


class GeoJsonWriter:
    """Streams one feature collection, which is whole once the `with` block ends.

    epsg: the projection of poses that name none.
    unplaced: counts the features written with no geometry, for want of a pose or a projection.
    """

    def __init__(self, file: TextIO, epsg: int | None = None) -> None:
        if epsg is not None:
            map_system(epsg)
        self._file, self._epsg, self._separator = file, epsg, ""
        self.unplaced = 0

    def __enter__(self) -> Self:
        self._file.write('{"type": "FeatureCollection", "features": [')
        return self

    def __exit__(self, *_: object) -> None:
        self._file.write("\n]}\n")

    def add(self, result: Result) -> None:
        """A result lies at its match, or else at its first target, or else where the cart stood."""
        values, pose = summary(result), result.pose
        if values.get("easting_m") is None and pose is not None and pose.known:
            values |= {"easting_m": round(pose.easting_m, 3), "northing_m": round(pose.northing_m, 3)}
        self.add_row(values)

    def add_row(self, values: Mapping[str, Value]) -> None:
        """A feature with these properties, placed by `easting_m`, `northing_m` and `epsg`."""
        place = self._place(
            values.get("easting_m"), values.get("northing_m"), values.get("epsg") or self._epsg
        )
        self.unplaced += place is None
        feature = {
            "type": "Feature",
            "geometry": place and {"type": "Point", "coordinates": [round(angle, 8) for angle in place]},
            # A GIS passes its attribute table on to a spreadsheet as it is.
            "properties": {name: safe_cell(v) if isinstance(v, str) else v for name, v in values.items()},
        }
        self._file.write(f"{self._separator}\n{json.dumps(feature)}")
        self._separator = ","

    def _place(self, easting_m: Value, northing_m: Value, epsg: Value) -> tuple[float, float] | None:
        if easting_m is None or northing_m is None or epsg is None:
            return None
        try:
            x, y = transformed((float(easting_m), float(northing_m)), int(epsg), WGS84).tolist()
            return (x, y) if x == x else None
        except InputError:  # One shot's unknown projection must not cost the rest of the file.
            return None
