"""The earlier shots that a shot is judged against."""

from typing import NamedTuple

from fieldproc.model.events import Verdict
from fieldproc.model.memory.cart import CartMemory
from fieldproc.model.shot import Shot

MEMORY = "memory"  # The one role that holds no shot.


class References(NamedTuple):
    """Earlier shots of the same source and sensor. With the shot, they fix its verdict and result.

    background: the latest sound one.
    refused_background: a later one that was refused. A second like it shows that the ground changed.
    function_test, function_test_background: the test that later ones are held to, and its background.
    memory: what all of the cart's shots have taught.
    """

    background: Shot | None = None
    refused_background: Shot | None = None
    function_test: Shot | None = None
    function_test_background: Shot | None = None
    memory: CartMemory = CartMemory()

    def after(self, shot: Shot, verdict: Verdict) -> "References":
        """The references for the next shot of this source and sensor."""
        memory = self.memory.after(verdict.lesson, shot.time) if verdict.lesson else self.memory
        return self._with_shot(shot, verdict.action == "ok")._replace(memory=memory)

    def _with_shot(self, shot: Shot, sound: bool) -> "References":
        if shot.kind == "background":
            if sound:
                return self._replace(background=shot, refused_background=None)
            return self._replace(refused_background=shot)
        if shot.kind == "function_test" and sound and (shot.reference or self.function_test is None):
            return self._replace(function_test=shot, function_test_background=self.background)
        return self
