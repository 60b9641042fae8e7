"""The list of items buried at known places: the verification strip and the blind seeds."""

import math
from pathlib import Path
from typing import Literal

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables.table import key, read_table
from fieldproc.model.errors import InputError
from fieldproc.qa.known import KnownItem

_ROLES: dict[str, Literal["ivs", "seed"]] = {"ivs": "ivs", "seed": "seed", "blindseed": "seed"}
_ALIASES = {"name": ("id",), "easting_m": ("easting",), "northing_m": ("northing",), "depth_m": ("depth",)}
_DEEPEST_M = 3.0


def read_known_items(path: Path) -> tuple[KnownItem, ...]:
    """A CSV file with the columns name, role, item, easting_m, northing_m and, if wished, depth_m."""
    table = read_table(path, ("name", "role", "item", "easting_m", "northing_m"), _ALIASES)
    columns = zip(
        map(original_text, table.texts("name")),
        table.texts("role"),
        map(original_text, table.texts("item")),
        table.numbers("easting_m").tolist(),
        table.numbers("northing_m").tolist(),
        table.numbers("depth_m", optional=True).tolist(),
        strict=True,
    )
    items: dict[str, KnownItem] = {}
    for row, (name, role, item, easting_m, northing_m, depth_m) in enumerate(columns):
        if not (name and item):
            raise table.refusal(row, f"{'item' if name else 'name'} is empty")
        if key(role) not in _ROLES:
            raise table.refusal(row, f"role is {role!r}; it must be ivs or seed")
        if depth_m < 0 or depth_m > _DEEPEST_M:
            raise table.refusal(row, f"depth_m is {depth_m:g}; it must be 0 to {_DEEPEST_M:g} m below ground")
        known = KnownItem(
            name=name,
            role=_ROLES[key(role)],
            item=item,
            easting_m=easting_m,
            northing_m=northing_m,
            depth_m=None if math.isnan(depth_m) else depth_m,
        )
        if items.setdefault(name.casefold(), known) != known:
            raise table.refusal(row, f"{name!r} is listed twice, with different details")
    if not items:
        raise InputError(f"{path} lists no items", "bad_file")
    return tuple(items.values())
