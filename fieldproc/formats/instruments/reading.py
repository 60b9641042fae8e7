"""From an instrument's file to shots."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, get_args

from msgspec.structs import replace

from fieldproc.formats.hdf5_file import hdf5_objects, is_hdf5
from fieldproc.formats.instruments.channels import read_channels
from fieldproc.formats.instruments.csv_export import CsvExport
from fieldproc.formats.instruments.facts import METRES, Fact, Facts
from fieldproc.formats.instruments.hdf5 import Hdf5File
from fieldproc.formats.instruments.lookup import Lookup
from fieldproc.formats.instruments.position import read_pose
from fieldproc.formats.instruments.profile import Profile, built_in_profiles, read_profile
from fieldproc.formats.instruments.recording import Recording
from fieldproc.formats.instruments.times import acquired
from fieldproc.formats.measurement_codes import MEASUREMENT_CODES
from fieldproc.formats.messages.codec import fingerprint
from fieldproc.formats.tables.headings import key
from fieldproc.formats.text import as_text, read_bytes, unreadable
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Kind, Shot

_KINDS: dict[str, Kind] = {key(kind): kind for kind in get_args(Kind)} | {
    key(code): kind for code, kind in MEASUREMENT_CODES.items()
}
_NOT_CUED = re.compile(r"d[a-z]{2}|sxm")
_HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")


class Reading(NamedTuple):
    """With no shot and no `found.errors`, the file says that it is not a cued shot."""

    shot: Shot | None
    found: Lookup


class InstrumentFile:
    """An open file, and the profile that it is read by."""

    def __init__(self, path: Path, body: Hdf5File | CsvExport, profile: Profile, profile_path: Path) -> None:
        self.path, self.body, self.profile, self.profile_path = path, body, profile, profile_path

    def first_time(self) -> float:
        """When its earliest shot was taken, found without reading the samples."""
        return min(_time(self._lookup(recording)) for recording in self.body.recordings())

    def readings(self, sensors: Mapping[str, Sensor]) -> Iterator[Reading]:
        """One for each shot in the file, in order of acquisition."""
        recordings = self.body.recordings()
        with contextlib.suppress(InputError):  # The reading of the shot with a bad time reports it.
            recordings = sorted(recordings, key=lambda recording: _time(self._lookup(recording)))
        for recording in recordings:
            found, shot = self._lookup(recording), None
            with found.attempt():
                shot = _shot(recording, sensors, found)
            yield Reading(shot, found)

    def _lookup(self, recording: Recording) -> Lookup:
        named = re.search(self.profile.file_name or "", self.path.name, re.IGNORECASE)
        groups = named.groupdict() if named else {}
        in_name = {
            key(name): Fact(name, [text or ""], f"{self.path}'s name") for name, text in groups.items()
        }
        found = Lookup(Facts(*recording.facts.layers, in_name.get), self.path, self.profile)
        for guess in self.profile.unconfirmed:
            found.note(f"the profile assumes that {guess}")
        return found


@contextlib.contextmanager
def open_instrument_file(path: Path, profile_path: Path | None = None) -> Iterator[InstrumentFile]:
    """With no profile, HDF5 is read as the MetalMapper 2x2's and text as the built-in `csv` directs."""
    data = read_bytes(path)
    if not data:
        raise InputError(f"{path} is empty", "bad_file")
    hdf5 = is_hdf5(data) or path.suffix.lower() in _HDF5_SUFFIXES
    profile_path = profile_path or built_in_profiles()["metalmapper-2x2" if hdf5 else "csv"]
    profile = read_profile(profile_path)
    if hdf5:
        with hdf5_objects(data, path) as objects:
            yield InstrumentFile(path, Hdf5File(objects, path, profile), profile, profile_path)
    else:
        yield InstrumentFile(path, CsvExport(as_text(data, path), path, profile), profile, profile_path)


def _shot(recording: Recording, sensors: Mapping[str, Sensor], found: Lookup) -> Shot | None:
    """Each part is tried whatever became of the others."""
    profile, kind, channels = found.profile, None, None
    with found.attempt():
        if (kind := _kind(found)) is None:
            return None
    with found.attempt():
        time = _time(found)
    with found.attempt():
        if (height_m := found.number("height", METRES, profile.defaults.height_m)) is None:
            raise found.lacks("height", "height_m")
    with found.attempt():
        pose = read_pose(found)
    with found.attempt():
        sensor = _sensor(sensors, found)
        channels = read_channels(recording, sensor, found)
    if found.errors or kind is None or channels is None or height_m is None:
        return None

    name = "-".join(filter(None, [found.path.stem[:120], recording.label[:120]]))
    name = name.encode(errors="replace").decode()
    if (flag := found.text("flag")) is None:
        found.note("some files name no flag, so the file's name is used; set [fields] flag")
    shot = Shot(
        id=name,
        source=profile.source or found.text("source", profile.defaults.source) or sensor.name,
        seq=found.count("seq") or 0,
        time=time,
        flag=flag or name,
        sensor=sensor.name,
        height_m=height_m,
        kind=kind,
        pose=pose,
        background="removed" if profile.samples.background_removed else None,
        **channels._asdict(),
    )
    # File names come round again. With its content in its id, a shot is never taken for another.
    return replace(shot, id=found.text("id") or f"{name}-{fingerprint(shot).hex()[:8]}")


def _kind(found: Lookup) -> Kind | None:
    if (code := found.text("kind", found.profile.defaults.kind)) is None:
        raise found.lacks("kind", "kind")
    kind = {key(name): meant for name, meant in found.profile.kinds.items()}.get(key(code))
    if kind == "skip" or (kind is None and _NOT_CUED.fullmatch(key(code))):
        found.note(f"files of kind {code} hold no cued shot, and are passed over")
        return None
    if (known := kind or _KINDS.get(key(code))) is None:
        fact = found.find("kind")
        where = fact.where if fact else found.path
        raise InputError(f"{where}: the kind {code[:40]!r} is unknown; add it under [kinds] in the profile")
    return known


def _time(found: Lookup) -> float:
    if fact := found.find("time", {"s": 1}):
        return acquired(fact, found.profile.defaults, found.note)
    found.note("some files hold no time, so the time of their last change is used; set [fields] time")
    try:
        return found.path.stat().st_mtime
    except OSError as error:
        raise unreadable(found.path, error) from None


def _sensor(sensors: Mapping[str, Sensor], found: Lookup) -> Sensor:
    if name := found.profile.sensor:
        found.trail["sensor"] = (name, "the profile")
    elif (name := found.text("sensor", found.profile.defaults.sensor)) is None:
        raise found.lacks("sensor", "sensor")
    alike = (sensor for sensor in sensors.values() if key(sensor.name) == key(name))
    if (sensor := sensors.get(name) or next(alike, None)) is None:
        raise InputError(
            f"its sensor {name[:60]!r} is not one of {', '.join(sensors)}; give its file with --sensor",
            "unknown_sensor",
        )
    return sensor
