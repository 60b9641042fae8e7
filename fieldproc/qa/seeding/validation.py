"""What synthetic seeding showed. The store keeps this record, for the report."""

import msgspec
from scipy.stats import binomtest

from fieldproc.qa.seeding.depth_curve import SHARE, DepthCurve

CONFIDENCE = 0.9


class Trial(msgspec.Struct, frozen=True):
    """One seed, under the shot of `flag`. named: it was dug, under its name and in its place."""

    flag: str
    depth_m: float
    dug: bool
    named: bool


class Munition(msgspec.Struct, frozen=True, kw_only=True):
    """The seeds of one name in the library.

    depth_m: down to which 95 % were dug and named, with its interval.
    alike: other names that count as its own, since no shot could tell the items apart.
    """

    name: str
    required_m: float
    depth_m: float
    depth_interval_m: tuple[float, float]
    alike: tuple[str, ...]
    trials: tuple[Trial, ...]

    @property
    def at_required(self) -> list[bool]:
        """Whether each seed at the required depth was dug."""
        return [trial.dug for trial in self.trials if trial.depth_m == self.required_m]

    @property
    def dug_share(self) -> float:
        return sum(self.at_required) / max(len(self.at_required), 1)

    @property
    def dug_interval(self) -> tuple[float, float]:
        """Clopper and Pearson's exact interval."""
        if not (dug := self.at_required):
            return 0.0, 1.0
        low, high = binomtest(sum(dug), len(dug)).proportion_ci(CONFIDENCE)
        return float(low), float(high)

    @property
    def left(self) -> list[Trial]:
        """The seeds that were left at or above the required depth."""
        return [trial for trial in self.trials if not trial.dug and trial.depth_m <= self.required_m]

    @property
    def met(self) -> bool:
        return self.depth_m >= self.required_m and self.dug_share >= SHARE

    @property
    def curve(self) -> DepthCurve:
        curve = DepthCurve()
        for trial in self.trials:
            curve.add(trial.depth_m, trial.named)
        return curve


class Validation(msgspec.Struct, frozen=True, kw_only=True):
    """made_with: a digest of the sensors, library and settings. shots: how many the store then held.

    hosts: how many shots of each sort took seeds. cautions: what the figures do not show.
    obstacle: why the site fails whatever the seeds say; empty if nothing does.
    """

    version: int = 1
    time: float
    made_with: str
    shots: int
    hosts: dict[str, int]
    items: tuple[Munition, ...]
    cautions: tuple[str, ...] = ()
    obstacle: str = ""

    @property
    def met(self) -> bool:
        return not self.obstacle and all(item.met for item in self.items)
