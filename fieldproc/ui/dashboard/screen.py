"""One whole frame: header, banner, notices, view and footer."""

from collections import Counter
from collections.abc import Callable, Hashable

from rich.align import Align
from rich.console import Console, Group, RenderableType
from rich.segment import Segment
from rich.style import Style
from rich.table import Table
from rich.text import Text

from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views.banner import banner
from fieldproc.ui.dashboard.views.headline import headline
from fieldproc.ui.dashboard.views.notices import notices
from fieldproc.ui.dashboard.views.operator_view import operator_view
from fieldproc.ui.dashboard.views.panels import one_row, panel
from fieldproc.ui.dashboard.views.qa_view import qa_view
from fieldproc.ui.dashboard.views.waiting_view import waiting_view
from fieldproc.ui.safe_text import printable

Row = list[Segment]

KEYS = (
    ("tab", "switch between the operator's view (1) and the QA view (2)"),
    ("← →", "step through earlier shots; home goes to the first"),
    ("esc", "back to the latest shot"),
    ("o", "plot the next object's polarizabilities"),
    ("i", "switch between the grid image and the MUSIC map"),
    ("f", "in a narrow QA view, switch between the trends and the flaws"),
    ("c", "choose the next cart, and stay with it"),
    ("t", "switch between the dark and light themes"),
    ("?", "this help"),
    ("q", "quit"),
)


class Screen:
    """Draws each part again only when it has changed, so that a ticking clock costs little."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._parts: dict[str, tuple[Hashable, list[Row]]] = {}

    def frame(self, board: Board, theme: Theme, width: int, height: int, now: float) -> list[Row]:
        """Exactly `height` rows of `width` cells."""
        said, sign_rows = headline(board, theme, now), _sign_rows(board, width, height)
        warnings = notices(board, theme, self._console, width, (height - sign_rows) // 4)
        view_rows = max(height - sign_rows - len(warnings) - 4, 0)

        def part(name: str, rows: int, state: Hashable, draw: Callable[[], RenderableType]) -> list[Row]:
            key = (state, board.link, theme, width, rows)
            if rows and (name not in self._parts or self._parts[name][0] != key):
                options = self._console.options.update_dimensions(width, rows)
                page = Style(color=theme.ink, bgcolor=theme.paper)
                self._parts[name] = key, self._console.render_lines(draw(), options, style=page)
            return self._parts[name][1] if rows else []

        # The wait for kernels shows that it is alive, and the QA view shows the background's age.
        clock = now // (0.25 if board.link == "starting" and not board.shown else 60)
        return [
            *part(
                "header", 1, (board.revision, board.queued, board.badge), lambda: _header(board, theme, width)
            ),
            *part("banner", sign_rows + 2, said, lambda: banner(said, theme, width, sign_rows)),
            *part("notices", len(warnings), tuple(map(str, warnings)), lambda: Group(*warnings)),
            *part(
                "view",
                view_rows,
                (board.revision, clock, board.compiling, board.trouble),
                lambda: _view(board, theme, width, view_rows, now),
            ),
            *part(
                "footer",
                1,
                (board.revision, board.mishap),
                lambda: _footer(board, theme, width),
            ),
        ][:height]


def _sign_rows(board: Board, width: int, height: int) -> int:
    if board.view == "qa" or board.helping or width < 70 or height < 12:
        return 0
    return 9 if width >= 140 and height >= 38 else 5


def _view(board: Board, theme: Theme, width: int, height: int, now: float) -> RenderableType:
    if board.helping:
        keys = Table.grid(padding=(0, 2))
        for key, action in KEYS:
            keys.add_row(Text(key, f"bold {theme.accent}", justify="right"), Text(action))
        framed = panel(theme, "Keys", keys, "any key closes this", padding=2)
        return Align.center(framed, vertical="middle", width=min(width, 72), height=height)
    if board.shown is None and (board.view == "operator" or not board.survey.flags()):
        return waiting_view(board, theme, width, height, now)
    if board.view == "qa":
        return qa_view(board, theme, width, height, now)
    return operator_view(board, theme, width, height)


def _header(board: Board, theme: Theme, width: int) -> Text:
    states = Counter(flag.state for flag in board.survey.flags())
    link = {
        "up": ("● linked", f"bold {theme.good}"),
        "lost": (" ✗ link lost ", theme.filled(theme.bad)),
    }.get(board.link, (f"◌ {board.link}", f"bold {theme.warn}"))
    facts = [Text(f"{states['done']}/{states.total()} done", theme.muted)] if states and width >= 70 else []
    if states["reshoot"]:
        facts.append(Text(f"{states['reshoot']} to reshoot", f"bold {theme.bad}"))
    if board.link in ("up", "starting") and (board.queued or width >= 100):
        facts.append(Text(f"queue {board.queued}", theme.muted))
    if board.newest and width >= 70:
        standing = board.newest.latest.setup
        look = {"verified": theme.good, "unverified": theme.muted, "contradicted": f"bold {theme.bad}"}
        facts.insert(0, Text(f"set-up {standing}", look[standing]))
    right = Text("  ").join([*facts, Text(*link)])
    left = Text.assemble((" fieldproc", f"bold {theme.accent}"))
    if board.badge:
        left.append(" ").append(f" {board.badge} ", theme.filled(theme.accent))
    if cart := board.cart:
        others = f" (1 of {len(board.carts)})" if len(board.carts) > 1 else ""
        left.append(f"  {printable(cart.source)}{others}", "bold")
        if left.cell_len + len(sensor := f"  {printable(cart.sensor)}") + right.cell_len + 3 <= width:
            left.append(sensor, theme.muted)
    return _both_ends(left, right, width)


def _footer(board: Board, theme: Theme, width: int) -> Text:
    if board.mishap:
        alert = Text(f" ! {printable(board.mishap)}", theme.filled(theme.bad))
        alert.truncate(width, overflow="ellipsis", pad=True)
        return alert
    warning = phrases.nominal_warning(board.shown.latest) if board.shown else ""
    right = Text(f"! {printable(warning)}" if warning else "", f"bold {theme.warn}")
    hints = [("?", "help"), ("q", "quit"), ("tab", "QA" if board.view == "operator" else "operator")]
    hints.append(("esc", "latest") if board.cursor else ("← →", "shots"))
    if len(board.carts) > 1:
        hints.append(("c", "cart"))
    left = Text()
    for key, action in (*hints, ("o", "object"), ("i", "image"), ("t", "theme")):
        hint = Text.assemble((f" {key}", f"bold {theme.accent}"), (f" {action} ", theme.muted))
        if left.cell_len + hint.cell_len + right.cell_len + 2 > width:
            break
        left.append(hint)
    return _both_ends(left, right, width)


def _both_ends(left: Text, right: Text, width: int) -> Text:
    left.truncate(max(width - right.cell_len - 2, 1), overflow="ellipsis", pad=True)
    return one_row(left, " ", right)
