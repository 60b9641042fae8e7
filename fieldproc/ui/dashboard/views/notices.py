"""The rows under the banner that stay, in every view, for as long as something is wrong."""

from rich.console import Console
from rich.text import Text

from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.safe_text import printable

# A shot's warnings that would send a dig astray, and whose remedy is too long for the banner's one row.
NOTICED_WARNINGS = ("far_from_flag",)


def notices(board: Board, theme: Theme, console: Console, width: int, most_rows: int) -> list[Text]:
    """Each is wrapped, since its remedy comes last. When they don't all fit, they share the rows."""
    linked = board.link not in ("connecting", "lost")
    words = [board.trouble, *(alert.message for alert in board.own_alerts)] if linked else []
    if board.contradiction is not None:
        words.insert(0, phrases.setup_warning(board.contradiction))
    if seen := board.shown:
        words += [warning.message for warning in seen.latest.warnings if warning.code in NOTICED_WARNINGS]
    wrapped = [
        Text(printable(notice[0].upper() + notice[1:])).wrap(console, max(width - 4, 1))
        for notice in filter(None, words)
    ]
    rows: list[Text] = []
    for index, lines in enumerate(wrapped):
        share = max(most_rows - len(rows) - (len(wrapped) - index - 1), 1)
        if len(lines) > share:
            lines[share - 1].append(" …")
        for number, line in enumerate(lines[:share]):
            rows.append(Text.assemble("  " if number else "! ", line, style=theme.filled(theme.warn)))
            rows[-1].truncate(width, overflow="ellipsis", pad=True)
    return rows[:most_rows]
