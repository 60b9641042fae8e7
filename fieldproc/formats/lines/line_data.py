"""What every reader of line data gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fieldproc.formats.tables.units import ANY_FOOT, METRES
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.projections import own_unit

MOST_BYTES = 256 * 2**20


class Told(NamedTuple):
    """What the user says of a file. Whatever is None or empty is left to the file.

    channels: the columns of readings. total_field: whether they are a magnetometer's.
    xy_unit: a key of `METRES`, for places whose headings state none. epsg: the site's grid.
    """

    channels: Sequence[str] = ()
    total_field: bool | None = None
    xy_unit: str | None = None
    epsg: int | None = None

    def unit_m(self, stated: str = "") -> float:
        """Of places whose heading `stated` this unit. A bare number or foot is the grid's own."""
        unit, (own, own_m) = stated or self.xy_unit, own_unit(self.epsg)
        if unit in ANY_FOOT and "ftus" in (own.casefold(), self.xy_unit):
            unit = "ftus"
        return METRES[unit] if unit else own_m


@dataclass(frozen=True, eq=False, kw_only=True)
class LineData:
    """One file's readings in the order in which they were taken. Whatever is missing is NaN.

    total_field: whether the channels are a magnetometer's sensors, in nT. If not, they are gates, in mV.
    places_m: (reading, 2), easting and northing. values: (reading, channel).
    times_s: (reading,), by the logger's own clock. Where the file gives dates, they count from 1970.
    lines: (reading,), an index into `line_names`.
    epsg: the grid that the places are in, if it is known.
    notes: what the user should know about how the file was read.
    """

    channels: tuple[str, ...]
    total_field: bool
    places_m: Array
    values: Array
    times_s: Array
    lines: Indices
    line_names: tuple[str, ...]
    epsg: int | None = None
    notes: tuple[str, ...] = ()
