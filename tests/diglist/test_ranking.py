import numpy as np
import pytest
from msgspec.structs import replace

from fieldproc.diglist.dig_list import DigSettings, Row
from fieldproc.diglist.learning.lessons import Learning
from fieldproc.diglist.ranking import rank
from fieldproc.diglist.roc import roc
from fieldproc.diglist.site import Finding, Site, SiteFlag, Spot
from fieldproc.diglist.truth import Dig, Recovered, Standing
from fieldproc.model.events import Clearance, Subject
from support.made_events import GATES_S, NOISY
from support.made_site import ITEMS, flag_result, library, munition, scrap, site_results

RNG = np.random.default_rng(1)
LEAVE = Finding(decision="leave", score=-20.0, reason="Nothing")


def site_of(results):
    places = [Spot(each.pose.easting_m, each.pose.northing_m) if each.pose else Spot() for each in results]
    return Site.of(
        (SiteFlag.of(each.flag, place, each), each) for each, place in zip(results, places, strict=True)
    )


def ranked(results, digs=(), names=("81mm",), looks=None):
    return rank(Learning(site_of(results), library(*names).items, digs), looks or {}, DigSettings())


def by_flag(ranking):
    return {row.flag: row for row in ranking.rows}


def dig(flag, item=None, standing=None, spot=Spot()):  # noqa: B008
    return Dig(flag, (Recovered(item is not None, item or "", spot),), standing)


def play(results, buried, names=("81mm",), named=True, looks=None):
    """Reveal only what is requested, until nothing is."""
    digs = []
    while (ranking := ranked(results, digs, names, looks if digs else None)).requested:
        for row in ranking.requested:
            digs.append(
                dig(row.flag, buried.get(row.flag) if named or row.flag not in buried else "", row.standing)
            )
    return ranking


def test_categories_come_in_order_with_one_line_between_digging_and_leaving():
    results, buried = site_results()
    results.append(flag_result("bad", [scrap(RNG)], (0.0, 0.0), problems=(NOISY,), decision="dig"))
    ranking = ranked(results)
    assert [*dict.fromkeys(row.category for row in ranking.rows)] == [
        "cannot analyze", "likely TOI", "training dig", "likely clutter"
    ]  # fmt: skip
    assert [row.dig for row in ranking.rows] == [rank < ranking.stop_dig for rank in range(201)]
    assert all(by_flag(ranking)[flag].dig for flag in buried)
    assert ranking.rows[0].reason == NOISY.message
    assert not ranking.final
    assert ranking.rows == ranked(results[::-1]).rows


@pytest.mark.parametrize("named", [True, False])
def test_kinds_that_the_library_lacks_are_found_from_a_few_digs(named):
    results, buried = site_results(400, unknown=("37mm", "60mm"))
    ranking = play(results, buried, named=named)
    score = roc(ranking.rows, [dig(row.flag, buried.get(row.flag)) for row in ranking.rows])
    assert ranking.final
    assert (score.toi, score.missed) == (24, [])
    assert score.training <= 20
    assert score.clutter_left(score.stop_dig) > 0.95
    new = sorted(
        (item.entry for item in ranking.learned if item.new), key=lambda entry: entry.polarizability[0, 0]
    )
    for entry, name in zip(new, ("37mm", "60mm"), strict=True):
        assert entry.name == (name if named else "TOI")
        assert entry.at(GATES_S[:14]) == pytest.approx(ITEMS[name].at(GATES_S[:14]), rel=0.12)


def test_a_cluster_is_dug_until_a_dig_explains_it_and_left_once_it_is_clutter():
    results, lookalikes = site_results(unknown=("37mm",))
    lookalikes = [flag for flag, name in lookalikes.items() if name == "37mm"]
    assert all(by_flag(ranked(results))[flag].dig for flag in lookalikes)
    after = by_flag(play(results, {row.flag: "81mm" for row in results if row.match}))
    assert sum(after[flag].dig and not after[flag].truth for flag in lookalikes) == 0


def test_two_kinds_that_are_nearly_alike_are_each_sampled():
    results, buried = site_results(known=(), unknown=("81mm", "105mm"))
    assert {buried.get(row.flag) for row in ranked(results, names=("37mm",)).requested} >= {"81mm", "105mm"}


def test_a_lone_munition_of_an_unknown_kind_is_requested():
    results, buried = site_results(unknown=())
    results.append(flag_result("rare", [scrap(RNG), munition("40mm", RNG)], (0.0, 0.0)))
    row = by_flag(ranked(results))["rare"]
    assert (row.category, row.target, row.spot.easting_m) == ("training dig", 1, 0.4)
    assert [item.entry.name for item in play(results, buried | {"rare": "40mm"}).learned if item.new] == [
        "40mm"
    ]


def test_with_an_empty_library_nothing_is_left_until_a_munition_is_learned_and_ruled_out():
    results, buried = site_results(known=(), unknown=("60mm",))
    results = [replace(each, decision="dig", score=-50.0, clearance=()) for each in results]
    first = ranked(results, names=())
    assert first.stop_dig == 200
    assert not play(results, {}, names=()).final
    last = by_flag(play(results, buried, names=(), looks={each.flag: [LEAVE] for each in results}))
    assert all(last[flag].dig for flag in buried)
    assert sum(row.dig for row in last.values()) < 25


def test_learning_never_leaves_what_could_not_be_analysed_or_was_a_dig():
    results, buried = site_results()
    hidden = (Clearance("81mm", 0.2, 0.5),)
    results += [
        flag_result("failed", [], (0.0, 0.0), decision="cannot_analyze", clearance=()),
        flag_result("faulty", [scrap(RNG)], (3.0, 0.0), problems=(NOISY,), decision="dig"),
        flag_result("masked", [scrap(RNG)] * 2, (6.0, 0.0), decision="dig", clearance=hidden),
        flag_result("unchecked", [scrap(RNG)], (9.0, 0.0)),
    ]
    looks = {each.flag: [LEAVE] for each in results} | {"unchecked": [None]}
    clutter = [dig(flag, None, Standing("likely clutter", False, -20)) for flag in ("failed", "faulty")]
    rows = by_flag(ranked(results, [*clutter, *(dig(*each) for each in buried.items())], looks=looks))
    for flag in ("failed", "faulty", "unchecked"):
        assert (rows[flag].category, rows[flag].dig) == ("cannot analyze", True)
    assert (rows["masked"].dig, rows["masked"].spot) == (True, Spot(6.0, 0.0))


def test_a_toi_from_below_the_line_moves_the_line_under_it_and_stays_on_record():
    results, buried = site_results()
    done = play(results, buried)
    deep = done.rows[done.stop_dig + 30]
    digs = [dig(row.flag, buried.get(row.flag), row.standing) for row in done.rows if row.truth]
    after = ranked(results, [*digs, dig(deep.flag, "81mm", deep.standing)])
    assert all(row.dig for row in after.rows if row.score >= deep.score)
    assert not after.final
    assert all(row.score < deep.score for row in after.requested)
    assert roc(after.rows).missed == [deep.flag]
    # Its scrap hid it, and must not be learned as an 81mm.
    assert not any(item.new for item in after.learned)


def test_a_flag_dug_as_clutter_is_dug_again_when_a_reanalysis_matches_a_munition():
    results, _ = site_results()
    last = ranked(results).rows[-1]
    digs = [dig(last.flag, None, last.standing)]
    assert not by_flag(ranked(results, digs))[last.flag].dig
    match = Finding(
        decision="dig", score=9.0, reason="Matches 37mm at 25 cm", match="37mm", rule="sure_match"
    )
    row = by_flag(ranked(results, digs, looks={last.flag: [match]}))[last.flag]
    assert (row.dig, row.category, row.rule, row.shot_rule) == (
        True,
        "likely TOI",
        "shot_says_dig",
        "sure_match",
    )
    assert row.reason == "Dug: clutter. Matches 37mm at 25 cm: check that the hole is clear"
    assert row.standing == last.standing


def test_a_list_is_not_final_while_a_munition_that_was_dug_up_could_not_be_learned():
    results = [flag_result("faulty", [munition("37mm", RNG)], (0.0, 0.0), problems=(NOISY,), decision="dig")]
    assert ranked(results, [dig("faulty", "81 mm")]).final
    [lacking] = [part for part in ranked(results, [dig("faulty", "37mm")]).stopping_rule if not part.holds]
    assert "It lacks 37mm" in lacking.text


def test_the_place_of_a_find_says_which_source_it_was():
    objects = [munition("40mm", RNG), munition("155mm", RNG)]
    results = [*site_results()[0], flag_result("two", objects, (0.0, 0.0))]
    for east, curves in zip((0.0, 0.4), objects, strict=True):
        [item] = ranked(results, [dig("two", "X", spot=Spot(east + 0.03, 0.02))]).learned
        assert item.entry.at(GATES_S[:8]) == pytest.approx(curves[:, :8], rel=0.1)


def test_an_object_seen_from_two_flags_is_listed_once_and_both_are_still_cleared():
    curves = [munition("81mm", RNG)]
    first = flag_result("A", curves, (0.0, 0.0), 20.0, "81mm")
    near = flag_result("B", curves, (0.05, 0.0), 15.0, "81mm")
    far = flag_result("C", curves, (0.0, 0.05), 12.0, "81mm")
    far = replace(far, pose=replace(far.pose, northing_m=0.7))
    other = flag_result("D", curves, (0.5, 0.0), 10.0, "81mm")
    rows = by_flag(ranked([first, near, far, other], [dig("D", "81mm")]))
    assert [(row.same_as, row.match, row.spot, row.dig) for row in map(rows.get, "ABCD")] == [
        ("", "81mm", Spot(0.0, 0.0, 0.3), True),
        ("A", "", Spot(), True),
        ("A", "", Spot(0.0, 0.7), True),
        ("", "81mm", Spot(0.5, 0.0, 0.3), True),
    ]


@pytest.mark.parametrize("objects", [0, 1])
def test_a_site_of_one_flag_with_no_position_is_ranked(objects):
    [row] = ranked([flag_result("A", [scrap(RNG)] * objects, None)]).rows
    assert (row.flag, row.spot.easting_m, row.category) == ("A", None, "training dig")


def test_the_roc_curve_digs_training_first_and_clutter_first_in_a_tie():
    rows = [
        Row(flag=flag, category=category, dig=category != "likely clutter", score=score, reason="")
        for flag, category, score in [
            ("a", "cannot analyze", 100),
            ("B", "likely TOI", 9),
            ("c", "likely TOI", 9),
            ("D", "training dig", -9),
            ("e", "likely clutter", -10),
            ("F", "likely clutter", -11),
            ("g", "likely clutter", -12),
            ("?", "likely clutter", -13),
        ]
    ]
    curve = roc(rows, [dig(flag, "x" if flag.isupper() else None) for flag in "aBcDeFg"])
    assert "".join(curve.flags) == "DacBeFg"
    assert curve.false_alarms.tolist() == [0, 0, 1, 2, 2, 3, 3, 4]
    assert (curve.stop_dig, curve.last_toi, curve.missed, curve.unknown) == (4, 6, ["F"], 1)
    assert (curve.clutter_left(curve.stop_dig), curve.clutter_left(curve.last_toi)) == (0.5, 0.25)


def naming_the_second(rule, **fields):
    """A dig for the deep object 0.4 m east of a larger one."""
    objects = [munition("105mm", RNG), munition("37mm", RNG)]
    result = flag_result("A", objects, (0.0, 0.0), -3.0, decision="dig", reason="At 130 cm", **fields)
    subject = Subject(position_m=(0.4, 0.0, -1.5), depth_m=1.3, easting_m=0.4, northing_m=0.0, target=1)
    return replace(result, rule=rule, subject=subject)


@pytest.mark.parametrize("others", [0, 60])
def test_a_row_gives_the_place_and_depth_of_the_object_that_its_reason_names(others):
    results = [naming_the_second("unknown_munition"), *site_results(others, each=0)[0]]
    row = by_flag(ranked(results))["A"]
    assert (row.reason.startswith("At 130 cm"), row.spot, row.target) == (True, Spot(0.4, 0.0, 1.3), 1)


def test_a_match_of_another_object_is_mentioned_but_does_not_move_the_dig():
    [row] = ranked([naming_the_second("unknown_munition", item="81mm")]).rows
    assert (row.spot, row.match) == (Spot(0.4, 0.0, 1.3), "")
    assert "Another object, 108 cm from it, could be 81mm" in row.reason


def test_what_could_be_hidden_is_dug_at_the_flag_and_predicts_no_find():
    result = naming_the_second("could_be_hidden")
    [row] = ranked([replace(result, targets=(), count=0, subject=replace(result.subject, target=None))]).rows
    assert (row.reason, row.spot, row.prediction) == ("At 130 cm", Spot(0.0, 0.0, 1.3), None)
