"""Where a shot was taken: a pose on the map, from UTM or from latitude and longitude."""

import math

from fieldproc.formats import projections as naming
from fieldproc.formats.instruments.facts import DEGREES, LATITUDE, LONGITUDE, METRES
from fieldproc.formats.instruments.lookup import Lookup
from fieldproc.formats.tables.units import ANY_FOOT
from fieldproc.model.errors import InputError
from fieldproc.model.projections import (
    WGS84,
    convergence_deg,
    covers,
    map_system,
    own_unit,
    system_name,
    transformed,
    utm_zone,
    zone_of,
)
from fieldproc.model.shot import Pose


def read_pose(found: Lookup) -> Pose | None:
    """None, with a note, if the file lacks a position or a heading."""
    if (place := _place(found)) is None:
        found.note("some shots have no position, so their results have no map coordinates")
        return None
    easting, northing, epsg = place
    heading = found.number("heading", DEGREES)
    if heading is None and (heading := found.number("true_heading", DEGREES)) is not None:
        if epsg is None:
            found.note("with no UTM zone, a true heading is taken as a grid heading; set [defaults] epsg")
        elif math.isfinite(turn := convergence_deg(easting, northing, epsg)):
            heading = round(heading - turn, 6) % 360
        else:
            raise InputError(f"easting {easting:g}, northing {northing:g} lies off the map of EPSG:{epsg}")
    if heading is None:
        heading = found.number("heading", DEGREES, found.profile.defaults.heading_deg)
    if heading is None or math.isnan(heading):
        found.note("some shots have no heading, so their results have no map coordinates")
        return None
    return Pose(
        easting_m=easting,
        northing_m=northing,
        heading_deg=heading,
        pitch_deg=found.number("pitch", DEGREES) or 0.0,
        roll_deg=found.number("roll", DEGREES) or 0.0,
        epsg=epsg,
        gps_quality=found.count("gps_quality"),
    )


def _place(found: Lookup) -> tuple[float, float, int | None] | None:
    metres = _fix(found.number("easting", METRES), found.number("northing", METRES))
    degrees = _fix(found.number("longitude", LONGITUDE), found.number("latitude", LATITUDE))
    if degrees and not (-180 <= degrees[0] <= 360 and abs(degrees[1]) <= 90):
        raise InputError(f"latitude {degrees[1]:g}, longitude {degrees[0]:g} are not decimal degrees")
    if metres:
        epsg = _projection(found, degrees, metres[1])
        return _on_grid(found, "easting", epsg), _on_grid(found, "northing", epsg), epsg
    if degrees is None or (epsg := _projection(found, degrees, None)) is None:
        return None
    datum = _datum(found) or WGS84
    easting, northing = transformed(degrees, datum, epsg).tolist()
    if math.isnan(easting + northing) or not covers(epsg, *degrees):
        place = f"latitude {degrees[1]:g}, longitude {degrees[0]:g}"
        raise InputError(f"{place} lies off the map of {system_name(epsg)}")
    if note := naming.shift_note(degrees, datum, epsg):
        found.note(note)
    found.trail["position"] = (f"{easting:.3f}, {northing:.3f} m in EPSG:{epsg}", "latitude and longitude")
    return round(easting, 4), round(northing, 4), epsg


def _on_grid(found: Lookup, field: str, epsg: int | None) -> float:
    """In metres. A bare number is in the grid's own unit, and `ft` is its own foot."""
    fact, (name, size_m) = found.find(field, METRES), own_unit(epsg)
    assert fact
    [number], unit = fact.quantities(METRES)
    return number * size_m if unit is None or (unit in ANY_FOOT and name == "ftUS") else number / METRES[unit]


def _fix(first: float | None, second: float | None) -> tuple[float, float] | None:
    """A receiver with no fix writes nothing, NaN or zeros."""
    if first is None or second is None or math.isnan(first + second) or first == second == 0:
        return None
    return first, second


def _projection(found: Lookup, degrees: tuple[float, float] | None, northing_m: float | None) -> int | None:
    """The file's own code, or else the profile's, unless the file's eastings are in another zone."""
    if fact := found.find("epsg"):
        if not (code := naming.epsg_code(fact.text)):
            raise fact.refusal("which is not an EPSG code")
        map_system(code)
        return code
    if (default := found.profile.defaults.epsg) is not None:
        map_system(default)
        if northing_m is None or not found.find("zone"):
            return default
    if not (zone := _zone(found, degrees, northing_m or 0, default)):
        return default
    datum = _datum(found)
    if (epsg := naming.zone_system(*zone, datum, default)) is None and northing_m is not None:
        found.note(f"UTM zone {zone[0]} on the datum {found.text('datum')} has no EPSG code")
        return default
    if default not in (None, epsg):
        found.note(f"some files are in {system_name(epsg)}, so [defaults] epsg is not used for them")
    return epsg or naming.zone_system(*zone, WGS84)


def _zone(
    found: Lookup, degrees: tuple[float, float] | None, northing_m: float, default: int | None
) -> tuple[int, bool] | None:
    if not (fact := found.find("zone")):
        if degrees is None:
            return None
        zone = utm_zone(degrees[0]), degrees[1] >= 0
        found.note(
            f"UTM zone {zone[0]}{'SN'[zone[1]]} is chosen from the longitude; [defaults] epsg sets another"
        )
        return zone
    if not (named := naming.named_zone(fact.text, northing_m)):
        if default:  # A State Plane zone, say, which the profile has named.
            return None
        raise fact.refusal("which is not a UTM zone such as 10N")
    north = degrees[1] >= 0 if degrees else named[1]
    if north is None and default and (profiles := zone_of(default)):
        north = profiles[1]
    if north is None:
        if not default:
            found.note(f"UTM zone {fact.text} may be north or south of the equator; set [defaults] epsg")
        return None
    return named[0], north


def _datum(found: Lookup) -> int | None:
    if not (fact := found.find("datum")):
        return None
    if (datum := naming.named_datum(fact.text)) is None:
        found.note(f"the datum {fact.text[:60]} is not known, and is taken as WGS84; give EPSG's name for it")
    return datum
