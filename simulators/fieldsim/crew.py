"""A simulated operator, who knows only what the verdicts say."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fieldproc.model.events import Verdict
from fieldproc.model.shot import Shot
from fieldsim.cart import Cart
from fieldsim.sites import Scene
from fieldsim.surveys import BACKGROUND, schedule, shoot_scene
from fieldsim.truth import Truth

MOST_RESHOOTS = 3
PARKING_ERROR_M = 0.03

_WANT_A_BACKGROUND = {"no_background", "bad_background", "stale_background"}


class Attempt(NamedTuple):
    """One shot at a flag, numbered from 1. `last` is whether the operator then moved on."""

    shot: Shot
    truth: Truth
    verdict: Verdict
    number: int
    last: bool


class Operator:
    """Shoots, asks `judge` for the verdict, and does as it says.

    A move is made to within 3 cm along each axis. Any other fault is mended before the reshoot, but a cart
    that is parked badly stays there until it is told to move.
    """

    def __init__(self, cart: Cart, judge: Callable[[Shot], Verdict], seed: int = 0) -> None:
        self._cart, self._judge = cart, judge
        self._rng = np.random.default_rng([seed, 3])

    def work(self, scenes: Iterable[Scene], checks: bool = False) -> Iterator[Attempt]:
        """Every shot of the day, as its verdict comes in."""
        for scene in schedule(scenes, checks):
            yield from self.visit(scene)

    def visit(self, scene: Scene) -> Iterator[Attempt]:
        """Shoot one flag until its verdict is good, or until it is time to give up."""
        parked_m = (0.0, 0.0)
        for number in range(1, MOST_RESHOOTS + 2):
            shot = shoot_scene(self._cart, scene, parked_m)
            truth, parked_m = self._cart.truth, self._cart.parked_m
            verdict = self._judge(shot)
            last = verdict.action == "ok" or number > MOST_RESHOOTS
            yield Attempt(shot, truth, verdict, number, last)
            codes = {problem.code for problem in verdict.problems + verdict.warnings}
            if scene.kind != "background" and codes & _WANT_A_BACKGROUND:
                yield from self.visit(BACKGROUND)
            if last:
                return
            if verdict.move is not None:
                right, forward = self._rng.normal((verdict.move.x_m, verdict.move.y_m), PARKING_ERROR_M)
                parked_m = (parked_m[0] + right, parked_m[1] + forward)
            scene = scene._replace(fault=None, coils=())
