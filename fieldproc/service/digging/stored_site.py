"""A store's results as a site: each flag with the shot that speaks for it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from fieldproc.diglist.site import Site, SiteFlag, Spot
from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.model.events import Problem, Result
from fieldproc.places.misplaced import misplacement
from fieldproc.places.moving import in_system
from fieldproc.qa.survey import Progress, Survey
from fieldproc.screening.protocol import blank_verdict
from fieldproc.service.site_plan import stored_plan, visits
from fieldproc.service.store.reading import Row, Store

_UNANALYSED = "Its shot has not been analysed yet"


class StoredSite(NamedTuple):
    """Every place is in the site's system, `survey.epsg`.

    sound_shots: by a flag's label, every analysed shot that could clear it.
    """

    site: Site
    sound_shots: dict[str, list[Row]]
    survey: Survey


def read_site(store: Store) -> StoredSite:
    """A flag of the flag list that has no shot, or no result yet, is there too: it can't be left."""
    plan = stored_plan(store)
    survey, rows, sound = Survey(plan.flags, plan.epsg), dict[str, Row](), list[Row]()
    for row in store.rows():
        rows[row.id] = row
        if row.verdict is not None:
            survey.add(event := store.result(row) or store.verdict(row))
            if row.kind == "anomaly" and row.result and len(event.gates_s) and not event.problems:
                sound.append(row)
        elif row.kind == "anomaly":
            shot = codec.decode_shot(store.message(row.number))
            survey.add(blank_verdict(shot, (), Problem("unscreened", _UNANALYSED)))
    if not any(row.kind == "anomaly" for row in rows.values()):
        raise InputError(f"the store {store.path} holds no shots of flags")
    listed = [flag for flag in survey.roster.listed() if not flag.withdrawn]
    if cause := misplacement(listed, visits(survey), survey.epsg):
        raise InputError(
            f"the flag list of {store.path} {cause}. Give the corrected list to "
            "`fieldproc reprocess --flags`, or take flags back with `fieldproc flags --withdraw`",
            "misplaced",
        )

    def each_flag() -> Iterator[tuple[SiteFlag, Result | None]]:
        for progress in survey.flags():
            result = store.result(rows[progress.shot.id]) if progress.shot else None
            result = in_system(result, survey.epsg) if result else None
            yield _flag(progress, result)._replace(epsg=survey.epsg), result

    sound_shots = defaultdict[str, list[Row]](list)
    for row in sound:
        sound_shots[survey.flag_of(row.id)].append(row)
    return StoredSite(Site.of(each_flag()), dict(sound_shots), survey)


def _flag(progress: Progress, result: Result | None) -> SiteFlag:
    place = Spot.at(progress.place or ())
    if result:
        return SiteFlag.of(progress.flag, place, result)
    if progress.shot:
        return SiteFlag.unanalysed(progress.flag, place, _UNANALYSED, progress.shot.id)
    return SiteFlag.unanalysed(progress.flag, place, "It has not been shot")
