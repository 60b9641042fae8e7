"""Both tables of rules and the record of thresholds, for someone who must audit a list."""

import re
from collections.abc import Iterator
from typing import get_args, get_type_hints

import msgspec
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from fieldproc.classify import rules as shot_rules
from fieldproc.diglist import rules as list_rules
from fieldproc.model.thresholds.basis import Basis
from fieldproc.model.thresholds.record import THRESHOLDS
from fieldproc.ui.safe_text import literal
from fieldproc.ui.tables import titled_table

_BLANKS = {"{at}": "at <depth>", "{found.item.name}": "<item>"}
_BASES: dict[Basis, str] = {
    "synthetic": "chosen on synthetic surveys",
    "physics": "follows from the objects or the model",
    "practice": "a custom of the trade",
    "cost": "only bounds the work",
}


def rule_tables() -> Iterator[RenderableType]:
    table = titled_table("A shot: the first rule that holds decides", "Rule", "Decision", "The reason given")
    for rule in (*shot_rules.RULES, shot_rules.CLEARED):
        reason = re.sub(r"\{.*?\}", lambda blank: _BLANKS.get(blank[0], "<what was found>"), rule.sentence)
        table.add_row(rule.id, rule.decision, literal(reason))
    yield table
    table = titled_table("The dig list: the first rule that holds decides", "Rule", "Category", "Dig", "When")
    for each in (*list_rules.RULES, list_rules.LEFT):
        table.add_row(each.id, each.category, "no" if each is list_rules.LEFT else "yes", each.meaning)
    yield table
    yield _thresholds("A shot's thresholds", THRESHOLDS.shot)
    yield _thresholds("The dig list's thresholds", THRESHOLDS.dig_list)
    bases = "; ".join(f"{basis}, {_BASES[basis]}" for basis in get_args(Basis))
    yield Text(f"Bases: {bases}.\nThis is version {THRESHOLDS.version} of the rules.")


def _thresholds(title: str, values: msgspec.Struct) -> Table:
    table = titled_table(title, "Threshold", "Value", "Unit", "Basis", "Meaning")
    table.columns[1].justify = "right"
    for name, hint in get_type_hints(type(values), include_extras=True).items():
        about = get_args(hint)[1]
        cells = (
            name,
            f"{getattr(values, name):g}",
            about.extra["unit"],
            about.extra["basis"],
            about.description,
        )
        table.add_row(*map(literal, cells))
    return table
