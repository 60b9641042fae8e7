"""Where a shot was taken: a pose on the map, from UTM or from latitude and longitude."""

import math
import re

from fieldproc.formats.instruments.facts import DEGREES, LATITUDE, LONGITUDE, METRES
from fieldproc.formats.instruments.lookup import Lookup
from fieldproc.formats.projections import convergence_deg, map_system, to_map, utm_epsg, utm_zone
from fieldproc.formats.tables.table import key
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Pose

_ZONE = re.compile(r"(?:utm)?(?:zone)?(0?[1-9]|[1-5]\d|60)(north|south|[c-hj-np-x])?")
_BAND_S_NORTHINGS_M = (3.54e6, 4.44e6)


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
    degrees = _fix(found.number("latitude", LATITUDE), found.number("longitude", LONGITUDE))
    if degrees and not (abs(degrees[0]) <= 90 and -180 <= degrees[1] <= 360):
        raise InputError(f"latitude {degrees[0]:g}, longitude {degrees[1]:g} are not decimal degrees")
    if metres:
        return *metres, _projection(found, degrees, metres[1])
    if degrees is None or (epsg := _projection(found, degrees, None)) is None:
        return None
    easting, northing = to_map(*degrees, epsg)
    found.trail["position"] = (f"{easting:.3f}, {northing:.3f} in EPSG:{epsg}", "latitude and longitude")
    return round(easting, 4), round(northing, 4), epsg


def _fix(first: float | None, second: float | None) -> tuple[float, float] | None:
    """A receiver with no fix writes nothing, NaN or zeros."""
    if first is None or second is None or math.isnan(first + second) or first == second == 0:
        return None
    return first, second


def _projection(found: Lookup, degrees: tuple[float, float] | None, northing_m: float | None) -> int | None:
    if fact := found.find("epsg"):
        if not (code := re.fullmatch(r"(?:epsg)?(\d{4,6})", key(fact.text))):
            raise fact.refusal("which is not an EPSG code")
        map_system(int(code[1]))
        return int(code[1])
    if (epsg := found.profile.defaults.epsg) is not None:
        map_system(epsg)
        return epsg
    if fact := found.find("zone"):
        if not (named := _ZONE.fullmatch(key(fact.text))):
            raise fact.refusal("which is not a UTM zone such as 10N")
        zone, north = int(named[1]), degrees[0] >= 0 if degrees else _is_north(named[2], northing_m or 0)
        if north is None:
            found.note(f"UTM zone {fact.text} may be north or south of the equator; set [defaults] epsg")
            return None
    elif degrees:
        zone, north = utm_zone(degrees[1]), degrees[0] >= 0
        found.note(f"UTM zone {zone}{'SN'[north]} is chosen from the longitude; [defaults] epsg sets another")
    else:
        return None
    datum = key(found.text("datum") or "WGS84")
    if not any(known in datum for known in ("wgs84", "wgs1984", "nad83")):
        found.note(f"the datum {found.text('datum')} is taken as WGS84; set [defaults] epsg")
    return utm_epsg(zone, north, "nad83" in datum)


def _is_north(letter: str | None, northing_m: float) -> bool | None:
    """S means south to some programs, and the band from 32 to 40 degrees north to others."""
    if letter == "s":
        return None if _BAND_S_NORTHINGS_M[0] < northing_m < _BAND_S_NORTHINGS_M[1] else False
    return None if letter is None else letter != "south" and letter >= "n"
