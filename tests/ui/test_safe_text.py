import io

import pytest
from rich.console import Console
from rich.table import Table

from fieldproc.ui.safe_text import literal, printable


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("A-17", "A-17"),
        ("Zażółć 地雷\u00a0é", "Zażółć 地雷\u00a0é"),
        ("\x1b[2J\x1b]0;title\x07", r"\x1b[2J\x1b]0;title\x07"),
        ("\x9b31m\x7f", r"\x9b31m\x7f"),
        ("two\r\nlines\tand\u2028more", r"two\r\nlines\tand\u2028more"),
        ("dig\u202eevael\u2066\u200b", r"dig\u202eevael\u2066\u200b"),
        ("bad\udcffname", r"bad\udcffname"),
    ],
)
def test_only_what_a_terminal_would_obey_is_spelt_out(given, shown):
    assert printable(given) == shown


def test_rich_shows_markup_and_emoji_codes_as_typed():
    name = "[bold]A[/red] :bomb: \\[x]\\"
    table = Table("flag")
    table.add_row(literal(name))
    console = Console(file=io.StringIO(), width=80)
    console.print(table)
    assert name in console.file.getvalue()
