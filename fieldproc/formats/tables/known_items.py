"""The list of items buried at known places: the verification strip and the blind seeds."""

import math
from pathlib import Path
from typing import Literal

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables import places
from fieldproc.formats.tables.headings import key
from fieldproc.formats.tables.opening import read_table
from fieldproc.model.errors import InputError
from fieldproc.qa.known import KnownItem

_ROLES: dict[str, Literal["ivs", "seed"]] = {
    **dict.fromkeys(("ivs", "ivsitem", "ivsseed", "verificationstrip"), "ivs"),
    **dict.fromkeys(("seed", "blindseed", "qcseed", "qaseed", "validationseed"), "seed"),
}
_ALIASES = {
    "name": ("seed id", "item id", "seed name", "target id", "anomaly id", "id", "seed"),
    "role": ("purpose", "use", "seed role", "category"),
    "item": ("item name", "item type", "seed type", "munition", "munition type", "nomenclature", "type"),
    **places.ALIASES,
}
_DEEPEST_M = 3.0


def read_known_items(path: Path | str, epsg: int | None = None) -> tuple[KnownItem, ...]:
    """A table or a map layer with a name, role, item and place for each and, if wished, a depth.

    `epsg` is the site's coordinate system, into which they are brought.
    """
    table = read_table(path, ("name", "role", "item", "easting_m", "northing_m"), _ALIASES)
    columns = zip(
        map(original_text, table.texts("name")),
        table.texts("role"),
        map(original_text, table.texts("item")),
        *places.read_places(table, epsg).metres.T.tolist(),
        places.depths_m(table, _DEEPEST_M, epsg).tolist(),
        strict=True,
    )
    items: dict[str, KnownItem] = {}
    for row, (name, role, item, easting_m, northing_m, depth_m) in enumerate(columns):
        if not (name and item):
            raise table.refusal(row, f"{'item' if name else 'name'} is empty")
        if key(role) not in _ROLES:
            raise table.refusal(row, f"role is {role!r}; it must be ivs or seed")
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
