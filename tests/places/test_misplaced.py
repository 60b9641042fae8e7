import numpy as np
import pytest
from pyproj import Transformer

from fieldproc.model.flag import Flag
from fieldproc.places.misplaced import Visit, misplacement

OFFSETS = np.random.default_rng(1).uniform(0, 80, (12, 2))
UTM = OFFSETS + np.array([754_000, 4_432_000])


def through(epsg):
    return np.transpose(Transformer.from_crs(32613, epsg, always_xy=True).transform(*UTM.T))


def verdict_on(listed, shot=UTM, epsg=32613, prefix="F", expected=True):
    flags = [Flag(f"{prefix}{n}", *place) for n, place in enumerate(listed.tolist())]
    return misplacement(
        flags, [Visit(f"F{n}", tuple(place), expected) for n, place in enumerate(shot[:9])], epsg
    )


@pytest.mark.parametrize("prefix", ["F", "other"], ids=["the shots' names", "other names"])
@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        (UTM / 0.3048, "be in feet"),
        (UTM * 3937 / 1200, "be in US survey feet"),
        (UTM[:, ::-1], "swapped"),
        (UTM[:, ::-1] / 0.3048, "swapped, and to be in feet"),
        (through(4326), "degrees"),
        (through(4326)[:, ::-1], "degrees"),
        (through(32614), "#epsg=32614"),
        (OFFSETS, "another coordinate system"),
    ],
)
def test_a_list_that_is_elsewhere_is_refused_with_the_cause(listed, cause, prefix):
    assert cause in verdict_on(listed, prefix=prefix)


@pytest.mark.parametrize(
    ("listed", "cause"),
    [(OFFSETS / 0.3048, "in feet"), (OFFSETS[:, ::-1], "swapped"), (through(4326), "degrees")],
)
def test_a_small_local_grid_is_checked_by_its_names(listed, cause):
    assert cause in verdict_on(listed, OFFSETS, epsg=None)


def test_the_wrong_foot_or_datum_is_named():
    assert "US survey feet" in verdict_on(UTM * 3937 / 1200 * 0.3048)
    assert "116 m from the shots of their names, all to the west" in verdict_on(UTM - (116, 0))
    assert "1.30 m from the shots of their names, all to the north" in verdict_on(UTM + np.array([0, 1.3]))


def test_one_row_that_is_elsewhere_is_named():
    assert "'F11'" in (cause := verdict_on(np.vstack([UTM[:-1], UTM[-1, ::-1]])))
    assert "swapped" in cause


def test_another_grid_of_the_same_names_is_refused_only_if_its_shots_came_with_it():
    assert "fieldproc flags" in verdict_on(UTM[::-1] + 500)
    assert verdict_on(UTM[::-1] + 500, expected=False) is None


def test_sound_lists_pass():
    assert verdict_on(UTM + 0.2) is None
    assert verdict_on(np.vstack([UTM[2::-1], UTM[3:]])) is None
    assert verdict_on(UTM + 30_000, prefix="next") is None
