"""The size of each kind of error, as one vector of variances (docs/theory.md, "Weighting")."""

import numpy as np

from fieldproc.model.arrays import Array

TIMES_S = 1.5e-4 * 2.5 ** np.arange(6)

# For each: its usual level, its lowest, its highest, and one standard deviation of its change at the least.
# Ground can prove to be steadier than usual, but the instrument is never trusted more than its settings say.
# Past the highest, an error is a fault to be reported and not a level to be lived with.
# fmt: off
USUAL, LOWEST, HIGHEST, _LEAST_CHANGE = np.array([
    # At each of TIMES_S, over what the scatter between gates shows of one receiver's noise.
    *[(1, 1,    25,    0.5)] * 6,  # OWN: the noise of one receiver.
    *[(0, 0,    2500,  3)] * 6,    # SHARED: the smooth noise that all receivers hear.
    (0,   0,    2500,  10),        # SWAY: a steady voltage that all receivers hear, as when the cart rocks.
    # Errors that each channel has to itself.
    (1,   1,    16,    0.7),       # MODEL: the model error.
    (1,   1,    400,   5),         # DELAY: a receiver's delay.
    (1,   1,    2500,  30),        # BACKGROUND: a change in the size of the cart's own decay.
    (0,   0,    2500,  30),        # RINGDOWN: a change in its rate.
    (1,   0.05, 400,   5),         # SOIL: the roughness of the ground.
    (0,   0,    2500,  10),        # OFFSET: a steady voltage, as from a coil shaken in the Earth's field.
    (0,   0,    2500,  10),        # RAMP: the same, growing through the decay.
    # Errors that channels share, which are fitted as nuisance terms.
    (1,   1,    200,   10),        # STATIONS: the place of a station.
    (0,   0,    1e4,   10),        # LUMPS: lumps in the soil.
    (0,   0,    1e4,   10),        # SLIVERS: slivers near the surface.
    (0,   0,    1e6,   30),        # CONDUCTION: eddy currents in wet ground.
    (0,   0,    100,   1),         # JITTER: the instant at which a transmitter is turned off.
    (1,   0.03, 25,    1),         # DECAY: the soil's and the whole cart's rate of decay.
    (1,   0.05, 400,   5),         # LIE: the height and slope of the ground.
], float).T.copy()
# fmt: on
OWN, SHARED, SWAY = slice(0, 6), slice(6, 12), 12
MODEL, DELAY, BACKGROUND, RINGDOWN, SOIL, OFFSET, RAMP = range(13, 20)
STATIONS, LUMPS, SLIVERS, CONDUCTION, JITTER, DECAY, LIE = range(20, 27)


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
    return np.asarray(np.clip(found, lowest, HIGHEST))
