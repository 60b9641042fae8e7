"""Single readings that no buried object could have made."""

import numpy as np

from fieldproc.lines.tracks import Tracks
from fieldproc.model.arrays import Mask
from fieldproc.screening.grid.stations import spread

_SHARPER, _SHARPER_IF_ZERO = 6.0, 1.0  # Times the largest step beside it.
_WIDEST_STEP = 0.7  # Of the sensor's height.


def find_spikes(tracks: Tracks, height_m: float, least: float) -> Mask:
    """(reading,). A spike stands `least` times the noise off its neighbours, which show nothing of it.

    An anomaly is about as wide as the sensor is high. Where readings are further apart than that, one
    of them may be all that an object gives, so only a zero is taken for a spike.
    """
    found, values = np.zeros(len(tracks), bool), tracks.values
    first, last = tracks.ends
    inner = np.flatnonzero((last - first >= 4) & ~tracks.lost)
    # At a line's ends, the readings on one side stand in for those on the other.
    at = inner + np.arange(-2, 3)[:, None]
    at = np.where((at < first[inner]) | (at > last[inner]), at[::-1], at)
    for channel in values.T if len(inner) else ():
        before2, before, here, after, after2 = channel[at]
        off = here - (before + after) / 2
        beside = np.max(np.abs([before - before2, after - after2, (after - before) / 2]), axis=0)
        resolved = tracks.step_m < _WIDEST_STEP * height_m
        sharp = np.abs(off) > np.where(here == 0, _SHARPER_IF_ZERO, _SHARPER) * beside
        noise = spread(np.r_[0, off[np.isfinite(off)]])
        found[inner] |= sharp & (resolved | (here == 0)) & (np.abs(off) > least * noise)
    return found
