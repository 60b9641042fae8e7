"""A store's results as a site: each flag with the shot that speaks for it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fieldproc.diglist.site import Site, SiteFlag, Spot
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result
from fieldproc.model.flag import Flag
from fieldproc.qa.survey import Progress, Survey
from fieldproc.service.store.reading import Row, Store


class StoredSite(NamedTuple):
    """sound_shots: by flag, every analysed shot that could clear it."""

    site: Site
    sound_shots: dict[str, list[Row]]


def read_site(store: Store, flags: Iterable[Flag]) -> StoredSite:
    """A flag of the flag list that has no shot, or no result yet, is there too: it can't be left."""
    flags = tuple(flags)
    survey, rows, sound_shots = Survey(flags), dict[str, Row](), defaultdict[str, list[Row]](list)
    unscreened: dict[str, str] = {}
    for row in (row for row in store.rows() if row.kind == "anomaly"):
        if row.verdict is None:
            unscreened[row.flag or row.id] = row.id
            continue
        survey.add(event := store.result(row) or store.verdict(row))
        rows[row.id] = row
        if row.result and len(event.gates_s) and not event.problems:
            sound_shots[row.flag or row.id].append(row)
    if not (rows or unscreened):
        raise InputError(f"the store {store.path} holds no shots of flags")

    def each_flag() -> Iterator[tuple[SiteFlag, Result | None]]:
        for progress in survey.flags():
            waiting = unscreened.pop(progress.flag, "")
            yield _flag(progress, store.result(rows[progress.shot.id]) if progress.shot else None, waiting)
        for name, shot_id in unscreened.items():
            yield SiteFlag.unanalysed(name, Spot(), "Its shot has not been analysed yet", shot_id), None

    return StoredSite(Site.of(each_flag()), dict(sound_shots))


def _flag(progress: Progress, result: Result | None, waiting: str) -> tuple[SiteFlag, Result | None]:
    place = Spot.at(progress.place or ())
    if result:
        return SiteFlag.of(progress.flag, place, result), result
    shot_id = progress.shot.id if progress.shot else waiting
    why = "Its shot has not been analysed yet" if shot_id else "It has not been shot"
    return SiteFlag.unanalysed(progress.flag, place, why, shot_id), None
