"""HDF5 files and CSV exports, written by hand and read by profile."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer

from fieldproc.formats.folders.inputs import stream_shots
from fieldproc.formats.instruments.profile import built_in_profiles, find_profile
from fieldproc.formats.text import read_text
from fieldproc.model.errors import InputError
from support import saved_as
from support.vendor_files import (
    CURRENT_A,
    GATES_S,
    JUNE_1,
    RECEIVERS,
    VOLTS,
    long_csv,
    wide_csv,
    write_hdf5,
)

GOLDEN = Path(__file__).with_name("golden")


def on_the_grid(epsg):
    profile = built_in_profiles()["metalmapper-2x2"].read_text("utf-8")
    return profile.replace("[defaults]", f"[defaults]\nepsg = {epsg}")


class Read:
    def __init__(self, path, profile=None):
        if isinstance(profile, str):
            (path.parent / "mine.toml").write_text(profile)
            profile = path.parent / "mine.toml"
        bad, notes = [], []
        stream = stream_shots(
            [path], lambda _, cause: bad.append(cause), profile=profile and str(profile), on_note=notes.append
        )
        self.shots = [found.shot for found in stream]
        self.bad, self.notes = "\n".join(bad), "\n".join(notes)

    @property
    def shot(self):
        assert not self.bad
        (shot,) = self.shots
        return shot


@pytest.fixture
def h5(tmp_path):
    return lambda **changes: write_hdf5(tmp_path / "shot.h5", **changes)


@pytest.fixture
def text(tmp_path):
    def save(content, name="shot.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_samples(shot, volts=VOLTS):
    np.testing.assert_allclose(shot.volts, volts[None], rtol=1e-6)
    np.testing.assert_allclose(shot.gates_s, GATES_S, rtol=1e-12)
    np.testing.assert_array_equal(shot.current_a, [CURRENT_A])


def assert_whole(shot, flag="A17"):
    assert_samples(shot)
    assert (shot.flag, shot.kind, shot.time, shot.height_m) == (flag, "anomaly", JUNE_1, 0.25)
    pose = shot.pose
    assert (pose.easting_m, pose.northing_m, pose.epsg) == (500000, 4139852.5, 32610)
    assert (pose.heading_deg, pose.pitch_deg, pose.roll_deg) == (30, 2, -1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"order": RECEIVERS[::-1]},
        {"grouped": True},
        {"members": ["TxA", "TxB", "TxC", "TxD"]},
        {"Attitude": "(roll=-1, pitch=2, yaw=30),degrees"},
        {"UTM": [500000, 4139852.5], "UTMZone": "10S", "Latitude": 37.4, "Longitude": -123.0},
        {"UTM": "(northing=4139852.5,easting=500000),meters", "UTMZone": "10 north"},
    ],
    ids=str,
)
def test_a_metalmapper_file_is_read_by_name(h5, changes):
    read = Read(h5(**changes))
    assert_whole(read.shot)
    assert read.shot.sensor == "metalmapper-2x2"


def test_every_guess_is_told(h5):
    path = h5(Created=None, LocationID=None, UTM=None)
    os.utime(path, (JUNE_1, JUNE_1 + 5))
    read = Read(path)
    assert (read.shot.time, read.shot.flag, read.shot.pose) == (JUNE_1 + 5, "shot", None)
    for guess in (
        "assumes that each member",
        "us alone makes sense",
        "last change",
        "no flag",
        "no position",
    ):
        assert guess in read.notes


def test_latitude_and_longitude_become_utm_with_a_grid_heading(h5):
    """On a central meridian the northing is 0.9996 of the arc, which is 4,984,944.378 m at 45 degrees."""
    pose = Read(h5(UTM=None, Latitude="45.0,degrees", Longitude="123 W")).shot.pose
    assert (pose.easting_m, pose.northing_m) == pytest.approx((500000, 0.9996 * 4984944.378), abs=0.002)
    assert (pose.epsg, pose.heading_deg) == (32610, 30)
    # Two degrees east of it, grid north lies 2 sin(45) degrees clockwise of true north.
    east = Read(h5(UTM=None, Latitude=45.0, Longitude=-121.0)).shot.pose
    assert east.heading_deg == pytest.approx(30 - 2 * np.sin(np.pi / 4), abs=0.001)
    assert Read(h5(UTM=None, Latitude=-33.9, Longitude=151.2)).shot.pose.epsg == 32756


@pytest.mark.parametrize(("datum", "code"), [(None, 4326), ("OSGB 1936", 4277), ("TM75", 4300)])
def test_a_fix_is_shifted_from_its_own_datum_to_the_grids(h5, datum, code):
    latitude, longitude, epsg = (54.6, -6.2, 2157) if datum == "TM75" else (51.2, -1.8, 27700)
    file = h5(UTM=None, Latitude=latitude, Longitude=longitude, GeodeticDatum=datum)
    read = Read(file, on_the_grid(epsg))
    expected = Transformer.from_crs(code, epsg, always_xy=True).transform(longitude, latitude)
    assert (read.shot.pose.easting_m, read.shot.pose.northing_m) == pytest.approx(expected, abs=0.01, rel=0)
    assert ("datum shift" in read.notes) == (code != 4277)


@pytest.mark.parametrize(("zone", "epsg"), [("10N", 26910), ("11N", 32611)])
def test_a_files_own_zone_is_not_overruled_by_the_profile(h5, zone, epsg):
    file = h5(UTM=f"500000,4139852,{zone}", GeodeticDatum=None)
    assert Read(file, on_the_grid(26910)).shot.pose.epsg == epsg


@pytest.mark.parametrize("unit", ["", ",ft", ",ftUS"])
def test_a_state_plane_position_is_in_its_own_feet(h5, unit):
    pose = Read(h5(UTM=f"6500000,1850000{unit}"), on_the_grid(2229)).shot.pose
    assert (pose.easting_m, pose.epsg) == (pytest.approx(1_981_203.962, abs=1e-3), 2229)


@pytest.mark.parametrize(("utm", "epsg"), [("500000,4139852,10S", None), ("500000,6200000,56S", 32756)])
def test_zone_s_is_south_only_where_it_cannot_be_the_northern_band(h5, utm, epsg):
    read = Read(h5(UTM=utm))
    assert read.shot.pose.epsg == epsg
    assert ("north or south" in read.notes) == (epsg is None)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"members": "0123"}, "lacks the sensor's transmitter A, B, C, D; it has 0, 1, 2, 3: map them"),
        ({"members": "ABC"}, "lacks the sensor's transmitter D"),
        ({"order": RECEIVERS[1:]}, "lacks the sensor's receiver ZA"),
        ({"order": [*RECEIVERS, "ZA"]}, "has receiver ZA twice"),
        ({"MeasurementTypeCode": "SZZ"}, "the kind 'SZZ' is unknown"),
        ({"MeasurementTypeCode": None}, "gives no kind"),
        ({"HeightOfTransmitterAssemblyAboveGround": "0,25"}, "which is not one number"),
        ({"HeightOfTransmitterAssemblyAboveGround": "1 cubit"}, "not a number in a known unit"),
        ({"HeightOfTransmitterAssemblyAboveGround": 25}, "height_m is 25"),
        ({"Created": "01/06/2026 08:00"}, "the day or the month first"),
        ({"Created": "08:00"}, "not a date and time"),
        ({"Created": "1 June 2026 08:00 CST"}, "not a date and time"),
        ({"UTM": None, "Latitude": 3724.5, "Longitude": -12300.0}, "not decimal degrees"),
        ({"Sensor": "other"}, "give its file with --sensor"),
    ],
    ids=str,
)
def test_what_cannot_be_read_is_refused_with_its_cause(h5, changes, cause):
    read = Read(h5(**changes))
    assert not read.shots
    assert cause in read.bad
    assert "shot.h5" in read.bad


@pytest.mark.parametrize(
    ("written", "defaults"),
    [
        ("1780300800", ""),
        ("2026-06-01T10:00:00+02:00", ""),
        ("2026/06/01 08:00", ""),
        ("June 1, 2026 8:00 AM UTC", ""),
        ("01.06.2026 10:00", "day_first = true\nutc_offset_h = 2"),
    ],
)
def test_a_time_is_read_however_it_is_spelt(text, written, defaults):
    path = text(wide_csv().replace("2026-06-01 08:00:00Z", f'"{written}"'))
    assert Read(path, f"[defaults]\n{defaults}").shot.time == JUNE_1


def test_a_dynamic_survey_is_passed_over_with_a_note(h5):
    read = Read(h5(MeasurementTypeCode="DAM"))
    assert (read.shots, read.bad) == ([], "")
    assert "DAM" in read.notes


def test_a_unit_that_the_file_states_wins(h5):
    with h5py.File(path := h5(), "a") as file:
        file["Transients"].attrs["TransientListUnits"] = "microseconds" + ",microvolts" * 12
    read = Read(path)
    assert_samples(read.shot, VOLTS / 1e3)
    assert "not the profile's mV" in read.notes


def test_one_cube_of_samples_is_read_by_its_axes(tmp_path):
    with h5py.File(path := tmp_path / "cube.h5", "w") as file:
        file["data/decays"] = VOLTS[::-1].transpose(2, 1, 0)
        file["gates"], file["meta/amps"] = GATES_S, CURRENT_A[::-1]
        file["data"].attrs.update(transmitters=list("DCBA"), receivers=RECEIVERS, unit="V")
        file["meta"].attrs.update(kind="background", height=0.2, sensor="temtads-2x2")
    profile = '[hdf5]\ndatasets = "data/decays"\naxes = ["gate", "receiver", "transmitter"]\n'
    assert_samples(Read(path, profile + '[fields]\ngates = "gates"\ncurrent = "meta/amps"').shot)


def test_an_unnamed_list_of_currents_is_used_only_in_a_stated_order(h5):
    path = h5(Amps=CURRENT_A[::-1], Quality="RTK fixed")
    profile = read_text(find_profile("metalmapper-2x2")).replace('"TransmittedCurrent"', '"Amps"')
    assert "which current is whose" in Read(path, profile).bad
    read = Read(path, profile + '[transmitters]\norder = ["D", "C", "B", "A"]')
    assert_whole(read.shot)
    assert "Quality is not always a whole number" in read.notes


def test_a_huge_or_external_dataset_is_refused_unread(h5, tmp_path):
    (tmp_path / "other.bin").write_bytes(bytes(520))
    for options, cause in (
        ({"shape": (10**9, 13), "chunks": (100, 13)}, "over the limit"),
        ({"shape": (5, 13), "external": [(str(tmp_path / "other.bin"), 0, 520)]}, "in another file"),
    ):
        with h5py.File(path := h5(), "a") as file:
            del file["Transients/A"]
            file.create_dataset("Transients/A", dtype="f8", **options)
        assert cause in Read(path).bad


@pytest.mark.parametrize("layout", [wide_csv, long_csv])
@pytest.mark.parametrize("way", saved_as.CSV)
def test_an_export_reads_the_same_however_it_was_saved(text, layout, way):
    clean = Read(text(layout(flag="Bö-1"))).shot
    assert_whole(clean, "Bö-1")
    assert Read(text(saved_as.CSV[way](layout(flag="Bö-1")))).shot.id == clean.id


@pytest.mark.parametrize("layout", [wide_csv, long_csv])
def test_letter_case_does_not_matter(text, layout):
    assert_whole(Read(text(layout().upper().replace("\nB,ZA", "\nb,za", 1))).shot)


@pytest.mark.parametrize(("column", "factor"), [("V", 1), ("mV", 1e-3), ("Value (uV)", 1e-6)])
def test_a_long_exports_samples_go_by_several_names(text, column, factor):
    assert_samples(Read(text(long_csv().replace(",volts", f",{column}"))).shot, factor * VOLTS)


def test_a_profile_gives_names_units_scale_and_signs(text):
    rows = [["Firing", "Delay", "Amps", "FrontLeftUp", *RECEIVERS[1:]]]
    for tx, gate in np.ndindex(4, 5):
        rows.append([tx + 1, GATES_S[gate] * 1e6, CURRENT_A[tx], *VOLTS[tx, :, gate] * 1e6])
    path = text("".join("\t".join(map(str, row)) + "\n" for row in rows), "B4_cued.txt")
    shot = Read(path.parent, GOLDEN / "profile.toml").shot
    expected = -2 * VOLTS * CURRENT_A[:, None, None]
    expected[2] *= -1
    expected[:, RECEIVERS.index("XB")] *= -1
    assert_samples(shot, expected)
    assert (shot.flag, shot.kind, shot.background) == ("B4", "anomaly", "removed")


def test_one_export_may_hold_several_shots(text):
    header, *rows = long_csv().splitlines()[11:]
    lines = [f"shot,kind,acquired,height,sensor,{header}"]
    for label, kind, time in (("7", "SAM", JUNE_1 + 60), ("3", "SBG", JUNE_1)):
        lines += [f"{label},{kind},{time},0.2,temtads-2x2,{row}" for row in rows]
    background, anomaly = Read(text("\n".join(lines))).shots
    assert (background.kind, anomaly.kind) == ("background", "anomaly")
    assert background.id != anomaly.id
    assert_samples(anomaly)


def test_an_empty_sample_is_left_for_the_verdict(text):
    shot = Read(text(wide_csv().replace(f",{VOLTS[1, 2, 3] * 1e3},", ",,"))).shot
    assert np.argwhere(np.isnan(shot.volts)).tolist() == [[0, 1, 2, 3]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (wide_csv().replace(" (mV)", ""), "name no unit"),
        (wide_csv().replace("(ms)", "(us)"), "are they in ms?"),
        (wide_csv().replace("B_XC", "B_XQ"), "the first being transmitter B with receiver XC"),
        (wide_csv().replace("current_C,10.25\n", ""), "no current for transmitter C"),
        (wide_csv().replace("\n1.0,", "\n1.0,x"), "line 19: D_XD (mV) is 'x"),
        (wide_csv()[:-100], "line 21: the file stops partway"),
        (wide_csv() + wide_csv().splitlines(keepends=True)[-1], "line 22: the gate at 10 comes twice"),
        (long_csv()[: long_csv().rindex("\n", 0, -1)], "gates differ"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_export_is_refused_with_its_cause(text, content, cause):
    read = Read(text(content))
    assert not read.shots
    assert cause in read.bad


@pytest.mark.parametrize(
    ("profile", "cause"),
    [("[samples]\nunit = 'mA'", "'mA' is not one of"), ("[field]", "field"), ("file_name = '('", "regular")],
)
def test_a_bad_profile_is_refused_at_once(text, profile, cause):
    with pytest.raises(InputError, match=rf"mine\.toml.*{cause}"):
        Read(text(wide_csv()), profile)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.floats(0, 1), st.integers(0, 40), st.text(',;"\n0.e-:=( x', max_size=4))
def test_a_garbled_export_gives_a_shot_or_a_message(tmp_path_factory, place, lost, inserted):
    content, path = wide_csv(), tmp_path_factory.getbasetemp() / "garbled.csv"
    start = int(place**3 * len(content))
    path.write_text(content[:start] + inserted + content[start + lost :])
    read = Read(path)
    assert len(read.shots) + bool(read.bad) == 1


def test_a_cut_hdf5_file_gives_a_message(h5):
    whole = (path := h5()).read_bytes()
    for length in np.linspace(1, len(whole) - 1, 12, dtype=int):
        path.write_bytes(whole[:length])
        assert "damaged or unfinished" in Read(path).bad
