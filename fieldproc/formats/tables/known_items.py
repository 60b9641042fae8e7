"""The list of items buried at known places: the verification strip and the blind seeds."""

import dataclasses
import math
import re
from pathlib import Path
from typing import Literal

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.tables import places
from fieldproc.formats.tables.heading_words import USUAL, key, words_of
from fieldproc.formats.tables.opening import read_table
from fieldproc.formats.tables.table import Table
from fieldproc.model.errors import InputError
from fieldproc.qa.known import KnownItem

_Role = Literal["ivs", "seed"]

_ROLES: dict[_Role, str] = {"ivs": r"\bivs|verification", "seed": r"\b(seeds?|blind|qc|qa)\b|seed$"}
_ROLE_HEADINGS = ("purpose", "use", "seed role", "category", "seed type", "item type", "type")
_ALIASES = {
    "name": (
        *("seed id", "item id", "test item id", "seed name", "seed no", "seed number", "target id"),
        *("anomaly id", "id", "seed", *USUAL["flag"].names.split()),
    ),
    "item": (
        *("item name", "item type", "munition", "munition type", "nomenclature", "seed type", "type"),
        *("item description", "description"),
    ),
    **places.ALIASES,
}
_DEEPEST_M = 3.0


def read_known_items(path: Path | str, epsg: int | None = None) -> tuple[KnownItem, ...]:
    """A table or a map layer with a name, role, item and place for each and, if wished, a depth.

    `epsg` is the site's coordinate system, into which they are brought.
    """
    table, roles = _with_roles(read_table(path, ("name", "item", "easting_m", "northing_m"), _ALIASES))
    columns = zip(
        map(original_text, table.texts("name")),
        roles,
        map(original_text, table.texts("item")),
        *places.read_places(table, epsg).metres.T.tolist(),
        places.depths_m(table, _DEEPEST_M, epsg).tolist(),
        strict=True,
    )
    items: dict[str, KnownItem] = {}
    for row, (name, role, item, easting_m, northing_m, depth_m) in enumerate(columns):
        if not (name and item):
            raise table.refusal(row, f"{'item' if name else 'name'} is empty")
        if (kind := _role(role)) is None:
            raise table.refusal(row, f"role is {role!r}; it must be ivs or seed")
        known = KnownItem(
            name=name,
            role=kind,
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


def _role(text: str) -> _Role | None:
    words = " ".join(words_of(text))
    return next((role for role, signs in _ROLES.items() if re.search(signs, words)), None)


def _with_roles(table: Table) -> tuple[Table, list[str]]:
    """Each row's role, and the table without their column: `Seed type` holds roles or else items."""
    if (told := table.told.get("role", "")) in _ROLES and told not in table.columns:
        return table, [told] * len(table)
    if table.heading("role"):
        return table, table.texts("role")
    for place in (place for name in _ROLE_HEADINGS for place in table.columns.get(key(name), ())):
        rest = dataclasses.replace(table, header=[*table.header[:place], "", *table.header[place + 1 :]])
        if all(map(_role, table.cells(place))) and rest.has("item"):
            return rest, table.cells(place)
    if "seed" in key(table.header[table.headings.suiting("name")[0]]):
        return table, [name if _role(name) else "seed" for name in table.texts("name")]
    remedy = f"or give the file as {table.telling('role=seed')} if all are blind seeds"
    raise InputError(f"{table.path} lacks the column role; add it, with ivs or seed, {remedy}", "no_header")
