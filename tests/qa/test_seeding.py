import gzip
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.stats import norm

import fieldsim
from fieldproc.classify.catalogue import catalogue
from fieldproc.formats.libraries.library_file import library_text
from fieldproc.formats.messages.archive import write_archive
from fieldproc.model.settings import AnalysisSettings
from fieldproc.qa.seeding.planting import Seed, planted
from fieldproc.qa.seeding.search import ROUNDS, depth_searches
from fieldproc.service.digging.records import DigRecords
from fieldproc.service.store.writing import StoreWriter
from support import made_events
from support.commands import fieldproc
from support.made_site import library, write_store


def test_a_seed_adds_on_average_what_the_simulators_own_round_gives():
    cart, rng = fieldsim.Cart("temtads-2x2"), np.random.default_rng(0)
    host = cart.shoot([fieldsim.fragment(0.05).at(0, 0, 0.1)])
    [entry] = catalogue(library("81mm"), host.gates_s, AnalysisSettings()).entries
    seeded = [planted(host, cart.sensor, entry, Seed(0.15, -0.1, 0.5, 60, 35), rng) for _ in range(60)]
    added = (np.array([shot.volts for shot in seeded]) - host.volts)[..., :60]
    real = cart.shoot([fieldsim.munition("81mm").at(0.15, -0.1, 0.5, 60, 35)]).volts - cart.shoot([]).volts
    assert np.linalg.norm(added.mean(axis=0) - real[..., :60]) < 0.1 * np.linalg.norm(real[..., :60])
    assert 0.05 < np.log(np.linalg.norm(added.reshape(60, -1), axis=1)).std() < 0.25


def searched(outcome_at, total=100, seed=0, names=("37mm",)):
    """The first name's search. `outcome_at(depth_m)` gives the decision, the match and its error in place."""
    search = depth_searches(library(*names), AnalysisSettings())[0]
    search.rng = np.random.default_rng(seed)
    for turn in range(ROUNDS):
        for _, each in search.seeds(turn, total):
            decision, name, error_m = outcome_at(each.depth_m)
            match = SimpleNamespace(name=name, position_m=(each.x_m + error_m, each.y_m, 0))
            search.add("F1", each, SimpleNamespace(decision=decision, match=match, score=1.0))
    return search.outcome()


def test_the_interval_holds_the_true_depth_of_a_curve_of_another_shape():
    rng, items = np.random.default_rng(1), []
    true_m = 0.5 - 0.08 * norm.ppf(0.95)
    for seed in range(10):
        items.append(searched(lambda m: ("dig", "37mm" * int(m < rng.normal(0.5, 0.08)), 0), seed=seed))
    assert sum(item.depth_interval_m[0] <= true_m <= item.depth_interval_m[1] for item in items) >= 8
    assert np.median([item.depth_m for item in items]) == pytest.approx(true_m, rel=0.1)
    assert all(len(item.trials) == 100 and item.met for item in items)


def test_a_few_shots_whose_scrap_hides_deeper_seeds_do_not_count_against_shallow_ones():
    rng = np.random.default_rng(2)

    def outcome_at(depth_m):
        return "dig", "37mm" * int(depth_m < rng.choice((0.25, 0.45), p=(0.12, 0.88))), 0

    depths_m = [searched(outcome_at, seed=seed).depth_m for seed in range(15)]
    assert np.median(depths_m) == pytest.approx(0.25, rel=0.2)
    assert min(depths_m) > 0


@pytest.mark.parametrize(
    ("outcome", "dug", "named"),
    [
        (("dig", "4.2in", 0.1), True, True),
        (("dig", "155mm", 0), True, False),
        (("dig", "105mm", 0.3), True, False),
        (("leave", "105mm", 0), False, False),
    ],
)
def test_a_seed_counts_when_it_is_dug_in_its_place_under_its_name_or_a_twins(outcome, dug, named):
    item = searched(lambda _: outcome, 20, names=("105mm", "4.2in", "155mm"))
    assert (item.name, item.alike) == ("105mm", ("4.2in",))
    assert (item.dug_share, not item.left, item.depth_m > 0, item.met) == (dug, dug, named, named)
    # All of seven, or none: the exact 90 % interval ends at the seventh root of 0.05.
    assert item.dug_interval == pytest.approx((0.652, 1) if dug else (0, 0.348), abs=1e-3)


def processed(folder, noise, *options):
    cart, rng = fieldsim.Cart("temtads-2x2", 5, fieldsim.Conditions(noise=noise)), np.random.default_rng(5)
    scrap = ([fieldsim.fragment(0.04, rng).at(0, 0, 0.1, 40 * turn)] for turn in range(3))
    write_archive(folder / "s.shots", [cart.background(), cart.background(), *map(cart.shoot, scrap)])
    (folder / "library.csv").write_text(library_text(library("37mm", "105mm")))
    store = folder / f"{noise}.db"
    inputs = (folder / "s.shots", "--library", folder / "library.csv", *options)
    assert fieldproc("process", *inputs, "--store", store, "--workers", 0).status == 0
    return store


def validated(store, *options):
    done = fieldproc("validate", "--store", store, "--seeds", 20, "--workers", 0, "--json", *options)
    return done.status, json.loads(done.out)


def test_small_rounds_and_noisy_ground_give_shallower_depths_and_no_result_changes(tmp_path):
    store = processed(tmp_path, 1)
    with StoreWriter(store) as daemons:
        events = daemons.last_event
        status, quiet = validated(store)
        assert daemons.last_event == events
    small, large = quiet["items"]
    assert (status, small["name"], quiet["hosts"]) == (
        0,
        "37mm",
        {"backgrounds": 1, "flags that were left": 3},
    )
    assert small["required_m"] <= small["depth_m"] < large["depth_m"]
    assert fieldproc("report", "--store", store, "--html", tmp_path / "r.html").status == 0
    assert 'aria-label="Seeds of 105mm"' in (tmp_path / "r.html").read_text("utf-8")

    status, noisy = validated(store := processed(tmp_path, 30), "--item", "37 MM")
    assert (status, noisy["met"]) == (1, False)
    assert noisy["items"][0]["depth_m"] < small["required_m"]
    fieldproc("report", "--store", store, "--html", tmp_path / "r.html")
    assert noisy["conclusion"] in (tmp_path / "r.html").read_text("utf-8").partition('id="qa"')[0]


@pytest.mark.parametrize(
    ("fields", "names", "words"),
    [
        ({"problems": (made_events.NOISY,)}, ("81mm",), "no sound cued shot"),
        ({"setup": "contradicted", "setup_reason": "Too small: millivolts?"}, ("81mm",), "millivolts?"),
        ({}, (), "holds no munitions"),
    ],
)
def test_a_store_that_can_show_nothing_says_why_and_fails(tmp_path, monkeypatch, fields, names, words):
    monkeypatch.setattr("fieldproc.service.seeding.hosts.is_gridded", lambda _: False)
    status, record = validated(write_store(tmp_path / "s.db", [made_events.result("A", **fields)], names))
    assert (status, [item["depth_m"] for item in record["items"]]) == (1, [0] * len(names))
    assert words in record["conclusion"]


def test_gridded_shots_take_no_seeds_and_an_unknown_name_is_refused(tmp_path):
    store = write_store(tmp_path / "s.db", [replace(made_events.result("A"), decision="leave")])
    done = fieldproc("validate", "--store", store, "--workers", 0)
    assert done.status == 1
    assert "Gridded and magnetometer shots (1) took no seeds" in done.out
    done = fieldproc("validate", "--store", store, "--item", "82mm", "--workers", 0)
    assert done.status == 2
    assert "the nearest is '81mm'" in done.err


def test_a_version_3_store_keeps_its_validation(tmp_path):
    golden = Path(__file__).with_name("golden") / "validated.store.gz"
    (tmp_path / "s.db").write_bytes(gzip.decompress(golden.read_bytes()))
    with DigRecords(tmp_path / "s.db") as records:
        [item] = records.validation.items
    assert (item.name, item.depth_m, item.dug_share, item.left[0].flag) == ("81mm", 0.4, 0.5, "B")
