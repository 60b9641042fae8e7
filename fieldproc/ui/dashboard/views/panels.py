"""The frames and rows that both views are built from."""

from collections.abc import Iterable

from rich import box
from rich.console import RenderableType
from rich.layout import Layout
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from fieldproc.ui.dashboard.drawing.theme import Theme


def panel(
    theme: Theme, title: str, content: RenderableType, note: str | Text = "", padding: int = 0
) -> Panel:
    """`title` and `note` are shown as typed. The note sits in the bottom edge."""
    return Panel(
        content,
        box.ROUNDED,
        title=Text(title, f"bold {theme.ink}"),
        title_align="left",
        subtitle=(Text(note, theme.muted) if isinstance(note, str) else note) or None,
        subtitle_align="right",
        border_style=theme.faint,
        padding=(0, padding),
        safe_box=False,
    )


def side_by_side(*parts: tuple[RenderableType, int]) -> Layout:
    """Each part takes its share of the width."""
    layout = Layout()
    layout.split_row(*(Layout(part, ratio=share) for part, share in parts))
    return layout


def stacked(*parts: tuple[RenderableType, int | None]) -> Layout:
    """Each part takes its number of rows; those with None share the rest."""
    layout = Layout()
    layout.split_column(*(Layout(part, size=rows) for part, rows in parts if rows != 0))
    return layout


def rows(lines: Iterable[Iterable[Text]], columns: int) -> Table:
    """Aligned cells of one row each. The last column takes the room that is left, and is cut to fit."""
    table = Table.grid(padding=(0, 2), expand=True)
    for index in range(columns):
        last = index == columns - 1
        table.add_column(no_wrap=True, ratio=1 if last else None, max_width=None if last else 24)
    for line in lines:
        table.add_row(*line)
    return table


def one_row(*parts: str | Text | tuple[str, str]) -> Text:
    return Text.assemble(*parts, no_wrap=True, overflow="ellipsis")
