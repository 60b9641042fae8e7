import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.overlaps import cases
from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import AnalysisSettings, Settings
from fieldproc.pipeline import Pipeline
from fieldsim import CLEAN, Conditions, fragment, munition, rod, sphere
from fieldsim.grids import EXACT, GridSurvey, square_grid

PIPELINE = Pipeline()
MORTAR = munition("81mm").at(0.15, -0.1, 0.4, azimuth_deg=30, dip_deg=20)


def shot_of(items, sensor="em61-mk2", conditions=Conditions(), stations=None):  # noqa: B008
    return GridSurvey(built_in_sensors()[sensor], 1, conditions).shoot(items, stations)


def codes(event):
    return [problem.code for problem in event.problems]


@pytest.mark.parametrize("sensor", ["em61-mk2", "em63"])
def test_a_munition_is_placed_named_and_dug(sensor):
    shot = shot_of([MORTAR], sensor)
    verdict, result = PIPELINE.run(shot)
    assert (verdict.action, result.decision, result.match.toi) == ("ok", "dig", True)
    assert np.linalg.norm(result.targets[0].position_m - MORTAR.position_m(shot.height_m)) < 0.06
    assert result.targets[0].easting_m == pytest.approx(shot.pose.easting_m + 0.15, abs=0.06)


def test_the_count_comes_from_the_fits():
    pieces = [fragment(0.09).at(x_m, y_m, 0.1) for x_m, y_m in ((0, 0), (1.3, 0.4), (-0.5, -1.4))]
    counts = [PIPELINE.screen(shot_of(pieces[:count], conditions=CLEAN)).count for count in range(4)]
    assert counts == [0, 1, 2, 3]


def test_overlapping_pairs_are_placed_within_a_centimetre():
    assert all(case.worst_m < 0.01 and case.count == 2 for case in cases("em61-mk2", "dipole", "none", 16, 1))


def test_exact_data_give_the_curves_of_a_small_round_beside_a_large_one():
    large = munition("155mm").compact().at(0, 0, 0.3, 10, 40)
    small = munition("37mm").compact().at(0.15, 0, 0.3, 80, 10)
    shot = shot_of([large, small], conditions=EXACT, stations=square_grid(6, 0.25, 0.25))
    result = PIPELINE.analyse(shot)
    assert result.decision == "dig"
    for target, item in zip(result.targets, (large, small), strict=True):
        np.testing.assert_allclose(target.position_m, item.position_m(shot.height_m), atol=1e-3)
        np.testing.assert_allclose(target.polarizability, item.polarizability(shot.gates_s), rtol=0.02)


def test_a_level_added_to_every_station_changes_nothing():
    shot = shot_of([MORTAR])
    raised = replace(shot, volts=shot.volts + np.array([0.4, 0.3, -0.1, 0.05]), background=None)
    np.testing.assert_allclose(
        PIPELINE.screen(raised).positions_m, PIPELINE.screen(shot).positions_m, atol=2e-3
    )


def test_small_scrap_is_left_but_not_with_a_munition_under_it():
    nail = rod(0.06, 0.005).at(0, 0, 0.05)
    assert PIPELINE.analyse(shot_of([nail])).decision == "leave"
    for x_m in (0, 0.2, 0.45):
        hidden = munition("37mm").at(x_m, 0, 0.25, azimuth_deg=90)
        assert PIPELINE.analyse(shot_of([nail, hidden])).decision == "dig"


def test_ground_too_noisy_to_show_a_munition_is_not_left():
    result = PIPELINE.analyse(shot_of([], conditions=Conditions(noise=40)))
    assert (result.count, result.decision) == (0, "dig")


def test_a_ball_that_a_deeper_rod_would_mimic_is_not_left_and_earns_a_warning():
    result = PIPELINE.analyse(shot_of([sphere(0.12).at(0.1, 0, 0.25)], "em63", CLEAN))
    assert (result.decision, [warning.code for warning in result.warnings]) == ("dig", ["ambiguous_depth"])


def test_a_hole_in_the_lines_over_the_flag_never_clears_it():
    stations = square_grid()
    result = PIPELINE.analyse(shot_of([], stations=stations[np.abs(stations[:, 0]) > 0.6]))
    assert (codes(result), result.decision) == (["sparse_grid"], "dig")


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda shot: replace(shot, volts=0 * shot.volts), "dead_receiver"),
        (lambda shot: replace(shot, volts=np.nan * shot.volts), "bad_samples"),
        (lambda shot: replace(shot, current_a=0 * shot.current_a), "dead_transmitter"),
        (
            lambda shot: replace(shot, volts=shot.volts[:1], current_a=shot.current_a[:1], stations=None),
            "sparse_grid",
        ),
        (lambda shot: replace(shot, volts=-shot.volts), "poor_fit"),
    ],
)
def test_a_grid_that_cannot_be_fitted_says_why(spoil, code):
    result = PIPELINE.analyse(spoil(shot_of([MORTAR])))
    assert (codes(result)[0], result.decision) == (code, "cannot_analyze")


def test_lost_stations_are_left_out_and_named():
    shot = shot_of([MORTAR])
    volts = shot.volts.copy()
    volts[::40] = np.nan
    result = PIPELINE.analyse(replace(shot, volts=volts))
    assert (codes(result), result.match.toi) == (["bad_samples"], True)
    assert "without 15 of the stations" in result.warnings[0].message


def test_the_largest_shot_of_the_longest_record():
    stations = square_grid(4.9, 0.125, 0.1)
    assert len(stations) == 2000
    assert PIPELINE.analyse(shot_of([MORTAR], "em63", stations=stations)).match.toi


@pytest.mark.parametrize("method", ["gauss-newton", "residual", "nsms"])
def test_other_methods_take_a_grid(method):
    shot = shot_of([MORTAR], conditions=CLEAN)
    result = Pipeline(settings=Settings(analysis=AnalysisSettings(method=method))).analyse(shot)
    assert (result.method, result.decision) == (method, "dig")
    assert np.linalg.norm(result.targets[0].position_m - MORTAR.position_m(shot.height_m)) < 0.1
