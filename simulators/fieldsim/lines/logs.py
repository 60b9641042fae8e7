"""A walk, written as loggers write it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fieldsim.lines.field import INTERVAL_S, Walk

_START_S = 8 * 3600.0
_READINGS_A_MARK = 20


def write_xyz(path: Path, walk: Walk, corner_m: tuple[float, float]) -> None:
    """With Geonics' headings for coils and MagMap's for a magnetometer. Each coil has its own lines."""
    _, coils, _, channels = walk.values.shape
    names = [f"STD-4-{n + 1}[mV]" if channels == 4 else f"Ch{n + 1}" for n in range(channels)]
    if walk.magnetic:
        names = ["TOP_RDG", "BOTTOM_RDG"] if channels == 2 else ["READING"]
    with path.open("w", encoding="ascii") as file:
        file.write(f"/ A synthetic survey\n/ EAST[m] NORTH[m] {' '.join(names)} TIME\n")
        for number, coil in np.ndindex(*walk.values.shape[:2]):
            file.write(f"Line {number + 1}{f'_{coil + 1}' * (coils > 1)}\n")
            columns = (
                walk.places_m[number, coil] + corner_m,
                walk.values[number, coil],
                _START_S + walk.times_s[number],
            )
            np.savetxt(file, np.column_stack(columns), ["%.3f"] * 2 + ["%.2f"] * (channels + 1))


def write_stn(path: Path, walk: Walk, corner_m: tuple[float, float]) -> None:
    """As a G-858 does: the newest row first, and places only at marks."""
    rows = list(_stn_rows(walk, corner_m))
    path.write_text("\n".join(["99 0 0", *reversed(rows), ""]), encoding="ascii")


def _stn_rows(walk: Walk, corner_m: tuple[float, float]) -> Iterator[str]:
    for line, (places_m, times_s, values) in enumerate(
        zip(walk.places_m[:, 0] + corner_m, walk.times_s, walk.values[:, 0], strict=True)
    ):
        for at, ((x_m, y_m), time_s, fields_nt) in enumerate(zip(places_m, times_s, values, strict=True)):
            if at % _READINGS_A_MARK == 0 or at == len(times_s) - 1:
                counts = f"{_READINGS_A_MARK} {line} {at // _READINGS_A_MARK}"
                yield f"3 {x_m:.3f} {y_m:.3f} {_when(time_s)} {counts} 4"
            first_nt, second_nt = (*fields_nt, 0.0)[:2]
            yield f"0 {first_nt:.3f} {second_nt:.3f} {_when(time_s)} 0"


def _when(time_s: float) -> str:
    minutes, tenths = divmod(round((_START_S + time_s) / INTERVAL_S), 600)
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}:{tenths / 10:05.2f} 06/{1 + minutes // 1440:02d}/24"
