"""The weakest peak that a munition at its clearance depth can give along a survey's lines."""

import itertools

import numpy as np

from fieldproc.classify.catalogue import Entry, catalogue
from fieldproc.lines.instrument import TESLA_A_UNIT, VOLTS_A_UNIT, Instrument
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.frames import attitude
from fieldproc.model.library import Library
from fieldproc.model.settings import AnalysisSettings
from fieldproc.model.shot import EarthField
from fieldproc.physics.layout import lay_out
from fieldproc.physics.magnetic import dipole_fields, sphere_radius_m

_ALONG_M = np.arange(-2, 2.01, 0.05)
_AZIMUTHS_DEG, _DIPS_DEG = range(0, 180, 30), range(-60, 91, 30)


def least_response(
    name: str,
    library: Library,
    limits: AnalysisSettings,
    instrument: Instrument,
    channel: int,
    spacing_m: float,
) -> tuple[float, float]:
    """The peak in mV or nT, and the depth, over the library's munitions of this name.

    The munition lies at the worst angle, and at the worst place between two lines `spacing_m` apart.
    """
    named = tuple(item for item in library.items if item.toi and item.name.casefold() == name.casefold())
    if not named:
        known = ", ".join(dict.fromkeys(item.name for item in library.items if item.toi))[:400]
        raise InputError(f"the library has no munition named {name[:60]!r}; it has {known or 'none'}")
    gates_s = instrument.gates_s if len(instrument.gates_s) else named[0].times_s
    stations = np.zeros((2 * len(_ALONG_M), 6))
    stations[:, 0], stations[:, 1] = np.repeat([0, spacing_m], len(_ALONG_M)), np.tile(_ALONG_M, 2)
    return min(
        (_least_peak(entry, instrument, channel, stations, across_m), entry.required_m)
        for entry in catalogue(library, gates_s, limits).entries
        for across_m in np.linspace(0, spacing_m, 5)
        if any(entry.item is item for item in named)
    )


def _least_peak(
    entry: Entry, instrument: Instrument, channel: int, stations: Array, across_m: float
) -> float:
    sensor, centre_m = instrument.sensor, np.array([[across_m, 0, -instrument.height_m - entry.required_m]])
    if isinstance(sensor, EarthField):
        return _of_sphere(entry, sensor, stations, centre_m)
    layout, curves = lay_out(sensor, stations), entry.item.at(instrument.gates_s)[None]
    peaks = []
    for azimuth_deg, dip_deg in itertools.product(_AZIMUTHS_DEG, _DIPS_DEG):
        axes = attitude(azimuth_deg, dip_deg, 0).T[None, [1, 0, 2]]
        peaks.append(layout.response(centre_m, axes, curves).reshape(len(stations), -1)[:, channel].max())
    return float(min(peaks) * sensor.nominal_current_a / VOLTS_A_UNIT)


def _of_sphere(entry: Entry, earth: EarthField, stations: Array, centre_m: Array) -> float:
    """A steel round holds a sphere of its own calibre, so its induced moment is at least the sphere's."""
    if not entry.item.diameter_m:
        raise InputError(f"the library gives no diameter for {entry.item.name}; give --threshold")
    along = earth.vector_t / earth.intensity_t
    moment_am2 = (entry.item.diameter_m / 2 / sphere_radius_m(1.0, earth.intensity_t)) ** 3
    field_t = along @ dipole_fields(stations[:, :3].T, centre_m, moment_am2 * along[None])
    return float(np.abs(field_t).max() / TESLA_A_UNIT)
