"""A miswired instrument, recovered from shots of a known item."""

import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc.formats.instruments.sensor_file import read_sensor
from fieldproc.formats.libraries.library_file import library_text
from fieldproc.formats.messages.archive import read_archive, write_archive
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.library import Library
from fieldproc.model.sensor import built_in_sensors
from fieldsim import Cart, Conditions, sphere
from fieldsim.plans import plan_survey
from fieldsim.survey_folder import write_survey
from support.commands import fieldproc

MISWIRED = {"gain_error": 0.2, "reversed_coils": 1}


def channel_gains(sensor):
    return np.outer(*([coil.turns for coil in coils] for coils in (sensor.transmitters, sensor.receivers)))


def assert_within_2_percent(calibrated, built):
    ratios = channel_gains(calibrated) / channel_gains(built)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    for axis in (0, 1):
        np.testing.assert_allclose(ratios.mean(axis=axis), ratios.mean(), atol=0.02)


@pytest.fixture(scope="module")
def stand(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand")
    plan = plan_survey(preset="stand", sensor="metalmapper-2x2", flags=12, seed=4, levels=MISWIRED)
    write_survey(folder, plan)
    (folder / "trusted.csv").write_text(library_text(Library(items=demonstration_library().items)))
    return folder, plan.cart.instrument.built


def test_gain_errors_of_20_percent_and_a_reversed_coil_are_recovered(stand, tmp_path):
    folder, built = stand
    out = tmp_path / "cart.toml"
    run = fieldproc(
        "calibrate",
        folder / "survey.shots",
        "--item",
        "iso-medium",
        "--library",
        folder / "trusted.csv",
        "--out",
        out,
    )
    assert run.status == 0, run.err
    assert_within_2_percent(read_sensor(out), built)
    assert not read_sensor(out).nominal
    (backwards,) = (coil.name for coil in built.transmitters + built.receivers if coil.turns < 0)
    assert [line.split()[1] for line in run.out.splitlines() if "reversed" in line] == [backwards]


def test_a_ball_at_measured_places_gives_the_scale_of_a_very_different_instrument(tmp_path):
    drawn = built_in_sensors()["temtads-2x2"]
    loud = tuple(replace(coil, turns=-7 * coil.turns) for coil in drawn.receivers)
    cart = Cart(replace(drawn, receivers=loud), 2, Conditions(soil=0, gain_error=0.2))
    places = {
        f"P{n}": (x, y, 0.1)
        for n, (x, y) in enumerate([(0, 0), (0.3, 0.2), (-0.2, 0.3), (-0.3, -0.2), (0.2, -0.3)])
    }
    ball = sphere(0.1, "aluminium")
    shots = [cart.background(), *(cart.shoot([ball.at(*at)], flag, "ivs") for flag, at in places.items())]
    write_archive(tmp_path / "ball.shots", shots)
    rows = "".join(f"{flag},{x},{y},{depth}\n" for flag, (x, y, depth) in places.items())
    (tmp_path / "places.csv").write_text("flag,x_m,y_m,depth_m\n" + rows)
    options = [
        "--sphere",
        0.1,
        "--conductivity",
        2.5e7,
        "--positions",
        tmp_path / "places.csv",
        "--flag",
        "p*",
    ]
    run = fieldproc("calibrate", tmp_path / "ball.shots", *options, "--out", tmp_path / "cart.toml")
    assert run.status == 0, run.err
    assert_within_2_percent(read_sensor(tmp_path / "cart.toml"), cart.instrument.built)


def test_a_nominal_item_leaves_the_sensor_nominal(stand, tmp_path):
    options = ["--item", "ISO-medium", "--flag", "S0[1-4]", "--out", tmp_path / "cart.toml"]
    assert "only nominal" in fieldproc("calibrate", stand[0] / "survey.shots", *options).err
    assert read_sensor(tmp_path / "cart.toml").nominal


def dead(volts):
    return volts * (np.arange(12) != 5)[:, None]


def swapped(volts):
    return volts[:, :, [2, 1, 0, *range(3, 12)]]


@pytest.mark.parametrize(
    ("spoil", "first", "cause"),
    [(dead, 0, "nothing of the item: YB"), (swapped, 0, "right place"), (np.copy, 1, "no background")],
)
def test_what_gains_cannot_mend_is_refused(stand, tmp_path, spoil, first, cause):
    shots = list(read_archive(stand[0] / "survey.shots"))[first:6]
    write_archive(tmp_path / "bad.shots", [replace(shot, volts=spoil(shot.volts)) for shot in shots])
    run = fieldproc(
        "calibrate", tmp_path / "bad.shots", "--item", "ISO-medium", "--out", tmp_path / "cart.toml"
    )
    assert (run.status, cause in run.err) == (2, True), run.err
    assert not (tmp_path / "cart.toml").exists()
