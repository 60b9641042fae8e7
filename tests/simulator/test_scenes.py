"""Scene files, and the folder that a survey is written to."""

import math

import msgspec
import numpy as np
import pytest

from fieldproc.formats.folders.inputs import stream_shots
from fieldproc.formats.instruments.sensor_file import read_sensor, sensor_text
from fieldproc.formats.messages.archive import read_archive
from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.formats.tables.known_items import read_known_items
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldsim import Truth
from fieldsim.plans import plan_survey
from fieldsim.scene_file import BUILT_IN
from fieldsim.survey_folder import write_survey

SCENE = """
sensor = "mine.toml"
height_m = 0.3
[conditions]
noise = 2
soil = 3
[[flag]]
name = "A1"
fault = "dead_receiver"
coils = ["ZB"]
items = [{ shape = "Munition", name = "60MM", x_m = 0.1, depth_m = 0.25, label = "mortar" }]
"""


@pytest.fixture
def scene(tmp_path):
    mine = msgspec.structs.replace(built_in_sensors()["temtads-2x2"], name="mine")
    (tmp_path / "mine.toml").write_text(sensor_text(mine))
    (tmp_path / "scene.toml").write_text(SCENE)
    return tmp_path / "scene.toml"


def truths(folder):
    return [
        msgspec.json.decode(line, type=Truth) for line in (folder / "truth.jsonl").read_bytes().splitlines()
    ]


def test_a_scene_file_is_shot_as_written(scene, tmp_path):
    plan = plan_survey(scene=str(scene), levels={"soil": 0})
    assert (plan.cart.conditions.noise, plan.cart.conditions.soil) == (2, 0)
    assert write_survey(tmp_path / "out", plan) == 2
    _, shot = read_archive(tmp_path / "out" / "survey.shots")
    _, truth = truths(tmp_path / "out")
    assert (shot.sensor, shot.flag, shot.height_m) == ("mine", "A1", 0.3)
    assert (truth.id, truth.fault, truth.coils, truth.toi) == (shot.id, "dead_receiver", ("ZB",), True)
    assert (truth.items[0].name, truth.items[0].position_m) == ("mortar", (0.1, 0.0, -0.55))
    assert read_sensor(tmp_path / "out" / "sensor.toml") == plan.cart.sensor


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("depth_m", "depht_m", "depht_m"),
        ('"Munition"', '"bomb"', "bomb"),
        ("60MM", "61mm", "no item named '61mm'"),
        ("ZB", "ZQ", "takes 1 of these coils"),
        ("noise = 2", "noise = -2", "noise"),
        ("0.25", "0,25", "not valid TOML"),
    ],
)
def test_a_slip_in_a_scene_file_is_named(scene, right, wrong, cause):
    scene.write_text(SCENE.replace(right, wrong))
    with pytest.raises(InputError, match=rf"scene\.toml.*{cause}"):
        plan_survey(scene=str(scene))


@pytest.mark.parametrize("name", sorted(path.stem for path in BUILT_IN.glob("*.toml")))
def test_each_built_in_scene_has_objects_under_every_flag(name):
    scenes = plan_survey(scene=name).scenes
    assert scenes
    assert all(scene.items for scene in scenes)


def test_a_grid_of_stations_is_centred_on_the_flag():
    stations = plan_survey(scene="mr1664-table-4").scenes[0].stations
    np.testing.assert_allclose(stations[[0, 1, 12, 24], :2], [[-0.4, -0.4], [-0.2, -0.4], [0, 0], [0.4, 0.4]])


def test_the_site_lists_agree_with_the_truth(tmp_path):
    write_survey(tmp_path, plan_survey(flags=40, seed=1), checks=True)
    shots = {shot.flag: shot for shot in read_archive(tmp_path / "survey.shots")}
    flags = read_flags(tmp_path / "flags.csv")
    assert len(flags) == 40
    assert all(flag.easting_m == shots[flag.name].pose.easting_m for flag in flags)
    buried = [item for truth in truths(tmp_path) for item in truth.items]
    known = read_known_items(tmp_path / "known.csv")
    assert {item.role for item in known} == {"ivs", "seed"}
    for item in known:
        nearest = min(buried, key=lambda true: item.distance_m((true.easting_m, true.northing_m)))
        assert nearest.name == item.item
        assert math.isclose(nearest.easting_m, item.easting_m, abs_tol=1e-3, rel_tol=0)


def test_an_earlier_survey_is_never_overwritten(tmp_path):
    (tmp_path / "library.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds library\.csv"):
        write_survey(tmp_path, plan_survey(flags=1))
    assert (tmp_path / "library.csv").read_text() == "mine"


@pytest.mark.parametrize("sensor", ["metalmapper-2x2", "mpv2"])
@pytest.mark.parametrize("layout", ["hdf5", "csv-wide", "csv-long"])
def test_instrument_files_read_back_as_the_archive(tmp_path, sensor, layout):
    for name in ("archive", layout):
        write_survey(tmp_path / name, plan_survey(sensor=sensor, flags=1), name)
    archived, filed = (
        [found.shot for found in stream_shots([tmp_path / name], lambda _, cause: pytest.fail(cause))]
        for name in ("archive", layout)
    )
    assert len(archived) == 2
    for expected, shot in zip(archived, filed, strict=True):
        for field, value in msgspec.structs.asdict(expected).items():
            if isinstance(value, np.ndarray):
                np.testing.assert_allclose(getattr(shot, field), value, rtol=1e-12)
            else:
                assert getattr(shot, field) == value
