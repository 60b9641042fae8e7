"""The simulated operator does as the verdicts say, and no more."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from fieldproc.model.events import Move, Problem
from fieldsim import Cart, munition
from fieldsim.crew import MOST_RESHOOTS, Operator
from fieldsim.replay import paced
from fieldsim.sites import Scene
from support.made_events import verdict

ITEMS = (munition("60mm").at(0, 0, 0.2),)


def refusal(code, move=None):
    return verdict("A", 0, problems=(Problem(code, ""),), move=move)


def visit(cart, fault, answers):
    judge = lambda shot: next(answers, verdict("A", 0))  # noqa: E731
    return list(Operator(cart, judge).visit(Scene("A", ITEMS, fault=fault)))


def test_a_move_is_followed_and_a_cart_that_is_told_nothing_stays_put():
    first, second, third = visit(
        Cart(), "off_centre", iter([refusal("noisy"), refusal("off_centre", Move(0.5, -0.3))])
    )
    places = [np.array(attempt.truth.items[0].position_m[:2]) for attempt in (first, second, third)]
    assert np.hypot(*places[0]) > 0.5
    np.testing.assert_allclose(places[1], places[0])
    np.testing.assert_allclose(places[1] - places[2], (0.5, -0.3), atol=0.1)
    assert [attempt.last for attempt in (first, second, third)] == [False, False, True]


def test_a_missing_background_is_shot_before_the_reshoot():
    attempts = visit(Cart(), "no_background", iter([refusal("no_background")]))
    assert [(a.shot.kind, a.truth.fault) for a in attempts] == [
        ("anomaly", "no_background"),
        ("background", None),
        ("anomaly", None),
    ]


def test_the_operator_gives_up_in_the_end():
    assert len(visit(Cart(), None, itertools.repeat(refusal("noisy")))) == 1 + MOST_RESHOOTS


def test_a_live_run_has_the_clocks_times_and_ids_of_its_own():
    first, second = (Cart(clock=lambda now=now: now).background() for now in (1.8e9, 1.8e9 + 1))
    assert (first.time, second.time) == (1.8e9, 1.8e9 + 1)
    assert first.id != second.id


@pytest.mark.parametrize(
    ("speed", "expected"), [(1, [0, 40, 100, 400, 401]), (10, [0, 4, 10, 40, 41]), (np.inf, [0, 1, 2, 3, 4])]
)
def test_a_replay_keeps_its_pace_however_long_sending_takes(speed, expected):
    now = SimpleNamespace(s=0.0)
    stream = [SimpleNamespace(shot=SimpleNamespace(time=time)) for time in (1000, 1040, 1100, 90_000, 500)]
    sent = []
    for _ in paced(stream, speed, 300, lambda: now.s, lambda wait: setattr(now, "s", now.s + wait)):
        sent.append(now.s)
        now.s += 1
    assert sent == pytest.approx(expected)
