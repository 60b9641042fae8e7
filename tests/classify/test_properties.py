"""What must hold of a decision whatever lies under the flag."""

import functools

import msgspec
import numpy as np
import pytest

from fieldproc import AnalysisSettings, Pipeline, Settings
from fieldproc.model.settings import Method
from fieldsim import Conditions, munition, plate
from fieldsim.sites import scrap
from support.field import Field
from support.libraries import ITEMS, clutter_entry, library

LID = plate(0.09, 0.003)


@functools.cache
def doubtful_flags():
    """Faint or odd munitions among scrap in noisy ground, so that the decisions fall both ways."""
    rng, field = np.random.default_rng(5), Field(seed=5, conditions=Conditions(noise=3))
    scenes = []
    for number in range(16):
        items = [
            scrap(rng).at(*rng.uniform(-0.25, 0.25, 2), rng.uniform(0.05, 0.2), *rng.uniform(0, 180, 2))
            for _ in range(rng.integers(1, 3))
        ]
        if number % 2:
            round_ = munition(rng.choice(["37mm", "60mm"]), rng).scaled(rng.lognormal(0, 0.3))
            items.append(
                round_.at(*rng.uniform(-0.2, 0.2, 2), rng.uniform(0.2, 0.6), *rng.uniform(0, 180, 2))
            )
        scenes.append((items, field.cart.shoot(items)))
    return field, scenes


def results(*entries):
    field, scenes = doubtful_flags()
    pipeline = Pipeline(library=library(*entries))
    return [pipeline.analyse(shot, field.references) for _, shot in scenes]


def dug(results):
    return {number for number, result in enumerate(results) if result.decision != "leave"}


def test_a_further_munition_in_the_library_never_turns_a_dig_into_a_leave():
    names, before = ["60mm"], dug(results("60mm"))
    assert 2 < len(before) < 14
    for name in ("37mm", "105mm", "57mm", "ISO-small"):
        names.append(name)
        before, was = dug(results(*names)), before
        assert was <= before


def test_a_further_problem_never_turns_a_dig_into_a_leave():
    field, scenes = doubtful_flags()
    cart = Field(seed=5, conditions=Conditions(noise=3)).cart
    faults = ["low_current", "dead_receiver", "reversed_coil", "noisy", "bad_samples", "dead_transmitter"]
    for number in dug(results(*ITEMS)):
        shot = cart.shoot(scenes[number][0], fault=faults[number % len(faults)])
        assert field.pipeline.analyse(shot, field.references).decision != "leave"


def test_the_order_of_the_librarys_entries_changes_nothing():
    entries = [*ITEMS, clutter_entry("lid", LID), msgspec.structs.replace(ITEMS["60mm"], name="twin")]
    one, other = (
        [(result.rule, result.reason, result.score, result.clearance) for result in results(*order)]
        for order in (entries, entries[::-1])
    )
    assert one == other


@pytest.mark.parametrize("sensor", ["temtads-2x2", "metalmapper"])
def test_a_clutter_entry_explains_only_the_object_that_it_matches(sensor):
    field, rng = (
        Field(sensor, library=library("ISO-small", clutter_entry("lid", LID))),
        np.random.default_rng(1),
    )
    alone = field.result(LID.at(0.15, 0, 0.06, 0, 20))
    assert (alone.decision, alone.match.name) == ("leave", "lid")
    for name in ("60mm", "81mm", "105mm", "57mm"):
        unlisted = munition(name, rng).at(-0.17, 0, rng.uniform(0.25, 0.35), *rng.uniform(0, 180, 2))
        result = field.result(LID.at(0.17, 0, 0.06, *rng.uniform(0, 180, 2)), unlisted)
        assert (result.decision, result.match is None or result.match.toi) == ("dig", True)
        assert result.subject.position_m[0] == pytest.approx(-0.17, abs=0.06)


@pytest.mark.parametrize("method", Method.__args__)
def test_no_method_leaves_what_the_default_digs(method):
    field, scenes = doubtful_flags()
    pipeline = Pipeline(settings=Settings(analysis=AnalysisSettings(method=method)))
    off_centre = field.cart.shoot([plate(0.12, 0.001).at(0, 0, 0.1)], parked_m=(0.6, 0))
    assert field.pipeline.analyse(off_centre, field.references).rule == "faulty_shot"
    for shot in [off_centre] + [scenes[number][1] for number in sorted(dug(results(*ITEMS)))[:2]]:
        assert pipeline.analyse(shot, field.references).decision != "leave"
