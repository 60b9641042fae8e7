"""Profiles: where an instrument's files keep each part of a shot."""

import functools
import re
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from fieldproc.formats.instruments.facts import SECONDS, VOLTS
from fieldproc.formats.tables.headings import key
from fieldproc.formats.toml_file import read_toml_as
from fieldproc.model.errors import InputError
from fieldproc.model.settings import Positive, Section
from fieldproc.model.shot import Kind

BUILT_IN = Path(__file__).with_name("profiles")
FOLDER_PROFILE = "profile.toml"

# One name, or several of which the first that the file has is used.
Names = str | tuple[str, ...]


def each(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names


class Samples(Section, frozen=True, kw_only=True):
    """What the numbers mean. A unit that the file states wins over the one given here.

    scale: multiplies every sample; negative if the instrument's sign is the opposite of ours.
    """

    unit: str | None = None
    time_unit: str | None = None
    scale: Annotated[float, msgspec.Meta(ge=-1e30, le=1e30)] = 1.0
    per_ampere: bool = False
    background_removed: bool = False

    def __post_init__(self) -> None:
        for unit, known, some in (
            (self.unit, VOLTS, "V, mV, uV, nV"),
            (self.time_unit, SECONDS, "s, ms, us"),
        ):
            if unit is not None and key(unit) not in known:
                raise ValueError(f"the unit {unit!r} is not one of {some}")
        if self.scale == 0:
            raise ValueError("scale can't be zero")


class Coils(Section, frozen=True, kw_only=True):
    """rename: the file's name to the sensor's. reversed: the sensor's coils whose sign the file flips.
    order: the names along a list or an axis that the file itself leaves unnamed.
    """

    rename: dict[str, str] = msgspec.field(default_factory=dict)
    reversed: tuple[str, ...] = ()
    order: tuple[str, ...] = ()


class Hdf5(Section, frozen=True, kw_only=True):
    """datasets: their paths, with {station}, {tx} and {rx} where those are named, and * for any text.
    axes: of each dataset. By default gates by receivers, either way round.
    receiver_names, transmitter_names, units: the attributes that label those axes.
    """

    datasets: Names = ("Transients/{tx}", "Transients/{tx}/{station}")
    axes: tuple[Literal["station", "transmitter", "receiver", "gate"], ...] | None = None
    receiver_names: Names = ("TransientList", "receivers")
    transmitter_names: Names = "transmitters"
    units: Names = ("TransientListUnits", "units", "unit")


class Csv(Section, frozen=True, kw_only=True):
    """The names of columns. `samples` holds {tx} and {rx} for whichever has no column of its own."""

    samples: Names = ("{tx}_{rx}", "Tx{tx}_Rx{rx}", "{rx}", "Rx{rx}", "volts", "V", "mV", "uV", "value")
    transmitter: Names = ("transmitter", "tx")
    receiver: Names = ("receiver", "rx")
    station: Names = "station"
    shot: Names = ("shot_id", "shot")


class Fields(Section, frozen=True, kw_only=True):
    """The attribute, dataset, column or heading line that holds each value.

    `UTM.easting` is the part of UTM with that label, and `UTM.1` is its first number.
    """

    gates: Names = ("gate_time", "gate_s", "gate_ms", "gate_us", "gates_s", "time_s", "time_ms", "time_us")
    current: Names = ("current_{tx}", "current")
    unit: Names = ("unit", "units")
    id: Names = "shot_id"
    source: Names = ("cart", "serial_number")
    seq: Names = "seq"
    sensor: Names = "sensor"
    flag: Names = ("flag", "target_id", "target")
    kind: Names = ("kind", "code")
    time: Names = ("acquired", "created", "timestamp", "time_utc", "time")
    height: Names = "height"
    easting: Names = "easting"
    northing: Names = "northing"
    zone: Names = ("zone", "utm_zone")
    epsg: Names = "epsg"
    datum: Names = "datum"
    latitude: Names = ("latitude", "lat")
    longitude: Names = ("longitude", "lon")
    heading: Names = "heading"
    true_heading: Names = "true_heading"
    pitch: Names = "pitch"
    roll: Names = "roll"
    gps_quality: Names = "gps_quality"
    station_x: Names = "station_x"
    station_y: Names = "station_y"
    station_z: Names = "station_z"
    station_heading: Names = "station_heading"
    station_pitch: Names = "station_pitch"
    station_roll: Names = "station_roll"


class Defaults(Section, frozen=True, kw_only=True):
    """Values for files that lack them."""

    sensor: str | None = None
    source: str | None = None
    kind: Kind | None = None
    height_m: float | None = None
    current_a: Positive | None = None
    heading_deg: Annotated[float, msgspec.Meta(ge=-360, le=360)] | None = None
    epsg: int | None = None
    utc_offset_h: Annotated[float, msgspec.Meta(ge=-14, le=14)] | None = None
    day_first: bool | None = None


class Profile(Section, frozen=True, kw_only=True):
    """sensor, source: used whatever the file says.
    files: which files of a folder are shots.
    file_name: a regular expression whose named groups are read like attributes.
    kinds: the file's codes, beyond the usual ones; "skip" marks files that are no cued shots.
    unconfirmed: what this profile only assumes. It is printed whenever the profile is used.
    """

    version: Literal[1] = 1
    sensor: str | None = None
    source: str | None = None
    files: Names = ("*.h5", "*.hdf5", "*.csv", "*.tsv")
    file_name: str | None = None
    unconfirmed: tuple[str, ...] = ()
    kinds: dict[str, Literal[Kind, "skip"]] = msgspec.field(default_factory=dict)
    samples: Samples = Samples()
    transmitters: Coils = Coils()
    receivers: Coils = Coils()
    hdf5: Hdf5 = Hdf5()
    csv: Csv = Csv()
    fields: Fields = Fields()
    defaults: Defaults = Defaults()

    def __post_init__(self) -> None:
        try:
            re.compile(self.file_name or "")
        except re.error as error:
            raise ValueError(f"file_name is not a regular expression: {error}") from None


def built_in_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}


def find_profile(name: str) -> Path:
    """A path, or the name of a profile that ships with fieldproc."""
    if Path(name).is_file():
        return Path(name)
    if name not in built_in_profiles():
        raise InputError(
            f"{name} is neither a file nor a built-in profile ({', '.join(built_in_profiles())})"
        )
    return built_in_profiles()[name]


def read_profile(path: Path) -> Profile:
    try:
        status = path.stat()
    except OSError:
        return read_toml_as(path, Profile)
    return _read_once(path, status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=16)
def _read_once(path: Path, *_stamp: int) -> Profile:
    return read_toml_as(path, Profile)
