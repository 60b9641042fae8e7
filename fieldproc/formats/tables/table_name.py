"""A table's name as the user gives it: its file, and after a `#`, what the file itself leaves unclear.

    targets.xlsx#sheet=Grid 2,flag=Pt,depth=Z:cm,epsg=2229

It goes with the file and not with an option, so it serves every command, the settings file and Python alike.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from fieldproc.formats.tables.headings import bare_name
from fieldproc.model.errors import InputError

_COLUMNS = "flag easting northing longitude latitude depth class item name role code zone datum x y diameter"
_KEYS = ("sheet", "layer", "epsg", "unit", *_COLUMNS.split())


class TableName(NamedTuple):
    """`told` holds the heading of a column by its name, and the `sheet`, `layer`, `epsg` and `unit`."""

    path: Path
    told: Mapping[str, str] = {}

    @classmethod
    def of(cls, given: Path | str) -> "TableName":
        parts = re.fullmatch(r"(.+?)#(\w+=.*)", str(given), re.DOTALL)
        if parts is None or Path(given).exists():
            return cls(Path(given))
        pairs = (pair.partition("=") for pair in re.split(r"[,#]\s*(?=\w+=)", parts[2]))
        told = {bare_name(name.casefold()): value.strip() for name, _, value in pairs}
        if unknown := [name for name in told if name not in _KEYS]:
            raise InputError(f"{given}: {unknown[0]!r} is not one of {', '.join(_KEYS)}", "bad_file")
        return cls(Path(parts[1]), told)

    def telling(self, what: str) -> str:
        """The name to give, for a message."""
        return f'"{self.path.name}#{what}"'
