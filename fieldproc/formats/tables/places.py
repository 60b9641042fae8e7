"""The places in a table, from its points, its eastings and northings, or its longitudes and latitudes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.formats import projections as naming
from fieldproc.formats.tables.heading_words import shows, without_unit
from fieldproc.formats.tables.numbers import parse_number
from fieldproc.formats.tables.table import Table
from fieldproc.formats.tables.units import ANY_FOOT, METRES, unit_key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.projections import (
    WGS84,
    System,
    any_system,
    covers,
    own_unit,
    system_name,
    transformed,
    utm_epsg,
    utm_zone,
)

ALIASES = {"epsg": ("epsg code", "srid", "wkid"), "crs": ("srs", "coordinate system"), "zone": ("utm zone",)}

_LEAST_NORTHING_M = 1e5  # Of a UTM zone, except beside the equator.
_GRID, _DEGREES = ("easting_m", "northing_m"), ("longitude", "latitude")
_FIRST_AXES = ("easting_m", "longitude")
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(rf"([-NSEW]?)\s*{_PART}(?:[^\d.,]{{1,3}}{_PART})?(?:[^\d.,]{{1,3}}{_PART})?\W*([NSEW]?)")


class Places(NamedTuple):
    """metres: (row, 2), NaN where a row has none. system: None if neither table nor site names one."""

    metres: Array
    system: System | None


def read_places(table: Table, site: int | None, *, optional: bool = False) -> Places:
    """Each row's easting and northing, in the `site`'s system if there is one.

    A table that names no system is taken to be in the site's. With no site, degrees go to their UTM zone.
    """
    given, systems = _as_given(table, site, optional)
    placed = np.isfinite(given).all(axis=1)
    if lone := np.flatnonzero(np.isfinite(given).any(axis=1) & ~placed).tolist():
        raise table.refusal(lone[0], "it has one coordinate without the other")
    if not (optional or placed.all()):
        raise table.refusal(int(placed.argmin()), "its shape is not one point")
    metres = given.copy()
    target: System | None = site
    for system in dict.fromkeys(systems[row] for row in np.flatnonzero(placed)):
        rows = placed & np.array([each == system for each in systems])
        if system is not None and any_system(system).is_geographic:
            if wrong := np.flatnonzero(rows & (np.abs(given) > (360, 90)).any(axis=1)).tolist():
                x, y = given[wrong[0]]
                cause = "are the two swapped?" if abs(x) <= 90 and abs(y) <= 180 else "they are not degrees"
                raise table.refusal(wrong[0], f"the longitude is {x:.10g} and the latitude {y:.10g}; {cause}")
            longitude, latitude = np.median(given[rows], axis=0)
            target = target or utm_epsg(utm_zone(longitude), latitude >= 0)
        target = target or system
        metres[rows] = transformed(given[rows], system, target)
    if lost := np.flatnonzero(placed & np.isnan(metres).any(axis=1)).tolist():
        raise table.refusal(lost[0], f"its place lies off the map of {system_name(target)}")
    return Places(np.where(metres == given, metres, metres.round(4)), target)


def depths_m(table: Table, deepest_m: float, site: int | None) -> Array:
    """(row,), NaN where there is none."""
    depths = table.numbers("depth_m", optional=True)
    if not table.has("depth_m") and "depth" not in table.told and (like := _depth_like(table, deepest_m)):
        raise table.unclear("depth_m", f"the column {like!r} may hold depths")
    in_feet = METRES.get(table.unit("easting_m"), own_unit(site)[1]) != 1
    if in_feet and not table.states_unit("depth_m") and np.isfinite(depths).any():
        cause = "its places are in feet, and its depths have no unit"
        raise InputError(f"{table.path}: {cause}; head them Depth (ft), Depth (in) or Depth (m)", "bad_file")
    for row in np.flatnonzero((depths < 0) | (depths > deepest_m)).tolist():
        hint = "count it downwards" if depths[row] < 0 else "if it is in centimetres, head it Depth (cm)"
        raise table.refusal(
            row, f"depth_m is {depths[row]:g}; it must be 0 to {deepest_m:g} m below ground: {hint}"
        )
    return depths.round(6)


def _depth_like(table: Table, deepest_m: float) -> str | None:
    """`Z` is an elevation as often as a depth, so its numbers must tell."""
    for place, heading in enumerate(table.header):
        if shows(heading, r"\b(z|burial|buried|bgs)\b"):
            sizes = [abs(parse_number(cell) or 0) for cell in table.cells(place)]
            if 0 < max(sizes, default=0) * METRES.get(without_unit(heading, METRES)[1], 1) <= deepest_m:
                return heading
    return None


def _as_given(table: Table, site: int | None, optional: bool) -> tuple[Array, list[System | None]]:
    """(row, 2) in metres or degrees, and each row's system."""
    told = table.told.get("epsg")
    if told and not (system := naming.epsg_code(told)):
        raise InputError(f"{table.path}: epsg={told} is not an EPSG code", "bad_file")
    stated: System | None = system if told else None
    named_outright = "easting" in table.told or "longitude" in table.told
    if table.geometry and not named_outright and np.isfinite(table.geometry.points).any():
        points = table.geometry.points[[row.line - 1 for row in table.rows]]
        stated = stated or _layer_system(table, points)
        return points * _units(table, stated or site)[""], [stated] * len(table)
    on_grid = _is_on_grid(table)
    if not on_grid and any(map(table.has, _DEGREES)):
        headings = _headings(table, _DEGREES)
        datum = stated or naming.epsg_in(headings) or naming.datum_in(headings) or _datum(table) or WGS84
        if not any_system(datum).is_geographic:
            cause = f"it holds longitudes and latitudes, which {system_name(datum)} has not"
            raise InputError(f"{table.path}: {cause}; give the code of their datum, or none", "bad_file")
        return np.column_stack([_angles(table, name, optional) for name in _DEGREES]), [datum] * len(table)
    if not on_grid:
        for name in _DEGREES:
            table.heading(name)  # Refuses a heading that looks like one of them.
    stated = stated or naming.epsg_in(_headings(table, _GRID))
    systems: list[System | None] = [stated] * len(table) if stated else _row_systems(table, site)
    units = _units(table, next(filter(None, systems), site))
    return np.column_stack([table.numbers(name, optional=optional, units=units) for name in _GRID]), systems


def _is_on_grid(table: Table) -> bool:
    """Whether to take its eastings. A GIS may have filled X and Y with the longitudes and latitudes."""
    if "longitude" in table.told or not all(map(table.has, _GRID)) or not any(table.texts("easting_m")):
        return False
    if "easting" in table.told or not table.has("longitude"):
        return True
    x, longitude = (parse_number(table.cells(table.headings.suiting(name)[0])[0]) for name in _FIRST_AXES)
    return x is None or longitude is None or abs(x - longitude) > 1e-3


def _headings(table: Table, columns: Sequence[str]) -> str:
    return " ".join(table.header[found.place] for found in map(table.heading, columns) if found)


def _layer_system(table: Table, points: Array) -> System | None:
    assert table.geometry
    system = naming.layer_system(table.geometry.system)
    # GeoJSON is in WGS84 unless it says otherwise, but is often filled with a grid's coordinates.
    return None if system == WGS84 and np.nanmin(np.abs(points).max(axis=1)) > 360 else system


def _units(table: Table, system: System | None) -> dict[str, float]:
    """Bare numbers are in the grid's own unit, and `ft` is its own foot."""
    name, size_m = own_unit(system)
    units = {**METRES, **dict.fromkeys(ANY_FOOT if name == "ftUS" else (), size_m), "": size_m}
    if (told := unit_key(table.told.get("unit", ""))) not in units:
        raise InputError(f"{table.path}: unit={table.told['unit']} is not m, ft or ftUS", "bad_file")
    return units | {"": units[told]}


def _datum(table: Table) -> int | None:
    names = set(filter(None, table.texts("datum")))
    datums = {naming.named_datum(name) for name in sorted(names)[:3]}
    if len(datums) > 1 or None in datums:
        cause = f"its datum is {' and '.join(sorted(names)[:3])[:80]}, which is not one that is known"
        raise InputError(f"{table.path}: {cause}; give the file as {table.telling('epsg=CODE')}", "bad_file")
    return next(iter(datums), None)


def _row_systems(table: Table, site: int | None) -> list[System | None]:
    """From a column of EPSG codes or UTM zones."""
    if any(codes := table.texts("epsg")):
        for row, code in enumerate(codes):
            if code and not naming.epsg_code(code):
                raise table.refusal(row, f"epsg is {code[:40]!r}, which is not an EPSG code")
        return [naming.epsg_code(code) if code else None for code in codes]
    if any(named := [naming.epsg_in(text) for text in table.texts("crs")]):
        return [*named]
    zones = table.texts("zone")
    northings = dict(zip(zones, table.texts("northing_m"), strict=True))
    systems = {
        zone: _zone(table, zone, parse_number(northing) or 0, site) for zone, northing in northings.items()
    }
    return [systems[zone] for zone in zones]


def _zone(table: Table, zone: str, northing_m: float, site: int | None) -> int | None:
    """A site's own areas may also be called 1N or 2C, so a zone counts only if the site can be in it."""
    number, north = naming.named_zone(zone, northing_m) or (0, None)
    if north is None or northing_m < _LEAST_NORTHING_M:
        return None
    longitude, latitude = transformed((5e5, northing_m), utm_epsg(number, north), WGS84).tolist()
    possible = site is None or any(covers(site, longitude + side, latitude) for side in (-3, 3))
    return naming.zone_system(number, north, _datum(table), site) if possible else None


def _angles(table: Table, column: str, optional: bool) -> Array:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a letter."""
    cells = table.texts(column)
    if not any(
        cell[-1:].upper() in "NSEW" or re.search(r"^[NSEW]|\d[^\d.,eE+-]+\d", cell) for cell in cells if cell
    ):
        return table.numbers(column, optional=optional)
    angles = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if parts := _ANGLE.fullmatch(cell.upper().replace("\u2212", "-")):
            before, *numbers, after = parts.groups("0")
            degrees, minutes, seconds = (float(number.replace(",", ".")) for number in numbers)
            fits = (before + after) in (("", "-", "N", "S") if column == "latitude" else ("", "-", "E", "W"))
            if fits and minutes < 60 and seconds < 60:
                sign = -1 if before + after in ("-", "S", "W") else 1
                angles[row] = sign * (degrees + minutes / 60 + seconds / 3600)
        if np.isnan(angles[row]) and (cell or not optional):
            raise table.refusal(row, f"{column} is {cell[:40]!r}, which is not a {column}")
    return angles
