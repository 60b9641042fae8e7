import csv
import re

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from fieldproc import AnalysisSettings
from fieldproc.formats.tables.flag_list import read_flags
from fieldproc.lines import picking
from fieldproc.lines.centring import centred
from fieldproc.lines.coverage import coverage
from fieldsim import fragment, munition
from fieldsim.lines.field import FLAWLESS, Flaws
from fieldsim.lines.logs import write_xyz
from support.commands import fieldproc, fieldsim
from support.walked import field, prepared, walked


def picked_m(record):
    survey = prepared(record)[0]
    profile = picking.profile_of(survey)
    picks = centred(picking.pick(profile, 5 * profile.noise), profile, survey.instrument)
    return np.array(picks).reshape(-1, 3)[:, :2]


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("sensor", ["em61-mk2", "em61-mk2-array", "magnetometer"])
def test_every_munition_of_a_flawed_field_gets_a_flag_and_no_flag_is_idle(sensor):
    items, record = field(sensor)
    apart_m = cdist([(item.x_m, item.y_m) for item in items], picked_m(record))
    assert apart_m[[item.toi for item in items]].min(axis=1).max() < 0.5
    # In an array, a receiver also hears what lies under another coil, up to 0.8 m from it.
    assert apart_m.min(axis=0).max() < 1.0 + 0.8 * sensor.endswith("array")
    assert apart_m.shape[1] <= len(items)


@pytest.mark.parametrize("sensor", ["em61-mk2", "magnetometer"])
def test_drift_spikes_and_dropouts_get_no_flags(sensor):
    assert not len(picked_m(walked(sensor, [], (10, 30), Flaws(spikes=0.003, dropouts=0.01))))


def test_a_sharp_peak_beside_a_broad_anomaly_has_a_flag_of_its_own():
    deep, shallow = munition("155mm").at(6, 10, 1.6, dip_deg=65), fragment(0.07).at(7.5, 11, 0.03)
    alone, both = (
        picked_m(walked("magnetometer", items, (12, 20), FLAWLESS)) for items in ([deep], [deep, shallow])
    )
    assert (len(alone), len(both)) == (1, 2)
    assert cdist([(7.5, 11)], both).min() < 0.3


def test_a_stretch_of_lost_readings_is_a_gap_on_the_map():
    record = walked("em61-mk2", [], flaws=FLAWLESS)
    assert coverage(picking.profile_of(prepared(record)[0])).gaps_m2 == 0
    record.values[4:9, 0, 40:81] = 0  # 3 m between the sound lines, by 4 m.
    assert coverage(picking.profile_of(prepared(record)[0])).gaps_m2 == pytest.approx(1.9 * 3, rel=0.25)


def test_a_munition_sets_the_threshold_that_finds_it_at_its_clearance_depth(tmp_path):
    lines, flags = tmp_path / "lines.xyz", tmp_path / "flags.csv"

    def pick(noise):
        item = munition("81mm").at(3.25, 6, AnalysisSettings().clearance_diameters * 0.081, azimuth_deg=90)
        write_xyz(lines, walked("em61-mk2", [item], flaws=Flaws(noise=noise, drift=0, lag_m=0)), (0, 0))
        return fieldproc("pick", lines, "--csv", flags, "--munition", "81MM")

    assert pick(noise=0.1).status == 0
    # A deep round that lies flat peaks on both sides.
    assert np.mean([flag.place for flag in read_flags(flags)], axis=0) == pytest.approx((3.25, 6), abs=0.1)
    run = pick(noise=30)
    assert (run.status, "The noise can hide 81MM" in run.err) == (1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--munition", "anvil"], "no munition named 'anvil'"),
        (["--threshold", "-1"], "above zero"),
        (["--gate", "9"], "no gate 9"),
        (["--csv", "flags.kml"], "--epsg"),
        (["--png", "map.pdf"], "ends in .png"),
        (["--csv", "lines.xyz"], "lines.xyz"),
    ],
)
def test_a_pick_that_cannot_be_made_says_why(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    write_xyz(tmp_path / "lines.xyz", walked("em61-mk2", [], (1, 5)), (0, 0))
    run = fieldproc("pick", "lines.xyz", "--csv", "flags.csv", *options)
    assert (run.status, words in run.err) == (2, True), run.err
    assert [path.name for path in tmp_path.iterdir()] == ["lines.xyz"]


@pytest.mark.parametrize(("sensor", "kind"), [("em61-mk2-array", "xyz"), ("gradiometer", "stn")])
def test_a_loggers_file_goes_to_a_dig_list(tmp_path, monkeypatch, sensor, kind):
    monkeypatch.chdir(tmp_path)
    for run in (
        fieldsim("lines", ".", "--sensor", sensor, "--format", kind, "--cells", 9, "--seed", 3),
        fieldproc("pick", f"lines.{kind}", "--csv", "flags.csv"),
        fieldproc("cut", f"lines.{kind}", "--flags", "flags.csv"),
        fieldproc("process", "lines.shots", "--store", "site.db", "--workers", 0),
        fieldproc("diglist", "--store", "site.db", "--csv", "digs.csv"),
    ):
        assert run.status == 0, run.err
    assert (tmp_path / "flags.png").read_bytes().startswith(b"\x89PNG")
    digs = [row for row in rows_of(tmp_path / "digs.csv") if row["dig"] == "yes" and row["easting_m"]]
    munitions = [row for row in rows_of(tmp_path / "buried.csv") if row["class"] == "toi"]
    places_m = (
        [(float(row["easting_m"]), float(row["northing_m"])) for row in rows] for rows in (munitions, digs)
    )
    assert cdist(*places_m).min(axis=1).max() < 0.5
    # A row's reason and its depth are of one object.
    depths_cm = [
        (int(said[1]), 100 * float(row["depth_m"]))
        for row in digs
        if row["depth_m"] and (said := re.search(r"at (\d+) cm", row["reason"]))
    ]
    assert np.ptp(depths_cm, axis=1).max() <= 1
