"""Between latitude and longitude and a map's metres."""

import functools
import math
from typing import TYPE_CHECKING

from fieldproc.model.errors import InputError

if TYPE_CHECKING:
    import pyproj


def utm_epsg(zone: int, north: bool, nad83: bool = False) -> int:
    return zone + (26900 if nad83 and north and zone <= 23 else 32600 if north else 32700)


def utm_zone(longitude: float) -> int:
    return int((longitude + 180) // 6) % 60 + 1


def to_map(latitude: float, longitude: float, epsg: int) -> tuple[float, float]:
    """Easting and northing of a point given on the projection's own datum."""
    easting, northing = _projection(epsg)(longitude, latitude)
    return float(easting), float(northing)


def to_wgs84(easting_m: float, northing_m: float, epsg: int) -> tuple[float, float] | None:
    """Longitude and latitude, or None for a point that lies off the map."""
    longitude, latitude = _to_wgs84(epsg).transform(easting_m, northing_m)
    return (longitude, latitude) if math.isfinite(longitude + latitude) else None


def convergence_deg(easting_m: float, northing_m: float, epsg: int) -> float:
    """How far grid north lies clockwise of true north. A true heading less this is a grid heading."""
    projection = _projection(epsg)
    return float(
        projection.get_factors(*projection(easting_m, northing_m, inverse=True)).meridian_convergence
    )


@functools.lru_cache(maxsize=64)
def map_system(epsg: int) -> "pyproj.CRS":
    """The projection with this code, which must be in metres."""
    import pyproj  # Slow to import, and most runs never need it.

    try:
        system = pyproj.CRS.from_epsg(epsg)
    except pyproj.exceptions.CRSError:
        raise InputError(f"EPSG:{epsg} is not a known projection") from None
    if not system.is_projected or system.axis_info[0].unit_name != "metre":
        raise InputError(f"EPSG:{epsg} ({system.name}) is not a map projection in metres")
    return system


@functools.lru_cache(maxsize=64)
def _projection(epsg: int) -> "pyproj.Proj":
    import pyproj

    return pyproj.Proj(map_system(epsg))


@functools.lru_cache(maxsize=64)
def _to_wgs84(epsg: int) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(map_system(epsg), 4326, always_xy=True)
