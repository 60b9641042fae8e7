"""Shots written as an instrument's own files, one a file, in the layouts that the built-in profiles read."""

import csv
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from fieldproc.formats.exports.spreadsheet import safe_cell
from fieldproc.model.projections import convergence_deg
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot

_CODES = {"anomaly": "SAM", "background": "SBG", "function_test": "SFT", "ivs": "SQC", "test_stand": "STP"}
_STATION = ("station_x", "station_y", "station_z", "station_heading", "station_pitch", "station_roll")


def write_hdf5(path: Path, shot: Shot, sensor: Sensor) -> None:
    """The MetalMapper 2x2's layout as far as it is known, in microseconds and millivolts."""
    with h5py.File(path, "w") as file:
        file.attrs.update(
            ShotID=shot.id,
            Seq=shot.seq,
            Sensor=shot.sensor,
            EquipmentSerialNumber=shot.source,
            Created=_stamp(shot),
            LocationID=shot.flag,
            MeasurementTypeCode=_CODES[shot.kind],
            HeightOfTransmitterAssemblyAboveGround=f"{shot.height_m},meters",
        )
        if (pose := shot.pose) and pose.epsg:
            yaw = pose.heading_deg + convergence_deg(pose.easting_m, pose.northing_m, pose.epsg)
            file.attrs.update(
                GeodeticDatum="WGS84",
                UTM=f"(easting={pose.easting_m},northing={pose.northing_m}),meters",
                UTMZone=f"{pose.epsg % 100} {'north' if pose.epsg < 32700 else 'south'}",
                Attitude=f"(yaw={yaw},pitch={pose.pitch_deg},roll={pose.roll_deg}),degrees",
                Quality=pose.gps_quality,
            )
        transients = file.create_group("Transients")
        transients.attrs["TransientList"] = ",".join(["GateTime", *(coil.name for coil in sensor.receivers)])
        transients.attrs["TransientListUnits"] = "microseconds" + ",millivolts" * len(sensor.receivers)
        for station, sender in np.ndindex(shot.current_a.shape):
            columns = np.vstack([shot.gates_s * 1e6, shot.volts[station, sender].astype(float) * 1e3])
            dataset = transients.create_dataset(
                f"{sensor.transmitters[sender].name}/{station:06d}", data=columns.T
            )
            dataset.attrs["TransmittedCurrent"] = f"{shot.current_a[station, sender]},amperes"
            if shot.stations is not None:
                dataset.attrs.update(zip(_STATION, shot.stations[station], strict=True))


def write_wide_csv(path: Path, shot: Shot, sensor: Sensor) -> None:
    """A row for each gate, and a column for each channel."""
    senders = [coil.name for coil in sensor.transmitters]
    channels = [f"{sender}_{coil.name}" for sender in senders for coil in sensor.receivers]
    rows = (
        [*place, gate_s * 1e3, *shot.current_a[station], *shot.volts[station, ..., gate].ravel()]
        for station, place in _places(shot)
        for gate, gate_s in enumerate(shot.gates_s)
    )
    _write_csv(path, shot, ["time_ms", *(f"current_{sender}" for sender in senders), *channels], rows)


def write_long_csv(path: Path, shot: Shot, sensor: Sensor) -> None:
    """A row for each sample."""
    rows = (
        [*place, sender.name, receiver.name, gate_s * 1e3, shot.current_a[station, tx], volts]
        for station, place in _places(shot)
        for tx, sender in enumerate(sensor.transmitters)
        for rx, receiver in enumerate(sensor.receivers)
        for gate_s, volts in zip(shot.gates_s, shot.volts[station, tx, rx], strict=True)
    )
    _write_csv(path, shot, ["transmitter", "receiver", "time_ms", "current", "volts"], rows)


WRITERS: dict[str, tuple[str, Callable[[Path, Shot, Sensor], None]]] = {
    "hdf5": (".h5", write_hdf5),
    "csv-wide": (".csv", write_wide_csv),
    "csv-long": (".csv", write_long_csv),
}


def file_stem(shot: Shot) -> str:
    return f"{shot.seq:06d}_{_CODES[shot.kind]}"


def _stamp(shot: Shot) -> str:
    return datetime.fromtimestamp(shot.time, UTC).isoformat()


def _places(shot: Shot) -> list[tuple[int, list[object]]]:
    """Each station's index, and the cells that begin its rows."""
    if shot.stations is None:
        return [(0, [])]
    return [(station, [station + 1, *place]) for station, place in enumerate(shot.stations)]


def _write_csv(path: Path, shot: Shot, header: list[str], rows: Iterator[list[object]]) -> None:
    texts = {"shot_id": shot.id, "cart": shot.source, "sensor": shot.sensor, "flag": shot.flag}
    facts: dict[str, object] = {name: safe_cell(text) for name, text in texts.items()}
    facts |= {
        "seq": shot.seq,
        "kind": shot.kind,
        "acquired": _stamp(shot),
        "height_m": shot.height_m,
        "unit": "V",
    }
    if shot.pose:
        facts |= {name: getattr(shot.pose, name) for name in shot.pose.__struct_fields__}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerows(facts.items())
        writer.writerow(header if shot.stations is None else ["station", *_STATION, *header])
        writer.writerows(rows)
