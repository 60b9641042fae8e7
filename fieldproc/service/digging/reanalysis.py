"""Analysing stored shots again, for munitions that their library lacked.

Stored curves show a new kind where it lies clear. Only the pipeline's refits find it under scrap, and only
they can say that it isn't there. The evidence for one munition doesn't depend on the others, so each shot
is searched for the missing ones alone, once, and the store keeps the answer.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from fieldproc.classify.stand_ins import stand_ins
from fieldproc.diglist.gathering import Reanalyses
from fieldproc.diglist.site import Finding
from fieldproc.formats.settings_file import DaemonSettings
from fieldproc.model.arrays import Mask
from fieldproc.model.library import Library, LibraryItem
from fieldproc.places.moving import in_system
from fieldproc.service.digging.records import DigRecords
from fieldproc.service.digging.stored_site import StoredSite
from fieldproc.service.provenance import Setup
from fieldproc.service.store.reading import Row
from fieldproc.service.workers.jobs import Job

_SAVED_AT_ONCE = 50


class Work(NamedTuple):
    """How reanalyses are run. `on_progress` hears the munitions sought, the shots done, and the total."""

    workers: int | None = None
    on_progress: Callable[[Sequence[str], int, int], None] = lambda *_: None


def reanalyses(
    records: DigRecords, stored: StoredSite, wanted: Sequence[LibraryItem], work: Work
) -> Reanalyses:
    """See that every flag that might be left has been searched for each of `wanted`."""
    setups = functools.cache(records.setup_of)

    @functools.cache
    def covered_by(setup: str) -> Mask:
        library = setups(setup).library or Library(items=())
        return np.asarray(stand_ins(wanted, [item for item in library.items if item.toi]).any(axis=1))

    # A search for something that is no longer wanted came from a dig result that was since corrected.
    earlier = [
        (alike.any(axis=1), records.reanalyses(name))
        for name, search in records.searches().items()
        if (alike := stand_ins(wanted, search.items)).any(axis=0).all()
    ]
    looks: dict[str, list[Finding | None]] = defaultdict(list)
    due: dict[tuple[str, tuple[int, ...]], list[Row]] = defaultdict(list)
    for flag in stored.site.flags:
        for row in () if flag.finding.sure or not flag.trusted else stored.sound_shots.get(flag.name, ()):
            assert row.setup
            covered = covered_by(row.setup)
            for covers, found in earlier:
                if row.result in found:
                    looks[flag.name].append(found[row.result])
                    covered = covered | covers
            if not covered.all():
                due[row.setup, tuple(np.flatnonzero(~covered).tolist())].append(row)

    for (setup, missing), rows in due.items():
        search = Library(items=tuple(wanted[index] for index in missing))
        for row, finding in _search(
            records, replace(setups(setup), epsg=stored.survey.epsg), search, rows, work
        ):
            looks[stored.survey.flag_of(row.id)].append(finding)
    return looks


def _search(
    records: DigRecords, setup: Setup, search: Library, rows: Sequence[Row], work: Work
) -> Iterator[tuple[Row, Finding | None]]:
    """What is done is saved as it comes, so that an interrupted search resumes."""
    names = list(dict.fromkeys(item.name for item in search.items))
    work.on_progress(names, 0, len(rows))
    unsaved: list[tuple[int, Finding]] = []
    try:
        for done, (row, finding) in enumerate(_analyse(records, setup, search, rows, work.workers), 1):
            if finding and row.result:
                unsaved.append((row.result, finding))
            if len(unsaved) == _SAVED_AT_ONCE:
                records.add_reanalyses(search, unsaved)
                unsaved.clear()
            work.on_progress(names, done, len(rows))
            yield row, finding
    finally:
        records.add_reanalyses(search, unsaved)


def _analyse(
    records: DigRecords, setup: Setup, search: Library, rows: Sequence[Row], workers: int | None
) -> Iterator[tuple[Row, Finding | None]]:
    # Imported here, since most lists need no reanalysis, and the kernels are slow to load.
    from fieldproc.pipeline import Pipeline
    from fieldproc.service.batch.analyses import analyse_each
    from fieldproc.service.batch.choice import open_executor

    # Known clutter stays, or what it explained would turn into large unknown objects.
    clutter = [item for item in (setup.library.items if setup.library else ()) if not item.toi]
    library = Library(items=(*search.items, *clutter))
    jobs = (
        (row, Job("analyse", records.message(row.number), records.messages_of(row.earlier))) for row in rows
    )
    with open_executor(workers, None, DaemonSettings()) as executor:
        executor.begin(
            Pipeline(setup.sensors.values(), library, setup.settings, setup.flags, epsg=setup.epsg),
            lambda *_: None,
        )
        for row, result in analyse_each(executor, jobs):
            yield row, Finding.of(in_system(result, setup.epsg)) if result else None
