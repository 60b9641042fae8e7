import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc import References
from fieldsim import Conditions, fragment, munition, plate
from fieldsim.items import Item, Mode
from support.field import CUED, Field
from support.libraries import ITEMS, clutter_entry, library

SCRAP = fragment(0.05).at(0.1, -0.05, 0.05, 30, 20)


def cleared(result):
    return {line.name: line for line in result.clearance}


@pytest.mark.parametrize("name", ITEMS)
def test_each_munition_is_named_at_its_clearance_depth(name):
    depth_m = min(7 * ITEMS[name].diameter_m, 0.65)
    result = Field(seed=1).result(munition(name).at(0.1, -0.1, depth_m, 50, 30))
    assert (result.decision, result.match.name) == ("dig", name)
    assert result.match.depth_m == pytest.approx(depth_m, abs=0.04)
    assert result.score > 0


@pytest.mark.parametrize("sensor", CUED)
def test_scrap_is_left_only_with_every_munition_cleared(sensor):
    result = Field(sensor).result(SCRAP)
    assert (result.decision, result.match) == ("leave", None)
    assert set(cleared(result)) == set(ITEMS)
    assert all(line.depth_m >= line.required_m for line in result.clearance)
    assert cleared(result)["37mm"].required_m == pytest.approx(7 * 0.037)
    assert cleared(result)["155mm"].required_m == 0.65


@pytest.mark.parametrize("sensor", CUED[:3])
def test_no_munition_is_left_under_scrap_twenty_times_louder(sensor):
    rng, field = np.random.default_rng(3), Field(sensor, conditions=Conditions(noise=2, soil=2))
    for _ in range(8):
        x, y = rng.uniform(-0.17, 0.17, 2)
        round_ = munition("37mm", rng).at(x, y, 0.259, *rng.uniform(0, 180, 2))
        cover = fragment(0.12, rng).at(x + rng.normal(0, 0.05), y, 0.04, rng.uniform(0, 180))
        cover = cover.scaled(20 * field.cart.strength(round_) / field.cart.strength(cover))
        assert field.result(round_, cover).decision != "leave"


def uneven(name, size, pace):
    """A round off its entry in size and pace, as two points of which the nose far outlasts the tail."""
    entry = ITEMS[name]

    def mode(rank, end):
        def curve(times_s):
            share = 0.5 + 0.3 * end * np.tanh(np.log(times_s / 1e-3))
            return share * size * pace * entry.at(pace * times_s)[rank]

        return Mode((1, 0, 2)[rank], np.array([[0, 0.35 * end * entry.length_m, 0]]), curve)

    return Item(name, True, entry.length_m, tuple(mode(rank, end) for rank in range(3) for end in (1, -1)))


@pytest.mark.parametrize("sensor", CUED)
@pytest.mark.parametrize(("name", "size", "pace"), [("37mm", 0.65, 1.0), ("ISO-small", 0.8, 1.4)])
def test_a_small_uneven_round_that_strays_far_from_its_entry_is_a_dig(sensor, name, size, pace):
    result = Field(sensor, library=library(name)).result(uneven(name, size, pace).at(0, 0.1, 0.08, 20))
    assert (result.decision, result.match.name) == ("dig", name)


@pytest.mark.parametrize("sensor", CUED[:2])
def test_a_small_round_under_litter_beyond_counting_is_dug_and_no_coil_is_blamed(sensor):
    for seed in range(2, 9):
        rng = np.random.default_rng(seed)
        litter = [
            fragment(0.04, rng).at(
                *rng.uniform(-0.45, 0.45, 2), rng.uniform(0.02, 0.08), *rng.uniform(0, 180, 2)
            )
            for _ in range(12)
        ]
        field = Field(sensor)
        alone, over = field.result(*litter), field.result(*litter, munition("37mm").at(0.1, 0, 0.22, 30, 0))
        assert over.decision != "leave"
        assert not any(problem.coils for problem in alone.problems + over.problems)


def test_a_shot_of_one_gate_is_still_matched():
    def one_gate(shot):
        return replace(shot, gates_s=shot.gates_s[10:11], volts=shot.volts[..., 10:11])

    field = Field()
    shot = one_gate(field.cart.shoot([munition("60mm").at(0, 0, 0.3)]))
    result = field.pipeline.analyse(shot, References(one_gate(field.references.background)))
    assert result.reason.startswith("Matches 60mm")


def test_empty_ground_is_a_dig_when_the_noise_could_hide_a_munition():
    quiet, noisy = (Field(conditions=Conditions(noise=noise)).result() for noise in (1, 100))
    assert (quiet.decision, noisy.decision, noisy.count) == ("leave", "dig", 0)
    assert cleared(noisy)["37mm"].depth_m < cleared(noisy)["37mm"].required_m < cleared(quiet)["37mm"].depth_m


def test_a_deeper_clearance_is_harder_to_promise():
    result = Field(clearance_diameters=25, clearance_depth_m=1.5).result()
    assert result.decision == "dig"
    assert cleared(result)["37mm"].depth_m < cleared(result)["37mm"].required_m == pytest.approx(0.925)


def test_a_munition_below_the_clearance_depth_is_still_a_dig():
    result = Field().result(munition("81mm").at(0, 0.1, 0.8, 0, 80))
    assert result.decision == "dig"
    assert result.match.depth_m > 0.7


@pytest.mark.parametrize(("name", "depth_m"), [("60mm", 0.4), ("105mm", 0.4), ("155mm", 0.65)])
def test_a_munition_that_the_library_lacks_is_a_dig(name, depth_m):
    result = Field(library=library("ISO-small")).result(munition(name).at(0, 0.1, depth_m, 20, 30))
    assert result.decision == "dig"
    assert "no sure match" in result.reason


def test_unknown_rounds_that_lie_crossed_are_a_dig():
    pair = munition("81mm").at(0, 0, 0.5), munition("57mm").at(0, 0, 0.53, 90)
    assert Field(library=library("ISO-small")).result(*pair).decision == "dig"


def test_a_library_with_no_munitions_clears_nothing():
    result = Field(library=library()).result(SCRAP)
    assert (result.decision, result.clearance) == ("dig", ())


def test_clutter_in_the_library_is_named_but_never_outvotes_a_munition():
    lid = plate(0.05, 0.002)
    entry = clutter_entry("lid", lid)
    twin = replace(ITEMS["60mm"], name="pipe", toi=False)
    field = Field(library=library(entry, twin, "60mm"))
    scrap, mortar = field.result(lid.at(0, 0, 0.05, 0, 20)), field.result(munition("60mm").at(0, 0, 0.3))
    assert (scrap.decision, scrap.match.name, scrap.match.toi) == ("leave", "lid", False)
    assert (mortar.decision, mortar.match.name) == ("dig", "60mm")


def test_a_library_of_other_times():
    def cut(last_s):
        times_s = np.geomspace(1.5e-4, last_s, 20)
        item = replace(ITEMS["60mm"], times_s=times_s, polarizability=ITEMS["60mm"].at(times_s))
        return Field(library=library(item)).result(munition("60mm").at(0, 0, 0.3))

    assert cut(2.5e-3).reason.startswith("Matches 60mm")
    assert cut(4e-4).decision == "cannot_analyze"
    assert "60mm from 0.15 to 0.4 ms" in cut(4e-4).reason


def test_a_large_library_with_several_entries_to_a_name():
    rng = np.random.default_rng(0)
    copies = [
        replace(item, polarizability=item.polarizability * rng.lognormal(0, 0.05))
        for item in 20 * [*ITEMS.values()]
    ]
    result = Field(library=library(*copies)).result(munition("57mm").at(0, 0.1, 0.3), SCRAP)
    assert (result.match.name, len(result.clearance)) == ("57mm", len(ITEMS))
