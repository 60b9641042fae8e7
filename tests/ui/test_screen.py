import dataclasses
import math
import re

import numpy as np
import pytest
from msgspec.structs import replace
from rich.color import Color
from rich.segment import Segment

from fieldproc.model.events import CoilFlaw, Health, Problem
from fieldproc.qa.known import KnownItem
from fieldproc.ui.dashboard.board import Board, Step
from fieldproc.ui.dashboard.drawing.picture import Outline, Picture
from fieldproc.ui.dashboard.drawing.theme import THEMES
from fieldproc.ui.dashboard.screen import Screen
from fieldproc.ui.dashboard.terminal import Painter
from fieldproc.ui.plain_lines import plain_line
from support.made_events import CURVES, MORNING, NOISY, result, verdict
from support.painting import DARK, OFF_CENTRE, board_with, console, painted, text_of


def with_picture(board, x_m=0.0, y_m=0.0):
    across, depths = np.linspace(-0.7, 0.7, 57), np.linspace(0, 1, 41)
    plan = np.exp(-((across - x_m) ** 2 + (across[:, None] - y_m) ** 2) / 0.005)
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * 0.4
    outlines = (Outline("A", True, square), Outline("ZB", False, square / 10 + 0.2))
    board.picture = Picture(board.shown.verdict.id, "grid", outlines, plan, plan[8:49], across, depths)
    return board


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
def test_the_operator_sees_verdict_count_depth_and_decision(size):
    text = text_of(with_picture(board_with(verdict("A-17"), result("A-17", nominal=("library",)))), size)
    for words in (
        "✓ KEEP",
        "1 object",
        "flag A-17",
        "2 s ago",
        "30 cm",
        "DIG",
        "Matches 60mm",
        "nominal library",
    ):
        assert words in text


def test_a_gridded_shot_is_not_called_weak_or_dated_1970():
    undated = verdict("A", eigenvalues=CURVES[:0], time=0.0)
    text = text_of(board_with(undated), (160, 48))
    assert "none for a grid" in text
    assert not re.search(r"taken|\d\d:\d\d", text)
    assert "Checks, undated" in text_of(board_with(undated, view="qa"))
    assert plain_line(undated).startswith("--:--:--  cart-1")


def test_the_wait_for_kernels_shows_its_progress():
    board = Board("tcp://127.0.0.1:1", link="starting", compiling=Step("inversion", 1, 4))
    text = text_of(board)
    assert "1 of 4 done: inversion" in text
    bar = re.search("(█+)(░+)", text)
    assert len(bar[1]) / len(bar[0]) == pytest.approx(0.25, abs=0.02)


def test_a_match_far_below_an_object_is_not_plotted_as_its_own():
    near = result("A")
    far = replace(near, match=replace(near.match, position_m=(0.0, 0.0, -0.9)))
    assert "-- 60mm" in text_of(board_with(verdict("A"), near))
    assert "-- 60mm" not in text_of(board_with(verdict("A"), far))


def test_the_image_lies_under_its_object_with_forward_up():
    board = with_picture(board_with(verdict("A", positions_m=((0.25, 0.25, -0.5),))), 0.25, 0.25)
    text = painted(board, (160, 48), dataclasses.replace(DARK, colour=False))[1].display
    plan = np.array([list(row[1:45]) for row in text[13:33]])
    image, mark, centre = (
        np.argwhere(np.isin(plan, list(marks))).mean(axis=0) for marks in ("▒▓█", "1", "+")
    )
    assert np.abs(image - mark).max() <= 1
    assert mark[0] < centre[0] - 3
    assert mark[1] > centre[1] + 6


def test_the_qa_view_names_the_faulty_coil_and_the_flag_but_no_seed():
    seed = KnownItem(name="SECRET", role="seed", item="60mm", easting_m=0, northing_m=0)
    strip = KnownItem(name="I1", role="ivs", item="60mm", easting_m=9, northing_m=9)
    many = Health(current_ratio={f"T{n}": 1.0 for n in range(99)}, noise_v={f"R{n}": 1e-5 for n in range(99)})
    dead = (Problem("dead_receiver", "R98 is dead: check it", ("R98",)),)
    board = board_with(
        result("A"), verdict("B", 1, problems=dead, health=many), view="qa", strip=[seed, strip]
    )
    for size in ((80, 24), (160, 48)):
        text = text_of(board, size)
        assert re.search("✗ ?R98", text)
        assert "1 of 2 done · 1 to reshoot" in text
        assert "IVS I1, opening" in text
        assert "SECRET" not in text


def test_the_qa_view_lists_the_learned_flaws_worst_first():
    sound = CoilFlaw(gain=1.001, delay_s=0.0, turn_deg=0.0, shift_m=0.0)
    flaws = {f"R N{number}": sound for number in range(20)} | {
        "T A": replace(sound, gain=0.97),
        "R ZB": replace(sound, turn_deg=4.0, shift_m=0.002),
        "R XC": replace(sound, delay_s=1e-5),
    }
    board = board_with(verdict("A", health=Health(flaws=flaws)), view="qa")
    listed = re.compile(r"R ZB +\+0.1 +\+0 +4.0 +2.*\n.*R XC +\+0.1 +\+10 .*\n.*T A +-3.0 +\+0 ")
    assert listed.search(text_of(board, (160, 48)))
    assert "f: flaws" in text_of(board)
    board.press("f")
    assert listed.search(text_of(board))
    assert "none learned yet" in text_of(board_with(verdict("A"), view="qa"), (160, 48))


def test_no_coils_name_is_cut_by_the_edge_of_its_panel():
    names = [f"{axis}{cube}" for cube in range(7) for axis in "ZYX"]
    health = Health(current_ratio=dict.fromkeys("ZYX", 1.0), noise_v=dict.fromkeys(names, 1e-5))
    text = text_of(board_with(verdict("A", health=health), view="qa"))
    assert [name for name in names if f"✓{name}" not in text] == []


@pytest.mark.parametrize("view", ["operator", "qa"])
def test_names_are_only_ever_text(view):
    name = "[/b]\x1b[2J\u202e"
    problems = (Problem("noisy", name, (name,)),)
    flaw = CoilFlaw(gain=1.0, delay_s=0.0, turn_deg=0.0, shift_m=0.0)
    shot = {"source": name, "sensor": name, "problems": problems}
    events = (
        verdict(name, health=Health(noise_v={name: 1.0}, flaws={name: flaw}), **shot),
        result(name, item=name, reason=name, **shot),
    )
    output, screen = painted(board_with(*events, view=view), (160, 48))
    assert "\x1b[2J" not in output
    assert "\u202e" not in output
    assert r"[/b]\x1b[2J\u202e" in "".join(screen.display)


def awkward_boards():
    nothing = np.full_like(CURVES, np.nan)
    broken = Health(current_ratio={"A": math.nan, "B": 0.0}, noise_v={"ZA": math.inf, "ZB": math.nan})
    one_gate = {"gates_s": np.array([1e-4]), "eigenvalues": CURVES[:, :1], "noise_floor": np.ones(1)}
    yield board_with()
    yield with_picture(
        board_with(verdict("地雷" * 100, count=12, count_is_lower_bound=True), result("地雷" * 100))
    )
    yield with_picture(board_with(verdict("A", eigenvalues=nothing, health=broken, **OFF_CENTRE)))
    yield board_with(
        verdict("A", place=(1e300, 0), eigenvalues=CURVES[:0], health=Health(), problems=(NOISY,) * 9)
    )
    yield board_with(verdict("A", place=None, **one_gate), result("A", place=None, targets=(), item=None))
    yield board_with(verdict("A", positions_m=((90.0, 0.0, 5.0),) * 12, noise_floor=0 * CURVES[0]))


@pytest.mark.parametrize("size", [(1, 1), (20, 5), (50, 14), (70, 12), (80, 24), (131, 40), (250, 70)])
def test_any_shot_fills_any_size_exactly(size):
    for board in awkward_boards():
        for key in ("1", "2", "?"):
            board.press(key)
            frame = Screen(console()).frame(board, DARK, *size, MORNING)
            assert [Segment.get_line_length(row) for row in frame] == [size[0]] * size[1]


def test_the_ascii_fallback_leaves_nothing_unsaid():
    board = with_picture(board_with(verdict("A", **OFF_CENTRE), result("A", **OFF_CENTRE)))
    for key in ("1", "2"):
        board.press(key)
        output, screen = painted(board, (160, 48), dataclasses.replace(DARK, unicode=False))
        assert output.isascii()
        assert "?" not in "".join(screen.display[:-1])


def test_a_tick_of_the_clock_rewrites_one_row():
    board, out = board_with(verdict("A"), result("A")), console()
    screen, painter = Screen(out), Painter(out, True)
    painter.paint(screen.frame(board, DARK, 160, 48, MORNING + 1))
    before = len(out.file.getvalue())
    painter.paint(screen.frame(board, DARK, 160, 48, MORNING + 2))
    assert len(re.findall(r"\x1b\[\d+;1H", out.file.getvalue()[before:])) == 1


@pytest.mark.parametrize(("name", "least"), [("dark", 4.5), ("light", 7)])
def test_text_meets_the_wcag_contrast_ratio(name, least):
    def luminance(colour):
        rgb = np.array(Color.parse(colour).get_truecolor().normalized)
        return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ (
            0.2126,
            0.7152,
            0.0722,
        )

    theme = THEMES[name]
    for colour in (theme.ink, theme.muted, theme.good, theme.bad, theme.warn, theme.accent, *theme.curves):
        darker, lighter = sorted(luminance(part) + 0.05 for part in (colour, theme.paper))
        assert lighter / darker >= least, colour
