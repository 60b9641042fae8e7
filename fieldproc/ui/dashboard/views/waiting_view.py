"""Before the first shot: what the dashboard is waiting for."""

from rich.align import Align
from rich.console import Group, RenderableType
from rich.text import Text

from fieldproc.ui.dashboard.board import Board, Step
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views.panels import one_row, panel
from fieldproc.ui.safe_text import literal, printable

_WIDEST = 72


def waiting_view(board: Board, theme: Theme, width: int, height: int, now: float) -> RenderableType:
    width = min(width, _WIDEST)
    if board.link == "starting":
        title, lines = "Compiling", _compiling(board.compiling, theme, max(width - 6, 0), now)
    elif board.link in ("connecting", "lost"):
        title, lines = (
            "No daemon yet",
            [Text("Start one with: fieldproc serve"), Text("Or name another with --intake.")],
        )
        lines += [Text(), literal(board.trouble, theme.muted)] if board.trouble else []
    else:
        title, lines = "Each shot gets one of three verdicts", _verdicts(theme)
    framed = panel(theme, title, Group(Text(), *lines, Text()), padding=2)
    return Align.center(Align(framed, width=width), vertical="middle", height=height)


def _compiling(step: Step | None, theme: Theme, width: int, now: float) -> list[Text]:
    filled = min(round(width * step.done / max(step.total, 1)), width) if step else 0
    doing = f"{step.done} of {step.total} done: {printable(step.label)}" if step else "Loading"
    return [
        one_row(("█" * filled, theme.accent), ("░" * (width - filled), theme.faint)),
        one_row(doing, " ", "." * (int(4 * now) % 4)),
        Text(),
        Text("The first start on a computer is slow. Later ones take seconds.", theme.muted),
    ]


def _verdicts(theme: Theme) -> list[Text]:
    return [
        one_row((f" {word:<10}", theme.filled(colour)), f"  {meaning}")
        for word, colour, meaning in (
            ("✓ KEEP", theme.good, "The shot is sound. Go on to the next flag."),
            ("↖ MOVE", theme.warn, "Move the cart as the arrow shows, and reshoot."),
            ("✗ RESHOOT", theme.bad, "Mend the fault that is named, and reshoot."),
        )
    ]
