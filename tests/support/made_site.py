"""Whole sites of results written out directly, so that dig lists can be tested without an inversion."""

import numpy as np
from msgspec.structs import replace

from fieldproc.formats.messages import codec
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.events import Clearance, Match, Result
from fieldproc.model.library import Library
from fieldproc.model.sensor import built_in_sensors
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.service.provenance import Setup
from fieldproc.service.store.writing import StoreWriter
from fieldproc.service.workers.jobs import Outcome
from support import made_events
from support.made_events import GATES_S

ITEMS = {item.name: item for item in demonstration_library().items}
CLEARED = (Clearance("81mm", 0.6, 0.5),)


def library(*names):
    return Library(items=tuple(ITEMS[name] for name in names))


def munition(name, rng):
    return ITEMS[name].at(GATES_S) * rng.lognormal(0, 0.07) * rng.lognormal(0, 0.03, (3, 1))


def scrap(rng):
    """Three unlike curves that decay quickly."""
    sizes = rng.lognormal(-2, 1) * np.array([1, rng.uniform(0.4, 0.6), rng.uniform(0.05, 0.15)])
    times_ms = 1e3 * GATES_S
    return sizes[:, None] * times_ms ** -rng.uniform(0.8, 1.4) * np.exp(-rng.uniform(0.6, 2) * times_ms)


def flag_result(flag, objects, place, score=-20.0, item=None, minute=0, **fields):
    """A `leave`, or with `item` a dig that matches the first object. The objects lie 0.4 m apart."""
    base = made_events.result(flag, minute, place, item=None)
    targets = tuple(
        replace(
            base.targets[0],
            position_m=(0.4 * number, 0.0, -0.5),
            easting_m=place and place[0] + 0.4 * number,
            polarizability=curves,
            polarizability_sigma=0.02 * curves + 1e-5,
        )
        for number, curves in enumerate(objects)
    )
    own = {"decision": "leave", "reason": "Nothing is like a munition", "clearance": CLEARED}
    if item:
        where = {
            name: getattr(targets[0], name) for name in ("position_m", "depth_m", "easting_m", "northing_m")
        }
        match = Match(**where, name=item, toi=True, target=0, polarizability=objects[0])
        own |= {"decision": "dig", "reason": f"Matches {item}", "match": match}
    action = "remeasure" if fields.get("problems") else "ok"
    return replace(base, targets=targets, count=len(targets), score=score, action=action, **own | fields)


def site_results(flags=200, known=("81mm",), unknown=(), each=8, seed=0):
    """Results, and the munition under each flag that has one. Those of `unknown` kinds were left."""
    rng, names = np.random.default_rng(seed), [name for name in (*known, *unknown) for _ in range(each)]
    results, buried = [], {}
    for number, turn in enumerate(rng.permutation(flags)):
        flag, place = f"F{number:03d}", (500_000 + 3.0 * (number % 20), 4_000_000 + 3.0 * (number // 20))
        objects, fields = [scrap(rng) for _ in range(rng.integers(1, 3))], {"score": rng.uniform(-30, -8)}
        if turn < len(names):
            buried[flag] = names[turn]
            objects[0] = munition(names[turn], rng)
            if names[turn] in known:
                fields = {"score": rng.uniform(10, 30), "item": names[turn]}
        results.append(flag_result(flag, objects, place, **fields))
    return results, buried


def write_store(path, events, names=("81mm",), flags=()):
    """Each of `events` is a result, or the verdict of a shot that still waits for one."""
    sensors, one = {"temtads-2x2": built_in_sensors()["temtads-2x2"]}, np.ones((1, 1, 1, 1))
    setup = Setup(release="test", sensors=sensors, library=library(*names), settings=Settings(), flags=flags)
    with StoreWriter(path, durable=False) as store, store.transaction():
        store.begin_run("test", setup)
        for event in events:
            shared = {
                name: getattr(event, name) for name in ("id", "flag", "source", "time", "sensor", "kind")
            }
            shot = Shot(**shared, seq=0, height_m=0, gates_s=one[0, 0, 0], current_a=one[0, 0], volts=one)
            verdict, result = event, None
            if isinstance(event, Result):
                verdict = made_events.verdict(problems=event.problems, pose=event.pose, **shared)
                result = codec.encode_event(event)
            row = store.row(store.add(shot, codec.encode_shot(shot)))
            store.record(row, {}, Outcome(codec.encode_event(verdict), result, finished=bool(result)))
    return path
