"""A dig list and its score, in a terminal or for a program."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from fieldproc.diglist.assurance import CONFIDENCE, most_unfound
from fieldproc.diglist.dig_list import DigList, Ranking, SiteItem
from fieldproc.diglist.roc import Roc
from fieldproc.diglist.truth import Category
from fieldproc.formats.exports.dig_list_files import dig_list_system
from fieldproc.model.events import SetupStanding
from fieldproc.ui.phrases import centimetres, counted
from fieldproc.ui.place_notes import clash_note
from fieldproc.ui.safe_text import literal
from fieldproc.ui.summaries.coordinates import coordinate, system_note
from fieldproc.ui.tables import MOST_NAMED, some, titled_table

_USUAL_VALIDATION_DIGS = 200
_CURVE_WIDTH, _CURVE_HEIGHT = 60, 10


def title(dig_list: DigList) -> str:
    return f"Dig list {dig_list.number}" if dig_list.number else "Dig list (not recorded)"


def nominal_warning(ranking: Ranking) -> str:
    """Empty unless a sensor or the library was never checked against the real thing."""
    nominal = sorted({name for row in ranking.rows for name in row.nominal}, reverse=True)
    return f"Made with a nominal {' and '.join(nominal)}: not fit for real dig decisions." if nominal else ""


def learned(item: SiteItem) -> str:
    known = "new to the library" if item.new else "like the library's"
    return f"{counted(len(item.confirmed), 'dig')}, curves from {counted(item.twins, 'object')}, {known}"


def setups(ranking: Ranking) -> str:
    """How many flags were shot under each standing of their cart's set-up. Empty for an older list."""
    counts = Counter(row.setup for row in ranking.rows)
    parts = [
        f"{each} for {counted(counts[each], 'flag')}" for each in get_args(SetupStanding) if counts[each]
    ]
    advice = " A shot of a known item on the verification strip would verify it." * bool(counts["unverified"])
    return f"The set-up is {', and '.join(parts)}.{advice}" if parts else ""


def validation_digs(ranking: Ranking) -> str:
    """The confidence that they give, or would give. Empty until the line has settled."""
    left, drawn = len(ranking.rows) - ranking.stop_dig, [row for row in ranking.rows if row.validation]
    if not (left and (drawn or ranking.final)):
        return ""
    count = len(drawn) or min(_USUAL_VALIDATION_DIGS, -(-left // 4))
    most = most_unfound(left, count)
    claim = f"with {CONFIDENCE:.0%} confidence, at most {most} of the {left} flags below the line"
    claim += f" ({most / left:.1%}) hold a TOI"
    if not drawn:
        offer = f"{counted(count, 'clean random dig')} would show that, {claim}."
        return f"{offer} To draw them, give `fieldproc diglist --validation-digs {count}`."
    if all(row.truth for row in drawn):
        return f"{counted(count, 'random validation dig')} held only clutter. So, {claim}."
    return f"If the {counted(count, 'random validation dig')} hold only clutter, then {claim}."


def finds(ranking: Ranking) -> tuple[str, list[tuple[str, str]]]:
    """How the finds compare with the predictions, and each flag where they disagree, with how."""
    compared = [(row.flag, row.found.disagreement) for row in ranking.rows if row.found]
    odd = [each for each in compared if each[1]]
    words = f"{len(compared) - len(odd)} of {counted(len(compared), 'find')} had the predicted place and size"
    return f"{words}, as far as those were recorded." if compared else "", odd


def list_summary(dig_list: DigList) -> Iterator[RenderableType]:
    ranking = dig_list.ranking
    rows, stop_dig = ranking.rows, ranking.stop_dig
    if ranking.wanted:
        table = titled_table(
            "Training digs wanted" if ranking.requested else "Validation digs wanted",
            "Flag",
            "Easting",
            "Northing",
            "Depth",
            "Why",
        )
        for row in ranking.wanted:
            place = [coordinate(metres, row.epsg) for metres in (row.spot.easting_m, row.spot.northing_m)]
            depth = row.spot.depth_m
            table.add_row(
                *map(literal, (row.flag, *place, "" if depth is None else centimetres(depth), row.reason))
            )
        yield table
    table = titled_table(title(dig_list), "Category", "Flags", "Dug", "Best matches")
    for column in table.columns[1:3]:
        column.justify = "right"
    for category in get_args(Category):
        own = [row for row in rows if row.category == category]
        matches = Counter(row.match for row in own if row.match and row.dig)
        named = ", ".join(f"{name} ({count})" for name, count in matches.most_common(MOST_NAMED))
        table.add_row(category, str(len(own)), str(sum(bool(row.truth) for row in own)), literal(named))
    yield table
    yield Text(
        f"Stop digging after rank {stop_dig} of {len(rows)}: "
        f"{1 - stop_dig / len(rows):.0%} of the flags are left.",
        "bold",
    )
    yield literal(system_note(dig_list_system(dig_list)))
    if clash := clash_note(row.flag for row in rows):
        yield literal(clash, "yellow")
    for item in ranking.learned:
        yield literal(f"Learned {item.entry.name}: {learned(item)}.")
    if missed := [row.flag for row in rows if row.missed]:
        yield literal(f"A TOI was found below the stop-dig line at {some(missed)}.", "bold red")
    if reopened := [row.flag for row in rows if row.reopened]:
        yield literal(f"Dug as clutter, but now in doubt: check the holes at {some(reopened)}.", "bold red")
    compared, odd = finds(ranking)
    yield from map(Text, filter(None, (compared, setups(ranking), validation_digs(ranking))))
    if odd:
        holes = some([f"{flag} ({how})" for flag, how in odd])
        yield literal(
            f"The predicted object may still be in the ground: check the holes at {holes}.", "yellow"
        )
    if warning := nominal_warning(ranking):
        yield Text(warning, "yellow")
    if ranking.final:
        unchecked = "" if ranking.seeds else " No blind seeds were checked: --known does that."
        yield Text(f"Final: the stopping rule holds.{unchecked}", "bold green")
        return
    yield Text("Not final. The stopping rule still needs:", "bold yellow")
    yield from (literal(f"  - {part.text}") for part in ranking.stopping_rule if not part.holds)
    if ranking.wanted:
        digs = counted(len(ranking.wanted), "training dig" if ranking.requested else "validation dig")
        yield Text(f"Make the {digs}, then run `fieldproc truth FILE`.")


def score_record(dig_list: DigList, roc: Roc) -> dict[str, Any]:
    """docs/dig-list.md lists the keys."""
    return {
        "list": dig_list.number,
        "final": dig_list.ranking.final,
        "toi": roc.toi,
        "clutter": roc.clutter,
        "flags_without_truth": roc.unknown,
        "training_digs": roc.training,
        "toi_below_stop_dig": len(roc.missed),
        "missed": roc.missed,
        "false_alarms_at_stop_dig": int(roc.false_alarms[roc.stop_dig]),
        "clutter_left_at_stop_dig": roc.clutter_left(roc.stop_dig),
        "false_alarms_at_last_toi": int(roc.false_alarms[roc.last_toi]),
        "clutter_left_at_last_toi": roc.clutter_left(roc.last_toi),
    }


def score_lines(roc: Roc) -> list[tuple[str, str]]:
    def false_alarms(digs: int) -> str:
        left = None if roc.unknown else roc.clutter_left(digs)
        return f"{roc.false_alarms[digs]}" + ("" if left is None else f", leaving {left:.1%} of the clutter")

    missed = f": {some(roc.missed)}" if roc.missed else ""
    return [
        ("Flags with truth", f"{len(roc.flags)}: {roc.toi} TOI, {roc.clutter} clutter"),
        ("Training digs", str(roc.training)),
        ("TOI below the stop-dig line", f"{len(roc.missed)}{missed}"),
        ("False alarms at the stop-dig line", false_alarms(roc.stop_dig)),
        ("False alarms at the last TOI", false_alarms(roc.last_toi)),
    ]


def partial_warning(roc: Roc) -> str:
    if not roc.unknown:
        return ""
    return f"No truth for {counted(roc.unknown, 'flag')}: these figures say nothing of what lies there."


def score_summary(dig_list: DigList, roc: Roc) -> Iterator[RenderableType]:
    if roc.toi and roc.clutter:
        yield Text("\n".join(_curve(roc)))
    table = titled_table(title(dig_list), "", "")
    table.show_header = False
    for line in score_lines(roc):
        table.add_row(*map(literal, line))
    yield table
    if warning := partial_warning(roc):
        yield Text(warning, "yellow")


def _curve(roc: Roc) -> Iterator[str]:
    """In ASCII, so that it survives a log file."""
    columns = np.round(roc.false_alarms / roc.clutter * (_CURVE_WIDTH - 1)).astype(int)
    lines = np.floor(roc.toi_found / roc.toi * (_CURVE_HEIGHT - 1)).astype(int)
    cells = np.full((_CURVE_HEIGHT, _CURVE_WIDTH), " ")
    cells[:, columns[roc.stop_dig]] = ":"
    cells[lines, columns] = "*"
    yield "TOI found (the dotted line is stop-dig)"
    labels = {0: "0", _CURVE_HEIGHT - 1: str(roc.toi)}
    for line in reversed(range(_CURVE_HEIGHT)):
        yield f"{labels.get(line, ''):>6} |{''.join(cells[line])}".rstrip()
    yield f"{'':>6} +{'-' * _CURVE_WIDTH}"
    yield f"{'':>8}0{'false alarms':^{_CURVE_WIDTH - 8}}{roc.clutter:>7}"
