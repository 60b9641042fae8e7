"""A place that the survey must visit."""

import msgspec


class Flag(msgspec.Struct, frozen=True):
    """One row of a flag list. `name` is what shots give as their `flag`."""

    name: str
    easting_m: float
    northing_m: float
