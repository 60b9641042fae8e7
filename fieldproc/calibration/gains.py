"""Each coil's gain and sign, and the overall scale, from shots of one known item.

A channel is its transmitter's gain times its receiver's times the item's response. Only products can
be seen, so the transmitters' mean gain is held at 1 with most of them positive, and the overall scale goes
to the receivers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.calibration.first_guess import find_pose
from fieldproc.calibration.joint_fit import fit_jointly
from fieldproc.calibration.views import View
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Coil, Point, Sensor, as_point

MOST_SHOTS = 100
TOLERANCE = 0.02

_MOST_MISFIT = 0.08
_DEAD_GAIN = 0.15


class Calibration(NamedTuple):
    """gains, errors: (coil,), transmitters first. A receiver's gain is over `scale`; errors are relative.

    misfits: (shot,), the part of each shot that the fit leaves. positions_m: (shot, 3).
    shifts_m: (coil, 3), how far each coil lies from where it is drawn.
    """

    gains: Array
    errors: Array
    scale: float
    scale_error: float
    misfits: Array
    positions_m: Array
    shifts_m: Array

    @property
    def precise(self) -> bool:
        return bool(max(self.errors.max(), self.scale_error) <= TOLERANCE)

    def applied_to(self, sensor: Sensor, nominal: bool) -> Sensor:
        """The sensor with its coils' turns and places corrected."""
        senders = len(sensor.transmitters)
        gains = self.gains * np.where(np.arange(len(self.gains)) < senders, 1, self.scale)
        coils = tuple(map(_corrected, sensor.transmitters + sensor.receivers, gains, self.shifts_m))
        return replace(sensor, nominal=nominal, transmitters=coils[:senders], receivers=coils[senders:])


def _corrected(coil: Coil, gain: float, shift_m: Array) -> Coil:
    def moved(point: Point) -> Point:
        return as_point(np.round(point + shift_m, 5))

    return replace(
        coil,
        turns=float(f"{coil.turns * gain:.6g}"),
        centre_m=coil.centre_m and moved(coil.centre_m),
        corners_m=coil.corners_m and tuple(map(moved, coil.corners_m)),
    )


def calibrate(views: Sequence[View]) -> Calibration:
    """Raises InputError if a coil is dead, or if no gains can explain the shots."""
    if not 1 <= len(views) <= MOST_SHOTS:
        raise InputError(f"a calibration takes 1 to {MOST_SHOTS} shots, not {len(views)}; choose with --flag")
    sensor = views[0].layout.sensor
    senders = len(sensor.transmitters)
    poses = [find_pose(view) for view in views]
    gains = _rough_gains(views, poses)
    _refuse_dead(gains, sensor)
    poses = [find_pose(view, gains[view.coils].prod(axis=0)) for view in views]
    gains = _rough_gains(views, poses)

    fit = fit_jointly(views, gains, poses)
    misfits = np.array([_misfit(view, left) for view, left in zip(views, fit.residuals, strict=True)])
    if not misfits.max() <= _MOST_MISFIT:
        worst = int(np.argmax(misfits))
        raise InputError(
            f"no gains explain these shots: {misfits[worst]:.0%} of flag {views[worst].flag} is left over. "
            "Check that the item is the one named and lies alone, clear of magnetic ground, and that the "
            "sensor file has each coil in its right place"
        )

    # The variance of each gain over the mean of its kind, and of the receivers' mean.
    is_receiver = np.arange(len(gains)) >= senders
    kin = np.equal.outer(is_receiver, is_receiver)
    centring = np.eye(len(gains)) - kin / kin.sum(axis=1, keepdims=True)
    overall = 1 / kin.sum(axis=1)
    sent, received = np.split(fit.gains, [senders])
    return Calibration(
        gains=np.concatenate([sent / _typical(sent), received / _typical(received)]),
        errors=np.sqrt(np.diag(centring @ fit.covariance @ centring.T)),
        scale=_typical(sent) * _typical(received),
        scale_error=float(np.sqrt(overall @ fit.covariance @ overall)),
        misfits=misfits,
        positions_m=fit.poses[:, :3],
        shifts_m=fit.shifts_m,
    )


def _rough_gains(views: Sequence[View], poses: Sequence[Array]) -> Array:
    """With the poses held, by alternating between the transmitters and the receivers."""
    _, senders, receivers = views[0].layout.shape
    agreement, power = np.zeros((2, senders, receivers))
    for view, pose in zip(views, poses, strict=True):
        # Until the poses are good, a shot's weak channels say little.
        noise = np.hypot(view.sigma, 0.1 * np.abs(view.signal).max(axis=0))
        model = view.patterns(pose)[0] / noise
        agreement += (model * view.signal / noise).sum(axis=1).reshape(view.layout.shape).sum(axis=0)
        power += (model**2).sum(axis=1).reshape(view.layout.shape).sum(axis=0)
    power += 1e-12 * power.max() + np.finfo(float).tiny
    sent = np.where(np.linalg.svd(agreement / np.sqrt(power))[0][:, 0] < 0, -1.0, 1.0)
    with np.errstate(invalid="ignore"):
        for _ in range(30):
            received = sent @ agreement / (sent**2 @ power)
            sent = agreement @ received / (power @ received**2)
    return np.asarray(np.nan_to_num(np.concatenate([sent, received])))


def _refuse_dead(gains: Array, sensor: Sensor) -> None:
    groups = np.split(np.abs(gains), [len(sensor.transmitters)])
    faint = np.concatenate([group <= _DEAD_GAIN * np.median(group) for group in groups])
    if names := [
        coil.name for coil, dead in zip(sensor.transmitters + sensor.receivers, faint, strict=True) if dead
    ]:
        raise InputError(
            f"these coils show little or nothing of the item: {', '.join(names)}. Check that they work and "
            "that the sensor file has them in their right places, or add shots with the item nearer to them"
        )


def _typical(gains: Array) -> float:
    """The geometric mean of their sizes, with the sign that most of them have."""
    return float(np.exp(np.log(np.abs(gains)).mean()) * (1 if np.sign(gains).sum() >= 0 else -1))


def _misfit(view: View, residuals: Array) -> float:
    """The part of the shot that the item, drift and soil leave unexplained."""
    usable = np.isfinite(view.noise)
    left = residuals[usable] * view.noise[usable]
    return float(np.linalg.norm(left) / np.linalg.norm(view.signal[usable]))
