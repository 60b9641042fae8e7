"""Coordinate systems, and the way from one to another.

Inside fieldproc an easting and a northing are always metres, even on a grid whose own unit is the foot.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

if TYPE_CHECKING:
    import pyproj

# An EPSG code, or the WKT of a system that has none.
System = int | str

WGS84 = 4326
FOOT_M, SURVEY_FOOT_M = 0.3048, 1200 / 3937
LOCAL_GRID = "a local grid with no projection"

_UNIT_NAMES = {"metre": "m", "US survey foot": "ftUS", "foot": "ft"}


def utm_epsg(zone: int, north: bool, nad83: bool = False) -> int:
    return zone + (26900 if nad83 and north and zone <= 23 else 32600 if north else 32700)


def utm_zone(longitude: float) -> int:
    return int((longitude + 180) // 6) % 60 + 1


def zone_of(epsg: int) -> tuple[int, bool] | None:
    """The UTM zone of a system on any datum, and whether it is north of the equator."""
    if _is_usual_utm(epsg):
        return epsg % 100, epsg // 100 != 327
    zone = map_system(epsg).utm_zone
    return (int(zone[:-1]), zone[-1] == "N") if zone else None


@functools.lru_cache(maxsize=64)
def any_system(system: System) -> "pyproj.CRS":
    """A projection, or a datum's longitudes and latitudes, without any heights."""
    import pyproj  # Slow to import, and most runs never need it.

    try:
        return pyproj.CRS(system).to_2d()
    except pyproj.exceptions.CRSError:
        name = f"EPSG:{system}" if isinstance(system, int) else repr(system[:60])
        raise InputError(f"{name} is not a known projection") from None


def map_system(system: System) -> "pyproj.CRS":
    found = any_system(system)
    if not found.is_projected or found.axis_info[0].unit_name not in _UNIT_NAMES:
        raise InputError(f"{system_name(system)} is not a map projection in metres or feet")
    return found


@functools.lru_cache(maxsize=64)
def usable(epsg: int | None) -> int | None:
    """The code if it is a map projection's. A shot that gives any other is taken to name none."""
    try:
        return epsg if epsg is not None and (_is_usual_utm(epsg) or map_system(epsg)) else None
    except InputError:
        return None


def system_name(system: System | None) -> str:
    if system is None:
        return LOCAL_GRID
    return any_system(system).name + f" (EPSG:{system})" * isinstance(system, int)


def own_unit(system: System | None) -> tuple[str, float]:
    """A grid's unit, and its length in metres. Degrees stay as they are."""
    if system is None or _is_usual_utm(system) or not any_system(system).is_projected:
        return "m", 1.0
    axis = any_system(system).axis_info[0]
    return _UNIT_NAMES.get(axis.unit_name, axis.unit_name), axis.unit_conversion_factor


def transformed(places: ArrayLike, source: System | None, target: System | None) -> Array:
    """(..., 2) places in another system, datum shift included; NaN where one lies off its map.

    They are eastings and northings in metres, or longitudes and latitudes. A system that is None is taken
    to be the other.
    """
    given = np.array(places, dtype=float)
    if source is None or target is None or source == target:
        return given
    flat = given.reshape(-1, 2) / own_unit(source)[1]
    # A list, since pyproj takes an array of one number for a scalar, with a warning.
    moved = np.transpose(_transformer(source, target).transform(*flat.T.tolist())) * own_unit(target)[1]
    return np.where(np.isfinite(moved), moved, np.nan).reshape(given.shape)


def shift_accuracy_m(place: ArrayLike, source: System, target: System) -> float:
    """How well the datum shift is known at a place: 0 on one datum, and infinite if PROJ knows no shift."""
    if any_system(source).datum == any_system(target).datum:
        return 0.0
    transformer = _transformer(source, target)
    if np.isnan(transformed(place, source, target)).any():
        return math.inf
    # A transformer that holds several operations knows its accuracy only once a place has chosen one.
    several = transformer.definition.startswith("unavailable")
    accuracy_m = (transformer.get_last_used_operation() if several else transformer).accuracy
    return accuracy_m if accuracy_m >= 0 else math.inf


def covers(epsg: int, longitude: float, latitude: float) -> bool:
    """Whether a place is within 3 degrees, half a UTM zone, of the area that a system is meant for."""
    if (area := map_system(epsg).area_of_use) is None:
        return True
    along = (longitude - area.west + 3) % 360 <= ((area.east - area.west) % 360 or 360) + 6
    return along and area.south - 3 <= latitude <= area.north + 3


def convergence_deg(easting_m: float, northing_m: float, epsg: int) -> float:
    """How far grid north lies clockwise of true north. A true heading less this is a grid heading."""
    return _local_grid(easting_m, northing_m, epsg)[1]


def grid_step(easting_m: float, northing_m: float, epsg: int | None) -> Array:
    """(2, 2): takes metres on the ground, towards grid east and grid north, to changes of the coordinates.

    It is the identity, to 0.1 %, on most grids. Some count west and south, and some are stretched.
    """
    if epsg is None or _is_usual_utm(epsg) or not usable(epsg):
        return np.eye(2)
    step = _local_grid(easting_m, northing_m, epsg)[0]
    return step if np.isfinite(step).all() else np.eye(2)


def _local_grid(easting_m: float, northing_m: float, epsg: int) -> tuple[Array, float]:
    """`grid_step` and `convergence_deg`, from a metre's walk each way along the ellipsoid."""
    system, place = map_system(epsg), (easting_m, northing_m)
    geodetic, ellipsoid = _own_degrees(epsg), system.get_geod()
    assert ellipsoid
    longitude, latitude = transformed(place, epsg, geodetic).tolist()
    ends = ellipsoid.fwd([longitude] * 4, [latitude] * 4, [90, 0, 270, 180], [1.0] * 4)[:2]
    walked = transformed(np.transpose(ends), geodetic, epsg)
    true_step = (walked[:2] - walked[2:]).T / 2
    # The grids that count westwards are turned or mirrored by whole right angles.
    westward = any(axis.direction == "west" for axis in system.axis_info)
    axes = np.round(true_step / np.abs(true_step).max() * 0.75) if westward else np.eye(2)
    across, along = axes.T @ true_step[:, 1]
    turn = -math.atan2(across, along)
    to_true = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    return true_step @ to_true, math.degrees(turn)


@functools.lru_cache(maxsize=64)
def _own_degrees(epsg: int) -> str:
    """Longitude and latitude on a projection's own datum, in degrees even where it counts in grads."""
    from pyproj.crs import GeographicCRS

    return GeographicCRS(datum=map_system(epsg).datum).to_wkt()


def _is_usual_utm(system: System) -> bool:
    """These are known without pyproj, so that a worker need not load it."""
    return isinstance(system, int) and 1 <= system % 100 <= {326: 60, 327: 60, 269: 23}.get(system // 100, 0)


@functools.lru_cache(maxsize=64)
def _transformer(source: System, target: System) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(any_system(source), any_system(target), always_xy=True)
