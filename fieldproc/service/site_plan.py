"""A site's coordinate system and its flags, which add up from run to run of a store."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from fieldproc.formats.projections import shift_note
from fieldproc.formats.tables.flag_list import flag_table, flags_of
from fieldproc.formats.tables.known_items import read_known_items
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag, Place, brought_into
from fieldproc.model.projections import (
    WGS84,
    covers,
    map_system,
    system_name,
    transformed,
    usable,
)
from fieldproc.model.shot import Pose, Shot
from fieldproc.places.misplaced import Visit, misplacement
from fieldproc.places.roster import Roster
from fieldproc.qa.known import KnownItem
from fieldproc.qa.survey import Survey
from fieldproc.service.store.reading import Store

# If none of a store's first shots names a system, a daemon does not wait to read the rest.
_SHOTS_ASKED = 1000


class SitePlan(NamedTuple):
    """epsg: None until an option or a shot names it. flags: withdrawn ones too."""

    epsg: int | None = None
    flags: tuple[Flag, ...] = ()


def refuse(cause: str) -> None:
    raise InputError(cause, "misplaced")


def stored_plan(store: Store) -> SitePlan:
    """The first release kept only each run's own list, so those lists are added up here."""
    setups = []
    for setup in store.setups():
        setups.append(setup)
        if setup.all_flags:
            break
    if len(setups) == 1:
        return SitePlan(setups[0].epsg, setups[0].flags)
    epsg = next((setup.epsg for setup in setups if setup.epsg), None)
    return SitePlan(epsg, Roster((flag for setup in reversed(setups) for flag in setup.flags), epsg).listed())


def stored_survey(store: Store, flags: Path | None = None) -> Survey:
    """Every screened shot of a store, and its flags, with those of one more list if it is given."""
    plan = planned(store, flags) if flags else stored_plan(store)
    return _survey(store, plan)


def planned(
    store: Store | None,
    flags: Path | None,
    epsg: int | None = None,
    ahead: Sequence[Shot] = (),
    on_note: Callable[[str], None] = lambda _: None,
    on_misplaced: Callable[[str], None] = refuse,
) -> SitePlan:
    """A store's plan, with a list of flags added and a system named, either of which may be None.

    ahead: the first of the shots that are about to be processed.
    on_misplaced: hears why the list or the system can't be right. If it returns, they are used all the same.
    """
    plan = stored_plan(store) if store else SitePlan()
    if epsg is not None:
        map_system(epsg)
        if plan.epsg not in (None, epsg):
            raise InputError(
                f"the site of this store is in {system_name(plan.epsg)}, not EPSG:{epsg}; "
                "`fieldproc diglist --epsg` writes its list in another system"
            )
    poses = [shot.pose for shot in ahead if shot.pose and shot.pose.known]
    named = [*dict.fromkeys(filter(None, (usable(pose.epsg) for pose in poses)))]
    settled = epsg or plan.epsg or (_first_named(store) if store else None)
    for pose in [pose for pose in poses if usable(pose.epsg) not in (None, settled)][:1] if settled else ():
        assert settled
        _check_system(pose, settled, on_note, on_misplaced)
    # On a site across two zones, a list that names no system is in whichever of them suits it.
    systems = [settled] if settled or not named else named
    if flags is None:
        return SitePlan(systems[0], plan.flags)

    table, tried = flag_table(flags), []
    for system in systems:
        tried.append(_with_list(store, SitePlan(system, plan.flags), flags_of(table, system), ahead))
        if tried[-1][1] is None:
            break
    plan, cause = tried[-1] if tried[-1][1] is None else tried[0]
    if cause:
        on_misplaced(f"the flag list {table.path} {cause}")
    own = flags_of(table, None)[0] if plan.epsg else None
    if own and own.system and plan.epsg and (note := shift_note(own.place, own.system, plan.epsg)):
        on_note(note)
    return plan


def known_items(path: Path, survey: Survey) -> tuple[KnownItem, ...]:
    """The known items in a survey's system. A list that lies far from its shots is refused."""
    items = read_known_items(path, survey.epsg)
    places = [Flag(item.name, item.easting_m, item.northing_m) for item in items]
    if cause := misplacement(
        places, [Visit("", shot.place) for shot in survey.shots if shot.place], survey.epsg
    ):
        refuse(f"the list of known items {path} {cause}")
    return items


def visits(survey: Survey) -> list[Visit]:
    return [Visit(shot.flag, shot.place) for shot in survey.shots if shot.place and shot.kind == "anomaly"]


def _survey(store: Store | None, plan: SitePlan) -> Survey:
    survey = Survey(plan.flags, plan.epsg)
    for verdict, result in store.latest() if store else ():
        survey.add(result or verdict)
    return survey


def _with_list(
    store: Store | None, plan: SitePlan, flags: Sequence[Flag], ahead: Sequence[Shot]
) -> tuple[SitePlan, str | None]:
    """The plan with these flags too, and what is wrong with them."""
    # A daemon that restarts with its usual list need not read a season's results first.
    known = {(flag.name, flag.place) for flag in plan.flags}
    survey = _survey(None if known >= {(flag.name, flag.place) for flag in flags} else store, plan)
    epsg = survey.epsg or next((flag.system for flag in flags if isinstance(flag.system, int)), None)
    roster, flags = survey.roster, brought_into(epsg, flags)
    coming = [Visit(name, place, expected=True) for name, place in _places(ahead, epsg)]
    # Shots that lie at another grid's flags of the same names say nothing against this list.
    new, shots = Roster(flags, epsg), [*visits(survey), *coming]
    elsewhere = [(entry := roster.at(*shot[:2])) and entry.listed and not new.at(*shot[:2]) for shot in shots]
    shots = [shot._replace(flag="") if other else shot for shot, other in zip(shots, elsewhere, strict=True)]
    cause = misplacement(flags, shots, epsg)
    for flag in flags:
        roster.enlist(flag)
    return SitePlan(plan.epsg, roster.listed()), cause


def _places(shots: Sequence[Shot], epsg: int | None) -> Iterator[tuple[str, Place]]:
    for shot in shots:
        if (pose := shot.pose) and pose.known and shot.kind == "anomaly":
            east, north = transformed((pose.easting_m, pose.northing_m), usable(pose.epsg), epsg).tolist()
            if not math.isnan(east):
                yield shot.flag, (east, north)


def _first_named(store: Store) -> int | None:
    poses = (verdict.pose for verdict, _ in itertools.islice(store.latest(), _SHOTS_ASKED))
    return next(filter(None, (usable(pose.epsg) for pose in poses if pose and pose.known)), None)


def _check_system(
    pose: Pose, epsg: int, on_note: Callable[[str], None], on_misplaced: Callable[[str], None]
) -> None:
    assert pose.epsg
    place = pose.easting_m, pose.northing_m
    longitude, latitude = transformed(place, pose.epsg, WGS84).tolist()
    if not covers(epsg, longitude, latitude):
        where = f"latitude {latitude:.3f}, longitude {longitude:.3f}"
        on_misplaced(f"the shots lie at {where}, far outside the site's system, {system_name(epsg)}")
    if note := shift_note(place, pose.epsg, epsg):
        on_note(note)
