import csv
import json
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import fieldsim
from fieldproc.diglist.assurance import most_unfound
from fieldproc.formats.libraries.library_file import library_text
from fieldproc.formats.messages.archive import write_archive
from fieldproc.model.library import Library
from support import made_events
from support.commands import fieldproc
from support.made_site import library, site_results, write_store


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def listed(*arguments, status=0):
    done = fieldproc(*arguments or ["diglist"], "--csv", "list.csv", "--workers", 0)
    assert done.status == status, done.err
    with Path("list.csv").open(encoding="utf-8-sig") as file:
        return " ".join(done.out.split()), list(csv.DictReader(file))


def top_of_report(*options, status=0):
    assert fieldproc("report", *options).status == status
    return Path("report.html").read_text("utf-8").partition('id="qa"')[0]


@pytest.fixture
def final(tmp_path):
    """The rows of a final list."""
    results, buried = site_results(120)
    write_store(tmp_path / "fieldproc.db", results)
    lines = (f"{each.flag},{'toi,81mm' if each.flag in buried else 'clutter,'}" for each in results)
    Path("all.csv").write_text("\n".join(["flag,class,item", *lines]))
    for _ in range(2):
        said, rows = listed("truth", "all.csv", "--requested")
    assert "Final: the stopping rule holds. No blind seeds were checked" in said
    return rows


def seed_at(row):
    place = f"{row['easting_m']},{row['northing_m']}"
    Path("known.csv").write_text(f"name,role,item,easting_m,northing_m\nS9,seed,81mm,{place}\n")
    return "--known", "known.csv"


def test_a_list_that_leaves_a_seed_is_not_final_until_it_is_shown_to_dig_it(final):
    top = top_of_report(*seed_at(final[-1]), status=1)
    assert "leaves a blind seed" in top
    assert "The list is final" not in top
    said, rows = listed(status=1)
    assert "The list leaves 1" in said
    assert "S9" not in said + Path("list.csv").read_text()
    assert [(row["dig"], row["final"]) for row in rows] == [(row["dig"], "no") for row in final]
    assert "leaves a blind seed" in top_of_report(
        "--list", final[0]["list"], "--known", "known.csv", status=1
    )
    assert listed("diglist", *seed_at(final[0]))[1][0]["final"] == "yes"
    assert "No blind seeds" not in listed()[0]


def test_validation_digs_are_drawn_from_below_the_line_and_state_their_confidence(final):
    said, rows = listed("diglist", "--validation-digs", 30, "--form", "form.csv")
    drawn = {row["flag"] for row in rows if row["validation"] == "yes"}
    left = [row["flag"] for row in rows if row["dig"] == "no"]
    assert (len(drawn & {*left}), rows[0]["final"]) == (30, "no")
    assert 5 < len(drawn & {*left[: len(left) // 2]}) < 25
    assert all(flag in Path("form.csv").read_text() for flag in drawn)
    said, rows = listed("truth", "all.csv", "--requested")
    assert {row["flag"] for row in rows if row["dig"] == "no" and row["truth"]} == drawn
    assert f"held only clutter. So, with 95% confidence, at most 8 of the {len(left)} flags" in said
    assert rows[0]["final"] == "yes"

    Path("one.csv").write_text(f"flag,class,item\n{min(drawn)},toi,81mm\n")
    said, rows = listed("truth", "one.csv")
    assert f"A TOI was found below the stop-dig line at {min(drawn)}" in said
    assert ("confidence" in said, rows[0]["final"]) == (False, "no")


def test_the_confidence_of_clean_digs_is_that_of_drawing_from_an_urn():
    rng, most = np.random.default_rng(0), most_unfound(1000, 200)
    missed = [(rng.hypergeometric(toi, 1000 - toi, 200, 100_000) == 0).mean() for toi in (most, most + 1)]
    assert missed[0] > 0.05 > missed[1]
    assert most_unfound(50, 50) == 0


def test_each_find_is_held_to_the_place_and_size_that_were_predicted(final):
    near, far, small = [row for row in final if row["match"] and not row["truth"]][:3]
    east = [float(row["easting_m"]) for row in (near, far)]
    Path("done.csv").write_text(
        "flag,class,item,easting_m,northing_m,depth_m,diameter_mm\n"
        f"{near['flag']},clutter,nail,,,0.02,4\n"
        f"{near['flag']},toi,81mm,{east[0] + 0.1},{near['northing_m']},0.35,\n"
        f"{far['flag']},toi,81mm,{east[1] + 0.4},{far['northing_m']},0.1,\n"
        f"{small['flag']},clutter,bolt,,,,20\n"
    )
    said, rows = listed("truth", "done.csv")
    row = next(row for row in rows if row["flag"] == near["flag"])
    columns = ("size_class", "found_across_m", "found_deeper_m", "found_size_ratio")
    assert [row[name] for name in columns] == ["medium", "0.1", "0.05", "1.0"]
    assert f"{far['flag']} (40 cm to the side and 20 cm shallower)" in said
    assert f"{small['flag']} (4.0 times narrower)" in said
    assert f"{near['flag']} (" not in said


def test_a_failed_check_withdraws_the_leaves_since_the_last_pass_and_moves_no_match(tmp_path):
    results, buried = site_results(60)
    results = [replace(each, time=each.time + 60 * turn) for turn, each in enumerate(results)]
    passed = made_events.verdict("FT", 29.5, kind="function_test")
    failed = made_events.verdict("FT", 70, kind="function_test", problems=(made_events.NOISY,))
    write_store(tmp_path / "fieldproc.db", [*results[:30], passed, *results[30:], failed])
    said, rows = listed()
    later = {each.flag for each in results[30:]}
    assert {row["flag"] for row in rows if row["rule"] == "check_failed"} == later - buried.keys()
    assert all(row["match"] == "81mm" and row["depth_m"] for row in rows if row["flag"] in buried)
    assert any(row["dig"] == "no" for row in rows)
    assert "can't be left, as the function test of cart-1 failed at 2026-06-01 09:10 (Noise is high)" in said
    assert "because a check of the cart failed" in top_of_report()
    record = json.loads(fieldproc("qa", "--json").out)
    assert {each["flag"] for each in record["withdrawn"]} == later - buried.keys()


def test_a_strip_that_contradicts_the_library_withdraws_every_leave_until_reprocess_mends_it():
    cart, rng = fieldsim.Cart("temtads-2x2", seed=4), np.random.default_rng(4)
    shots = [cart.background(), *(cart.shoot([fieldsim.fragment(0.04, rng).at(0, 0, 0.1)]) for _ in range(5))]
    shots.append(cart.shoot([fieldsim.munition("ISO-small").at(0, 0, 0.12, 30, 10)], "IVS-1", "ivs"))
    write_archive(Path("s.shots"), shots)
    right = library("ISO-small", "81mm")
    wrong = Library(
        items=tuple(replace(item, polarizability=3 * item.polarizability) for item in right.items)
    )
    for name, items in (("right.csv", right), ("wrong.csv", wrong)):
        Path(name).write_text(library_text(items))
    fieldproc("process", "s.shots", "--library", "wrong.csv", "--store", "fieldproc.db", "--workers", 0)
    _, rows = listed()
    assert {(row["dig"], row["rule"], row["final"]) for row in rows} == {("yes", "check_failed", "no")}
    assert fieldproc("qa").status == 1
    fieldproc("reprocess", "--library", "right.csv", "--workers", 0)
    assert {row["rule"] for row in listed()[1]} == {"left", "training_dig"}
    assert fieldproc("qa").status == 0
