import math

from fieldproc.service.status import NO_INPUT, Alert
from fieldproc.ui.dashboard import board as board_module
from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.keyboard import decode
from support.made_events import MORNING, NOISY, result, verdict


def board_with(*events, **options):
    board = Board("tcp://127.0.0.1:1", **options)
    return board, [board.take(event, event.time) for event in events]


def shown(board):
    return board.shown.verdict.flag


def test_the_bell_rings_once_for_each_reshoot():
    _, bells = board_with(
        verdict("A", 0, problems=(NOISY,)),
        result("A", 0, problems=(NOISY,)),
        verdict("B", 1),
        verdict("C", 2),
        result("B", 1, problems=(NOISY,)),
        verdict("A", 0, problems=(NOISY,)),
    )
    assert bells == [True, False, False, False, True, False]


def test_catching_up_rings_no_bell_and_no_age_comes_from_the_carts_clock():
    board, _ = board_with()
    assert not board.take(verdict("A", problems=(NOISY,)), MORNING + 460, live=False)
    assert board.shown.age_s(MORNING + 500) == 40
    board.take(verdict("B", 1), None, live=False)
    assert board.shown.age_s(MORNING + 60) == math.inf


def test_the_bell_rings_when_the_set_up_is_first_contradicted():
    wrong = {"setup": "contradicted", "setup_reason": "1,000 times too small: millivolts?"}
    board, bells = board_with(verdict("A", 0), verdict("B", 1, **wrong), verdict("C", 2, **wrong))
    assert bells == [False, True, False]
    board.press("home")
    assert "millivolts" in board.contradiction
    board.take(verdict("D", 3, setup="verified"), MORNING)
    assert board.contradiction is None


def test_the_bell_rings_once_for_an_alert_unless_it_is_another_carts():
    board, _ = board_with(verdict("A"))
    theirs, mine = (Alert(NO_INPUT, "The folder is gone", source) for source in ("cart-2", "cart-1"))
    bells = [board.take_alerts(alerts) for alerts in [(theirs,), (theirs, mine), (mine,), ()]]
    assert bells == [False, True, False, False]


def test_stepping_back_holds_until_a_reshoot_or_escape():
    board, _ = board_with(verdict("A", 0), verdict("B", 1), verdict("C", 2))
    seen = []
    for key in ("left", "left", "left", "right", "escape", "home"):
        board.press(key)
        seen.append(shown(board))
    assert seen == list("BAABCA")
    board.take(verdict("D", 3), MORNING)
    assert shown(board) == "A"
    board.take(verdict("E", 4, problems=(NOISY,)), MORNING)
    assert shown(board) == "E"


def test_another_carts_verdict_waits_until_it_is_chosen_or_this_one_falls_silent():
    board, bells = board_with(verdict("A", 0), verdict("B", 1, source="cart-2", problems=(NOISY,)))
    assert (shown(board), bells) == ("A", [False, False])
    board.take(verdict("C", 30, source="cart-2"), MORNING + 1800)
    assert shown(board) == "C"
    board.press("c")
    board.take(verdict("D", 90, source="cart-2"), MORNING + 5400)
    assert shown(board) == "A"


def test_a_named_cart_is_the_only_one_shown():
    board, _ = board_with(verdict("A", 0), source="cart-2")
    assert board.shown is None
    board.take(verdict("B", 1, source="cart-2"), None, live=False)
    assert shown(board) == "B"


def test_old_curves_are_dropped_but_not_their_flags_and_a_rerun_is_not_news(monkeypatch):
    monkeypatch.setattr(board_module, "MOST_SHOTS", 2)
    board, _ = board_with(verdict("A", 0), verdict("B", 1), verdict("C", 2), verdict("A", 0), result("A", 0))
    assert [seen.verdict.flag for seen in board.shots] == ["B", "C"]
    assert board.survey.progress("A").state == "done"


def test_keys_are_named_and_unknown_sequences_dropped_whole():
    assert decode("\x1b[D\x1bOC\t\x1b[1;5qQ\x1bOQ\x1b") == ["left", "right", "tab", "q", "escape"]
