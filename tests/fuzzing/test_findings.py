"""Inputs with which the fuzzer broke a parser. Each must now be read rightly, or refused with its cause."""

from pathlib import Path

import numpy as np
import pytest

from fieldproc.formats.folders.shot_files import ShotFile
from fieldproc.formats.instruments.sensor_file import read_sensor
from fieldproc.formats.lines.files import read_lines
from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from support.vendor_files import wide_csv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SENSOR = (Path(__file__).parents[1] / "formats" / "golden" / "sensor.toml").read_text()


def read_export(path):
    def refuse(_, cause):
        raise InputError(cause)

    return list(ShotFile(path, None, named=True).read(built_in_sensors(), refuse, len))


REFUSALS = {
    "a vast place": (read_flags, "flag,easting (ft),northing (ft)\nA1,0,-1e308\n", "not a number"),
    "a vast longitude": (read_lines, "Line,Longitude,Latitude,Mag\n1,-1e308,37.4,5e4\n", "holds no row"),
    "endless minutes": (
        read_export,
        wide_csv().replace("08:00:00Z", "08:" + "9" * 99),
        "not a date and time",
    ),
    "an infinite corner": (read_sensor, SENSOR.replace("[0.1, 0.0,", "[0.1, inf,"), "coordinates"),
    "a vast radius": (read_sensor, SENSOR.replace("0.25", "1e308"), "coordinates"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_it_is_refused_with_its_cause(case, tmp_path):
    read, text, cause = REFUSALS[case]
    (path := tmp_path / "input.csv").write_text(text, "utf-8")
    with pytest.raises(InputError, match=cause):
        read(path)


def test_a_vast_reading_is_a_mark_for_no_data(tmp_path):
    (path := tmp_path / "lines.xyz").write_text("X Y Ch1\n0 0 1.5\n0 1 -1e32\n0 2 2.5\n")
    np.testing.assert_array_equal(read_lines(path).values[:, 0], [1.5, np.nan, 2.5])
