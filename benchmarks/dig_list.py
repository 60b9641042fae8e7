"""The whole loop of training digs on a simulated survey, and how ranking scales. All of it is synthetic.

python -m benchmarks.dig_list loop [--sensor temtads-5x5] [--seed 201] [--without 37mm 60mm | --empty]
python -m benchmarks.dig_list loop --store site.db --truth truth.jsonl
python -m benchmarks.dig_list scaling --store site.db
"""

import argparse
import multiprocessing
import resource
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

import fieldsim
from fieldproc.diglist.roc import roc
from fieldproc.diglist.truth import Dig, Recovered
from fieldproc.formats.messages import codec
from fieldproc.formats.tables.dig_results import read_dig_results
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.events import Result
from fieldproc.model.library import Library
from fieldproc.model.shot import Shot
from fieldproc.pipeline import Pipeline
from fieldproc.service.digging.lists import import_digs, make_list
from fieldproc.service.digging.reanalysis import Work
from fieldproc.service.digging.records import DigRecords
from fieldproc.service.provenance import Setup
from fieldproc.service.store import Store
from fieldproc.service.store.writing import StoreWriter
from fieldproc.service.workers.jobs import Job, Outcome, perform


def simulate(path: Path, sensor: str, flags: int, seed: int, library: Library) -> list[Dig]:
    """Shoot and process a survey into a store, and give its truth."""
    pipeline, truths = Pipeline(library=library), []
    with StoreWriter(path, durable=False) as store:
        store.begin_run("benchmark", Setup.of(pipeline))
        for shot, truth in fieldsim.survey("site", sensor, flags, seed):
            message, earlier = codec.encode_shot(shot), store.earlier_for_next(shot.source, shot.sensor)
            outcome = perform(pipeline, Job("both", message, store.messages_of(earlier)))
            store.record(store.row(store.add(shot, message)), earlier, outcome)
            if truth.kind == "anomaly":
                truths.append(Dig(truth.flag, tuple(Recovered(item.toi, item.name) for item in truth.items)))
    return truths


def loop(path: Path, truth: list[Dig] | Path, workers: int | None) -> None:
    """Reveal the truth of the requested digs alone, until the list asks for no more."""
    with DigRecords(path) as records:
        dig_list, work, rounds = make_list(records, Work(workers)), Work(workers), []
        if isinstance(truth, Path):
            truth = read_dig_results(truth, [row.flag for row in dig_list.ranking.rows], True).digs
        while wanted := {row.flag for row in dig_list.ranking.requested}:
            import_digs(records, dig_list, "benchmark", [dig for dig in truth if dig.flag in wanted])
            dig_list, rounds = make_list(records, work), [*rounds, len(wanted)]
    ranking = dig_list.ranking
    curve = roc(ranking.rows, truth)
    items = [(found.item, dig.flag) for dig in truth for found in dig.found if found.toi]
    buried, missed = (
        Counter(item for item, _ in items),
        Counter(i for i, flag in items if flag in curve.missed),
    )
    print(f"{len(ranking.rows)} flags, {curve.toi} with a TOI; the stopping rule holds: {ranking.final}")
    print(f"Training digs: {curve.training}, in rounds of {rounds}")
    print(f"Learned anew: {[item.entry.name for item in ranking.learned if item.new]}")
    print(
        "Above the line:", ", ".join(f"{name} {n - missed[name]}/{n}" for name, n in sorted(buried.items()))
    )
    print(f"TOI below the line: {len(curve.missed)} {curve.missed}")
    print(f"Clutter left at the line: {curve.clutter_left(curve.stop_dig):.3f}")
    print(f"Clutter left at the last TOI: {curve.clutter_left(curve.last_toi):.3f}")


def repeat(source: Path, path: Path, flags: int) -> None:
    """A store of the source's results over and over, each copy moved and with other curves."""
    rng, one = np.random.default_rng(0), np.ones((1, 1, 1, 1))
    with Store(source) as stored, StoreWriter(path, durable=False) as store, store.transaction():
        store.begin_run("benchmark", stored.setup())
        results = [result for _, result in stored.latest() if result]
        verdict = stored.event(stored.row(1).verdict)  # Ranking reads none.
        for number in range(flags):
            copy, turn = divmod(number, len(results))
            result = replace(_varied(results[turn], copy, rng), id=str(number), flag=str(number))
            shared = {
                name: getattr(result, name) for name in ("id", "flag", "source", "time", "sensor", "kind")
            }
            shot = Shot(**shared, seq=0, height_m=0, gates_s=one[0, 0, 0], current_a=one[0, 0], volts=one)
            row = store.row(store.add(shot, codec.encode_shot(shot)))
            store.record(row, {}, Outcome(verdict, codec.encode_event(result), True))


def _varied(result: Result, copy: int, rng: np.random.Generator) -> Result:
    def moved(found: Any) -> Any:
        return found and replace(found, easting_m=(found.easting_m or 0) + 1000 * copy)

    targets = [
        replace(moved(each), polarizability=each.polarizability * rng.lognormal(0, 0.1 * bool(copy), (3, 1)))
        for each in result.targets
    ]
    return replace(result, targets=tuple(targets), match=moved(result.match), subject=moved(result.subject))


def measure(path: Path) -> tuple[int, float, float]:
    """Flags, CPU seconds and the rise of peak memory in MB, from opening the store to the recorded list."""
    started, before_kb = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with DigRecords(path) as records:
        flags = len(make_list(records, Work()).ranking.rows)
    rise_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb
    return flags, time.process_time() - started, rise_kb / 1024


def scaling(source: Path, folder: Path, flags: int) -> None:
    figures = []
    for times in (1, 10):
        repeat(source, path := folder / f"{times}.db", times * flags)
        with multiprocessing.get_context("forkserver").Pool(1) as fresh:
            figures.append(fresh.apply(measure, (path,)))
        print("{} flags: {:.1f} s of CPU, {:.0f} MB".format(*figures[-1]))
    print("Ratios: {:.1f} in flags, {:.1f} in time, {:.1f} in memory".format(*np.divide(*figures[::-1])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("loop", "scaling"))
    parser.add_argument(
        "--store", type=Path, help="a processed survey, which is copied; else one is simulated"
    )
    parser.add_argument("--truth", type=Path, help="the truth of every flag of that store")
    parser.add_argument("--sensor", default="temtads-2x2")
    parser.add_argument("--flags", type=int, default=2291)
    parser.add_argument("--seed", type=int, default=201)
    parser.add_argument("--without", nargs="+", default=(), help="munitions to take out of the library")
    parser.add_argument("--empty", action="store_true", help="start from an empty library")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    if given.store and given.what == "loop" and not given.truth:
        parser.error("--store needs --truth")
    kept = [item for item in demonstration_library().items if not (given.empty or item.name in given.without)]
    with tempfile.TemporaryDirectory() as scratch:
        path, truth = Path(scratch) / "site.db", given.truth
        if given.store:
            with closing(sqlite3.connect(given.store)) as store, closing(sqlite3.connect(path)) as copy:
                store.backup(copy)
        else:
            truth = simulate(path, given.sensor, given.flags, given.seed, Library(items=tuple(kept)))
        if given.what == "loop":
            loop(path, truth, given.workers)
        else:
            scaling(path, Path(scratch), given.flags)


if __name__ == "__main__":
    main()
