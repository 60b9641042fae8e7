"""Data that can't support a `leave` never give one."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import AnalysisSettings
from fieldproc.pipeline import Pipeline
from fieldproc.screening.grid import fit_checks
from fieldsim import munition, rod
from fieldsim.grids import GridSurvey, square_grid
from fieldsim.lines.field import FLAWLESS
from support.walked import prepared, shot_at, walked

PIPELINE = Pipeline()
SMALL = munition("37mm").at(3, 6, 0.3, azimuth_deg=90)
NAIL = rod(0.06, 0.005).at(0, 0, 0.05)


def straight_across(values, lost):
    return np.linspace(values[lost.start - 1], values[lost.stop], lost.stop - lost.start + 2)[1:-1]


FILLS = {
    "zeros": lambda values, lost: 0,
    "nan": lambda values, lost: np.nan,
    "-9999": lambda values, lost: -9999,
    "-1e32": lambda values, lost: -1e32,
    "any constant": lambda values, lost: -7.77,
    "the last reading": lambda values, lost: values[lost.start - 1],
    "a straight line": straight_across,
}


def codes(result):
    return [problem.code for problem in result.problems]


def coil_shot(items, stations=None):
    return GridSurvey(built_in_sensors()["em61-mk2"], 1).shoot(items, stations)


@pytest.mark.parametrize("fill", FILLS)
def test_readings_made_up_over_a_munition_are_left_out_and_make_a_gap(fill):
    record, lost = walked("em61-mk2", [SMALL], flaws=FLAWLESS), slice(45, 76)
    for line in record.values[5:8, 0]:
        line[lost] = FILLS[fill](line, lost)
    survey = prepared(record)[0]
    assert survey.sensors[0].lost.reshape(record.spoilt.shape)[5:8, 0, lost].all()
    result = PIPELINE.analyse(shot_at(survey, 3, 6))
    assert result.decision != "leave"
    assert "sparse_grid" in codes(result)


@pytest.mark.parametrize("fill", ["zeros", "the last reading", "a straight line"])
def test_a_shot_from_an_adapter_is_searched_for_made_up_readings_too(fill):
    shot = coil_shot([NAIL])
    assert PIPELINE.analyse(shot).decision == "leave"
    volts, nearest = shot.volts.copy(), int(np.hypot(*shot.stations[:, :2].T).argmin())
    lost = slice(nearest - 4, nearest + 5)
    volts[lost] = FILLS[fill](volts, lost)
    result = PIPELINE.analyse(msgspec.structs.replace(shot, volts=volts))
    assert (result.decision, codes(result)[0]) == ("dig", "bad_samples")


def test_one_lost_reading_does_not_spoil_a_flag():
    record = walked("em61-mk2", [NAIL.at(3, 6, 0.05)], flaws=FLAWLESS)
    record.values[5, 0, 55] = 0
    survey = prepared(record)[0]
    assert survey.sensors[0].lost.sum() == 1
    assert PIPELINE.analyse(shot_at(survey, 3, 6)).decision == "leave"


def test_a_fit_with_an_object_in_the_air_clears_nothing():
    shot = coil_shot([rod(0.08, 0.008).at(0, 0, 0.02)])
    assert PIPELINE.analyse(shot).decision == "leave"
    result = PIPELINE.analyse(msgspec.structs.replace(shot, height_m=shot.height_m + 0.2))
    assert result.decision != "leave"
    assert "object_in_air" in codes(result)


def test_a_fit_with_as_many_unknowns_as_readings_clears_nothing():
    result = PIPELINE.analyse(coil_shot([rod(0.08, 0.008).at(0, 0, 0.05)], square_grid(5, 0.5, 0.5)))
    assert result.decision != "leave"
    assert "too_many_unknowns" in codes(result)


def test_one_line_clears_nothing():
    record = walked("em61-mk2", [NAIL.at(0, 6, 0.05)], (0, 12), FLAWLESS)
    result = PIPELINE.analyse(shot_at(prepared(record)[0], 0, 6))
    assert (result.decision, codes(result)[0]) == ("dig", "sparse_grid")


def test_coherence_falls_when_the_model_is_wrong():
    record = walked("em61-mk2", [munition("81mm").at(3, 6, 0.2, dip_deg=90)], flaws=FLAWLESS)
    scrambled = replace(
        record, places_m=record.places_m + np.array([0, 1.2]) * (np.arange(13) % 3 - 1.0).reshape(-1, 1, 1, 1)
    )
    right, wrong = (PIPELINE.analyse(shot_at(prepared(each)[0], 3, 6)) for each in (record, scrambled))
    assert right.coherence > 0.99
    assert 1 - wrong.coherence > 5 * (1 - right.coherence)
    assert wrong.decision != "leave"


def test_a_well_fitted_neighbour_does_not_vouch_for_the_flag():
    places_m = square_grid(5, 0.25, 0.25)[:, :3]
    own, neighbour = (np.exp(-((places_m - (x_m, 0, 0)) ** 2).sum(axis=1) / 0.1)[:, None] for x_m in (0, 2))
    data = 30 * own + 3000 * neighbour + np.random.default_rng(1).normal(size=own.shape)
    assert fit_checks.agreement(data, 30 * own + 3000 * neighbour, places_m).coherence > 0.95
    assert fit_checks.agreement(data, 3000 * neighbour, places_m).coherence < AnalysisSettings().min_coherence
    assert fit_checks.agreement(data, 0 * own, places_m).coherence == 0


def test_a_magnetometers_object_stays_in_the_ground_and_earns_a_warning():
    shot = GridSurvey(None, 1).shoot([munition("37mm").at(0, 0, 0.05)])
    result = PIPELINE.analyse(msgspec.structs.replace(shot, height_m=shot.height_m + 0.1))
    assert min(target.depth_m for target in result.targets) == pytest.approx(0, abs=1e-6)
    assert "object_in_air" in [warning.code for warning in result.warnings]
