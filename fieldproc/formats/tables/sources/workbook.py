"""Spreadsheets: Excel's .xlsx, .xlsm and .xls, and OpenDocument's .ods."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from fieldproc.formats.tables.sources.sheet import MOST_CELLS, Row, Sheet, cell_text, too_many_cells
from fieldproc.formats.tables.sources.zipped import unpacked
from fieldproc.model.errors import InputError

PARTS = ("xl/workbook.xml", "content.xml")

_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,3})(\d{1,9})["'][^>/]*>""")
_ODS_PART = re.compile(rb"<table:(?:covered-)?(table|table-row|table-cell)(\s[^<>]*)?/?>")
_REPEATS = re.compile(rb"""-repeated\s*=\s*["'](\d{1,12})""")


def check_size(archive: zipfile.ZipFile, path: Path) -> None:
    """A sheet is read as a full rectangle, so one filled cell in its far corner could take gigabytes."""
    cells = 0
    for member in archive.infolist():
        if member.filename.lower().endswith(".xml"):
            xml = unpacked(archive, member)
            if xml.count(b"</c>") + xml.count(b"<table:table-cell") > MOST_CELLS:
                raise too_many_cells(path)
            cells += _ods_cells(xml) if member.filename == "content.xml" else _xlsx_cells(xml)
            if cells > MOST_CELLS:
                raise too_many_cells(path)


def worksheets(data: bytes, path: Path) -> list[Sheet]:
    """The sheets that are not hidden. A formula gives the value that was saved with it."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        if sum(sheet.total_height * sheet.total_width for sheet in sheets.values()) > MOST_CELLS:
            raise too_many_cells(path)
        values = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items()}
    except calamine.CalamineError as error:
        cause = f"{path} can't be read as a workbook ({error}); save it again, with no password"
        raise InputError(cause, "bad_file") from None
    return [Sheet(list(_rows(rows)), name=name) for name, rows in values.items()]


def _rows(values: Iterable[Iterable[object]]) -> Iterator[Row]:
    for line, row in enumerate(values, 1):
        cells = [cell_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _xlsx_cells(xml: bytes) -> int:
    columns, height = set[bytes](), 0
    for cell in _CELL.finditer(xml):
        columns.add(cell[1])
        height = max(height, int(cell[2]))
    return height * max(map(_column_number, columns), default=0)


def _ods_cells(xml: bytes) -> int:
    """Of its largest sheet. A row or a cell may stand for any number of its like."""
    row = column = height = width = most = 0
    for part in _ODS_PART.finditer(xml):
        kind, attributes = part.groups(b"")
        count = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
        if kind == b"table":
            row = height = width = 0
        elif kind == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                height, width = row, max(width, column)
                most = max(most, height * width)
    return most


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))
