"""A table as an Excel workbook."""

from collections.abc import Sequence
from typing import BinaryIO

from fieldproc.formats.exports.cells import Record
from fieldproc.formats.exports.spreadsheet import one_line
from fieldproc.model.errors import InputError

_MOST_ROWS = 2**20 - 1
_WIDEST = 60


def write_workbook(file: BinaryIO, columns: Sequence[str], rows: Sequence[Record], title: str) -> None:
    """Text is stored as text, so it is never a formula, and `007` keeps its zeros."""
    import xlsxwriter

    if len(rows) > _MOST_ROWS:
        raise InputError(f"a worksheet holds at most {_MOST_ROWS:,} rows; write CSV or GeoPackage")
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet, as_text = book.add_worksheet(title), book.add_format({"num_format": "@"})
        sheet.write_row(0, 0, columns, book.add_format({"bold": True, "bottom": 1}))
        for place, column in enumerate(columns):
            values = [row.get(column) for row in rows]
            for line, value in enumerate(values, 1):
                if isinstance(value, str):
                    # XlsxWriter takes `<r>...</r>` for rich text of its own, and would not escape it.
                    sheet.write_string(line, place, one_line(value) + " " * value.endswith("</r>"), as_text)
                elif value is not None:
                    sheet.write_number(line, place, value)
            width = max(len(str(value or "")) for value in (column, *values[:1000]))
            sheet.set_column(place, place, min(width + 3, _WIDEST))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(rows), len(columns) - 1)
