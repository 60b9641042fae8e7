"""Verdicts and results written out directly, for tests of what reads them."""

import datetime

import numpy as np

from fieldproc.model.events import Health, Match, Problem, Result, Target, Verdict
from fieldproc.model.shot import Pose
from fieldproc.qa.day import Logbook
from fieldproc.qa.survey import Survey

MORNING = datetime.datetime(2026, 6, 1, 8).timestamp()
GATES_S = np.geomspace(1e-4, 1e-2, 20)
CURVES = np.array([[3.0], [1.0], [0.8]]) * 1e-4 / GATES_S
NOISY = Problem("noisy", "Noise is high: stack 4 times longer")
_UNIT = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def _shared(flag, minute, place, fields):
    return {
        "id": f"{flag}@{minute}",
        "flag": flag,
        "source": "cart-1",
        "sensor": "temtads-2x2",
        "kind": "anomaly",
        "time": MORNING + 60 * minute,
        "height_m": 0.2,
        "pose": place and Pose(easting_m=place[0], northing_m=place[1], heading_deg=0.0),
        "action": "remeasure" if fields.get("problems") else "ok",
        "problems": (),
        "warnings": (),
        "move": None,
        "count": 1,
        "count_is_lower_bound": False,
        "gates_s": GATES_S,
        "background_id": None,
        "nominal": (),
    }


def verdict(flag, minute=0, place=(0.0, 0.0), **fields):
    """A sound verdict unless `problems` are given. The flag and the minute make its id."""
    own = {
        "eigenvalues": CURVES * 1e-3,
        "noise_floor": np.full(len(GATES_S), 1e-5),
        "eigenvalue_count": 1,
        "positions_m": ((0.1, 0.0, -0.5),),
        "health": Health(current_ratio={"A": 1.0, "B": 0.98}, noise_v={"ZA": 1e-5, "ZB": 2e-5}),
    }
    return Verdict(**_shared(flag, minute, place, fields) | own | fields)


def result(flag, minute=0, place=(0.0, 0.0), item="60mm", **fields):
    """A dig, with `item` matched 0.3 m under the cart's centre."""
    east, north = place or (None, None)
    where = {"position_m": (0.0, 0.0, -0.5), "depth_m": 0.3, "easting_m": east, "northing_m": north}
    target = Target(
        **where,
        sigma_m=(0.01, 0.01, 0.01),
        covariance_m2=_UNIT,
        axes=_UNIT,
        length_m=0.0,
        polarizability=CURVES,
        polarizability_sigma=CURVES / 20,
        resolution=1.0,
    )
    own = {
        "method": "dipole",
        "targets": (target,),
        "coherence": 0.99,
        "match": item and Match(**where, name=item, toi=True, target=0, polarizability=CURVES),
        "score": 1.0,
        "decision": "dig",
        "reason": f"Matches {item}",
        "clearance": (),
    }
    return Result(**_shared(flag, minute, place, fields) | own | fields)


def logbook_of(events, known=(), unchanged=True, flags=()):
    """`unchanged` says whether the cart was set up alike for any two shots."""
    survey = Survey(flags)
    for event in events:
        survey.add(event)
    return Logbook(survey, ("37mm", "60mm"), lambda *_: unchanged, known)
