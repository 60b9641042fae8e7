"""A cart's memory: the sum of its shots' lessons, and what is in force of it."""

import zlib

import msgspec
import numpy as np
from msgspec.structs import replace

from fieldproc.model.arrays import Array
from fieldproc.model.memory.equations import added, faded, information_of
from fieldproc.model.memory.lesson import Check, Equations, Lesson
from fieldproc.model.memory.levels import LOWEST, USUAL, likeliest
from fieldproc.model.memory.standing import SetupRecord

_LONGEST_WAIT = 16  # Lessons.
_EVERY_SHOT_UNTIL, _THEN_ONE_IN = 32, 4  # Lessons; and shots.
_MOST_LOWERED = 0.35  # Of a level, at one revision, once it is below the usual.
_KEPT = 0.6  # Of the flaws' equations, at each revision. The earliest were made about the worst guess.


class Learned(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """flaws: in standard deviations of their prior, as `inversion.learning.flaws` lays them out.

    levels: as `levels` lays them out. lessons: how many these rest on.
    """

    flaws: Array | None = None
    levels: Array = USUAL
    lessons: int = 0

    def wants(self, shot_id: str) -> bool:
        """Whether a shot is to teach it. A cart that is well known is only sampled, which is cheaper."""
        return self.lessons < _EVERY_SHOT_UNTIL or not zlib.crc32(shot_id.encode()) % _THEN_ONE_IN


class CartMemory(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """A shot's fit depends on `learned` alone, which is revised after 2, 4, 8 and then every 16 lessons.

    So a batch can fit the shots between two revisions side by side, and still give what the daemon gave.
    """

    version: int = 1
    basis: str = ""
    learned: Learned = Learned()
    setup: SetupRecord = SetupRecord()
    lessons: int = 0
    flaws: Equations | None = None
    levels: Equations | None = None

    @property
    def lessons_to_go(self) -> int:
        """Until the next revision."""
        return self.learned.lessons + min(max(self.learned.lessons, 2), _LONGEST_WAIT) - self.lessons

    @property
    def in_force(self) -> tuple[str, int, Check | None]:
        """Two memories of one cart that agree in this give a shot the same events."""
        return self.basis, self.learned.lessons, self.setup.check

    def on(self, basis: str) -> "CartMemory":
        """Another library voids only the standing. Another sensor file, or other gates, void everything."""
        if basis == self.basis:
            return self
        same_cart = basis.partition("/")[0] == self.basis.partition("/")[0]
        return replace(self, basis=basis, setup=SetupRecord()) if same_cart else CartMemory(basis=basis)

    def after(self, lesson: Lesson, time: float) -> "CartMemory":
        memory = self.on(lesson.basis)
        memory = replace(
            memory,
            setup=memory.setup.after(lesson, time),
            lessons=memory.lessons + (lesson.levels is not None),
            flaws=added(memory.flaws, lesson.flaws),
            levels=added(memory.levels, lesson.levels),
        )
        return memory if memory.lessons_to_go > 0 else memory._revised()

    def _revised(self) -> "CartMemory":
        assert self.levels
        lowest = np.maximum(LOWEST, _MOST_LOWERED * np.minimum(self.learned.levels, USUAL))
        levels = likeliest(self.learned.levels, information_of(self.levels), self.levels.pull, lowest)
        flaws = None
        if self.flaws:
            information = information_of(self.flaws)
            flaws = np.linalg.solve(information + np.eye(len(information)), self.flaws.pull).astype(
                np.float32
            )
        learned = Learned(flaws=flaws, levels=levels.astype(np.float32), lessons=self.lessons)
        return replace(self, learned=learned, flaws=self.flaws and faded(self.flaws, _KEPT), levels=None)
