"""What line data leave unsaid about the instrument, and what is assumed in its place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import STRONGEST_EARTH_T, WEAKEST_EARTH_T, EarthField

MAGNETOMETER, EM61, EM61_ARRAY, EM63 = "magnetometer", "em61-mk2", "em61-mk2-array", "em63"
VOLTS_A_UNIT, TESLA_A_UNIT = 1e-3, 1e-9  # Line data are in millivolts or nanotesla.
WARNING = "WARNING: "

_USUAL_EARTH = EarthField(intensity_t=5e-5, inclination_deg=65.0, declination_deg=0.0)
_ANOMALY_ONLY = 0.2  # Readings whose level is under this share of the Earth's field have had it taken off.
# An EM61's last gate reads under 0.7 of the one before. Its top coil, which is amplified, reads more.
_LIKE_TOP_COIL = 0.85


class Custom(NamedTuple):
    """How an instrument is usually run. The EM63's gates are those of the NSMS paper; the rest is nominal."""

    height_m: float
    gates_s: Array


CUSTOMS = {
    **dict.fromkeys((EM61, EM61_ARRAY), Custom(0.42, np.array([216e-6, 366e-6, 660e-6, 1266e-6]))),
    EM63: Custom(0.35, np.geomspace(180e-6, 25e-3, 26)),
    MAGNETOMETER: Custom(0.3, np.zeros(0)),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Instrument:
    """`sensor` is the coils, or the field that a magnetometer stood in. `height_m` is its lowest sensor's."""

    sensor: Sensor | EarthField
    gates_s: Array
    height_m: float

    @property
    def name(self) -> str:
        return self.sensor.name if isinstance(self.sensor, Sensor) else MAGNETOMETER

    @property
    def unit(self) -> str:
        return "mV" if isinstance(self.sensor, Sensor) else "nT"


def usual_height_m(name: str, notes: list[str]) -> float:
    if name not in CUSTOMS:
        raise InputError(f"give --height and --gates-ms, as there are no usual ones for {name}")
    notes.append(f"Assumed the usual height, {CUSTOMS[name].height_m:g} m; --height sets it")
    return CUSTOMS[name].height_m


def usual_gates_s(name: str, values: Array, notes: list[str]) -> Array:
    """For (reading, channel) values. An EM61 in mode D has three gates, and then its top coil."""
    if name not in CUSTOMS:
        raise InputError(f"give --height and --gates-ms, as there are no usual ones for {name}")
    gates_s, count = CUSTOMS[name].gates_s, values.shape[1]
    if name in (EM61, EM61_ARRAY) and count == len(gates_s) and _ends_in_top_coil(values):
        cause = "The fourth channel is about as strong as the third, as the top coil's is in mode D"
        notes.append(f"{WARNING}{cause}, so it is left out. If it is a gate, give --gates-ms")
        count -= 1
    if name in (EM61, EM61_ARRAY) and count == len(gates_s) - 1:
        gates_s = gates_s[:count]
    notes.append(f"Assumed the usual {len(gates_s)} gates, {1e3 * gates_s[0]:g} to {1e3 * gates_s[-1]:g} ms")
    return gates_s


def assumed_earth(level_nt: float, notes: list[str]) -> EarthField:
    """The readings give the field's strength, but not its direction."""
    level_t, usual = TESLA_A_UNIT * level_nt, _USUAL_EARTH
    measured = abs(level_t) >= _ANOMALY_ONLY * usual.intensity_t
    if measured and not WEAKEST_EARTH_T <= level_t <= STRONGEST_EARTH_T:
        raise InputError(f"the readings are near {level_nt:g}, which is not the Earth's field in nanotesla")
    earth = EarthField(
        intensity_t=level_t if measured else usual.intensity_t,
        inclination_deg=usual.inclination_deg,
        declination_deg=usual.declination_deg,
    )
    notes.append(
        f"{WARNING}The Earth's field was not given. {'The readings show' if measured else 'Assumed'} "
        f"{earth.intensity_t / TESLA_A_UNIT:,.0f} nT. Assumed an inclination of {earth.inclination_deg:g} "
        f"and a declination of {earth.declination_deg:g} degrees. Where those are wrong, so are the moments, "
        "and places shift: give --earth-field"
    )
    return earth


def _ends_in_top_coil(values: Array) -> bool:
    """By the rises over a few readings, which need no level, where the third channel's are largest."""
    rises = values[4:] - values[:-4]
    sizes = np.abs((rises := rises[np.isfinite(rises).all(axis=1)])[:, 2])
    if not len(sizes) or not (loud := sizes > 15 * np.median(sizes)).sum() > 10:
        return False
    return bool(np.median(rises[loud, 3] / rises[loud, 2]) > _LIKE_TOP_COIL)
