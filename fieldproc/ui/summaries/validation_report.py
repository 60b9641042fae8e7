"""What synthetic seeding showed, for a terminal or for a program."""

from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from fieldproc.qa.seeding.depth_curve import SHARE
from fieldproc.qa.seeding.validation import CONFIDENCE, Munition, Validation
from fieldproc.ui.phrases import centimetres, counted
from fieldproc.ui.safe_text import literal
from fieldproc.ui.tables import some, titled_table

HEADINGS = ("Munition", "Required", f"{SHARE:.0%} dug and named to", "Dug at the required depth")


def cells(item: Munition) -> tuple[str, ...]:
    """Under `HEADINGS`."""
    (shallow_m, deep_m), (low, high), dug = item.depth_interval_m, item.dug_interval, item.at_required
    return (
        item.name,
        centimetres(item.required_m),
        f"{centimetres(item.depth_m)} ({100 * shallow_m:.0f} to {100 * deep_m:.0f})" if dug else "not seeded",
        f"{sum(dug)} of {len(dug)} ({low:.0%} to {high:.0%})" if dug else "",
    )


def conclusion(validation: Validation) -> str:
    if validation.met:
        return "The site meets its clearance depth for every munition that was seeded."
    short = [item.name for item in validation.items if not item.met]
    if validation.obstacle:
        return f"The clearance depth is not shown. {validation.obstacle}."
    return f"The site does not meet its clearance depth for {some(short)}."


def notes(validation: Validation) -> Iterator[str]:
    """Whole sentences, the gravest first."""
    for item in validation.items:
        if left := [f"{trial.flag} ({centimetres(trial.depth_m)})" for trial in item.left]:
            yield f"A {item.name} seed was left within its required depth at {some(left)}."
    yield from (f"{caution}." for caution in validation.cautions)
    if alike := [f"{item.name} as {' or '.join(item.alike)}" for item in validation.items if item.alike]:
        yield f"Too alike to tell apart, so a seed counts as named: {some(alike)}."
    if seeds := sum(len(item.trials) for item in validation.items):
        hosts = "; ".join(f"{sort}: {count}" for sort, count in validation.hosts.items())
        yield (
            f"{counted(seeds, 'modelled seed')} went into this site's own shots ({hosts}). "
            f"The ranges are {CONFIDENCE:.0%} intervals."
        )


def validation_summary(validation: Validation) -> Iterator[RenderableType]:
    table = titled_table("Synthetic seeding", "", *HEADINGS)
    for item in validation.items:
        table.add_row(
            Text("met", "green") if item.met else Text("SHORT", "bold red"), *map(literal, cells(item))
        )
    yield table
    yield from map(literal, notes(validation))
    yield literal(conclusion(validation), "bold green" if validation.met else "bold red")


def validation_record(validation: Validation) -> dict[str, Any]:
    """docs/validation.md lists the keys."""
    return {
        "met": validation.met,
        "conclusion": conclusion(validation),
        "confidence": CONFIDENCE,
        "hosts": validation.hosts,
        "cautions": validation.cautions,
        "items": [
            {
                "name": item.name,
                "met": item.met,
                "required_m": item.required_m,
                "depth_m": item.depth_m,
                "depth_interval_m": item.depth_interval_m,
                "dug_share": round(item.dug_share, 4),
                "dug_interval": [round(share, 4) for share in item.dug_interval],
                "seeds": len(item.trials),
                "seeds_at_required": len(item.at_required),
                "left": [{"flag": trial.flag, "depth_m": trial.depth_m} for trial in item.left],
                "alike": item.alike,
            }
            for item in validation.items
        ],
    }
