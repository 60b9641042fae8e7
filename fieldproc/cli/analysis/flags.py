"""`fieldproc flags`."""

import contextlib
import fnmatch
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from fieldproc.cli import options
from fieldproc.cli.running import say
from fieldproc.cli.shot_inputs import BadFiles
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag, loosely
from fieldproc.model.projections import system_name
from fieldproc.ui.phrases import counted
from fieldproc.ui.place_notes import clash_note
from fieldproc.ui.safe_text import printable

if TYPE_CHECKING:
    from fieldproc.qa.survey import Survey


def flags(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A flag list to add.")] = None,
    store: options.StoreOption = Path(DEFAULT_STORE),
    withdraw: Annotated[
        list[str] | None,
        typer.Option(metavar="FLAG", help="Take back a flag that was not shot; * is any text."),
    ] = None,
    epsg: options.EpsgOption = None,
    out: Annotated[
        Path | None, typer.Option("--out", "--csv", metavar="FILE", help="Write every flag, with its state.")
    ] = None,
) -> None:
    """Show a site's flags and its coordinate system, add a list, or withdraw flags.

    Lists add up, so a flag leaves the site only by --withdraw. Stop the daemon to change anything.
    """
    from fieldproc.cli.outputs import check_tables, refuse_overwriting
    from fieldproc.service.site_plan import planned, stored_survey
    from fieldproc.service.store import Store
    from fieldproc.service.store.writing import StoreWriter

    refuse_overwriting([out], [store, file])
    check_tables([out])
    with contextlib.ExitStack() as held:
        stored = held.enter_context(Store(store))
        if file or withdraw or epsg:
            writer, setup = held.enter_context(StoreWriter(store)), stored.setup()
            # Both changes or neither. Withdrawing comes first, so that one command can replace a list.
            with writer.transaction():
                if withdraw:
                    kept = _without(stored_survey(writer), withdraw)
                    writer.begin_run("flags", replace(setup, flags=kept, all_flags=True))
                plan = planned(writer, file, epsg, on_note=BadFiles.note)
                writer.begin_run("flags", replace(setup, flags=plan.flags, epsg=plan.epsg, all_flags=True))
        survey = stored_survey(stored)
    _show(survey)
    if out:
        _write(out, survey)


def _without(survey: "Survey", patterns: Sequence[str]) -> tuple[Flag, ...]:
    """The listed flags, with those that the patterns name withdrawn."""
    entries, chosen = survey.roster.entries, set[str]()
    for pattern in patterns:
        alike = (flag for flag in entries if fnmatch.fnmatchcase(loosely(flag), loosely(pattern)))
        named = [pattern] if pattern in entries else list(alike)
        if not (unshot := [flag for flag in named if not entries[flag].shot]):
            cause = "has been shot, so it stays on the list" if named else "is no flag of this site"
            raise InputError(f"{pattern!r} {cause}")
        chosen.update(unshot)
    listed = ((flag, entry.listed) for flag, entry in entries.items() if entry.listed)
    return tuple(replace(row, withdrawn=True) if flag in chosen else row for flag, row in listed)


def _show(survey: "Survey") -> None:
    states = Counter(flag.state for flag in survey.flags())
    withdrawn = len(survey.roster.entries) - states.total()
    print(f"The site is in {system_name(survey.epsg)}.")
    print(
        f"{counted(states.total(), 'flag')}: {states['done']} done, {states['measured']} to analyse, "
        f"{states['reshoot']} to reshoot, {states['waiting']} not shot. {withdrawn} withdrawn."
    )
    if note := clash_note(flag.flag for flag in survey.flags()):
        print(printable(note))


def _write(path: Path, survey: "Survey") -> None:
    from fieldproc.formats.exports.flag_files import write_flags

    placed = [(flag, flag.place) for flag in survey.flags() if flag.place]
    rows = [Flag(survey.roster.entries[flag.flag].name, *place) for flag, place in placed]
    labels, states = [flag.flag for flag, _ in placed], [flag.state for flag, _ in placed]
    write_flags(path, rows, survey.epsg, {"listed_as": labels, "state": states})
    say(f"Wrote {counted(len(rows), 'flag')} to {path}.")
