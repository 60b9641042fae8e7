"""The standing of a cart's set-up, under the mistakes that crews make."""

import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc import Pipeline, write_archive
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.library import Library
from fieldsim import Cart, fragment, munition
from support.commands import fieldproc

STRIP_ITEM = munition("ISO-medium").at(0, 0, 0.25, dip_deg=60)
SCRAP = fragment(0.05).at(0.05, 0, 0.08, 30)
ROUNDS = [munition(name).at(0.05, -0.05, 0.25, 40, 25) for name in ("60mm", "81mm")]


def day(*scenes, strip=True):
    cart = Cart("temtads-2x2", 3)
    opening = [cart.background(), *([cart.shoot([STRIP_ITEM], "IVS", "ivs")] if strip else [])]
    return [*opening, *(cart.shoot([item]) for item in scenes)]


def louder(factor):
    return lambda shot: replace(shot, volts=shot.volts * np.float32(factor))


def later(delay_s):
    return lambda shot: replace(shot, gates_s=shot.gates_s + delay_s)


def results(shots, **how):
    return [result for _, result in Pipeline(**how).survey(shots) if result and result.kind == "anomaly"]


@pytest.mark.parametrize(("strip", "standing"), [(True, "verified"), (False, "unverified")])
def test_a_sound_day_leaves_its_scrap_with_or_without_a_known_item(strip, standing):
    found = results(day(SCRAP, *ROUNDS, strip=strip))
    assert [(each.setup, each.decision) for each in found] == [
        (standing, decision) for decision in ("leave", "dig", "dig")
    ]


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (louder(1e-3), "1,000 times too small: millivolts"),
        (louder(0.3), "times too small: a gain"),
        (louder(2.5), "times too large: a gain"),
        (later(2e-4), "late"),
    ],
)
def test_a_known_item_that_is_off_stops_every_leave_and_names_the_cause(mistake, cause):
    [result] = results(map(mistake, day(SCRAP)))
    assert (result.setup, result.decision) == ("contradicted", "dig")
    assert cause in result.setup_reason
    assert {line.depth_m for line in result.clearance} == {0}


@pytest.mark.parametrize("mistake", [louder(1e-3), louder(0.02), louder(0.25), later(2e-4)])
def test_with_no_known_item_a_munition_is_dug_at_any_scale(mistake):
    assert "leave" not in [each.decision for each in results(map(mistake, day(*ROUNDS, strip=False)))]


def test_objects_too_small_for_their_decay_contradict_the_set_up():
    last = results(map(louder(1e-3), day(*ROUNDS, SCRAP, strip=False)))[-1]
    assert (last.setup, last.rule) == ("contradicted", "setup_contradicted")


def test_a_gain_that_changes_after_the_known_item_is_noticed():
    *opening, scrap = day(SCRAP)
    [result] = results([*opening, louder(0.3)(scrap)])
    assert result.setup == "contradicted"
    assert result.decision != "leave"


def test_a_contradiction_stands_until_a_known_item_passes():
    cart = Cart("temtads-2x2", 3)
    shots = [cart.background()]
    for item in (STRIP_ITEM.scaled(0.3), STRIP_ITEM):
        shots += [cart.shoot([item], "IVS", "ivs"), cart.shoot([SCRAP]), cart.shoot([SCRAP])]
    assert [each.setup for each in results(shots)] == ["contradicted"] * 2 + ["verified"] * 2


def test_a_proof_lapses_overnight():
    *opening, scrap = day(SCRAP)
    [result] = results([*opening, replace(scrap, time=scrap.time + 20 * 3600)])
    assert (result.setup, result.setup_reason) == ("unverified", "The last known item was shot 20 h ago")


def test_a_library_in_another_unit_contradicts_the_set_up_with_no_known_item():
    items = demonstration_library().items
    litres = Library(items=tuple(replace(item, polarizability=1e3 * item.polarizability) for item in items))
    [result] = results(day(SCRAP, strip=False), library=litres)
    assert (result.setup, "m^3/s" in result.setup_reason) == ("contradicted", True)


@pytest.mark.parametrize(("pulse_s", "standing"), [(0.0275, "verified"), (0.0083, "unverified")])
def test_a_library_for_another_pulse_is_named_and_proves_nothing(pulse_s, standing):
    library = Library(items=tuple(replace(item, pulse_s=pulse_s) for item in demonstration_library().items))
    [result] = results(day(SCRAP), sensors=[replace(Cart().sensor, pulse_s=0.025)], library=library)
    assert result.setup == standing
    assert ("pulse_length" in [each.code for each in result.warnings]) == (standing == "unverified")


def test_a_batch_run_ends_with_the_cause(tmp_path):
    write_archive(tmp_path / "day.shots", map(louder(1e-3), day(SCRAP)))
    said = " ".join(fieldproc("process", tmp_path / "day.shots", "--workers", 0).err.split())
    assert "SET-UP CONTRADICTED. The known item (ISO-medium) is about 1,000 times too small" in said
