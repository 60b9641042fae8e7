"""Writing a table in the format that its file's name says."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fieldproc.formats.exports import layers
from fieldproc.formats.exports.cells import Record, csv_cell, place_of
from fieldproc.formats.exports.geojson import write_geojson
from fieldproc.formats.exports.workbook import write_workbook
from fieldproc.formats.whole_file import writing_whole
from fieldproc.model.errors import InputError

TABLES = (".csv", ".tsv", ".xlsx")
MAPS = (".geojson", ".json", *layers.DRIVERS)
IN_DEGREES = (".geojson", ".json", ".kml", ".kmz")
# Names that promise a format. Any other, such as .txt or none, may hold any text.
_PROMISING = (
    *TABLES, *MAPS, *layers.SHAPEFILE_PARTS,
    ".xls", ".xlsm", ".xlsb", ".ods", ".doc", ".docx", ".pdf", ".html", ".htm", ".xml", ".gml", ".gpx",
    ".dxf", ".dwg", ".gdb", ".mdb", ".fgb", ".parquet", ".sqlite", ".db", ".gz", ".jsonl", ".toml", ".png",
    ".svg", ".shots", ".h5",
)  # fmt: skip


def check_name(path: Path, formats: Sequence[str]) -> None:
    """Refuse a name that promises another format than those that can be written."""
    if path.suffix.lower() in set(_PROMISING) - set(formats):
        ending = formats[0] if len(formats) == 1 else f"one of {', '.join(formats)}"
        raise InputError(f"{path} would not be a {path.suffix} file; give it a name that ends in {ending}")


def format_of(path: Path, otherwise: str) -> str:
    return path.suffix.lower() if path.suffix.lower() in (*TABLES, *MAPS) else otherwise


def write_table(
    path: Path,
    columns: Sequence[str],
    rows: Iterable[Record],
    *,
    title: str = "table",
    otherwise: str = ".csv",
    prefix: str = "",
    marked: bool = False,
) -> int:
    """Gives the number of rows that have no place, if the file is a map.

    title: of its sheet or layer. otherwise: the format of a name that promises none.
    prefix: a map's points are at `easting_m` and `northing_m` with this before them, in the system `epsg`.
    marked: CSV has a byte-order mark even if it is plain ASCII.
    """
    check_name(path, (*TABLES, *MAPS))
    if (suffix := format_of(path, otherwise)) in layers.DRIVERS:
        rows = list(rows)
        places_m = np.array([place_of(row, prefix) for row in rows]).reshape(-1, 2)
        epsg = next((code for row in rows if isinstance(code := row.get("epsg"), int)), None)
        layers.write_layer(path, columns, rows, places_m, epsg, title)
        return int(np.isnan(places_m).any(axis=1).sum())
    with writing_whole(path) as file:
        if suffix in MAPS:
            return write_geojson(file, columns, rows, prefix)
        if suffix == ".xlsx":
            write_workbook(file, columns, list(rows), title)
        else:
            _write_csv(file, columns, rows, "\t" if suffix == ".tsv" else ",", marked)
    return 0


def write_text(path: Path, text: str) -> None:
    with writing_whole(path) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


def _write_csv(
    file: BinaryIO, columns: Sequence[str], rows: Iterable[Record], delimiter: str, marked: bool
) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([csv_cell(row.get(column)) for column in columns] for row in rows)
    # Excel needs the mark to read UTF-8. Plain ASCII goes without, as scripts would see it in `rank`.
    file.write(codecs.BOM_UTF8 * (marked or not text.getvalue().isascii()))
    file.write(text.getvalue().encode("utf-8", "backslashreplace"))
