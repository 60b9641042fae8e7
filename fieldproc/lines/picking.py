"""Choosing flags from levelled lines: one for each anomaly, however many lines crossed it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_widths
from scipy.spatial import KDTree

from fieldproc.lines.corrections.levelling import bridged, noise_of
from fieldproc.lines.preparation import Survey
from fieldproc.lines.tracks import Tracks
from fieldproc.model.arrays import Array, Indices
from fieldproc.model.errors import InputError
from fieldproc.model.shot import EarthField

USUAL_THRESHOLD = 5.0  # Times the noise.
_MOST_PEAKS = 200_000
_PROMINENCE = 0.6  # Of the threshold.
_CLEAR = 3.0  # Times the threshold.
_NARROW = 0.5  # Of a neighbouring peak's width.
_WIDEST_M = 10.0
_COMPARABLE = 0.55  # Of a neighbouring peak. A lower one is taken for that peak's flank.
_FLANK = 1.6  # Times the spacing of the lines.
_REACH_M = 0.45  # A flag is at most this far from the peaks that it stands for.
_MAGNETIC_REACH = 1.0  # Times a peak's width, since a dipole's two lobes lie about that far apart.


class Pick(NamedTuple):
    """`peak` is the anomaly's largest reading, in mV or nT."""

    easting_m: float
    northing_m: float
    peak: float


@dataclass(frozen=True, eq=False)
class Profile:
    """What is picked: one channel of the lowest sensor. signal: (reading,), and `noise`, in mV or nT."""

    tracks: Tracks
    channel: int
    signal: Array
    noise: float
    magnetic: bool


def profile_of(survey: Survey, channel: int | None = None) -> Profile:
    """By default, of the channel whose anomalies stand furthest out of its noise."""
    tracks = survey.sensors[0]
    signals = bridged(tracks)
    signals -= np.median(signals, axis=0)
    noises = [noise_of(tracks, signal) for signal in signals.T]
    if channel is None:
        channel = int(np.argmax(np.quantile(np.abs(signals), 0.995, axis=0) / noises))
    elif channel >= len(noises):
        raise InputError(f"there is no gate {channel + 1}; the lines have {len(noises)}")
    magnetic = isinstance(survey.instrument.sensor, EarthField)
    return Profile(tracks, channel, signals[:, channel], noises[channel], magnetic)


def pick(profile: Profile, threshold: float) -> list[Pick]:
    """The strongest first.

    Each line's peaks are found. A peak beside a much higher one is its flank. The rest are gathered, so that
    an object between two lines, or one that gives a double peak, gets one flag at their middle.
    """
    tracks = profile.tracks
    at, heights, prominences, widths_m = _peaks(profile, threshold)
    places_m = tracks.places_m[at]
    reaches_m = np.maximum(_MAGNETIC_REACH * widths_m * profile.magnetic, _REACH_M)
    tree, picks = KDTree(places_m), []
    waiting = np.ones(len(at), bool)
    flank_m = max(2 * _REACH_M, _FLANK * tracks.spacing_m)
    for index, near in enumerate(
        map(np.array, tree.query_ball_point(places_m, np.maximum(2 * reaches_m, flank_m)))
    ):
        # A dipole's weaker lobe is the wider, so a clear and narrow peak out there is another object.
        another = (prominences[near] > _CLEAR * threshold) & (widths_m[near] < _NARROW * widths_m[index])
        another &= np.hypot(*(places_m[near] - places_m[index]).T) > flank_m
        waiting[near[(heights[near] < _COMPARABLE * heights[index]) & ~another]] = False
    for index in np.argsort(-heights, kind="stable"):
        if not waiting[index]:
            continue
        near = np.array(tree.query_ball_point(places_m[index], 2 * reaches_m[index]))
        near = near[waiting[near] & (heights[near] >= _COMPARABLE * heights[index])]
        members = _gathered(places_m, heights, index, near, reaches_m[index])
        waiting[members] = False
        east_m, north_m = np.average(places_m[members], axis=0, weights=heights[members]).tolist()
        picks.append(Pick(east_m, north_m, float(profile.signal[at[index]])))
    return picks


def _peaks(profile: Profile, threshold: float) -> tuple[Indices, Array, Array, Array]:
    """The readings that are peaks of their line, their heights, prominences, and widths in metres."""
    tracks, size = profile.tracks, np.abs(profile.signal) if profile.magnetic else profile.signal
    window, readings, prominences, widths = 2 * tracks.readings_in(_WIDEST_M) + 1, [], [], []
    for span in tracks.spans:
        # The level is least sure at a line's ends, so a rise towards one is a peak only if it is strong.
        first, last = (0 if end > _CLEAR * threshold else end for end in size[[span.start, span.stop - 1]])
        line = np.r_[first, size[span], last]
        at, found = find_peaks(line, height=threshold, prominence=_PROMINENCE * threshold, wlen=window)
        bases = (found["prominences"], found["left_bases"], found["right_bases"])
        readings.append(span.start + at - 1)
        prominences.append(bases[0])
        widths.append(peak_widths(line, at, prominence_data=bases)[0])
    if len(at := np.concatenate(readings)) > _MOST_PEAKS:
        raise InputError(f"over {_MOST_PEAKS:,} peaks pass a threshold of {threshold:.3g}; give a higher one")
    return at, size[at], np.concatenate(prominences), tracks.step_m * np.concatenate(widths)


def _gathered(places_m: Array, heights: Array, first: int, near: Indices, reach_m: float) -> Indices:
    """As many of the peaks `near` the first as lie within reach of their own middle."""
    members = near[np.argsort(np.hypot(*(places_m[near] - places_m[first]).T), kind="stable")]
    while True:
        middle_m = np.average(places_m[members], axis=0, weights=heights[members])
        if np.hypot(*(places_m[members] - middle_m).T).max() <= reach_m:
            return members
        members = members[:-1]
