import numpy as np
import pytest

from fieldproc.model.settings import Settings
from fieldproc.ui.dashboard.drawing.picture import Job, Picture
from fieldproc.ui.dashboard.imager import develop
from fieldsim import Cart, sphere


def developed(sensor, **how):
    cart = Cart(sensor, seed=1)
    background, shot = cart.background(), cart.shoot([sphere(0.08).at(0.2, -0.1, 0.3)], **how)
    return develop(Job(Picture(shot.id, "grid"), shot, background, cart.sensor, Settings()))


def test_the_plan_and_the_section_are_brightest_at_the_object():
    picture = developed("temtads-2x2")
    y, x = np.unravel_index(picture.plan.argmax(), picture.plan.shape)
    depth, section_x = np.unravel_index(picture.section.argmax(), picture.section.shape)
    found = (*picture.across_m[[x, y, section_x]], picture.depths_m[depth])
    assert found == pytest.approx((0.2, -0.1, 0.2, 0.3), abs=0.03)


def test_a_gridded_shot_is_not_imaged():
    stations = np.pad(0.1 * np.indices((15, 15)).reshape(2, -1).T, ((0, 0), (0, 4)))
    picture = developed("mpv2", stations=stations)
    assert (picture.plan, picture.note) == (None, "gridded: no image")
