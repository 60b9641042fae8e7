"""Levelled lines as a map, and the ground among them that no sound reading saw."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from fieldproc.lines.picking import Profile
from fieldproc.model.arrays import Array, Mask
from fieldproc.screening.grid.stations import WIDEST_GAP_M

_FINEST_M, _MOST_CELLS = 0.1, 1_500_000
_OUTLINE_M = 2.5  # A hole or an inlet under twice this wide lies inside the survey.


class Coverage(NamedTuple):
    """signal: (row, column), northwards and eastwards, NaN where nothing was read. gaps: likewise.

    corner_m: (2,), the south-west corner. lost_m: (reading, 2), the places of the readings that were lost.
    """

    signal: Array
    gaps: Mask
    corner_m: Array
    cell_m: float
    lost_m: Array

    @property
    def covered_m2(self) -> float:
        return float(np.isfinite(self.signal).sum() * self.cell_m**2)

    @property
    def gaps_m2(self) -> float:
        return float(self.gaps.sum() * self.cell_m**2)


def coverage(profile: Profile) -> Coverage:
    """Each cell takes its nearest reading. A gap is as far from one as makes a shot's grid too sparse."""
    tracks, margin_m = profile.tracks, _OUTLINE_M + WIDEST_GAP_M
    low_m, high_m = tracks.places_m.min(axis=0) - margin_m, tracks.places_m.max(axis=0) + margin_m
    cell_m = max(_FINEST_M, float(np.sqrt(np.prod(high_m - low_m) / _MOST_CELLS)))
    axes_m = (np.arange(low + cell_m / 2, high, cell_m) for low, high in zip(low_m, high_m, strict=True))
    cells_m = np.stack(np.meshgrid(*axes_m), axis=-1)
    sound = KDTree(tracks.places_m[~tracks.lost], balanced_tree=False)
    nearest = sound.query(cells_m, distance_upper_bound=WIDEST_GAP_M)[1]
    signal = np.r_[profile.signal[~tracks.lost], np.nan][nearest]

    # The outline is the closing of the ground that was walked, whether or not it gave readings.
    walked = np.zeros(signal.shape, bool)
    walked[
        tuple(
            ((tracks.places_m - low_m) // cell_m)
            .astype(int)
            .clip(0, np.array(signal.shape[::-1]) - 1)
            .T[::-1]
        )
    ] = True
    radius = _OUTLINE_M / cell_m
    near = ndimage.distance_transform_edt(~walked) <= radius
    inside = walked | (ndimage.distance_transform_edt(near) > radius)
    return Coverage(signal, inside & np.isnan(signal), low_m, cell_m, tracks.places_m[tracks.lost])
