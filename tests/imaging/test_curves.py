import math

import numpy as np
import pytest
from typer.testing import CliRunner

from benchmarks.imaging import first_object
from benchmarks.imaging_scenes import masked
from fieldproc import InputError, Settings, write_archive
from fieldproc.cli.main import app
from fieldproc.imaging.curves import CurveFilter
from fieldproc.imaging.image import subsurface_image
from fieldproc.screening.signal import observe
from fieldsim import CLEAN, Conditions, munition, sphere
from support.field import Field

BALL = sphere(0.08).at(0.15, -0.1, 0.2)


UNDER = pytest.param(0.0, marks=pytest.mark.xfail(reason="Peeling takes much of its signal too", strict=True))


@pytest.mark.parametrize("aside_m", [0.3, UNDER])
def test_peeling_off_a_strong_objects_curves_leaves_the_weak_one_in_its_place(aside_m):
    found = [first_object(masked(seed, Conditions(), aside_m), peel=3) for seed in (1, 2, 3)]
    assert max(off_m for off_m, _ in found) < 0.1


def test_peeling_takes_away_the_strong_objects_peak():
    scene = masked(1, Conditions(), 0.0)
    observation = observe(scene.shot, scene.sensor, scene.background, Settings())
    whole, peeled = (
        min(
            math.dist(peak.position_m, scene.truth_m[1])
            for peak in subsurface_image(observation, peel=n).peaks
        )
        for n in (0, 3)
    )
    assert whole < 0.05 < 0.15 < peeled


def test_peeling_off_a_lone_object_leaves_nothing():
    assert subsurface_image(Field("temtads-5x5").observe(BALL), peel=3).peaks == ()


def test_dropping_the_noises_curves_keeps_the_object_and_under_a_third_of_the_noise():
    field, item = Field("temtads-5x5", conditions=CLEAN), munition("60mm").at(0.1, 0, 0.3, 30, 40).compact()
    observation = field.observe(item)
    exact = item.response(observation.layout, observation.height_m, observation.gates_s).T
    curves, noise = CurveFilter(observation, denoise=True, peel=0), observation.signal.T - exact
    assert np.linalg.norm(curves(exact) - exact) < 0.01 * np.linalg.norm(exact)
    assert np.square(curves(noise)).sum() < np.square(noise).sum() / 3
    [peak] = subsurface_image(observation, denoise=True).peaks
    assert peak.position_m == pytest.approx(item.position_m(observation.height_m), abs=0.03)


@pytest.mark.parametrize(
    ("sensor", "how", "cause"),
    [
        ("temtads-2x2", {"peel": 4}, "at most 3"),
        ("mpv2", {"peel": 3}, "several stations"),
        ("temtads-2x2", {"denoise": True, "method": "music"}, "only the grid image"),
    ],
)
def test_what_cant_be_done_is_refused(sensor, how, cause):
    with pytest.raises(InputError, match=cause):
        subsurface_image(Field(sensor).observe(BALL), **how)


def test_the_command_takes_both_options(tmp_path):
    field, store, figure = Field("temtads-5x5"), tmp_path / "a.db", tmp_path / "a.svg"
    write_archive(tmp_path / "a.shots", [field.references.background, field.cart.shoot([BALL])])

    def run(*arguments):
        return CliRunner().invoke(app, [*map(str, arguments), "--store", str(store)], catch_exceptions=False)

    run("process", tmp_path / "a.shots", "--workers", 1)
    assert "nothing stands above" in run("image", "--out", figure, "--peel", 3, "--denoise").output
    assert "noise's curves dropped; strongest curves peeled off: 3" in figure.read_text()
