"""What ordinary shots and the library itself show of the set-up, with no known item."""

import functools
import math

import numpy as np

from fieldproc.classify.catalogue import Catalogue
from fieldproc.classify.likeness import size_and_shape
from fieldproc.classify.matching.any_scale import rescaled
from fieldproc.inversion.bodies import bodies
from fieldproc.inversion.fit import Fit
from fieldproc.inversion.priors import usual_diameter_m
from fieldproc.model.library import Library
from fieldproc.model.memory.lesson import Sighting
from fieldproc.model.sensor import Sensor
from fieldproc.model.thresholds.record import SHOT

_TIMES_S = np.array([2e-4, 1e-3, 2.5e-3])
_FEWEST_WINDOWS = 5


def sight(fit: Fit, catalogue: Catalogue) -> tuple[tuple[Sighting, ...], float | None]:
    """Of the strongest thick-walled rod: the entries whose shape it has, and its size if too small."""
    times_s = fit.weighted.windows.times_s
    for body in bodies(fit) if len(times_s) >= _FEWEST_WINDOWS else ():
        if body.strength < SHOT.faintest_sighting:
            break
        size, shape = size_and_shape(body.curves, body.log_errors, times_s)
        if shape.thinness or shape.off_rod > 1 or body.log_errors[0].min() > SHOT.vaguest_sighting:
            continue
        alike = [each for each in rescaled(fit, body, catalogue.typical) if not each.late_s]
        close = [each for each in alike if each.mismatch < min(SHOT.any_scale, alike[0].mismatch + 0.2)]
        sightings = tuple(Sighting(each.entry.item.name, round(each.factor, 9)) for each in close)
        return sightings, size if alike and size < SHOT.smallest_thick_walled else None
    return (), None


@functools.lru_cache(maxsize=4)
def library_fault(library: Library) -> str | None:
    """Why the munitions' sizes can't be in m^3/s, if they can't."""
    munitions = [item for item in library.items if item.toi]
    curves = np.array([item.at(_TIMES_S) for item in munitions]).reshape(-1, 3, 3)
    remedy = "is it in m^3/s? Mend it, then reprocess"
    thick = curves[curves[:, 0, 2] > SHOT.thick_walled * curves[:, 0, 0]]
    if len(thick) and np.median(thick[:, 0, 1]) < SHOT.smallest_thick_walled:
        return f"The library's munitions decay like thick steel, yet are as small as pins: {remedy}"
    stated = [
        math.log(usual_diameter_m(across) / item.diameter_m)
        for item, across in zip(munitions, curves[:, 1, 1], strict=True)
        if item.diameter_m
    ]
    if stated and abs(off := float(np.median(stated))) > SHOT.diameter_mismatch:
        return f"The library's curves suit {math.exp(off):.2g} times the diameters that it states: {remedy}"
    return None


@functools.lru_cache(maxsize=8)
def pulse_mismatch(sensor: Sensor, library: Library) -> str | None:
    """A short pulse leaves an object's slow modes unexcited, so late decay depends on its length."""
    for item in library.items:
        if sensor.pulse_s and item.pulse_s and abs(item.pulse_s / sensor.pulse_s - 1) > SHOT.pulse_mismatch:
            theirs, ours = (f"{1e3 * pulse_s:g} ms" for pulse_s in (item.pulse_s, sensor.pulse_s))
            cause = f"The library has {item.name} for a pulse of {theirs}, and the sensor's is {ours}"
            return f"{cause}: use a library for this pulse, as late decays will differ"
    return None
