"""A file's samples, put in the sensor's order by name, in volts and seconds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fieldproc.formats.instruments.facts import AMPERES, DEGREES, METRES, SECONDS, VOLTS, Fact
from fieldproc.formats.instruments.lookup import Lookup
from fieldproc.formats.instruments.profile import each
from fieldproc.formats.instruments.recording import CoilNames, Decays, Recording, natural_order
from fieldproc.formats.tables.headings import key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import MOST_SAMPLES

# Every cued instrument's last gate lies in this range. It is under a thousandfold, so one unit alone fits.
LAST_GATE_S = (4e-4, 0.2)

_STATION_FIELDS = {
    "x": METRES,
    "y": METRES,
    "z": METRES,
    "heading": DEGREES,
    "pitch": DEGREES,
    "roll": DEGREES,
}


class Channels(NamedTuple):
    """The arrays of a `Shot`."""

    gates_s: Array
    current_a: Array
    volts: Array
    stations: Array | None


class Turn(NamedTuple):
    """Some decays, with the index of their station and transmitter."""

    station: int
    transmitter: int
    decays: Decays


def read_channels(recording: Recording, sensor: Sensor, found: Lookup) -> Channels | None:
    """None if anything is lacking, with each reason among the `found.errors`."""
    profile, errors = found.profile, len(found.errors)
    transmitters = CoilNames("transmitter", sensor.transmitters, profile.transmitters)
    receivers = CoilNames("receiver", sensor.receivers, profile.receivers)
    turns = _turns(recording.decays(transmitters, receivers), transmitters, found)
    shape = (1 + max(turn.station for turn in turns), len(transmitters.names))
    with found.attempt():
        gates_s = _gates(turns, found)
    with found.attempt():
        volts = _volts(turns, shape, transmitters, receivers, found)
    with found.attempt():
        current_a = _currents(turns, shape, sensor, found)
    with found.attempt():
        stations = _stations(turns, shape[0], found)
    if len(found.errors) > errors:
        return None
    with np.errstate(all="ignore"):
        volts *= profile.samples.scale * np.outer(transmitters.signs, receivers.signs)[..., None]
        if profile.samples.per_ampere:
            volts *= current_a[..., None, None]
        if stations is None and shape[0] > 1:
            found.note("repeats with no station_x and station_y are averaged, as if the sensor stood still")
            current_a, volts = current_a.mean(axis=0, keepdims=True), volts.mean(axis=0, keepdims=True)
        return Channels(gates_s, current_a, volts.astype(np.float32), stations)


def _turns(everything: Sequence[Decays], transmitters: CoilNames, found: Lookup) -> list[Turn]:
    known = [(index, d) for d in everything if (index := transmitters.index(d.transmitter)) is not None]
    strangers = [d.transmitter for d in everything if transmitters.index(d.transmitter) is None]
    _require_all(transmitters, {index for index, _ in known}, strangers, found)
    # Some programs number their datasets straight through, so stations are counted for each transmitter.
    labels: dict[int, set[str]] = {}
    for index, decays in known:
        labels.setdefault(index, set()).add(decays.station)
    if len({len(each_one) for each_one in labels.values()}) > 1:
        raise InputError("its transmitters were not all recorded the same number of times")
    places = {index: sorted(names, key=natural_order) for index, names in labels.items()}
    return [Turn(places[index].index(decays.station), index, decays) for index, decays in known]


def _require_all(coils: CoilNames, present: set[int], strangers: Sequence[str], found: Lookup) -> None:
    others = ", ".join(name or "(blank)" for name in list(dict.fromkeys(strangers))[:30])
    if missing := [name for index, name in enumerate(coils.names) if index not in present]:
        remedy = f"; it has {others}: map them under [{coils.role}s] rename in the profile" if others else ""
        raise InputError(f"it lacks the sensor's {coils.role} {', '.join(missing)}{remedy}")
    if others:
        found.note(f"the sensor has no {coils.role} {others}, so those samples are left out")


def _gates(turns: Sequence[Turn], found: Lookup) -> Array:
    first = turns[0].decays
    for _, _, decays in turns:
        if (
            len(decays.gates) != len(first.gates)
            or (abs(decays.gates - first.gates) > 1e-4 * first.gates).any()
        ):
            raise InputError(f"{decays.where}: the gates differ between {_named(decays)} and {_named(first)}")
    last = first.gates.max()
    fitting = [unit for unit in ("s", "ms", "us") if LAST_GATE_S[0] <= last / SECONDS[unit] <= LAST_GATE_S[1]]
    unit = first.gate_unit or found.profile.samples.time_unit
    if unit is None and fitting:
        unit = fitting[0]
        found.note(f"the gates name no unit; {unit} alone makes sense of them. Set [samples] time_unit")
    if unit is None or not LAST_GATE_S[0] / 4 <= last / SECONDS[key(unit)] <= LAST_GATE_S[1]:
        likely = f"; are they in {fitting[0]}?" if fitting else ""
        raise InputError(
            f"its last gate is at {last:g} {unit or 'of no stated unit'}, which no decay is{likely}"
        )
    gates_s: Array = first.gates / SECONDS[key(unit)]
    found.trail["gates"] = (
        f"{len(gates_s)}, {gates_s[0] * 1e3:.4g} to {gates_s[-1] * 1e3:.4g} ms",
        f"in {unit}",
    )
    return gates_s


def _named(decays: Decays) -> str:
    receiver = f", receiver {decays.samples[0][0]}" if len(decays.samples) == 1 else ""
    return f"transmitter {decays.transmitter}{receiver} ({len(decays.gates)} gates)"


def _volts(
    turns: Sequence[Turn],
    shape: tuple[int, int],
    transmitters: CoilNames,
    receivers: CoilNames,
    found: Lookup,
) -> Array:
    names = [name for turn in turns for name, _, _ in turn.decays.samples]
    present = {index for name in names if (index := receivers.index(name)) is not None}
    _require_all(receivers, present, [name for name in names if receivers.index(name) is None], found)
    seen, gates = np.zeros((*shape, len(receivers.names)), bool), len(turns[0].decays.gates)
    if seen.size * gates > MOST_SAMPLES:
        raise InputError(f"it holds over the limit of {MOST_SAMPLES:,} samples", "too_large")
    volts, units = np.zeros((*seen.shape, gates)), set()
    for station, transmitter, decays in turns:
        for name, samples, unit in decays.samples:
            if (receiver := receivers.index(name)) is None:
                continue
            if seen[station, transmitter, receiver]:
                raise InputError(
                    f"{decays.where}: transmitter {decays.transmitter} has receiver {name} twice"
                )
            seen[station, transmitter, receiver] = True
            units.add(unit := _volt_unit(unit, found))
            if len(samples) == gates:  # Otherwise `_gates` has refused the file.
                volts[station, transmitter, receiver] = samples / VOLTS[unit]
    if not seen.all():
        _, transmitter, receiver = np.argwhere(~seen)[0]
        pair = f"transmitter {transmitters.names[transmitter]} with receiver {receivers.names[receiver]}"
        raise InputError(f"it lacks {(~seen).sum()} of {seen.size} channels, the first being {pair}")
    spelt = ", ".join(sorted(_spelt(unit) for unit in units))
    found.trail["samples"] = (f"{shape[1]} transmitters by {seen.shape[2]} receivers", f"by name, in {spelt}")
    return volts


def _spelt(unit: str) -> str:
    return unit[:-1] + "V" if unit.endswith("v") else unit


def _volt_unit(stated: str | None, found: Lookup) -> str:
    given = found.profile.samples.unit
    if stated is None and (fact := found.find("unit")):
        stated = key(fact.text)
        if stated not in VOLTS:
            raise fact.refusal("which is not a unit of volts; set [fields] unit = [] to use the profile's")
    if stated and given and VOLTS[stated] != VOLTS[key(given)]:
        found.note(f"samples are read in {_spelt(stated)}, as the file says, and not the profile's {given}")
    if (unit := stated or given) is None:
        raise InputError("its samples name no unit; set [samples] unit in the profile")
    return key(unit)


def _currents(turns: Sequence[Turn], shape: tuple[int, int], sensor: Sensor, found: Lookup) -> Array:
    firsts = {turn[:2]: turn.decays for turn in reversed(turns)}
    current_a = np.full(shape, np.nan)
    for template in each(found.profile.fields.current):
        facts = {
            place: decays.facts.find([template.replace("{tx}", decays.transmitter)], AMPERES)
            for place, decays in firsts.items()
        }
        having = {place: fact for place, fact in facts.items() if fact}
        # `current_a` holds every transmitter's amperes, though it also reads as transmitter A's own.
        if not having or ("{tx}" in template and len({index for _, index in having}) == 1 < shape[1]):
            continue
        if lacking := [sensor.transmitters[index].name for (_, index), fact in facts.items() if not fact]:
            raise InputError(f"it gives no current for transmitter {', '.join(sorted(set(lacking)))}")
        for place, fact in having.items():
            current_a[place] = _current(fact, firsts[place], found)
        found.trail["current"] = (f"{current_a.min():.4g} to {current_a.max():.4g} A", template)
        return current_a
    default = found.profile.defaults.current_a
    if default is None and not found.profile.samples.per_ampere:
        raise found.lacks("current", "current_a")
    found.note("some files give no current, so a weak or dead transmitter can go unnoticed")
    found.trail["current"] = (
        f"{default or sensor.nominal_current_a:g} A",
        "the profile" if default else "the sensor",
    )
    return np.full(shape, default or sensor.nominal_current_a)


def _current(fact: Fact, decays: Decays, found: Lookup) -> float:
    """A list of currents is matched by the list of transmitters that the file, or else the profile, gives."""
    if labelled := fact.part(decays.transmitter) if not decays.transmitter.isdecimal() else None:
        return labelled.number(AMPERES)
    numbers, unit = fact.quantities(AMPERES)
    if len(numbers) != 1:
        listed = decays.facts.find(each(found.profile.hdf5.transmitter_names))
        order = [key(name) for name in (listed.names() if listed else found.profile.transmitters.order)]
        if len(order) != len(numbers) or key(decays.transmitter) not in order:
            raise fact.refusal(
                "and nothing says which current is whose; set [transmitters] order in the profile"
            )
        numbers = [numbers[order.index(key(decays.transmitter))]]
    return numbers[0] / AMPERES[unit or "a"]


def _stations(turns: Sequence[Turn], count: int, found: Lookup) -> Array | None:
    """(station, 6), or None if the file doesn't place them."""
    stations, placed = np.zeros((count, 6)), False
    for station, decays in {turn.station: turn.decays for turn in reversed(turns)}.items():
        for column, (name, units) in enumerate(_STATION_FIELDS.items()):
            fact = decays.facts.find(each(getattr(found.profile.fields, f"station_{name}")), units)
            if fact is None:
                continue
            numbers, unit = fact.quantities(units)
            if len(numbers) not in (1, count):
                raise fact.refusal(f"which is not one number for each of {count} stations")
            stations[station, column] = numbers[station % len(numbers)] / (units[unit] if unit else 1)
            placed = True
    if placed:
        found.trail["stations"] = (str(count), "station_x, station_y, ...")
    return stations if placed else None
