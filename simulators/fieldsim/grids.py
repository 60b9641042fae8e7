"""Surveys along lines, with a single-coil instrument or a total-field magnetometer."""

from collections.abc import Sequence

import numpy as np

from fieldproc.lines.instrument import CUSTOMS, MAGNETOMETER
from fieldproc.model.arrays import Array
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import EarthField, Pose, Shot
from fieldproc.physics.layout import MU0, lay_out
from fieldproc.physics.soil import soil_pattern
from fieldsim.cart import START_TIME
from fieldsim.conditions import ORDINARY, Conditions
from fieldsim.items import Item
from fieldsim.truth import Truth, true_item

EARTH = EarthField(intensity_t=5.1e-5, inclination_deg=65.0, declination_deg=-8.0)
EXACT = Conditions(noise=0, soil=0, drift=0, gain_error=0, placement=0, battery_sag=0)
CORNER_M, _EPSG, _CELLS_A_ROW = (431_200.0, 4_428_600.0), 32613, 10
_VISCOSITY = 1e-3 / np.log(1e6)  # As in `ground`.
_NOISE_V, NOISE_T = 3e-4, 5e-10  # A coil's is at 1 ms.


def square_grid(side_m: float = 5.0, lines_m: float = 0.5, step_m: float = 0.1) -> Array:
    """(station, 6), along lines that run north and south by turns, `lines_m` apart."""
    across, along = (
        np.linspace(-side_m / 2, side_m / 2, round(side_m / gap) + 1) for gap in (lines_m, step_m)
    )
    stations = np.zeros((len(across), len(along), 6))
    stations[..., 0], stations[..., 1] = across[:, None], along
    stations[1::2, :, 1], stations[1::2, :, 3] = along[::-1], 180
    return stations.reshape(-1, 6)


def coil_noise_v(gates_s: Array) -> Array:
    return np.asarray(_NOISE_V * np.sqrt(1e-3 / gates_s + 0.02))


def induced_moment(item: Item, earth: EarthField = EARTH) -> Array:
    """A m^2, (3,). The item is taken to be steel, and as polarizable at rest as at 0.1 ms, to scale.

    The scale makes a 60mm mortar the equal of a sphere 9 cm across.
    """
    along_axes = np.zeros(3)
    for mode in item.modes:
        along_axes[mode.axis] += mode.curve(np.array([1e-4]))[0]
    return np.asarray(item.rotation @ (2.4e-4 * along_axes * (earth.vector_t @ item.rotation)) / MU0)


class GridSurvey:
    """Shoots a cell of lines around each flag. `sensor` is None for a magnetometer.

    Placement errors are 1 cm across the ground, 5 mm in height and half a degree at each station. Drift
    gives each line a level of its own. Soil is viscous to a coil and patchy to a magnetometer.
    """

    truth: Truth

    def __init__(
        self, sensor: Sensor | None, seed: int = 0, conditions: Conditions = ORDINARY, source: str = "grid"
    ) -> None:
        self.sensor, self.conditions, self.source = sensor, conditions, source
        self.name = sensor.name if sensor else MAGNETOMETER
        self.height_m, self.gates_s = CUSTOMS.get(self.name, CUSTOMS["em63"])
        self._rng, self._seq = np.random.default_rng([seed, 3]), 0
        self._gain = self._rng.lognormal(0, conditions.gain_error)

    def shoot(self, items: Sequence[Item], stations: Array | None = None, flag: str | None = None) -> Shot:
        """`items` and (station, 6) `stations` are placed from the flag."""
        stations = square_grid() if stations is None else stations
        height_m, rng = self.height_m, self._rng
        spread = self.conditions.placement * np.array([0.01, 0.01, 0.005, 0.5, 0.5, 0.5])
        really = stations + spread * rng.standard_normal(stations.shape)
        row, column = divmod(self._seq, _CELLS_A_ROW)
        east, north = CORNER_M + (np.ptp(stations[:, :2], axis=0) + 1) * (column, row)
        pose = Pose(
            easting_m=float(east), northing_m=float(north), heading_deg=0.0, epsg=_EPSG, gps_quality=4
        )
        self._seq += 1
        labels = {
            "id": f"{self.source}-{self._seq}",
            "source": self.source,
            "seq": self._seq,
            "time": START_TIME + 120.0 * self._seq,
            "flag": flag or f"F{self._seq:04d}",
            "sensor": self.name,
            "height_m": height_m,
            "kind": "anomaly",
            "stations": stations,
            "pose": pose,
        }
        lines = np.r_[0, np.cumsum(np.diff(stations[:, 3]) != 0)]
        drift = self.conditions.drift * 0.3 * rng.standard_normal(lines[-1] + 1)[lines]
        drift += self.conditions.drift * 5 * rng.standard_normal()
        readings, strengths = (
            self._coils(self.sensor, items, really, drift)
            if self.sensor
            else self._field(items, really, drift)
        )
        shot = Shot(**labels, **readings)  # type: ignore[arg-type]
        known = tuple(true_item(*pair, pose, height_m) for pair in zip(items, strengths, strict=True))
        self.truth = Truth(id=shot.id, flag=shot.flag, kind="anomaly", items=known, fault=None, coils=())
        return shot

    def _patches(self, stations: Array) -> Array:
        """A smooth random map with a spread of 1 and features a few metres wide: (station,)."""
        waves = stations[:, :2] @ self._rng.normal(0, 0.5, (2, 12)) + self._rng.uniform(0, 2 * np.pi, 12)
        return np.asarray(np.cos(waves).sum(axis=1) / np.sqrt(6))

    def _coils(
        self, sensor: Sensor, items: Sequence[Item], really: Array, drift: Array
    ) -> tuple[dict[str, object], list[float]]:
        height_m, gates_s = self.height_m, self.gates_s
        layout, amperes = lay_out(sensor, really), sensor.nominal_current_a
        shape, noise = (*layout.shape, len(gates_s)), coil_noise_v(gates_s)
        each = [amperes * item.response(layout, height_m, gates_s).reshape(shape) for item in items]
        soil = (
            amperes * soil_pattern(lay_out(sensor), height_m).reshape(*shape[1:3], 1) * _VISCOSITY / gates_s
        )
        strength = 0.2 * self.conditions.soil * np.exp(0.1 * self._patches(really))
        volts = self._gain * sum(each, strength[:, None, None, None] * soil)
        volts += noise * (
            drift[:, None, None, None] + self.conditions.noise * self._rng.standard_normal(shape)
        )
        readings = {
            "gates_s": gates_s,
            "current_a": np.full(shape[:2], amperes),
            "volts": np.clip(volts, -sensor.saturation_v, sensor.saturation_v),
            "background": "removed",
        }
        return readings, [float(np.linalg.norm(own / noise)) for own in each]

    def _field(
        self, items: Sequence[Item], really: Array, drift: Array
    ) -> tuple[dict[str, object], list[float]]:
        each = [field_of(item, really[:, :3], self.height_m) for item in items]
        errors = drift + self.conditions.soil * self._patches(really)
        errors += self.conditions.noise * self._rng.standard_normal(len(really))
        field_t = np.linalg.norm(sum(each, np.tile(EARTH.vector_t, (len(really), 1))), axis=1)
        readings = {"field_t": field_t + NOISE_T * errors, "earth_field": EARTH}
        along = EARTH.vector_t / EARTH.intensity_t / NOISE_T
        return readings, [float(np.linalg.norm(own @ along)) for own in each]


def field_of(item: Item, stations_m: Array, height_m: float) -> Array:
    """B, (station, 3), of the item's moment, shared between the points of its modes."""
    points_m = np.unique(np.concatenate([mode.points_m for mode in item.modes]), axis=0)
    offsets = stations_m[:, None] - item.position_m(height_m) - points_m @ item.rotation.T
    distances, moment = np.linalg.norm(offsets, axis=2, keepdims=True), induced_moment(item)
    fields = 3 * (offsets @ moment)[..., None] * offsets / distances**5 - moment / distances**3
    return np.asarray(1e-7 * fields.mean(axis=1))
