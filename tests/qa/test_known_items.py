import pytest

from fieldproc.formats.tables.known_items import read_known_items
from fieldproc.model.errors import InputError
from fieldproc.qa.known import KnownItem

HEADER = "name,role,item,easting_m,northing_m,depth_m\n"


def test_a_spreadsheets_file_reads_as_the_clean_one(tmp_path):
    path = tmp_path / "known.csv"
    rows = [
        "Site 4",
        "ID;Role;Item;Easting;Northing;Depth",
        "I1;IVS;60mm;500000,5;4000000;0,3",
        "S1;Blind seed;37mm;1;2;",
    ]
    path.write_bytes("\r\n".join(rows).encode("utf-16"))
    assert read_known_items(path) == (
        KnownItem(name="I1", role="ivs", item="60mm", easting_m=500000.5, northing_m=4e6, depth_m=0.3),
        KnownItem(name="S1", role="seed", item="37mm", easting_m=1, northing_m=2),
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "lists no items"),
        ("I1,strip,60mm,1,2,0.3", "line 2: role is 'strip'"),
        ("I1,ivs,,1,2,0.3", "line 2: item is empty"),
        ("I1,ivs,60mm,1,2,30", "line 2: depth_m is 30"),
        ("I1,ivs,60mm,1,2,0.3\ni1,ivs,60mm,5,2,0.3", "line 3: 'i1' is listed twice"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, cause):
    path = tmp_path / "known.csv"
    path.write_text(HEADER + rows)
    with pytest.raises(InputError, match=cause):
        read_known_items(path)


def test_units_in_the_headings_are_followed(tmp_path):
    path = tmp_path / "known.csv"
    path.write_text("Seed ID,Role,Item type,Easting,Northing,Depth (in)\nS1,QC seed,37mm,6500000,1850000,10")
    [seed] = read_known_items(path, 2229)
    assert (seed.easting_m, seed.depth_m) == (pytest.approx(1_981_203.962, abs=1e-3), 0.254)
    path.write_text(path.read_text().replace(" (in)", "").replace(",10", ",1"))
    with pytest.raises(InputError, match="its places are in feet, and its depths have no unit"):
        read_known_items(path, 2229)


@pytest.mark.parametrize(
    ("text", "told", "role"),
    [
        ("Test_Item_ID,Description,SeedType,TrueX,TrueY\nS1,37mm,IVS,1,2", "", "ivs"),
        ("ID,Type,Item,X,Y\nS1,Blind QC seed,37mm,1,2", "", "seed"),
        ("Seed ID,Seed type,X,Y\nS1,37mm,1,2", "", "seed"),
        ("name,item,x,y\nS1,37mm,1,2", "#role=ivs", "ivs"),
    ],
)
def test_the_role_is_found_wherever_it_is_told(tmp_path, text, told, role):
    (tmp_path / "known.csv").write_text(text)
    expected = KnownItem(name="S1", role=role, item="37mm", easting_m=1, northing_m=2)
    assert read_known_items(tmp_path / f"known.csv{told}") == (expected,)


def test_a_z_that_may_be_a_depth_is_asked_about_and_an_elevation_is_not(tmp_path):
    (path := tmp_path / "known.csv").write_text("name,role,item,x,y,Z (m)\nS1,seed,37mm,1,2,1650.2")
    assert read_known_items(path)[0].depth_m is None
    path.write_text(path.read_text().replace("1650.2", "0.3"))
    with pytest.raises(InputError, match="may hold depths"):
        read_known_items(path)
    assert read_known_items(f"{path}#depth=Z (m)")[0].depth_m == 0.3
