"""Under the banner: where the objects are, their curves, the decision, and the flags before this one."""

import functools
from collections.abc import Callable

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from fieldproc.model.events import Result
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import Board, Seen
from fieldproc.ui.dashboard.drawing.canvas import Canvas, Drawing
from fieldproc.ui.dashboard.drawing.theme import Theme
from fieldproc.ui.dashboard.views import ground, plots
from fieldproc.ui.dashboard.views.panels import one_row, panel, rows, side_by_side, stacked
from fieldproc.ui.safe_text import literal, printable


def operator_view(board: Board, theme: Theme, width: int, height: int) -> RenderableType:
    seen = board.shown
    if seen is None or board.link == "catching up":
        return Text()
    decision = _decision(seen, theme)
    if height >= 24 and width >= 100:
        lower = min(max(height // 3, 9), 13)
        details = Group(decision, Text(), _objects(board, seen, theme), Text(), _clearance(seen, theme))
        recent = panel(theme, "Recent shots", _recent_rows(board, theme, lower - 2), padding=1)
        under = side_by_side((panel(theme, "Decision", details, _fit(seen), 1), 3), (recent, 2))
        return stacked((_drawings(board, seen, theme, width), None), (under, lower))
    words, strip = Padding(decision, (0, 1)), _recent_strip(board, theme, width)
    if height < 10:
        return stacked((words, None), (strip, 1))
    return stacked((_drawings(board, seen, theme, width), None), (words, 2), (strip, 1))


def _drawings(board: Board, seen: Seen, theme: Theme, width: int) -> RenderableType:
    """As many of the plan, polarizabilities, eigenvalues and section as fit, in that order of need."""

    def drawn(title: str, draw: Callable[[Canvas], None], note: str | Text = "") -> RenderableType:
        return panel(theme, title, Drawing(theme, draw), note)

    picture = board.picture
    wanted = (seen.verdict.id, board.image_method)
    if picture and (picture.shot_id, picture.method) != wanted:
        picture = None
    note = printable(picture.note) if picture else "imaging…"
    plan = drawn("Plan ▲ forward", functools.partial(ground.draw_plan, seen=seen, picture=picture), note)
    section = drawn(
        "Section, depth in cm", functools.partial(ground.draw_section, seen=seen, picture=picture)
    )
    eigenvalues = drawn(
        "Eigenvalues, V/A",
        functools.partial(plots.draw_eigenvalues, verdict=seen.verdict),
        plots.eigenvalue_legend(seen.verdict),
    )

    result, legend = seen.result, ""
    if result and result.targets:
        index = board.focused(result)
        curves = functools.partial(plots.draw_polarizabilities, result=result, index=index)
        legend = f"object {index + 1}"
        if match := plots.match_of(result, index):
            legend = f"{legend if width >= 100 else f'#{index + 1}'} -- {printable(match.name)}"
    else:
        why = "no objects" if result else "analysing…" if _awaits_result(seen) else "not inverted"
        curves = functools.partial(plots.draw_note, note=why)
    total = result and any(target.onvms for target in result.targets)
    polarizabilities = drawn(f"{'Total ONVMS' if total else 'Polarizability'}, m³/s", curves, legend)

    if width >= 130:
        return side_by_side((plan, 13), (section, 10), (eigenvalues, 10), (polarizabilities, 11))
    if width >= 72:
        return side_by_side((plan, 14), (eigenvalues, 13), (polarizabilities, 13))
    return side_by_side((plan, 1), (polarizabilities, 1)) if width >= 48 else plan


def _awaits_result(seen: Seen) -> bool:
    return seen.result is None and phrases.is_inverted(seen.verdict)


def _decision(seen: Seen, theme: Theme) -> Text:
    result = seen.result
    if result is None:
        return Text(
            "Analysing…" if _awaits_result(seen) else "No decision is made on this shot.", theme.muted
        )
    colour = theme.accent if result.decision == "leave" else theme.warn
    chip = (f" {phrases.DECISIONS[result.decision]} ", theme.filled(colour))
    rule = (f"  rule {printable(result.rule)}" if result.rule else "", theme.muted)
    return Text.assemble(chip, " ", printable(result.reason), rule)


def _clearance(seen: Seen, theme: Theme) -> Text:
    """For a flag that is left, the munition that comes nearest to being able to hide."""
    result = seen.result
    if not (result and result.decision == "leave" and result.clearance):
        return Text()
    least = min(result.clearance, key=lambda item: item.depth_m - item.required_m)
    cleared, required = (phrases.centimetres(depth_m) for depth_m in (least.depth_m, least.required_m))
    return literal(
        f"Least margin: {least.name} ruled out to {cleared}; the site asks {required}.", theme.muted
    )


def _fit(seen: Seen) -> str:
    result = seen.result
    return (
        f"{printable(result.method)} fit, coherence {result.coherence:.3f}"
        if result and result.targets
        else ""
    )


def _objects(board: Board, seen: Seen, theme: Theme) -> RenderableType:
    result = seen.result
    if not (result and result.targets):
        return Text()
    lines = [
        [Text(heading, theme.muted) for heading in ("", "depth", "across", "along", "easting, northing", "")]
    ]
    for index, target in enumerate(result.targets):
        x_m, y_m, _ = target.position_m
        style = "bold" if index == board.focused(result) else ""
        on_map = "" if target.easting_m is None else f"{target.easting_m:.2f}, {target.northing_m:.2f}"
        cells = (
            f"{phrases.centimetres(target.depth_m):>5}",
            f"{phrases.centimetres(abs(x_m)):>5} {'right' if x_m > 0 else 'left'}",
            f"{phrases.centimetres(abs(y_m)):>5} {'forward' if y_m > 0 else 'back'}",
            on_map,
            _nearest_item(result, index),
        )
        lines.append(
            [Text(f" {index + 1} ", theme.filled(theme.ink)), *(Text(cell, style) for cell in cells)]
        )
    return rows(lines, 6)


def _nearest_item(result: Result, index: int) -> str:
    match = plots.match_of(result, index)
    return f"like {printable(match.name)}" if match else ""


def _standing(board: Board, seen: Seen, theme: Theme) -> tuple[str, str, str]:
    """A shot's mark, word and colour."""
    event = seen.latest
    if event.action == "remeasure":
        if event.kind == "anomaly" and board.survey.progress(event.flag or event.id).state != "reshoot":
            return "·", "retaken", theme.muted
        return "✗", "reshoot", theme.bad
    if isinstance(event, Result):
        return ("○", "leave", theme.accent) if event.decision == "leave" else ("●", "dig", theme.warn)
    return ("◌", "queued", theme.muted) if _awaits_result(seen) else ("✓", "sound", theme.good)


def _window(board: Board, length: int) -> list[Seen]:
    """Shots around the one on show, latest first."""
    shots = board.shots[::-1]
    start = max(shots.index(board.cursor) - length + 2, 0) if board.cursor else 0
    return shots[start : start + length]


def _recent_rows(board: Board, theme: Theme, length: int) -> RenderableType:
    lines = []
    for seen in _window(board, length):
        event = seen.latest
        mark, word, colour = _standing(board, seen, theme)
        if event.problems:
            detail = event.problems[0].message.partition(":")[0]
        elif isinstance(event, Result):
            dug_for = event.match if event.decision == "dig" else None
            detail = phrases.objects(event) + (f", like {dug_for.name}" if dug_for else "")
        else:
            detail = phrases.objects(event) if _awaits_result(seen) else phrases.KINDS[event.kind]
        lines.append(
            [
                Text(phrases.clock(event.time), theme.muted),
                literal(event.flag, "bold reverse" if seen is board.shown else "bold"),
                Text(f"{mark} {word}", f"bold {colour}"),
                literal(detail),
            ]
        )
    return rows(lines, 4)


def _recent_strip(board: Board, theme: Theme, width: int) -> Text:
    strip = one_row(" ")
    for seen in _window(board, max(width // 16, 2)):
        mark, word, colour = _standing(board, seen, theme)
        name = (printable(seen.verdict.flag)[-12:], "bold underline" if seen is board.shown else "")
        entry = Text.assemble(name, (f" {mark} {word}   ", colour))
        if strip.cell_len + entry.cell_len - 3 <= width:
            strip.append(entry)
    strip.rstrip()
    return strip
