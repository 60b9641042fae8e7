"""Running the seeds through the pipeline that made the store's results."""

import time
from collections.abc import Callable, Iterator, Sequence

from fieldproc.formats.messages import codec
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, item_key
from fieldproc.pipeline import Pipeline
from fieldproc.qa.known import lacking
from fieldproc.qa.seeding.planting import Seed, planted
from fieldproc.qa.seeding.search import ROUNDS, DepthSearch, depth_searches
from fieldproc.qa.seeding.validation import Validation
from fieldproc.service.batch.analyses import analyse_each
from fieldproc.service.batch.executors import Executor, OnProgress
from fieldproc.service.digging.records import analysis_digest
from fieldproc.service.provenance import Setup
from fieldproc.service.seeding.hosts import find_hosts
from fieldproc.service.store.reading import Row, Store
from fieldproc.service.workers.jobs import Job

# By default the munitions share this many seeds, within these limits for each.
_IN_ALL, _FEWEST, _MOST = 600, 50, 200


def validate(
    store: Store,
    executor: Executor,
    names: Sequence[str] = (),
    seeds: int | None = None,
    preparing: OnProgress = lambda *_: None,
    on_progress: Callable[[int, int], None] = lambda *_: None,
) -> Validation:
    """Seed the munitions of `names`, or all, `seeds` times each. The same store gives the same figures."""
    setup, shots = store.setup(), store.shot_count
    library = setup.library or Library(items=())
    every = depth_searches(library, setup.settings.analysis)
    searches, hosts = _chosen(every, names), find_hosts(store, setup)
    rows = [row for sort in hosts.rows.values() for row in sort]
    if rows and searches:
        executor.begin(Pipeline(setup.sensors.values(), library, setup.settings), preparing)
        each, done = seeds or min(max(_IN_ALL // len(searches), _FEWEST), _MOST), 0
        for turn in range(ROUNDS):
            jobs = (job for search in searches for job in _jobs(store, setup, rows, search, turn, each))
            for (search, flag, seed), result in analyse_each(executor, jobs):
                search.add(flag, seed, result)
                on_progress(done := done + 1, each * len(searches))
    if len(searches) < len(every):
        hosts.cautions.append(f"Only {len(searches)} of the library's {len(every)} munitions were seeded")
    return Validation(
        time=time.time(),
        made_with=analysis_digest(setup),
        shots=shots,
        hosts={sort: len(own) for sort, own in hosts.rows.items()},
        items=tuple(search.outcome() for search in searches),
        cautions=tuple(hosts.cautions),
        obstacle=hosts.obstacle if searches else "The library holds no munitions",
    )


def _chosen(searches: list[DepthSearch], names: Sequence[str]) -> list[DepthSearch]:
    for name in names:
        if lack := lacking(name, [search.name for search in searches]):
            raise InputError(lack)
    return [search for search in searches if not names or item_key(search.name) in map(item_key, names)]


def _jobs(
    store: Store, setup: Setup, rows: Sequence[Row], search: DepthSearch, turn: int, total: int
) -> Iterator[tuple[tuple[DepthSearch, str, Seed], Job]]:
    """Each seed goes under a shot drawn at random, which keeps the background that it had."""
    for entry, seed in search.seeds(turn, total):
        row = rows[int(search.rng.integers(len(rows)))]
        shot = planted(store.shot(row.id), setup.sensors[row.sensor], entry, seed, search.rng)
        job = Job("analyse", codec.encode_shot(shot), store.messages_of(row.earlier))
        yield (search, row.flag or row.id, seed), job
