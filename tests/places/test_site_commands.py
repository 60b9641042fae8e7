"""A site's flags, system and forms, through the commands."""

import csv
import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from msgspec.structs import replace
from pyogrio import raw
from pyproj import Transformer

from fieldproc.formats.tables.digs.forms import is_filled_in
from fieldproc.model.flag import Flag
from fieldproc.service.store import Store
from fieldproc.service.store.writing import StoreWriter
from support.commands import fieldproc
from support.made_site import flag_result, scrap, write_store

RNG = np.random.default_rng(3)
STORE = Path("fieldproc.db")


def run(*arguments, status=0):
    done = fieldproc(*arguments, *["--workers", 0] * (arguments[0] in ("diglist", "truth", "process")))
    assert done.status == status, done.err
    return done


def shot(name, place, epsg=32611, minute=0):
    made = flag_result(name, [scrap(RNG)], place, minute=minute)
    return replace(made, pose=replace(made.pose, epsg=epsg))


def listed(*options):
    done = run("diglist", "--csv", "list.csv", *options)
    return {
        row["flag"]: row for row in csv.DictReader(Path("list.csv").read_text("utf-8-sig").splitlines())
    }, done


def place(row, unit="m"):
    return float(row[f"easting_{unit}"]), float(row[f"northing_{unit}"])


def save(name, text):
    Path(name).write_text(text)
    return name


@pytest.fixture
def site(tmp_path, monkeypatch):
    """F1 to F3 were shot and F4 was not. Another F1 lies 500 m east."""
    monkeypatch.chdir(tmp_path)
    flags = tuple(Flag(f"F{n}", 389_000.0 + 3 * n, 3_771_000.0) for n in range(1, 5))
    shots = [shot(flag.name, flag.place) for flag in flags[:3]]
    write_store(STORE, [*shots, shot("F1", (389_503.0, 3_771_000.0), minute=9)], flags=flags)
    return flags


def test_flags_that_share_a_name_are_both_listed_and_reported(site):
    rows, _ = listed()
    assert [round(place(rows[flag])[0]) for flag in ("F1", "F1 (2)")] == [389_003, 389_503]
    assert (rows["F1 (2)"]["name_clash"], rows["F2"]["name_clash"]) == ("F1", "")
    assert rows["F4"]["coordinate_system"] == "WGS 84 / UTM zone 11N (EPSG:32611)"
    assert "F1 and F1 (2)" in run("flags").out


def test_a_result_for_a_shared_name_must_say_which(site):
    assert "may be 'F1 (1)' or 'F1 (2)'" in run("truth", save("a.csv", "flag,class\nF1,MD"), status=2).err
    told = run("truth", save("a.csv", "flag,class,x,y\nF01,MD,389503.2,3771000\nF2,UXO,,")).err
    assert "Taken as of interest: UXO.\nTaken as not of interest: MD." in told
    assert [listed()[0][flag]["truth"] for flag in ("F1", "F1 (2)", "F2")] == ["", "clutter", "toi"]


def test_lists_add_up_until_a_flag_is_withdrawn(site):
    run("flags", save("next.csv", "flag,x,y\nG1,389100,3771000\nG2,389103,3771000"))
    assert {"F4", "G1", "G2"} < listed()[0].keys()
    assert "has been shot" in run("flags", "--withdraw", "F2", status=2).err
    assert "2 withdrawn" in run("flags", "--withdraw", "G*").out
    assert listed()[0].keys() == {"F1", "F1 (2)", "F2", "F3", "F4"}


def test_the_lists_of_the_first_releases_runs_add_up(site):
    with StoreWriter(STORE) as store:
        store.begin_run("process", replace(store.setup(), flags=(Flag("G1", 389_100.0, 3_771_000.0),)))
    assert {"F4", "G1"} < listed()[0].keys()


def test_a_misplaced_list_changes_nothing(site):
    swapped = save("next.csv", "flag,x,y\nG1,3771000,389100")
    assert "swapped" in run("flags", swapped, "--withdraw", "F4", status=2).err
    with Store(STORE) as store:
        assert store.setup().flags == site


def test_no_dig_is_listed_from_a_misplaced_list_that_a_daemon_took(site):
    with StoreWriter(STORE) as store:
        store.begin_run("serve", replace(store.setup(), flags=(Flag("G1", 3_771_000.0, 389_100.0),)))
    assert "swapped" in run("diglist", status=2).err
    run("flags", save("next.csv", "flag,x,y\nG1,389100,3771000"))
    assert place(listed()[0]["G1"]) == (389_100, 3_771_000)


def test_a_list_can_be_had_in_state_plane_feet_and_its_form_comes_back(site):
    rows, done = listed("--epsg", 2229, "--form", "form.xlsx", "--training-digs", 1)
    expected = Transformer.from_crs(32611, 2229).transform(*site[3].place)
    assert math.dist(place(rows["F4"], "ftUS"), expected) < 0.01
    assert "datum shift" in done.err

    book = openpyxl.load_workbook("form.xlsx")
    cells = dict(zip(*([cell.value for cell in book.active[1]], book.active[2]), strict=True))
    cells["class"].value = "frag"
    for axis in ("easting", "northing"):
        cells[f"{axis}_ftUS"].value = cells[f"dig_{axis}_ftUS"].value + 1
    book.save("form.xlsx")
    run("truth", "form.xlsx")
    assert listed()[0][cells["flag"].value]["truth"] == "clutter"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("F2,UXO,389040,3771000,0.3", "34 m from that flag: is it another flag's result?"),
        ("F2,UXO,3771000,389006,0.3", "swapped"),
        ("F2,UXO,1276266,12372047,0.3", "in feet"),
        ("F2,UXO,389006,3771000,30", "head it Depth (cm)"),
    ],
)
def test_a_dig_result_that_cannot_be_right_is_refused(site, row, cause):
    assert cause in run("truth", save("a.csv", f"flag,class,x,y,depth\n{row}"), status=2).err


def fill_in(path):
    if path.suffix == ".csv":
        header, first, *rest = csv.reader(path.read_text("utf-8-sig").splitlines())
        first[header.index("item")] = "horseshoe, bent"
        path.write_text("\n".join(",".join(row) for row in (header, first, *rest)))
    elif path.suffix == ".xlsx":
        book = openpyxl.load_workbook(path)
        book.active["C2"] = "horseshoe"
        book.save(path)
    elif path.suffix == ".kml":
        path.write_text(
            path.read_text().replace("</name>\n        <Ext", "</name><description>MD</description><Ext")
        )
    else:
        about, _, shapes, fields = raw.read(path)
        fields[[*about["fields"]].index("class")][0] = "MD"
        raw.write(path, shapes, fields, about["fields"], geometry_type="Point", crs=about["crs"])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".shp", ".kml", ".geojson"])
def test_a_form_is_replaced_only_until_it_is_filled_in(site, suffix):
    form = Path(f"form{suffix}")
    for _ in range(2):
        run("diglist", "--form", form, "--out", f"list{suffix}")
    fill_in(form)
    for command in (("diglist", "--form"), ("diglist", "--csv"), ("export", "--csv")):
        assert "filled in" in run(*command, form, status=2).err
    assert is_filled_in(form)


def test_a_list_is_kept_once_a_crew_has_written_in_it(site):
    for _ in range(2):
        run("truth", save("a.csv", "flag,class\nF2,UXO"), "--csv", "list.csv")
    rows = list(listed()[0].values())
    next(row for row in rows if row["flag"] == "F3")["truth"] = "clutter"
    with Path("list.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])
    assert "filled in" in run("diglist", "--csv", "list.csv", status=2).err


@pytest.mark.parametrize(
    ("option", "change"),
    [
        ("--form", lambda book: book.active.cell(1, 2, "Befund")),
        ("--form", lambda book: book.create_sheet("Notes").append(["F4 was under water"])),
        ("--out", lambda book: [book.active.cell(row, 60, text) for row, text in ((1, "Notes"), (2, "wet"))]),
    ],
    ids=["a heading changed", "a sheet added", "a column added"],
)
def test_a_workbook_is_kept_however_the_crew_wrote_in_it(site, option, change):
    run("diglist", option, "a.xlsx")
    change(book := openpyxl.load_workbook("a.xlsx"))
    book.save("a.xlsx")
    assert "filled in" in run("diglist", option, "a.xlsx", status=2).err
