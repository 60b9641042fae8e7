"""What is known of a shot, as plain measurements. The judgement is in `rules`.

Log odds are natural logs of how much likelier the shot is with a library item than with only unknown
objects (docs/theory.md, "Evidence").
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fieldproc.classify.likeness import Shape
from fieldproc.model.arrays import Array
from fieldproc.model.events import Clearance, Problem, SetupStanding
from fieldproc.model.library import LibraryItem
from fieldproc.model.settings import AnalysisSettings


class Candidate(NamedTuple):
    """A library item that may be there, and where it would lie."""

    log_odds: float
    item: LibraryItem
    centre_m: Array
    depth_m: float


class Measured(NamedTuple):
    """One object of the best fit, or the sum of two.

    size_m3_per_s: its largest polarizability at 1 ms. strength: its signal over the noise.
    clutter_log_odds: for the clutter entry whose curves are most like this object's own.
    least_offset_m: its distance from the nearest transmitter or past the cart's reach, less twice its error.
    """

    centre_m: Array
    depth_m: float
    size_m3_per_s: float
    shape: Shape[float]
    strength: float
    one_object: bool = True
    clutter_log_odds: float = -math.inf
    least_offset_m: float = 0.0


class OtherScale(NamedTuple):
    """An object that has the shape and decay of `item`, to within `mismatch`, at `factor` times its size."""

    item: LibraryItem
    mismatch: float
    factor: float
    centre_m: Array
    depth_m: float


class TotalMatch(NamedTuple):
    """The item whose `total`, such as "total NSMS", is nearest a target's. `mismatch` is an rms log ratio."""

    total: str
    item: LibraryItem
    mismatch: float
    centre_m: Array
    depth_m: float


class Steel(NamedTuple):
    """A magnetometer's largest object by the flag, as the steel sphere that has its moment."""

    diameter_m: float
    centre_m: Array
    depth_m: float


@dataclass(frozen=True, kw_only=True)
class LibraryEvidence:
    """What one fit says of the library's items.

    munition, clutter: the likeliest of each class, in place of an object or above its clearance depth.
    deeper: the likeliest munition that is neither, but would lie under the objects and below that depth.
    hidden: a munition inside the volume that must be cleared, if the refits found any that fits there.
    other_scale: the closest match of any object, were the amplitudes or the gates' times wrong.
    weighed: False if some odds came out as no number.
    """

    munitions_sought: int = 0
    munition: Candidate | None = None
    deeper: Candidate | None = None
    clutter: Candidate | None = None
    hidden: Candidate | None = None
    other_scale: OtherScale | None = None
    objects: tuple[Measured, ...] = ()
    clearance: tuple[Clearance, ...] = ()
    weighed: bool = True

    @property
    def likeliest(self) -> Candidate | None:
        """The munition with the best odds, wherever it lies."""
        return max(filter(None, (self.munition, self.deeper)), key=lambda each: each.log_odds, default=None)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """failure: why no fit could be made; empty if one was.

    obstacles: the shot's problems, and its distance from the flag if that is too great.
    count: the objects that were found. has_curves: False for a magnetometer.
    eigenvalue_count: the fewest objects that the eigenvalue curves need.
    misfit_ratio: of the closest fit, over what noise and the model error allow. NaN for a magnetometer.
    coherence, spare_sources, model_error_ratio: of the default search, as `Fit` has them.
    error_growth: the model error that the shot was given, over the one in the settings.
    limits: the site's own settings, which some rules compare with.
    """

    limits: AnalysisSettings
    failure: str = ""
    obstacles: tuple[Problem, ...] = ()
    setup: SetupStanding = "unverified"
    setup_reason: str = ""
    count: int = 0
    eigenvalue_count: int = 0
    has_curves: bool = True
    misfit_ratio: float = 1.0
    coherence: float = 1.0
    spare_sources: int = 9
    model_error_ratio: float = 0.0
    error_growth: float = 1.0
    library: LibraryEvidence = LibraryEvidence()
    totals: tuple[TotalMatch, ...] = ()
    steel: Steel | None = None
