"""A dig list and its score, in a terminal or for a program."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from rich.console import RenderableType
from rich.text import Text

from fieldproc.diglist.dig_list import DigList, Ranking, SiteItem
from fieldproc.diglist.roc import Roc
from fieldproc.diglist.truth import Category
from fieldproc.ui.phrases import centimetres, counted
from fieldproc.ui.safe_text import literal
from fieldproc.ui.tables import MOST_NAMED, some, titled_table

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


def list_summary(dig_list: DigList) -> Iterator[RenderableType]:
    ranking = dig_list.ranking
    rows, stop_dig = ranking.rows, ranking.stop_dig
    if ranking.requested:
        table = titled_table("Training digs wanted", "Flag", "Easting", "Northing", "Depth", "Why")
        for row in ranking.requested:
            east, north, depth = row.spot.easting_m, row.spot.northing_m, row.spot.depth_m
            place = ["" if metres is None else f"{metres:.2f}" for metres in (east, north)]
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
    for item in ranking.learned:
        yield literal(f"Learned {item.entry.name}: {learned(item)}.")
    if missed := [row.flag for row in rows if row.missed]:
        yield literal(f"A TOI was found below the stop-dig line at {some(missed)}.", "bold red")
    if reopened := [row.flag for row in rows if row.reopened]:
        yield literal(f"Dug as clutter, but now in doubt: check the holes at {some(reopened)}.", "bold red")
    if warning := nominal_warning(ranking):
        yield Text(warning, "yellow")
    if ranking.final:
        yield Text("Final: the stopping rule holds.", "bold green")
        return
    yield Text("Not final. The stopping rule still needs:", "bold yellow")
    yield from (Text(f"  - {part.text}") for part in ranking.stopping_rule if not part.holds)
    if ranking.requested:
        yield Text(
            f"Make the {counted(len(ranking.requested), 'training dig')}, then run `fieldproc truth FILE`."
        )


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
