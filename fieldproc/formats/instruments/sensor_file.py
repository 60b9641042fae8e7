"""Sensor files: an instrument's coils and limits, in TOML."""

from pathlib import Path

import msgspec

from fieldproc.formats.toml_file import read_toml_as
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor, built_in_sensors


def read_sensor(path: Path | str) -> Sensor:
    return read_toml_as(Path(path), Sensor)


def find_sensor(name: str, folder: Path = Path()) -> Sensor:
    """The built-in sensor of this name, or the one in the file of this name."""
    if name in built_in_sensors():
        return built_in_sensors()[name]
    if not (folder / name).exists():
        raise InputError(f"{name} is neither a file nor a built-in sensor ({', '.join(built_in_sensors())})")
    return read_sensor(folder / name)


def sensor_text(sensor: Sensor, comment: str = "") -> str:
    """The file that `read_sensor` reads back as this sensor."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    fields = {name: value for name, value in msgspec.to_builtins(sensor).items() if value is not None}
    coils = [(role, coil) for role in ("transmitter", "receiver") for coil in fields.pop(role)]
    for role, table in [("", fields), *coils]:
        lines += ["", f"[[{role}]]"] if role else []
        # JSON's strings, numbers and arrays are also TOML's.
        for name, value in table.items():
            lines.append(f"{name} = {msgspec.json.format(msgspec.json.encode(value).decode(), indent=0)}")
    return "\n".join(lines) + "\n"
