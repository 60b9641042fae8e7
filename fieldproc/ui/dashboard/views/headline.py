"""What the banner says: the verdict, unless something keeps the next one from coming."""

import math
from typing import NamedTuple

from fieldproc.service.status import NO_INPUT
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import CURRENT_S, Board, Seen
from fieldproc.ui.dashboard.drawing.lettering import arrow
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views.notices import NOTICED_WARNINGS
from fieldproc.ui.safe_text import printable


class Headline(NamedTuple):
    """What a banner says.

    signs: what to write large; the first that fits is used.
    word: the same in plain letters, before the remedy.
    number: how many objects, to write large if there is room.
    facts: short lines beside the sign.
    """

    signs: tuple[str, ...]
    word: str
    remedy: str
    colour: str
    solid: bool = False
    aside: str = ""
    number: str = ""
    facts: tuple[str, ...] = ()


def headline(board: Board, theme: Theme, now: float) -> Headline:
    seen = board.shown
    if not board.cursor and (blocked := _blockage(board, theme)):
        last = _verdict_headline(seen, theme, now, None) if seen else None
        return blocked._replace(aside=f"Last heard: {last.word}, {', '.join(last.facts)}" if last else "")
    if board.link == "catching up":
        return Headline(("WAIT",), "WAIT", "Catching up with earlier shots.", theme.muted)
    if seen is None:
        waiting_for = f"a shot from {printable(board.source)}" if board.source else "the first shot"
        if board.link == "up":
            return Headline(("READY",), "READY", f"Waiting for {waiting_for}.", theme.accent)
        if board.link == "starting":
            return Headline(("WAIT",), "WAIT", "The daemon is compiling its kernels.", theme.muted)
        looking = f"Looking for the daemon at {printable(board.address)}."
        return Headline(("WAIT",), "WAIT", looking, theme.muted)
    place = f"EARLIER {board.shots.index(seen) + 1}/{len(board.shots)}" if board.cursor else None
    return _verdict_headline(seen, theme, now, place)


def _blockage(board: Board, theme: Theme) -> Headline | None:
    """Why no new verdict can come, if none can."""
    if board.link == "lost":
        remedy = f"No answer from {printable(board.address)}. Trying again."
        return Headline(("! NO LINK",), "! NO LINK", remedy, theme.warn, solid=True)
    if board.link != "connecting" and board.trouble:
        return Headline(("! STOP",), "! STOP", "The daemon is not taking shots.", theme.bad, solid=True)
    if any(alert.code == NO_INPUT for alert in board.own_alerts):
        remedy = "The instrument's shots can't be read."
        return Headline(("! NO DATA",), "! NO DATA", remedy, theme.warn, solid=True)
    return None


def _verdict_headline(seen: Seen, theme: Theme, now: float, place: str | None) -> Headline:
    event, age_s = seen.latest, seen.age_s(now)
    solid = age_s < CURRENT_S and not place
    when = f"{phrases.duration(age_s)} ago" if age_s < math.inf else "age unknown"
    facts = [
        printable(phrases.title(event)),
        when if solid or place else f"OLD: {when}",
    ]
    if place:
        facts.append(place)
    elif 0 < event.time < now - age_s - 120:  # A replay; line data has no time.
        facts.append(
            f"taken {phrases.clock(event.time) if now - event.time < 86400 else phrases.date(event.time)}"
        )
    warnings = (warning for warning in event.warnings if warning.code not in NOTICED_WARNINGS)
    notes = [printable(problem.message) for problem in (*event.problems, *warnings)]
    if event.action == "ok" and event.setup == "contradicted":
        remedy = "The shot is kept, but no flag can be left until this is mended."
        aside = " · ".join(f"! {note}" for note in notes)
        return Headline(("! SET-UP",), "! SET-UP", remedy, theme.bad, solid, aside, facts=tuple(facts))
    if event.action == "ok":
        buried = phrases.is_inverted(event)
        go_on = ": go on to the next flag" if buried and solid else ""
        if buried:
            facts.insert(0, phrases.objects(event))
        return Headline(
            ("✓ KEEP",),
            "✓ KEEP",
            f"Sound {'shot' if buried else phrases.KINDS[event.kind]}{go_on}.",
            theme.good if solid else theme.muted,
            solid,
            " · ".join(f"! {note}" for note in notes),
            f"{event.count}{'+' * event.count_is_lower_bound}" if buried else "",
            tuple(facts),
        )
    signs: tuple[str, ...] = ("✗ RESHOOT", "RESHOOT")
    mark, colour = "✗", theme.bad
    if event.move and event.problems and event.problems[0].code == "off_centre":
        mark, colour = arrow(event.move.x_m, event.move.y_m), theme.warn
        distance = 5 * round(20 * math.hypot(event.move.x_m, event.move.y_m))  # As the remedy rounds it.
        signs = (f"{mark} MOVE {distance}cm", f"{mark} {distance}cm", f"{mark} MOVE")
    remedy, aside = "".join(notes[:1]), " · ".join(notes[1:])
    return Headline(signs, f"{mark} RESHOOT", remedy, colour, solid, aside, facts=tuple(facts))
