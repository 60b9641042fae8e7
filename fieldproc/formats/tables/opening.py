"""Finding a table in any kind of file. Its content tells the kind, whatever it is called."""

import re
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from fieldproc.formats.tables.finding import find_table, text_sheets
from fieldproc.formats.tables.heading_words import key
from fieldproc.formats.tables.headings import Aliases
from fieldproc.formats.tables.sources import workbook
from fieldproc.formats.tables.sources.geojson import features
from fieldproc.formats.tables.sources.kml import placemarks
from fieldproc.formats.tables.sources.layers import map_layers
from fieldproc.formats.tables.sources.sheet import Sheet
from fieldproc.formats.tables.sources.zipped import MOST_UNPACKED_BYTES, opened_zip, unpacked
from fieldproc.formats.tables.table import Table, listed
from fieldproc.formats.tables.table_name import TableName
from fieldproc.formats.text import as_text, read_bytes
from fieldproc.model.errors import InputError

_MOST_BYTES = 128 * 2**20
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ZIPPED_TABLES = (".shp", ".kml", ".gpkg", ".geojson", ".csv")
_ZIP, _XLS, _SQLITE, _SHP = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"SQLite format 3\0", b"\0\0\x27\x0a"
_GEOJSON = re.compile(r'\s*\{.*?"type"\s*:\s*"Feature(Collection)?"', re.DOTALL)
_KML = re.compile(r"\s*<.*?<(\w+:)?kml\b|\s*<kml\b", re.DOTALL)


class TableFile:
    """A file that was read. `text` is None unless it is plain text.

    parts: its worksheets or layers. A text is one part, with a sheet for each separator.
    """

    def __init__(self, given: Path | str) -> None:
        self.name = TableName.of(given)
        self.text: str | None = None
        self._parts = self._read(self.name.path, zipped=False)

    def table(self, required: Sequence[str], aliases: Aliases | None = None) -> Table:
        """The one table that has the `required` columns. `aliases` gives more names for them."""
        tables, errors = dict[str, Table](), list[InputError]()
        for part in self._chosen():
            try:
                tables[part[0].name] = find_table(part, self.name, required, aliases)
            except InputError as error:
                if error.code != "no_header":
                    raise
                errors.append(error)
        filled = {name: table for name, table in tables.items() if len(table)}
        if len(filled) > 1:
            raise InputError(
                f"{self.name.path} has more than one such table: {listed([*filled])}. "
                f"Say which, as in {self.name.telling(f'sheet={next(iter(filled))}')}",
                "bad_file",
            )
        if not tables:
            raise max(errors, key=lambda error: "header lacks" in str(error))
        return next(iter((filled or tables).values()))

    def sheets(self) -> list[Sheet]:
        return [sheet for part in self._chosen() for sheet in part]

    def _chosen(self) -> list[list[Sheet]]:
        parts = self._parts if self.text is None else [text_sheets(self.text, self.name.path)]
        wanted = self.name.told.get("sheet") or self.name.told.get("layer")
        if chosen := [part for part in parts if not wanted or key(part[0].name) == key(wanted)]:
            return chosen
        if not parts:
            raise InputError(f"{self.name.path} holds no table and no points", "no_header")
        names = listed([part[0].name for part in parts]) or "none"
        raise InputError(f"{self.name.path} has no sheet {wanted!r}; it has {names}", "bad_file")

    def _read(self, file: Path, zipped: bool) -> list[list[Sheet]]:
        path = self.name.path
        if file.suffix.lower() in _SHAPEFILE_PARTS[1:]:
            file = _beside(file, ".shp") or file
        data = read_bytes(file, MOST_UNPACKED_BYTES if zipped else _MOST_BYTES)
        if data.startswith(_ZIP) and not zipped:
            with opened_zip(data, path) as archive:
                if not any(part in archive.namelist() for part in workbook.PARTS):
                    return self._unzip(archive)
                workbook.check_size(archive, path)
        if data.startswith((_ZIP, _XLS)) and not zipped:
            sheets = workbook.worksheets(data, path)
        elif data.startswith(_SHP):
            sheets = map_layers(_shapefile(file, path), file.stem, path)
        elif data.startswith(_SQLITE):
            sheets = map_layers(_geopackage(data, file, path), file.stem, path)
        elif _GEOJSON.match((text := as_text(data, path))[:100_000]):
            sheets = [features(text, path)._replace(name=file.stem)]
        elif _KML.match(text[:5000]):
            sheets = [placemarks(text, path)._replace(name=file.stem)]
        elif zipped:
            return [[each._replace(rows=[*each.rows], name=file.stem) for each in text_sheets(text, path)]]
        else:
            self.text, sheets = text, []
        return [[sheet] for sheet in sheets]

    def _unzip(self, archive: zipfile.ZipFile) -> list[list[Sheet]]:
        with tempfile.TemporaryDirectory() as folder:
            files = []
            for member in archive.infolist():
                inside = PurePosixPath(member.filename)
                suffix = inside.suffix.lower()
                if suffix in (*_SHAPEFILE_PARTS, *_ZIPPED_TABLES) and not inside.name.startswith("."):
                    files.append(
                        Path(folder, re.sub(r"\W", "_", str(inside.with_suffix("")))[-100:] + suffix)
                    )
                    files[-1].write_bytes(unpacked(archive, member))
            tables = [file for file in files if file.suffix in _ZIPPED_TABLES]
            if not tables:
                raise InputError(
                    f"{self.name.path} holds no file ending in {', '.join(_ZIPPED_TABLES)}", "bad_file"
                )
            return [part for file in tables for part in self._read(file, zipped=True)]


def read_table(given: Path | str, required: Sequence[str], aliases: Aliases | None = None) -> Table:
    return TableFile(given).table(required, aliases)


def _shapefile(file: Path, path: Path) -> dict[str, bytes]:
    if lacking := [suffix for suffix in _SHAPEFILE_PARTS[:3] if not _beside(file, suffix)]:
        raise InputError(f"{path} needs its {lacking[0]} file beside it", "bad_file")
    parts = {suffix: _beside(file, suffix) for suffix in _SHAPEFILE_PARTS}
    return {suffix: read_bytes(part, _MOST_BYTES) for suffix, part in parts.items() if part}


def _geopackage(data: bytes, file: Path, path: Path) -> dict[str, bytes]:
    """While a GIS has the file open, its latest edits are in the log beside it."""
    if data[68:70] != b"GP":
        raise InputError(f"{path} is a database, but no GeoPackage", "bad_file")
    log = Path(f"{file}-wal")
    return {".gpkg": data} | ({".gpkg-wal": read_bytes(log, _MOST_BYTES)} if log.exists() else {})


def _beside(file: Path, suffix: str) -> Path | None:
    return next(filter(Path.exists, map(file.with_suffix, (suffix, suffix.upper()))), None)
