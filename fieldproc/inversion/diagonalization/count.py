"""How many objects the eigenvalue curves need (docs/methods.md, "Joint diagonalization")."""

import math

import numpy as np

from fieldproc.model.arrays import Array, Mask
from fieldproc.physics.jit import kernel

AXES = 3  # The curves of one compact object.
_GAIN_ERRORS = 0.001  # Of the strongest curve. Gains alone add no curve, so this is their second order.
# A long object adds weak curves beyond its three, of much the same shape as its strongest. They reach this
# share of it, times the root of the number of curves, since a larger array sees more of the object's ends.
_LENGTH, _OTHER_SHAPE = 0.02, 0.3
# Only a large object is long, and a large object's curves last. One that falls to this share of what a 1/t
# decay would keep gets the whole allowance, and the briefest get this much of it.
_LASTING, _BRIEFEST = 0.6, 0.3


@kernel
def fewest_objects(
    sizes: Array, by_ground: Array, reach: float, side: int, late: int, one_over_t: float
) -> tuple[int, Mask, Array]:
    """The count, which curves are above the floor, and the square of the floor's systematic part by window.

    A curve c is above errors of covariance C when c' C^-1 c > 1. With n objects, the floor is the diagonal
    reach^2 (1 - 3n / side) + ground^2 + gains^2. Their length adds l l' + diag(0.3 l)^2, where l falls as
    1 / n^2, since the curves of more objects leave less room for weaker ones. The count is the least n for
    which no more than 3n curves are above the two together.

    sizes: (curve, window), not negative, in units of the noise. by_ground: (window,), squared.
    reach: the strongest curve of noise alone, in a matrix whose longer side is `side`.
    one_over_t: what a 1/t decay keeps in the window `late` of its size in the first.
    """
    curves, windows = sizes.shape
    systematic, longest = np.empty(windows), np.zeros(windows)
    for w in range(windows):
        strongest = 0.0
        for k in range(curves):
            lasting = sizes[k, late] / (sizes[k, 0] + 1) / (_LASTING * one_over_t)
            longest[w] = max(longest[w], min(max(lasting, _BRIEFEST), 1.0) * sizes[k, w])
            strongest = max(strongest, sizes[k, w])
        systematic[w] = by_ground[w] + (_GAIN_ERRORS * strongest) ** 2

    objects, clear = 0, np.zeros(curves, np.bool_)
    while AXES * objects < curves:
        noise, above = reach**2 * (1 - AXES * objects / side), 0
        share = _LENGTH * math.sqrt(curves) / objects**2 if objects else 0.0
        for k in range(curves):
            over_floor, own, shared, overlap = 0.0, 0.0, 1.0, 0.0
            for w in range(windows):
                size, by_length = sizes[k, w], share * longest[w]
                weight = 1 / (noise + systematic[w] + (_OTHER_SHAPE * by_length) ** 2)
                over_floor += size**2 / (noise + systematic[w])
                own += weight * size**2
                shared += weight * by_length**2
                overlap += weight * size * by_length
            clear[k] = over_floor > 1
            above += own - overlap**2 / shared > 1
        if above <= AXES * objects:
            break
        objects += 1
    return objects, clear, systematic
