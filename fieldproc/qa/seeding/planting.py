"""Adding one modelled munition to a shot."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.catalogue import Entry
from fieldproc.model.arrays import Array
from fieldproc.model.frames import attitude
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot
from fieldproc.physics.layout import lay_out

# How real rounds stray from their library entry, as standard deviations of a log: all the curves in size,
# all of them in time scale, and each on its own. Dents, rust and a missing fuze do this.
_SIZE, _TIME_SCALE, _EACH_CURVE = 0.1, 0.1, 0.05
_MOST_UNEVEN = 0.25  # The share of the response that moves from one end to the other as it decays.
_COIL_GAIN = 0.01  # No coil is quite what its sensor file says, so the seed must not fit the model exactly.
# Gauss's three points along a rod of unit length, and their weights.
_ALONG, _WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(3))


class Seed(NamedTuple):
    """A round as it lies in the ground. `x_m` and `y_m` are in the shot frame; the depth is of its centre."""

    x_m: float
    y_m: float
    depth_m: float
    azimuth_deg: float
    dip_deg: float

    @classmethod
    def drawn(cls, depth_m: float, radius_m: float, length_m: float, rng: np.random.Generator) -> "Seed":
        """Anywhere within `radius_m` of the cart's centre, and pointing any way that keeps it buried."""
        reach_m, bearing = radius_m * np.sqrt(rng.random()), rng.uniform(0, 2 * np.pi)
        steepest = min(1.0, 2 * depth_m / length_m)
        dip_deg = np.degrees(np.arcsin(rng.uniform(-steepest, steepest)))
        x_m, y_m = reach_m * np.sin(bearing), reach_m * np.cos(bearing)
        return cls(float(x_m), float(y_m), depth_m, rng.uniform(0, 360), float(dip_deg))

    def centre_m(self, height_m: float) -> Array:
        return np.array([self.x_m, self.y_m, -height_m - self.depth_m])


def planted(host: Shot, sensor: Sensor, entry: Entry, seed: Seed, rng: np.random.Generator) -> Shot:
    """The host as an anomaly, with the volts of a round like `entry` added to its own.

    volts += current * mu0 * sum over three points of h_rx . L(t) . h_tx, where the points lie along the
    round and share its curves (docs/theory.md, "The forward model"). Objects are taken not to interact.
    """
    gates_s, layout = host.gates_s, lay_out(sensor, host.stations)
    time_scale = rng.lognormal(0, _TIME_SCALE)
    curves = entry.item.at(gates_s / time_scale) / time_scale
    curves *= rng.lognormal(0, _SIZE) * rng.lognormal(0, _EACH_CURVE, (3, 1))
    lean = rng.uniform(0, _MOST_UNEVEN) * np.tanh(np.log(gates_s / 1e-3))
    shares = _WEIGHTS[:, None] + 0.5 * np.sign(_ALONG.round(6))[:, None] * lean
    # The largest curve lies along the round, which is its own y axis.
    axes = attitude(seed.azimuth_deg, -seed.dip_deg, rng.uniform(0, 180)).T[[1, 0, 2]]
    points_m = seed.centre_m(host.height_m) + entry.length_m * np.outer(_ALONG, axes[0])
    response = layout.response(points_m, np.array([axes] * len(points_m)), shares[:, None] * curves)
    sent, received = (rng.normal(1, _COIL_GAIN, count) for count in layout.shape[1:])
    volts = host.volts + (host.current_a * sent)[..., None, None] * received[:, None] * response
    limit_v = sensor.saturation_v
    return replace(host, kind="anomaly", volts=volts.clip(-limit_v, limit_v).astype(host.volts.dtype))
