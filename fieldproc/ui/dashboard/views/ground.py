"""What lies under the cart: from above, and from behind."""

import math

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.events import Result
from fieldproc.ui import phrases
from fieldproc.ui.dashboard.board import Seen
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.lettering import arrow
from fieldproc.ui.dashboard.drawing.picture import Outline, Picture
from fieldproc.ui.safe_text import printable


class _Scale:
    """Metres to cells, alike in both directions: a cell is twice as high as it is wide."""

    def __init__(self, canvas: Canvas, columns_per_m: float, origin_row: float) -> None:
        self.per_m, self._canvas = columns_per_m, canvas
        self._column, self._row = canvas.width // 2 + 0.5, origin_row

    def cells(self, right_m: Array, up_m: Array) -> tuple[Array, Array]:
        return self._column + right_m * self.per_m, self._row - up_m * self.per_m / 2

    def cell(self, right_m: float, up_m: float) -> tuple[int, int]:
        x, y = self.cells(np.array(right_m), np.array(up_m))
        return math.floor(x), math.floor(y)

    def resample(self, image: Array, right_m: Array, up_m: Array) -> Array:
        """An (up, right) image at the canvas's half-cell pixels."""
        columns = (np.arange(self._canvas.width) + 0.5 - self._column) / self.per_m
        rows = (2 * self._row - np.arange(2 * self._canvas.height) - 0.5) / self.per_m
        wide = np.array([np.interp(columns, right_m, line, 0, 0) for line in image])
        return np.array([np.interp(rows, up_m, line, 0, 0) for line in wide.T]).T


def places(seen: Seen) -> Array:
    """x, y and depth of each object, (object, 3): the result's, or until then the verdict's estimate."""
    if isinstance(seen.latest, Result) and seen.latest.targets:
        return np.array([(*target.position_m[:2], target.depth_m) for target in seen.latest.targets])
    first = np.reshape(seen.verdict.positions_m, (-1, 3))
    return np.asarray(first * (1, 1, -1) - (0, 0, seen.verdict.height_m))


def draw_plan(canvas: Canvas, seen: Seen, picture: Picture | None) -> None:
    """The array, the image and the objects with their depths. Forward is up."""
    theme, objects, move = canvas.theme, places(seen), seen.latest.move
    outlines = picture.outlines if picture else ()
    reach_m = max([0.4, *(np.abs(outline.path_m).max() for outline in outlines)])
    reach_m = max(reach_m, np.abs(objects[:, :2]).max(initial=0) + 0.08)
    middle = (canvas.height - 1) // 2
    scale = _Scale(canvas, min(canvas.width - 2, 4 * middle + 1) / (2 * reach_m), middle + 0.5)

    blamed = {coil for problem in seen.latest.problems for coil in problem.coils}
    for outline in outlines:
        # A receiver that is upright, or too small to draw round, would only be a smudge.
        if outline.transmits or np.ptp(outline.path_m, axis=0).min() * scale.per_m >= 2.5:
            canvas.line(*scale.cells(*outline.path_m.T), theme.faint, plain=".")
    if picture and picture.plan is not None and picture.across_m is not None:
        canvas.shade(scale.resample(picture.plan, picture.across_m, picture.across_m))
    canvas.write(*scale.cell(0, 0), "+", f"bold {theme.ink}")
    if move:
        path = np.array([[0, move.x_m], [0, move.y_m]])
        canvas.line(*scale.cells(*path), f"bold {theme.ink}")
        canvas.write(*scale.cell(*path[:, 1] / 2), arrow(move.x_m, move.y_m), theme.filled(theme.warn))
    _mark_objects(canvas, [scale.cell(x, y) for x, y, _ in objects], objects[:, 2])
    for outline in outlines:
        if outline.name in blamed:
            _mark_fault(canvas, scale, outline)
    _scale_bar(canvas, scale)


def draw_section(canvas: Canvas, seen: Seen, picture: Picture | None) -> None:
    """The same, looking forward from behind the cart."""
    theme, objects, height_m = canvas.theme, places(seen), seen.verdict.height_m
    deepest_m = max(0.8, objects[:, 2].max(initial=0) + 0.15)
    reach_m = max(0.6, np.abs(objects[:, 0]).max(initial=0) + 0.15)
    per_m = min(canvas.width / (2 * reach_m), 2 * (canvas.height - 2) / (deepest_m + height_m))
    ground_row = math.ceil(height_m * per_m / 2) + 1
    scale = _Scale(canvas, per_m, ground_row + 0.5)

    for outline in picture.outlines if picture else ():
        if outline.transmits:
            x = outline.path_m[:, 0]
            canvas.line(*scale.cells(x, np.full(len(x), height_m)), theme.muted, plain="=")
    if picture and not (picture.section is None or picture.across_m is None or picture.depths_m is None):
        canvas.shade(scale.resample(picture.section[::-1], picture.across_m, -picture.depths_m[::-1]))
    canvas.write(0, ground_row, "ground " + "─" * canvas.width, theme.muted)
    step_cm = next((step for step in (20, 50) if step * per_m >= 400), 100)
    for depth_cm in range(step_cm, 500, step_cm):
        canvas.write(0, scale.cell(0, -depth_cm / 100)[1], f"{depth_cm:>3}", theme.muted)
    _mark_objects(canvas, [scale.cell(x, -depth) for x, _, depth in objects], None)


def _mark_objects(canvas: Canvas, cells: list[tuple[int, int]], depths_m: Array | None) -> None:
    """Number each object. One that lies over another moves aside, and its depth goes where there is room."""
    theme, marked = canvas.theme, list[tuple[int, int]]()
    for number, (x, y) in enumerate(cells, 1):
        taken = [column for column, row in marked if row == y]
        x = next(column for column in range(x, x + len(cells)) if column not in taken)
        canvas.write(x, y, str(number), theme.filled(theme.ink))
        marked.append((x, y))
    for (x, y), depth_m in zip(marked, () if depths_m is None else depths_m, strict=False):
        text = phrases.centimetres(depth_m)
        canvas.label(x, y, text, f"bold {theme.ink} on {theme.paper}")


def _mark_fault(canvas: Canvas, scale: _Scale, outline: Outline) -> None:
    x, y = scale.cell(*outline.path_m[:-1].mean(axis=0))
    text, style = f"✗{printable(outline.name)[:8]}", canvas.theme.filled(canvas.theme.bad)
    if canvas.is_free(x - 1, y, len(text)):
        canvas.write(x - 1, y, text, style)
    else:
        canvas.label(x, y, text, style)


def _scale_bar(canvas: Canvas, scale: _Scale) -> None:
    length_m = next((size for size in (0.2, 0.5) if size * scale.per_m >= 5), 1.0)
    bar = f"├{'─' * max(round(length_m * scale.per_m) - 1, 0)}┤ {phrases.centimetres(length_m)}"
    if canvas.height >= 14 and canvas.is_free(0, canvas.height - 1, len(bar)):
        canvas.write(0, canvas.height - 1, bar, canvas.theme.muted)
