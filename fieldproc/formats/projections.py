"""Coordinate systems as files name them: by EPSG code, UTM zone, datum or WKT."""

import functools
import math
import re

from fieldproc.model.projections import WGS84, System, any_system, shift_accuracy_m, utm_epsg, zone_of

_ZONE = re.compile(r"(?:utm)?(?:zone)?(0?[1-9]|[1-5]\d|60)(north|south|[c-hj-np-x])?")
_BAND_S_NORTHINGS_M = (3.54e6, 4.44e6)
_NOTED_SHIFT_M = 0.1
_DATUMS = {
    "wgs(19)?84|worldgeodeticsystem1984": WGS84,
    "nad(19)?83|northamerican(datum)?1983": 4269,
    "nad(19)?27|northamerican(datum)?1927": 4267,
    "etrs(19)?89": 4258,
    "osgb(19)?36": 4277,
    "ed(19)?50": 4230,
    "gda(19)?94": 4283,
}


def _folded(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def epsg_code(text: str) -> int | None:
    code = re.fullmatch(r"(?:epsg)?(\d{4,6})", _folded(text))
    return int(code[1]) if code else None


def epsg_in(text: str) -> int | None:
    """The code in a heading or a system's name, as in `Easting (EPSG:2229)`."""
    code = re.search(r"(?i)epsg[\W_]{0,3}(\d{4,6})(?!\d)", text)
    return int(code[1]) if code else None


def named_zone(text: str, northing_m: float) -> tuple[int, bool | None] | None:
    """A UTM zone such as `10N`, and whether it is north of the equator, if that can be told.

    S means south to some programs, and the band from 32 to 40 degrees north to others.
    """
    if not (named := _ZONE.fullmatch(_folded(text))):
        return None
    zone, letter = int(named[1]), named[2]
    if letter == "s":
        return zone, None if _BAND_S_NORTHINGS_M[0] < northing_m < _BAND_S_NORTHINGS_M[1] else False
    return zone, None if letter is None else letter != "south" and letter >= "n"


def datum_in(text: str) -> int | None:
    """The code of the longitudes and latitudes on a common datum that a text mentions."""
    return next((code for names, code in _DATUMS.items() if re.search(names, _folded(text))), None)


@functools.lru_cache(maxsize=16)
def named_datum(text: str) -> int | None:
    """`datum_in`, for a text that names nothing else, and so may be any of EPSG's names or codes."""
    if common := datum_in(text):
        return common
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    known = query_crs_info("EPSG", [PJType.GEOGRAPHIC_2D_CRS])
    codes = (
        each.code for each in known if _folded(text) in (_folded(each.name), each.code, f"epsg{each.code}")
    )
    return next(map(int, codes), None)


@functools.lru_cache(maxsize=16)
def zone_system(zone: int, north: bool, datum: int | None, site: int | None = None) -> int | None:
    """The code of a UTM zone on a datum; None if EPSG has none.

    With no datum it is on that of the `site`, if the site is in that zone, and otherwise on WGS84.
    """
    if datum is None and site is not None and zone_of(site) == (zone, north):
        return site
    if datum in (None, WGS84) or (datum == 4269 and north and zone <= 23):
        return utm_epsg(zone, north, nad83=datum == 4269)
    from pyproj.database import query_utm_crs_info

    assert datum
    name = f"{any_system(datum).name} / UTM zone {zone}{'SN'[north]}"
    return next((int(each.code) for each in query_utm_crs_info() if each.name == name), None)


def layer_system(text: str | None) -> System | None:
    """A map layer's system, by its code if it has one. None for a local grid."""
    if text is None or not ((found := any_system(text)).is_projected or found.is_geographic):
        return None
    # This is what a GeoPackage calls a system that nobody gave it.
    return None if found.name.startswith("Undefined") else found.to_epsg() or found.to_wkt()


def shift_note(place: tuple[float, float], source: System, target: System) -> str:
    """What to tell of a change of datum at a place. Empty if any doubt is lost in a hole's own width."""
    if (accuracy_m := shift_accuracy_m(place, source, target)) <= _NOTED_SHIFT_M:
        return ""
    names = [(any_system(system).geodetic_crs or any_system(system)).name for system in (source, target)]
    if math.isinf(accuracy_m):
        return (
            f"no datum shift from {' to '.join(names)} is known here, so places may be hundreds of metres out"
        )
    return f"the datum shift from {' to '.join(names)} is good to only about {accuracy_m:g} m"
