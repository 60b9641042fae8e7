"""Keeping users' text from running as a formula when a CSV file is opened."""

import re

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r\n])")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def one_line(text: str) -> str:
    return _CONTROL.sub(" ", text)


def safe_cell(text: str) -> str:
    """Text on one line, with an apostrophe before it if a spreadsheet would evaluate it."""
    text = one_line(text)
    return f"'{text}" if _FORMULA.match(text) else text


def original_text(cell: str) -> str:
    """Take off the apostrophe that `safe_cell` added."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
