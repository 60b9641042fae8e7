import io

import numpy as np
from rich.console import Console

from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.theme import THEMES
from fieldproc.ui.dashboard.views.plots import draw_eigenvalues, eigenvalue_legend
from support.made_events import CURVES, verdict


def drawn(event):
    canvas, console = Canvas(40, 20, THEMES["dark"]), Console(file=io.StringIO())
    draw_eigenvalues(canvas, event)
    console.print(canvas)
    return console.file.getvalue().replace("noise", "")


def test_each_curve_bears_its_objects_letter_and_a_parallel_pair_its_mark():
    curves = np.outer([1, 0.3, 0.1, 0.03], CURVES[0])
    event = verdict(
        "A", eigenvalues=curves, eigenvalue_count=2, curve_objects=(0, 1, 0, 0), parallel_pairs=((2, 3),)
    )
    text = drawn(event)
    assert (text.count("a"), text.count("a="), text.count("b")) == (3, 2, 1)
    assert eigenvalue_legend(event) == "2 or more, = parallel"


def test_a_verdict_that_names_no_objects_still_shows_its_curves():
    text = drawn(verdict("A"))
    assert "a" not in text
    assert any("\u2800" < mark <= "\u28ff" for mark in text)
