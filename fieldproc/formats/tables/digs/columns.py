"""The columns of a table of dig results. It may be a crew's own, or a form or a list that it filled in."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np

from fieldproc.formats.exports.dig_list_files import COLUMNS
from fieldproc.formats.exports.layers import field_name
from fieldproc.formats.tables import places
from fieldproc.formats.tables.digs.classes import of_interest
from fieldproc.formats.tables.heading_words import key
from fieldproc.formats.tables.opening import TableFile
from fieldproc.formats.tables.table import Table
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

# These can only be what came out of the hole. `Class` may also be what was expected of it.
_FINDINGS = ("truth", "dig result", "dig results", "dig class", "dig outcome", "dig finding")
_CLASSES = (
    *_FINDINGS,
    *("toi", "is toi", "result", "finding", "find", "find type", "outcome", "item class", "item category"),
    *("dig type", "anomaly type", "anomaly class", "classification", "label"),
)
_ITEMS = (
    *("item name", "identification", "nomenclature", "item found", "item type", "munition type", "munition"),
    *("item description", "name", "type", "description"),
)
_LISTED = {spelt for column in COLUMNS for spelt in (column, field_name(column))}
_PLACE = re.compile(r"(east|north)(ing)?_(m|ft|ftUS)")


def dig_table(file: TableFile) -> Table:
    """`Name` and `Type` are an item's, unless the flag or the class has no other column."""
    failures = []
    for spare in itertools.product(("", "name"), ("", "category", "type")):
        aliases = {
            "flag": ("dig id", "pick id", "id", *filter(None, spare[:1])),
            "class": (*_CLASSES, *filter(None, spare[1:])),
            "item": tuple(name for name in _ITEMS if name not in spare),
            "diameter_m": ("size",),
        }
        try:
            return file.table(("flag", "class"), places.ALIASES | aliases)
        except InputError as error:
            if error.code != "no_header":
                raise
            failures.append(error)
    raise failures[-1]


def is_form(header: Sequence[str]) -> bool:
    """Whether it is that of a form that `diglist --form` wrote."""
    return any(re.fullmatch(r"dig_e(ast(ing)?)?(_m|_ft|_ftUS)?|dig_eastin", heading) for heading in header)


def is_listed(heading: str) -> bool:
    """Whether a dig list has this column, spelt just so."""
    return heading in _LISTED or bool(_PLACE.fullmatch(heading))


def as_sent(table: Table) -> Table:
    """With the places that the crew was sent to as its only ones. A crew's own table has none."""
    if is_form(table.header):
        header = [name[4:] if name.startswith("dig_") else name * (name == "epsg") for name in table.header]
    else:
        header = [name * (table.has("rank") and is_listed(name)) for name in table.header]
    return dataclasses.replace(table, header=header, name=None, geometry=None)


def as_found(table: Table) -> Table:
    """Without what fieldproc predicted, which is no evidence."""
    if is_form(table.header):
        return dataclasses.replace(table, geometry=None)
    if not table.has("rank"):
        return table
    kept = ("flag", "truth", "item", "epsg")
    header = [name * (name in kept or not is_listed(name)) for name in table.header]
    return dataclasses.replace(table, header=header, geometry=None)


def classes(table: Table) -> list[str]:
    """Refuses a table whose class is harmless where another column like it tells of a munition."""
    chosen, found = table.texts("class"), table.heading("class")
    assert found
    if key(title := table.header[found.place]) not in map(key, _FINDINGS):
        for place in table.headings.suiting("class"):
            for row, (kind, other) in enumerate(zip(chosen, table.cells(place), strict=True)):
                if of_interest(kind) is False and of_interest(other):
                    raise table.refusal(
                        row,
                        f"{title!r} says {kind}, but {table.header[place]!r} says {other}; "
                        f"to say which is the result, give the file as {table.telling('class=HEADING')}",
                    )
    return chosen


def diameters_m(table: Table) -> Array:
    """(row,), NaN where there is none. A `Size` such as `large` or `3x4` is a description."""
    if (found := table.heading("diameter_m")) and "size" in key(table.header[found.place]):
        sizes = filter(None, table.cells(found.place))
        if not all(re.fullmatch(r"[\d.,]+\D*", size) for size in sizes):
            return np.full(len(table), np.nan)
    return table.numbers("diameter_m", optional=True)
