"""The plain tables that commands print."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console, RenderableType
from rich.table import Table

from fieldproc.ui.safe_text import literal

MOST_NAMED = 8


def titled_table(title: str, *headings: str) -> Table:
    table = Table(title=literal(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, min_width=60)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def some(names: Sequence[str]) -> str:
    """The first few of what may be a long list."""
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + f" and {more} more" * (more > 0)


def show(parts: Iterable[RenderableType]) -> None:
    """On standard output."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160  # A file has no edge, and whole lines are easier to search.
    for part in parts:
        console.print(part)
