"""A sensor's coils as they lay during one shot, and the channels that pair them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldproc.model.arrays import Array, Indices
from fieldproc.model.frames import attitude
from fieldproc.model.sensor import Coil, Sensor
from fieldproc.physics.coils import Coils, fields

MU0 = 4e-7 * np.pi


@dataclass(frozen=True, eq=False)
class Layout:
    """Every coil at every station, in the shot frame.

    A channel is one (station, transmitter, receiver), numbered as a shot's volts are flattened.

    coils: station by station, transmitters before receivers.
    pairs: (2, channel), the index among `coils` of each channel's transmitter and receiver.
    middles_m, moments_m2: (coil, 3), each coil's centre, and its area times its turns.
    """

    sensor: Sensor
    shape: tuple[int, int, int]
    coils: Coils
    pairs: Indices
    middles_m: Array
    moments_m2: Array

    def channel_fields(self, points_m: Array) -> tuple[Array, Array]:
        """Each channel's transmitter and receiver field at (point, 3) positions: two (point, 3, channel)."""
        field = fields(self.coils, np.array(points_m, dtype=float, order="C"))
        return field[..., self.pairs[0]], field[..., self.pairs[1]]

    def response(self, points_m: Array, axes: Array, curves: Array) -> Array:
        """V/A from point dipoles, mu0 h_rx . L(t) . h_tx: (station, transmitter, receiver, gate).

        points_m: (dipole, 3). axes: (dipole, 3, 3), a unit vector in each row.
        curves: (dipole, 3, gate), m^3/s.
        """
        sent, received = self.channel_fields(points_m)
        coupling = (axes @ sent) * (axes @ received)
        return np.asarray(MU0 * np.tensordot(coupling, curves, ((0, 1), (0, 1)))).reshape(*self.shape, -1)


def lay_out(sensor: Sensor, stations: Array | None = None, other_coils_m: Array | None = None) -> Layout:
    """Place a sensor at a shot's (station, 6) stations. The same input gives the same coils.

    other_coils_m: (station, coil, 2), as in a `Shot`: copies of the transmitter that fire with it.
    """
    layout = _lay_out(sensor, (np.zeros(6) if stations is None else stations.astype(float)).tobytes())
    return layout if other_coils_m is None else _fired_together(layout, other_coils_m)


def _fired_together(layout: Layout, other_coils_m: Array) -> Layout:
    """Each transmitter becomes one wire that runs round all the loops.

    The wire goes out to each further loop and returns the same way, so the fields of those leads cancel.
    """
    own = layout.coils.corners
    senders, path = np.unique(layout.pairs[0]), [own]
    for offsets_m in other_coils_m.transpose(1, 2, 0):
        shifts_m = np.full(own.shape[1:], np.nan)
        shifts_m[:2, senders], shifts_m[2, senders] = offsets_m, 0.0
        path += [np.where(np.isnan(shifts_m).any(axis=0), own[0], own + shifts_m), own[:1]]
    return replace(layout, coils=layout.coils._replace(corners=np.concatenate(path)))


@functools.lru_cache(maxsize=8)
def _lay_out(sensor: Sensor, packed_stations: bytes) -> Layout:
    stations = np.frombuffer(packed_stations).reshape(-1, 6)
    shape = (len(stations), len(sensor.transmitters), len(sensor.receivers))
    own, middles, moments = _pack(sensor)
    each = len(own.turns)
    shifts = stations[:, None, :3]
    rotations = np.array([attitude(*station[3:]).T for station in stations])

    corners = own.corners.transpose(0, 2, 1)[:, None] @ rotations + shifts
    circles = np.tile(own.circles, (len(stations), 1, 1))
    circles[..., 0] += each * np.arange(len(stations))[:, None]
    circles[..., 1:4] = circles[..., 1:4] @ rotations + shifts
    circles[..., 4:7] = circles[..., 4:7] @ rotations
    station, transmitter, receiver = np.indices(shape).reshape(3, -1)
    return Layout(
        sensor,
        shape,
        Coils(
            corners.reshape(len(corners), -1, 3).transpose(0, 2, 1).copy(),
            np.tile(own.turns, len(stations)),
            circles.reshape(-1, 8),
        ),
        np.array([station * each + transmitter, station * each + shape[1] + receiver]),
        (middles @ rotations + shifts).reshape(-1, 3),
        (moments @ rotations).reshape(-1, 3),
    )


@functools.lru_cache(maxsize=8)
def _pack(sensor: Sensor) -> tuple[Coils, Array, Array]:
    """The sensor's coils in its own frame, with their middles and moments."""
    coils: Sequence[Coil] = sensor.transmitters + sensor.receivers
    corners = np.empty((1 + max(len(coil.corners_m or ()) for coil in coils), 3, len(coils)))
    circles = []
    for index, coil in enumerate(coils):
        if coil.corners_m is not None:
            corners[:, :, index] = coil.corners_m[0]
            corners[: len(coil.corners_m), :, index] = coil.corners_m
        else:
            corners[:, :, index] = coil.middle_m
            circles.append(
                [index, *coil.middle_m, *coil.area_m2 / np.linalg.norm(coil.area_m2), coil.radius_m]
            )
    return (
        Coils(
            corners, np.array([coil.turns for coil in coils], float), np.array(circles, float).reshape(-1, 8)
        ),
        np.array([coil.middle_m for coil in coils]),
        np.array([coil.turns * coil.area_m2 for coil in coils]),
    )
