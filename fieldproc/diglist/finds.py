"""Holding what each dig found to the place and the size that the list predicted."""

import math
from collections.abc import Iterable

import msgspec
import numpy as np

from fieldproc.diglist.truth import Dig, Prediction, Recovered
from fieldproc.inversion.priors import usual_diameter_m
from fieldproc.model.library import LibraryItem, item_key
from fieldproc.model.thresholds.record import LIST
from fieldproc.qa.known import USUAL_LIMITS

# The trade's classes are under 40 mm, 60 to 80 mm, and over 100 mm. These part them.
_CLASSES = ((0.05, "small"), (0.09, "medium"), (math.inf, "large"))


class Comparison(msgspec.Struct, frozen=True):
    """Each is None where the crew recorded nothing, or the list predicted nothing.

    across_m, deeper_m: how far the find lay from the predicted place.
    size_ratio: its diameter over the predicted one.
    """

    across_m: float | None = None
    deeper_m: float | None = None
    size_ratio: float | None = None

    @property
    def disagreement(self) -> str:
        """Empty if the find is the object that was predicted, as far as anyone recorded."""
        across_m, deeper_m, ratio = self.across_m or 0, self.deeper_m or 0, self.size_ratio or 1
        parts = (
            (across_m > USUAL_LIMITS.across_m, f"{100 * across_m:.0f} cm to the side"),
            (deeper_m > USUAL_LIMITS.seed_depth_m, f"{100 * deeper_m:.0f} cm deeper"),
            (-deeper_m > USUAL_LIMITS.seed_depth_m, f"{-100 * deeper_m:.0f} cm shallower"),
            (ratio > LIST.found_size, f"{ratio:.1f} times as wide"),
            (1 / ratio > LIST.found_size, f"{1 / ratio:.1f} times narrower"),
        )
        return " and ".join(words for beyond, words in parts if beyond)


def calibres(items: Iterable[LibraryItem]) -> dict[str, float]:
    """Each name's diameter, by its `item_key`."""
    one_ms = np.array([1e-3])
    return {item_key(item.name): item.diameter_m or usual_diameter_m(item.at(one_ms)[1, 0]) for item in items}


def size_class(diameter_m: float | None) -> str:
    return "" if diameter_m is None else next(name for below_m, name in _CLASSES if diameter_m < below_m)


def compare(dig: Dig, known_calibres: dict[str, float]) -> Comparison | None:
    """With the find that is most like the prediction, and a TOI if there was one. None if none compares."""
    if (predicted := dig.predicted) is None:
        return None
    finds = [_against(predicted, each, known_calibres) for each in dig.found if each.toi == dig.toi]
    recorded = (each for each in finds if each != Comparison())
    return min(recorded, key=lambda each: (bool(each.disagreement), each.across_m or 0), default=None)


def _against(predicted: Prediction, found: Recovered, known_calibres: dict[str, float]) -> Comparison:
    east_m, north_m, deeper_m = np.subtract(found.spot.place_m, predicted.spot.place_m)
    diameter_m = found.diameter_m or known_calibres.get(item_key(found.item), math.nan)
    figures = (math.hypot(east_m, north_m), deeper_m, diameter_m / (predicted.diameter_m or math.nan))
    return Comparison(*(round(float(each), 2) if math.isfinite(each) else None for each in figures))
