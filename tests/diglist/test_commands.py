import csv
import gzip
import json
import sqlite3
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

import fieldsim
from fieldproc.formats.libraries.library_file import library_text, read_library
from fieldproc.formats.messages.archive import write_archive
from fieldproc.model.flag import Flag
from fieldproc.service.digging import records
from fieldproc.service.digging.lists import make_list
from fieldproc.service.digging.reanalysis import Work
from fieldproc.service.store.database import UnusableStoreError
from fieldproc.service.store.writing import StoreWriter
from support import made_events
from support.commands import fieldproc
from support.made_site import flag_result, library, scrap, site_results, write_store

RNG = np.random.default_rng(2)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def buried(tmp_path):
    results, buried = site_results(120)
    write_store(tmp_path / "fieldproc.db", results)
    lines = [
        f"{each.flag},{'toi' if each.match else 'clutter'},{buried.get(each.flag, '')}" for each in results
    ]
    Path("all.csv").write_text("\n".join(["flag,class,item", *lines]))
    return buried


def table(name="list.csv"):
    with Path(name).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def run(*arguments, status=0):
    done = fieldproc(*arguments)
    assert done.status == status, done.err
    return done


def test_the_crews_loop_ends_in_a_final_list_and_every_list_is_on_record(buried):
    run("diglist", "--csv", "first.csv", "--form", "form.csv")
    while form := table("form.csv"):
        with Path("done.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, form[0])
            writer.writeheader()
            for row in form:
                item = buried.get(row["flag"], "")
                writer.writerow(row | {"class": "toi" if item else "clutter", "item": item})
        last = run("truth", "done.csv", "--csv", "list.csv", "--form", "form.csv")
    assert "Final: the stopping rule holds" in last.out
    first, rows = table("first.csv"), table()
    assert [row["rank"] for row in rows] == [str(rank) for rank in range(1, 121)]
    [stop] = [rank for rank, row in enumerate(rows, 1) if row["stop_dig"]]
    assert [row["dig"] for row in rows] == ["yes"] * stop + ["no"] * (120 - stop)
    assert {row["flag"] for row in rows[:stop]} >= buried.keys()
    assert [(each[0]["final"], each[0]["list"]) for each in (first, rows)] == [("no", "1"), ("yes", "3")]
    assert first[0]["truth_digest"] != rows[0]["truth_digest"]

    run("diglist", "--csv", "again.csv", "--record", "record.json", "--site-library", "site.csv")
    assert table("again.csv") == rows
    record = json.loads(Path("record.json").read_text())
    assert {dig["flag"] for dig in record["truth"]} == {row["flag"] for row in rows if row["truth"]}
    assert (record["library"]["items"][0]["name"], record["settings"]["dig_list"]["clean_digs"]) == (
        "81mm",
        20,
    )
    assert [item.name for item in read_library(Path("site.csv")).items] == ["81mm", "81mm"]
    run("diglist", "--list", 1, "--csv", "again.csv", "--record", "record.json")
    assert table("again.csv") == first
    assert json.loads(Path("record.json").read_text())["truth"] == []


def test_importing_the_whole_truth_does_not_flatter_the_score(buried):
    run("diglist", "--csv", "list.csv")
    left = table()[60]["flag"]
    Path("all.csv").write_text(Path("all.csv").read_text().replace(f"{left},clutter,", f"{left},toi,81mm"))
    blind = json.loads(run("score", "--truth", "all.csv", "--json", "--csv", "roc.csv", status=1).out)
    assert (blind["toi"], blind["missed"], blind["false_alarms_at_last_toi"]) == (9, [left], 61 - 9)
    assert [table("roc.csv")[-1][name] for name in ("toi_found", "false_alarms")] == ["9", "111"]
    assert "below the stop-dig line" in run("truth", "all.csv").out
    informed = json.loads(run("score", "--json", status=1).out)
    assert informed | {"list": 1, "final": False} == blind
    assert f"1: {left}" in run("score", status=1).out


def test_a_result_can_be_corrected_or_withdrawn(buried):
    run("diglist", "--csv", "first.csv")
    flag = min(buried)
    Path("one.csv").write_text(f"flag,class\n{flag},clutter\n")
    run("truth", "one.csv", "--csv", "list.csv")
    assert "check that the hole is clear" in next(row for row in table() if row["flag"] == flag)["reason"]
    assert "already had 1" in run("truth", "one.csv").err
    Path("one.csv").write_text(f"flag,class,item\n{flag},toi,81 MM\n")
    changed = run("truth", "one.csv")
    assert f"Changed {flag} from clutter to TOI" in changed.err
    assert "Learned 81mm" in changed.out
    run("truth", "--withdraw", flag, "--csv", "list.csv")
    assert [row | {"list": "1"} for row in table()] == table("first.csv")


def test_each_flag_has_one_row_from_its_best_shot_and_unfinished_flags_are_dug(tmp_path):
    place, bad = (500_000.0, 4_000_000.0), {"problems": (made_events.NOISY,), "decision": "dig"}
    events = [
        flag_result("=reshot", [scrap(RNG)], place, **bad),
        flag_result("=reshot", [scrap(RNG)], place, minute=5),
        flag_result("disputed", [scrap(RNG)], (500_003.0, 4e6), 2.0, "81mm"),
        flag_result("disputed", [scrap(RNG)], (500_003.0, 4e6), minute=5),
        made_events.verdict("queued", place=None),
        replace(flag_result("IVS-1", [scrap(RNG)], place, 9.0, "81mm"), kind="ivs"),
    ]
    write_store(tmp_path / "fieldproc.db", events, flags=(Flag("unshot", 500_009.0, 4e6),))
    done = run(
        "diglist", "--csv", "list.csv", "--geojson", "map.json", "--epsg", 32613, "--features", "f.csv"
    )
    assert [(row["flag"], row["category"], row["shot_id"]) for row in table()] == [
        ("queued", "cannot analyze", "queued@0"),
        ("unshot", "cannot analyze", ""),
        ("disputed", "likely TOI", "disputed@0"),
        ("'=reshot", "training dig", "'=reshot@5"),
    ]
    geometries = [feature["geometry"] for feature in json.loads(Path("map.json").read_text())["features"]]
    assert geometries[0] is None
    assert geometries[3]["coordinates"] == pytest.approx([-105, 36.1447], abs=1e-4)
    assert "no place for 1 flag" in done.err
    assert [row["targets"] for row in table("f.csv")] == ["1", "1"]


def test_it_works_beside_the_stores_writer(buried):
    with StoreWriter("fieldproc.db"):
        assert "Dig list 2" in run("truth", "all.csv", "--requested").out


def test_a_store_that_cannot_be_written_is_still_ranked(buried, monkeypatch):
    def refuse(path, durable):
        raise UnusableStoreError(f"can't use the store {path}: attempt to write a readonly database")

    monkeypatch.setattr(records, "open_to_write", refuse)
    assert "keeps no record" in run("diglist", "--csv", "list.csv").err
    assert len(table()) == 120
    assert "readonly" in run("truth", "all.csv", status=2).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("diglist", "--store", "none.db"), "there is no store"),
        (("diglist", "--csv", "fieldproc.db"), "would overwrite"),
        (("diglist", "--list", 4), "there is no dig list 4"),
        (("diglist", "--epsg", 4326), "not a map projection"),
        (("truth",), "name a file"),
        (("truth", "all.csv", "--form", "all.csv"), "would overwrite"),
        (("truth", "--withdraw", "F001"), "no dig result for 'F001'"),
        (("score",), "no truth to score by"),
        (("report", "--html", "nowhere/report.html"), "can't write"),
    ],
)
def test_a_mistake_gets_one_clear_line(buried, arguments, cause):
    assert cause in run(*arguments, status=2).err


def test_a_damaged_list_is_reported(buried):
    run("diglist")
    with sqlite3.connect("fieldproc.db") as database:
        database.execute("UPDATE dig_lists SET body = substr(body, 1, 40)")
    database.close()
    assert "dig list 1 fails its checksum" in run("diglist", "--list", 1, status=2).err


def test_a_version_2_store_keeps_its_lists_digs_and_reanalyses():
    golden = Path(__file__).with_name("golden") / "v2.store.gz"
    Path("fieldproc.db").write_bytes(gzip.decompress(golden.read_bytes()))
    with records.DigRecords("fieldproc.db") as stored:
        ranking, [(name, search)] = stored.dig_list(2).ranking, stored.searches().items()
        assert [(row.flag, row.item) for row in ranking.rows if row.truth] == [("A", "37mm")]
        assert (
            [item.entry.name for item in ranking.learned] == [item.name for item in search.items] == ["37mm"]
        )
        assert [look.decision for look in stored.reanalyses(name).values()] == ["leave", "leave"]
        assert stored.digs(1)["A"].standing.category == "training dig"
        assert make_list(stored, Work()).ranking.rows[0].flag == "A"


def test_a_confirmed_munition_is_found_again_under_scrap_by_analysing_the_shots_once_more():
    cart, rng = fieldsim.Cart("temtads-2x2", seed=3), np.random.default_rng(3)
    shots = [cart.background()]
    for number in range(3):
        shots.append(
            cart.shoot([fieldsim.munition("37mm", rng).at(0, 0, 0.1, 50 * number, 30)], f"clear{number}")
        )
    for number in range(8):
        shots.append(cart.shoot([fieldsim.fragment(0.04, rng).at(0, 0, 0.1, 40 * number)], f"scrap{number}"))
    cover = fieldsim.fragment(0.09, rng).at(0.1, 0.05, 0.04)
    shots.append(cart.shoot([cover, fieldsim.munition("37mm", rng).at(-0.08, 0, 0.25, 20, 10)], "masked"))
    write_archive(Path("survey.shots"), shots)
    Path("library.csv").write_text(library_text(library("105mm")))
    run("process", "survey.shots", "--library", "library.csv", "--store", "fieldproc.db", "--workers", 0)
    Path("done.csv").write_text("flag,class,item\nclear0,toi,37mm\n")

    def interrupt(names, done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Work, "on_progress", staticmethod(interrupt))
        assert "run the same command" in run("truth", "done.csv", "--workers", 0, status=130).err
    assert "Analysing 7 shots again, for 37mm" in run("truth", "done.csv", "--workers", 0).err
    assert "again" not in run("diglist", "--csv", "list.csv").err
    rows = {row["flag"]: row for row in table()}
    assert rows["masked"]["reason"].startswith("Matches 37mm")
    assert sum(row["dig"] == "no" for row in rows.values()) >= 5

    run("truth", "--withdraw", "clear0", "--csv", "list.csv")
    assert not any(row["match"] == "37mm" for row in table())
