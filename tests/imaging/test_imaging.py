import msgspec
import numpy as np
import pytest

from benchmarks.imaging import score
from benchmarks.imaging_scenes import SCENES, two_rings
from fieldproc.imaging.image import subsurface_image
from fieldproc.imaging.window import early_and_late
from fieldproc.imaging.zoom import Spots, Zoom
from fieldproc.model.settings import Settings
from fieldproc.screening.signal import observe
from fieldsim import CLEAN, Cart, Conditions, munition, sphere

SENSORS = ["temtads-2x2", "temtads-5x5", "metalmapper", "mpv2"]
BALL = sphere(0.08).at(0.15, -0.1, 0.2)


def observed(sensor, items, spoil=lambda shot: shot):
    cart = Cart(sensor, seed=3)
    background = cart.background()
    return observe(spoil(cart.shoot(items)), cart.sensor, background, Settings())


@pytest.mark.parametrize("name", SCENES)
def test_each_object_of_the_papers_scenes_has_its_own_peak(name):
    worst_m, extra_peaks, _ = score(SCENES[name](1, CLEAN))
    assert worst_m <= 0.05
    assert extra_peaks == 0


def test_the_music_map_finds_both_rings():
    assert score(two_rings(1, Conditions()), "music").worst_m <= 0.05


@pytest.mark.parametrize("method", ["grid", "music"])
@pytest.mark.parametrize("sensor", SENSORS)
def test_the_brightest_pixel_and_the_first_peak_lie_on_a_sphere(sensor, method):
    image = subsurface_image(observed(sensor, [BALL]), method)
    depth, y, x = np.unravel_index(image.values.argmax(), image.values.shape)
    where = (BALL.x_m, BALL.y_m, BALL.depth_m)
    assert (image.across_m[x], image.across_m[y], image.depths_m[depth]) == pytest.approx(where, abs=0.04)
    assert (*image.peaks[0].position_m[:2], image.peaks[0].depth_m) == pytest.approx(where, abs=0.03)
    assert 0 <= image.values.min() < image.values.max() <= 1


@pytest.mark.parametrize("sensor", SENSORS)
def test_soil_and_noise_are_not_drawn_as_metal(sensor):
    image = subsurface_image(observed(sensor, []))
    assert image.peaks == ()
    assert not image.values.any()


@pytest.mark.parametrize("method", ["grid", "music"])
def test_a_lost_receiver_is_left_out(method):
    def lose_one(shot):
        volts = shot.volts.copy()
        volts[:, :, 4] = np.nan
        return msgspec.structs.replace(shot, volts=volts)

    peak = subsurface_image(observed("metalmapper", [BALL], lose_one), method).peaks[0]
    assert (*peak.position_m[:2], peak.depth_m) == pytest.approx((0.15, -0.1, 0.2), abs=0.03)


def test_the_zooms_jacobian_matches_finite_differences():
    observation = observed("temtads-2x2", [munition("60mm").at(0, 0, 0.3)])
    windows, bounds = early_and_late(observation)[:1], (np.full(3, -9.0), np.full(3, 9.0))
    start = np.array([0.1, -0.05, -0.4, *np.random.default_rng(0).normal(size=9)])

    def at(numbers):
        return Zoom(
            observation.layout, windows, Spots(numbers[None, :3], numbers[3:].reshape(1, 1, 3, 3)), bounds
        )

    slopes = (
        np.array([at(start - h).residuals[0] - at(start + h).residuals[0] for h in 1e-6 * np.eye(12)]) / 2e-6
    )
    np.testing.assert_allclose(at(start)._jacobians[0], slopes, atol=1e-6 * np.abs(slopes).max())
