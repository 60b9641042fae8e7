"""The size of each kind of error, as one vector of variances.

own, shared: at each of `TIMES_S`, the noise of one receiver, and the smooth noise that all receivers hear,
    over what the scatter between gates shows of the first.
The others multiply the usual variance of: the model error, a receiver's delay, the background of one channel,
the lie of the ground, the place of a station, the lumps in the soil, the slivers near the surface, and the
change in the soil's and the cart's own rate of decay.
"""

import numpy as np

from fieldproc.model.arrays import Array

TIMES_S = 1.5e-4 * 2.5 ** np.arange(6)
OWN, SHARED = slice(0, 6), slice(6, 12)
MODEL, DELAY, BACKGROUND, SOIL, STATIONS, LUMPS, SLIVERS, DECAY = range(12, 20)

USUAL = np.array([*[1.0] * 6, *[0.0] * 6, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0])
# Ground can prove to be steadier than usual. The instrument is never trusted more than its settings say.
LOWEST = np.array([*USUAL[:SOIL], 0.05, *USUAL[STATIONS:DECAY], 0.03])
# Past these, an error is a fault to be reported and not a level to be lived with.
_HIGHEST = np.array([*[25.0] * 6, *[2500.0] * 6, 16.0, 400.0, 2500.0, 400.0, 200.0, 1e4, 1e4, 25.0])
# One standard deviation of a level's change, at the least.
_LEAST_CHANGE = np.array([*[0.5] * 6, *[3.0] * 6, 0.7, 5.0, 30.0, 5.0, 10.0, 10.0, 10.0, 1.0])


def likeliest(levels: Array, information: Array, pull: Array, lowest: Array) -> Array:
    """Maximise pull . x - x' information x / 2 near `levels`, with none under `lowest`."""
    hold = (_LEAST_CHANGE + 0.7 * levels) ** -2
    normal, right = information + np.diag(hold), pull + hold * levels
    free, found = np.ones(len(levels), bool), lowest.copy()
    # Levels that would fall under their bound are held on it, and the rest are solved again.
    while free.any():
        found[~free] = lowest[~free]
        own = np.ix_(free, free)
        found[free] = np.linalg.solve(normal[own], (right - normal[:, ~free] @ found[~free])[free])
        if not (under := found < lowest).any():
            break
        free &= ~under
    return np.asarray(np.clip(found, lowest, _HIGHEST))
