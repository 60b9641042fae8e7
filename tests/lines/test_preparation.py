import re
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from fieldproc.lines.corrections.spikes import find_spikes
from fieldproc.lines.tracks import Tracks
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import built_in_sensors
from fieldproc.pipeline import Pipeline
from fieldsim import munition
from fieldsim.lines.field import FLAWLESS, GRADIOMETER_M, Flaws
from support.walked import field, prepared, shot_at, walked


def figure(notes, words):
    """The first number after these words."""
    return float(re.search(rf"{words}\D*?([-+]?\d+\.?\d*)", notes)[1])


def errors(survey, record):
    """What is left in the first channel of the lowest sensor, beside the items' own signal."""
    signal = record.signal[..., -1 if record.magnetic else 0].ravel()
    return survey.sensors[0].values[:, 0] - signal


WIDE_SKIRTS = pytest.mark.xfail(reason="an array's anomalies have wide, faint skirts, which pass for drift")


@pytest.mark.parametrize("sensor", ["em61-mk2", pytest.param("em61-mk2-array", marks=WIDE_SKIRTS)])
def test_a_drift_of_twenty_times_the_noise_is_levelled_to_about_the_noise(sensor):
    record, steady = field(sensor)[1], field(sensor, FLAWLESS)[1]
    noise = np.std((steady.values - steady.signal)[..., 0])
    levelled, as_read = (errors(prepared(record, lag_m=0, level_m=m)[0], record) for m in (None, 0))
    assert np.sqrt(np.nanmean(as_read**2)) > 10 * noise
    assert np.sqrt(np.nanmean(levelled**2)) < 1.3 * noise


@pytest.mark.parametrize("sensor", ["em61-mk2", "em61-mk2-array", "magnetometer"])
def test_spikes_and_dropouts_are_left_out_and_sound_readings_are_kept(sensor):
    record = field(sensor, Flaws(spikes=0.003, dropouts=0.01))[1]
    lost, spoilt = prepared(record, lag_m=0)[0].sensors[0].lost, record.spoilt.ravel()
    assert lost[spoilt].mean() > 0.95
    assert lost[~spoilt].mean() < 0.002


def test_a_peak_of_one_reading_is_no_spike_where_readings_are_far_apart():
    values = np.random.default_rng(1).normal(0, 1, (60, 1)) + 300 * (np.arange(60) == 30)[:, None]
    for step_m, spikes in ((0.1, [30]), (0.3, [])):
        places_m = step_m * np.arange(60)[:, None] * (0, 1)
        tracks = Tracks(places_m=places_m, values=values, times_s=np.zeros(60), lines=np.zeros(60, int))
        assert np.flatnonzero(find_spikes(tracks, 0.3, 8)).tolist() == spikes


@pytest.mark.parametrize(
    ("sensor", "lag_m", "within_m"),
    [
        ("em61-mk2", 0, 0),
        ("em61-mk2", 0.33, 0.015),
        ("em61-mk2-array", -0.15, 0.025),
        ("magnetometer", 0.4, 0.06),
    ],
)
def test_the_lag_is_estimated(sensor, lag_m, within_m):
    notes = prepared(field(sensor, Flaws(lag_m=lag_m))[1])[1]
    assert figure(notes, "Lag") == pytest.approx(lag_m, abs=within_m)


def test_a_lag_that_is_given_puts_an_object_back_in_its_place():
    record = walked("em61-mk2", [munition("60mm").at(3.1, 6, 0.25, dip_deg=90)], flaws=Flaws(lag_m=0.4))
    assert "Lag: not estimated" in prepared(record)[1]
    result = Pipeline().analyse(shot_at(prepared(record, lag_m=0.4)[0], 3, 6))
    [target] = result.targets
    assert (target.easting_m, target.northing_m, target.depth_m) == pytest.approx((3.1, 6, 0.25), abs=0.05)


def test_heading_error_and_diurnal_drift_come_off_a_magnetometer():
    flaws = msgspec.structs.replace(FLAWLESS, heading_nt=6, diurnal_nt=30)
    record = walked("magnetometer", [], (20, 30), flaws)
    survey, notes = prepared(record, level_m=0)
    assert figure(notes, "going east and") == pytest.approx(6, abs=0.5)
    assert np.nanstd(errors(survey, record)) < 1.0  # The noise is 0.5 nT.
    for off in ({"diurnal_s": 0}, {"heading_error_nt": np.zeros((1, 2))}):
        assert np.nanstd(errors(prepared(record, level_m=0, **off)[0], record)) > 4


def test_both_sensors_of_a_gradiometer_go_into_a_shot():
    items, record = field("gradiometer")
    survey, notes = prepared(record)
    assert figure(notes, "TOP_RDG rides") == pytest.approx(GRADIOMETER_M, abs=0.1)
    item = next(item for item in items if item.toi)
    shot = shot_at(survey, item.x_m, item.y_m)
    assert np.mean(shot.stations[:, 2] > 0.4) == pytest.approx(0.5, abs=0.05)
    target = Pipeline().analyse(shot).targets[0]
    assert target.position_m == pytest.approx((0, 0, -shot.height_m - item.depth_m), abs=0.15)


def test_an_array_is_known_by_its_lines_and_each_coil_hears_the_others():
    item = munition("81mm").at(3.3, 6, 0.35, azimuth_deg=40, dip_deg=30)
    record = walked("em61-mk2-array", [item], flaws=Flaws(lag_m=0))
    survey, notes = prepared(record)
    assert "3 coils fire together, -0.60, 0.00, 0.60 m to the right and 0.17, -0.33, 0.17 m ahead" in notes
    result = Pipeline().analyse(shot_at(survey, 3.3, 6))
    assert (result.count, result.match.name) == (1, "81mm")
    assert result.targets[0].position_m == pytest.approx((0, 0, -0.77), abs=0.05)

    apart, notes = prepared(record, sensor=built_in_sensors()["em61-mk2"])
    assert "give --sensor em61-mk2-array" in notes
    result = Pipeline().analyse(shot_at(apart, 3.3, 6))
    assert (result.decision, "rough_fit" in [each.code for each in result.problems]) == ("dig", True)


def test_the_lines_of_one_coil_are_no_array():
    record = walked("em61-mk2", [])
    assert prepared(record)[0].instrument.name == "em61-mk2"
    with pytest.raises(InputError, match="no two lines ride side by side"):
        prepared(record, sensor=built_in_sensors()["em61-mk2-array"])


def test_a_top_coil_that_is_labelled_as_a_gate_is_left_out():
    record = field("em61-mk2")[1]
    mode_d = replace(record, values=record.values[..., [0, 1, 2, 2]] * (1, 1, 1, 1.2))
    survey, notes = prepared(mode_d, lag_m=0)
    assert (len(survey.instrument.gates_s), "mode D" in notes) == (3, True)
