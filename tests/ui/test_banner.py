"""What the banner and the notices under it tell the operator."""

import numpy as np
import pytest

from fieldproc.model.events import Move, Problem
from fieldproc.service.status import NO_INPUT, Alert
from fieldproc.ui.dashboard.drawing.canvas import Canvas
from fieldproc.ui.dashboard.drawing.lettering import arrow, bitmap
from fieldproc.ui.plain_lines import plain_line
from support.made_events import MORNING, NOISY, result, verdict
from support.painting import OFF_CENTRE, board_with, painted, text_of


def is_solid(board, **options):
    return painted(board, **options)[1].buffer[2][0].reverse


def test_a_move_has_an_arrow_and_a_distance():
    assert "↖ RESHOOT  Move 50 cm forward-left" in text_of(board_with(verdict("A", **OFF_CENTRE)))
    assert [arrow(*way) for way in ((0, 1), (1, 1), (1, 0), (0.1, -1), (-1, -1), (-1, 0))] == list("↑↗→↓↙←")
    rows, columns = np.nonzero(bitmap("↖"))
    assert rows.mean() < 3 > columns.mean()


@pytest.mark.parametrize("width", [70, 80, 100, 140, 160])
@pytest.mark.parametrize("metres", [0.05, 0.75, 1.25])
def test_a_distance_is_never_drawn_without_its_unit(width, metres, monkeypatch):
    drawn = []
    monkeypatch.setattr(Canvas, "stamp", lambda self, x, y, pixels, style: drawn.append(pixels))
    painted(board_with(verdict("A", **OFF_CENTRE | {"move": Move(metres, 0)})), (width, 48))
    unit = bitmap("cm", doubled=width >= 140)
    assert np.array_equal(drawn[0][2:, -unit.shape[1] :], unit)


@pytest.mark.parametrize("size", [(80, 24), (160, 48)])
def test_a_contradicted_set_up_is_loud_and_the_other_standings_are_quiet(size):
    for standing in ("verified", "unverified"):
        text = text_of(board_with(verdict("A", setup=standing)), size)
        assert f"set-up {standing}" in text.splitlines()[0]
        assert "KEEP" in text
    wrong = {"setup": "contradicted", "setup_reason": "The IVS item is 1,000 times too small: millivolts?"}
    board = board_with(verdict("A", **wrong))
    assert "! SET-UP  The shot is kept" in text_of(board, size)
    assert "go on" not in text_of(board, size)
    board.take(verdict("B", 1, problems=(NOISY,), **wrong), MORNING)
    assert "✗ RESHOOT" in text_of(board, size)
    for view in "12":
        board.press(view)
        assert f"SET-UP CONTRADICTED. {wrong['setup_reason']}" in text_of(board, size, age_s=600)


def test_plain_lines_give_the_standing_and_the_rule():
    wrong = verdict("A", setup="contradicted", setup_reason="Too small: millivolts?")
    assert plain_line(wrong).endswith("KEEP     SET-UP CONTRADICTED. Too small: millivolts?; 1 object")
    dig = result("A", setup="verified", rule="library_match")
    assert plain_line(dig).endswith("Matches 60mm (rule library_match); set-up verified")


def test_what_keeps_shots_from_coming_takes_the_banner_and_gives_its_remedy():
    gone = Alert(NO_INPUT, "The folder D:/shots is gone: check its drive or share")
    text = text_of(board_with(verdict("A"), alerts=(gone,)))
    assert all(words in text for words in ("! NO DATA", gone.message, "Last heard: ✓ KEEP"))
    text = text_of(board_with(verdict("A"), trouble=f"the store {'long/ ' * 30} is lost; start again"))
    assert all(words in text for words in ("! STOP", "The store", "start again"))


def test_a_misplaced_flag_list_is_explained_whole():
    words = "The cart is 9,200 km from its flag: correct the flag list, as its places seem to be in feet"
    text = " ".join(text_of(board_with(verdict("A", warnings=(Problem("far_from_flag", words),)))).split())
    assert words in text
    assert text.count("9,200 km") == 1


def test_only_a_current_verdict_is_solid():
    board = board_with(verdict("A", 0), verdict("B", 1))
    assert is_solid(board)
    assert not is_solid(board, age_s=31)
    assert "OLD: 5 min ago" in text_of(board, age_s=300)
    board.press("left")
    assert not is_solid(board)
    assert "EARLIER 1/2" in text_of(board)


def test_a_narrow_screen_keeps_the_remedy_and_drops_the_cause():
    assert "RESHOOT  stack 4 times longer" in text_of(board_with(verdict("A", problems=(NOISY,))), (40, 10))


def test_an_old_verdict_gives_no_order():
    board = board_with(verdict("A"))
    assert "go on" in text_of(board)
    assert "go on" not in text_of(board, age_s=60)


def test_a_shot_with_no_verdict_is_announced_until_the_next_verdict():
    board = board_with(verdict("A"))
    assert not board.take_mishap("cart-2", "SHOT MISSING: another cart's")
    assert board.take_mishap(None, "SHOT REJECTED: no sensor is named 'x'")
    assert "SHOT REJECTED: no sensor" in text_of(board)
    board.take(verdict("B", 1), MORNING)
    assert "REJECTED" not in text_of(board)


def test_a_lost_link_replaces_the_verdict():
    board = board_with(verdict("A"))
    board.link = "lost"
    text = text_of(board)
    assert "NO LINK" in text
    assert "Sound shot" not in text
