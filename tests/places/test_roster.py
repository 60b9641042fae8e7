"""A flag is a name and a place."""

from msgspec.structs import replace
from pyproj import Transformer

from fieldproc.model.events import Move
from fieldproc.model.flag import Flag, clashes
from fieldproc.places.flag_index import FlagIndex
from fieldproc.qa.survey import Survey
from support.made_events import NOISY, result, verdict


def surveyed(flags, *events):
    survey = Survey(flags)
    for event in events:
        survey.add(event)
    return survey


def states(survey):
    return {flag.flag: (flag.state, flag.shot and flag.shot.decision) for flag in survey.flags()}


def test_shots_of_one_name_that_lie_apart_are_judged_apart():
    survey = surveyed(
        [],
        result("A", 0, problems=(NOISY,)),
        result("A", 1, (1.0, 0), decision="leave"),
        result("A", 2, (9, 0)),
    )
    assert states(survey) == {"A": ("reshoot", "dig"), "A (2)": ("done", "leave"), "A (3)": ("done", "dig")}
    assert clashes(states(survey)) == {"A": ["A", "A (2)", "A (3)"]}
    assert survey.flag_of("A@1") == "A (2)"


def test_a_cart_that_moved_as_it_was_told_is_at_the_same_flag():
    off_centre = verdict("A", 0, problems=(NOISY,), move=Move(0.0, 0.9))
    assert states(surveyed([], off_centre, result("A", 1, (0, 0.95)))) == {"A": ("done", "dig")}


def test_a_shot_far_from_its_listed_flag_does_not_clear_it():
    survey = surveyed([Flag("A", 0, 0)], result("A", 0, (3, 0), decision="leave"))
    assert states(survey) == {"A": ("waiting", None), "A (2)": ("done", "leave")}


def test_a_shot_with_no_position_clears_neither_of_two_flags():
    survey = surveyed([Flag("A", 0, 0), Flag("A", 500, 0)], result("A", 0, None, decision="leave"))
    assert states(survey) == {"A": ("waiting", None), "A (2)": ("waiting", None)}


def test_a_list_that_lost_its_zeros_still_finds_its_shots():
    survey = surveyed([Flag("f18", 0, 0), Flag("7", 5, 0)], result("F0018"), result("007", 1, (5, 0)))
    assert states(survey) == {"F0018": ("done", "dig"), "007": ("done", "dig")}


def test_labels_stay_when_a_list_comes_later_or_a_flag_is_withdrawn():
    shots = [result("A", 0, (0, 0)), result("A", 1, (10, 0))]
    roster = surveyed([], *shots).roster
    for flag in (Flag("A", 20, 0), Flag("A", 10.1, 0), Flag("A", 30, 0)):
        roster.enlist(flag)
    listed = [replace(flag, withdrawn=flag.easting_m == 20) for flag in roster.listed()]
    later = surveyed(listed, *shots, result("A", 2, (40, 0)))
    assert {flag.flag: flag.place[0] for flag in later.flags()} == {
        "A": 0,
        "A (2)": 10.1,
        "A (4)": 30,
        "A (5)": 40,
    }


def test_a_corrected_list_replaces_one_that_was_in_feet():
    in_feet, mended = Flag("A", 5e5 / 0.3048, 4e6 / 0.3048), Flag("A", 5e5, 4e6)
    assert surveyed([in_feet, mended]).roster.listed() == (mended,)


def test_a_site_across_two_zones_is_in_that_of_its_first_shot():
    def shot(minute, epsg):
        made = result("A", minute, Transformer.from_crs(4326, epsg).transform(40, -102))
        return replace(made, pose=replace(made.pose, epsg=epsg))

    survey = surveyed([], shot(0, 32613), shot(1, 32614))
    [flag], first = survey.flags(), survey.shots[0]
    assert (survey.epsg, flag.shot.id) == (32613, "A@1")
    assert abs(flag.shot.find.easting_m - first.find.easting_m) < 1e-3
    listed = FlagIndex([Flag("A", 0, 0), Flag("a", *first.place)], 32613).flag_of(shot(1, 32614))
    assert abs(listed.easting_m - shot(1, 32614).pose.easting_m) < 1e-3
