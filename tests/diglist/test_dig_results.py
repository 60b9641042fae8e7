import pytest

from fieldproc.diglist.site import Spot
from fieldproc.diglist.truth import Dig, Recovered
from fieldproc.formats.tables.dig_results import read_dig_results
from fieldproc.model.errors import InputError
from support.saved_as import CSV

FLAGS = ["A1", "Bü2", "007", "=C4", "e5", "E5"]
HEADER = "flag,class,item,easting_m,northing_m,depth_m\n"
CLEAN = HEADER + "A1,toi,37mm,500000.25,4000000.5,0.3\nA1,clutter,nail,,,0.05\nBü2,clutter,,,,\n007,,,,,\n"


def read(tmp_path, data, **options):
    (path := tmp_path / "digs.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_dig_results(path, FLAGS, **options)


@pytest.mark.parametrize("way", CSV)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, way):
    found = (
        Recovered(True, "37mm", Spot(500000.25, 4000000.5, 0.3)),
        Recovered(False, "nail", Spot(depth_m=0.05)),
    )
    assert read(tmp_path, CSV[way](CLEAN))[:3] == ([Dig("A1", found), Dig("Bü2", (Recovered(False),))], 1, [])


def test_flags_are_found_as_a_spreadsheet_leaves_them(tmp_path):
    digs = read(tmp_path, "Target ID,TOI\na1,Yes\n7,no\n'=C4,UXO\ne5,Non-TOI\n").digs
    assert read(tmp_path, "flag,class\nBu\u03082,toi").digs[0].flag == "Bü2"
    assert [(dig.flag, dig.toi) for dig in digs] == [
        ("A1", True),
        ("007", False),
        ("=C4", True),
        ("e5", False),
    ]


def test_the_places_of_a_filled_in_dig_list_are_not_taken_for_the_crews(tmp_path):
    [dig] = read(
        tmp_path, "rank,flag,easting_m,northing_m,truth,item\n1,A1,5,0.3,toi,60mm\n2,007,8,0.1,,\n"
    ).digs
    assert dig.found == (Recovered(True, "60mm"),)


@pytest.mark.parametrize(
    "text",
    [
        "Rank,Tgt,Classification,Dig result,Item found,Depth (cm),Diameter\n1,A1,clutter,UXO,60mm,30,60 mm",
        "rank,flag,depth_m,truth,item,Dig result,Depth (cm),Size (mm)\n1,A1,0.9,,60mm,UXO,30,60",
        "Name,Category,Type,Depth,Calibre (cm)\nA1,UXO,60mm,0.3,6",
    ],
    ids=["a ranked dig sheet", "a list with the crew's columns added", "plain words"],
)
def test_what_the_crew_found_is_told_from_what_was_expected(tmp_path, text):
    assert read(tmp_path, text).digs == [Dig("A1", (Recovered(True, "60mm", Spot(depth_m=0.3), 0.06),))]


def test_a_size_in_words_is_no_diameter(tmp_path):
    assert read(tmp_path, "flag,class,Size\nA1,MD,large").digs == [Dig("A1", (Recovered(False),))]


def test_a_simulators_truth_is_read_without_its_backgrounds(tmp_path):
    text = """{"flag": "BG", "kind": "background", "items": []}
    {"flag": "A1", "items": [{"name": "fragment", "toi": false}, {"name": "60mm", "toi": true}]}
    {"flag": "007", "items": []}"""
    assert [(dig.flag, dig.toi, dig.items) for dig in read(tmp_path, text).digs] == [
        ("A1", True, "60mm"),
        ("007", False, ""),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "holds no dig results"),
        (HEADER + "A1,,,,,", "fill in the class column"),
        (HEADER + "A1,maybe", "line 2: class is 'maybe'"),
        (HEADER + "A1,-1", "line 2: class is '-1'"),
        (HEADER + "A1,no?", "line 2: class is 'no?'"),
        (HEADER + "A1,not UXO", "line 2: class is 'not UXO'"),
        (HEADER + "A1,MD (live fuze)", "line 2: class is 'MD (live fuze)'"),
        ("flag,Class,Dig result\nA1,clutter,UXO", "'Class' says clutter, but 'Dig result' says UXO"),
        (HEADER + "A1,,37mm", "line 2: class is empty"),
        (HEADER + ",toi", "line 2: flag is empty"),
        (HEADER + "A1,toi,37mm,,,30", "line 2: depth_m is 30"),
        (HEADER + "A1,toi\nA7,toi", "line 3: the survey has no flag 'A7'"),
        ("flag,item\nA1,37mm", "lacks the column class"),
        ('{"flag": "A1"}', "line 1: Object missing required field `items`"),
    ],
)
def test_what_cannot_be_trusted_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text)
    assert cause in str(refusal.value)


def test_unknown_flags_can_be_passed_over(tmp_path):
    assert read(tmp_path, HEADER + "A1,toi\nA7,toi", skip_unknown=True).unknown == ["A7"]


@pytest.mark.parametrize(
    ("word", "toi"),
    [
        *((word, True) for word in ("UXO", "mec", "DMM", "MPPEH", "QC seed", "Blind Seed", "MD/UXO")),
        *((word, True) for word in ("U.X.O.", "UXO - 81mm", "Blind QC seed #12", "MPPEH (inert)")),
        *((word, False) for word in ("MD-Frag", "No find.", "Non-MEC", "No (scrap)")),
        *((word, False) for word in ("MD", "Frag", "RRD", "No Find", "Munitions Debris (MD)", "non-TOI")),
    ],
)
def test_the_trades_classes_are_taken_and_told(tmp_path, word, toi):
    results = read(tmp_path, f"Anomaly_ID,Anomaly type,diameter_mm\na01,{word},60")
    assert results.digs == [Dig("A1", (Recovered(toi, diameter_m=0.06),))]
    assert results.classes == {word: toi}
