"""The instrument's health, the day's checks and the survey's progress. Blind seeds are never here."""

import functools
import math
from collections.abc import Callable, Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from fieldproc.qa.checks import Check, Status, cart_checks
from fieldproc.qa.outcome import Outcome
from fieldproc.qa.survey import Progress
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import Board, Seen
from fieldproc.ui.dashboard.drawing.canvas import Canvas, Drawing
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views import instrument, site_map
from fieldproc.ui.dashboard.views.flaws import draw_flaws
from fieldproc.ui.dashboard.views.panels import one_row, panel, rows, side_by_side, stacked
from fieldproc.ui.safe_text import literal

_TREND_SHOTS = 200
_THREE_ABREAST = 130


def qa_view(board: Board, theme: Theme, width: int, height: int, now: float) -> RenderableType:
    flags, seen, roomy = board.survey.flags(), board.shown, width >= 120
    here = board.survey.flag_of(seen.verdict.id) if seen else None
    on_map = functools.partial(site_map.draw_site, flags=flags, here=here)
    system = f", EPSG:{board.survey.epsg}" if board.survey.epsg and roomy else ""
    site = panel(theme, f"Site ▲ north{system}", Drawing(theme, on_map), site_map.key(theme, roomy))
    if seen is None or board.cart is None:
        return site

    day = Outcome.of(seen.verdict).day
    checks = cart_checks(board.cart, board.survey.shots_on(day), board.strip)
    upper = max(min(height * 2 // 5, 16), 8) if height >= 18 and width >= 60 else 0
    check_rows = max(min(len(checks), height - upper - 6), 1)
    flag_rows = height - upper - check_rows - 4
    judged = _check_rows(checks, theme, check_rows, roomy)
    lists = stacked(
        (
            panel(
                theme, f"Checks, {phrases.date(seen.verdict.time)}", judged, _background_age(board, now), 1
            ),
            check_rows + 2,
        ),
        (panel(theme, "Flags", _flag_rows(flags, theme, flag_rows), padding=1), None),
    )
    if not upper:
        return lists

    health = _health(board, seen, theme, width)
    return stacked((health, upper), (side_by_side((lists, 5), (site, 3)), None))


def _health(board: Board, seen: Seen, theme: Theme, width: int) -> RenderableType:
    """In a narrow terminal, the trends and the learned flaws take turns."""
    history, wide = [shot.verdict.health for shot in board.shots[-_TREND_SHOTS:]], width >= _THREE_ABREAST
    learned = seen.verdict.health.flaws

    def drawn(title: str, draw: Callable[[Canvas], None], note: str, other: str) -> RenderableType:
        return panel(theme, title, Drawing(theme, draw), note if wide else f"{note} · f: {other}")

    coils = Drawing(theme, functools.partial(instrument.draw_coils, seen=seen))
    draw_trends = functools.partial(instrument.draw_trends, history=history)
    trends = drawn("Trends", draw_trends, phrases.counted(len(history), "shot"), "flaws")
    flaws = drawn("Learned flaws", functools.partial(draw_flaws, flaws=learned), "worst first", "trends")
    others = [(trends, 2), (flaws, 2)] if wide else [(flaws if board.showing_flaws else trends, 3)]
    return side_by_side((panel(theme, "Coils", coils, padding=1), 4 if wide else 5), *others)


def _background_age(board: Board, now: float) -> str:
    shots = board.shots
    times = [s.verdict.time for s in shots if s.verdict.kind == "background" and s.verdict.action == "ok"]
    if not times:
        return "no background"
    # The cart's own clock spans the shots, and ours the time since the last of them.
    age_s = shots[-1].verdict.time - times[-1] + shots[-1].age_s(now)
    if age_s == math.inf:
        return "background of unknown age"
    return f"background {'under 2 min' if age_s < 120 else phrases.duration(age_s)} old"


def _check_rows(checks: list[Check], theme: Theme, length: int, roomy: bool) -> RenderableType:
    """When they don't all fit, failures come first."""
    looks: dict[Status, tuple[str, str]] = {
        "fail": ("✗ FAIL", theme.filled(theme.bad)),
        "not done": ("· due", theme.muted),
        "pass": ("✓ pass", f"bold {theme.good}"),
    }
    more = []
    if len(checks) > length:
        ranked = sorted(checks, key=lambda check: list(looks).index(check.status))
        checks, left = ranked[: length - 1], [check.status for check in ranked[length - 1 :]]
        tally = ", ".join(
            f"{left.count(status)} {look[0][2:]}" for status, look in looks.items() if status in left
        )
        more = [one_row((f"and {tally}", theme.muted))]
    lines = [
        [
            # A check that was shot and is still not done has no known item to be held to.
            Text("· unjudged", theme.muted)
            if check.status == "not done" and check.time
            else Text(*looks[check.status]),
            literal(check.name, "bold"),
            Text(phrases.clock(check.time), theme.muted),
            *([literal(check.detail)] if roomy else []),
        ]
        for check in checks
    ]
    return Group(rows(lines, 4 if roomy else 3), *more)


def _flag_rows(flags: list[Progress], theme: Theme, length: int) -> RenderableType:
    """A tally, then the flags to reshoot: with their causes if all fit, or else by name."""
    states = [flag.state for flag in flags]
    bad = [flag.shot for flag in flags if flag.state == "reshoot" and flag.shot]
    tally = one_row(
        (f"{states.count('done')} of {len(flags)} done", f"bold {theme.good}"),
        " · ",
        (f"{len(bad)} to reshoot", f"bold {theme.bad}" if bad else ""),
        f" · {states.count('measured')} queued" if "measured" in states else "",
    )
    style = f"bold {theme.bad}"
    if len(bad) >= length:
        return Group(tally, literal("  ".join(shot.flag for shot in bad[::-1][:200]), style))
    causes = rows(([literal(f"✗ {s.flag}", style), literal(s.problems[0].message)] for s in bad), 2)
    return Group(tally, causes, *(_by_standing(flags, theme) if length - len(bad) >= 7 else ()))


def _by_standing(flags: list[Progress], theme: Theme) -> Iterator[Text]:
    """The next flags that wait, and the last that were decided."""
    for kind, title in (("waiting", "not yet shot"), ("dig", "to dig"), ("leave", "to leave")):
        if names := [flag.flag for flag in flags if site_map.standing(flag) == kind]:
            mark, style = site_map.marks(theme)[kind]
            listed = "  ".join(names[:40] if kind == "waiting" else names[::-1][:40])
            yield Text()
            yield one_row((f"{mark} {f'{len(names)} {title}':<18}", style), literal(listed))
