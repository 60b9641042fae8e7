"""Sensor files: an instrument's coils and limits, in TOML."""

from pathlib import Path

import msgspec

from fieldproc.formats.text import read_toml_as
from fieldproc.model.sensor import Sensor


def read_sensor(path: Path) -> Sensor:
    return read_toml_as(path, Sensor)


def sensor_text(sensor: Sensor, comment: str = "") -> str:
    """The file that `read_sensor` reads back as this sensor."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    fields = msgspec.to_builtins(sensor)
    coils = [(role, coil) for role in ("transmitter", "receiver") for coil in fields.pop(role)]
    for role, table in [("", fields), *coils]:
        lines += ["", f"[[{role}]]"] if role else []
        # JSON's strings, numbers and arrays are also TOML's.
        for name, value in table.items():
            lines.append(f"{name} = {msgspec.json.format(msgspec.json.encode(value).decode(), indent=0)}")
    return "\n".join(lines) + "\n"
