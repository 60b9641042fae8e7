"""Simulated fields of lines, as a logger's file and as a prepared survey."""

import functools
import tempfile
from pathlib import Path

from scipy.spatial import KDTree

from fieldproc.formats.lines.files import read_lines
from fieldproc.lines.cutting import Cutter
from fieldproc.lines.preparation import Choices, prepare
from fieldproc.model.flag import Flag
from fieldproc.model.sensor import built_in_sensors
from fieldsim.lines.field import CELL_M, Flaws, bury, walk
from fieldsim.lines.logs import write_xyz


def walked(sensor, items, size_m=(6, 12), flaws=Flaws(), seed=1):  # noqa: B008
    return walk(
        built_in_sensors().get(sensor), items, size_m, flaws, seed, gradiometer=sensor == "gradiometer"
    )


@functools.cache
def field(sensor, flaws=Flaws(), seed=3):  # noqa: B008
    """The items of a field 20 m square, and its record."""
    items = [item for cell in bury(4, 4, seed) for item in cell]
    return items, walked(sensor, items, (4 * CELL_M, 4 * CELL_M), flaws, seed)


def prepared(record, **choices):
    """The survey, and what was said of it."""
    with tempfile.TemporaryDirectory() as folder:
        write_xyz(path := Path(folder, "lines.xyz"), record, (0, 0))
        survey = prepare([read_lines(path)], Choices(**choices), notes := [])
    return survey, "\n".join(notes)


def shot_at(survey, x_m, y_m):
    return Cutter(survey, "test").cut(Flag("A", x_m, y_m), 2.5, 1, KDTree([(x_m, y_m)]))
