"""CSV exports. Wide or long, each row is one gate of some channels."""

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fieldproc.formats.exports.spreadsheet import original_text
from fieldproc.formats.instruments.facts import SECONDS, VOLTS, Fact, Facts, spellings, unit_in_name
from fieldproc.formats.instruments.profile import Names, Profile, each
from fieldproc.formats.instruments.recording import CoilNames, Decays, Recording
from fieldproc.formats.tables.finding import parse_table
from fieldproc.formats.tables.headings import key
from fieldproc.model.arrays import Array
from fieldproc.model.errors import InputError

_GATES = "gate times"
_NAME_AND_VALUE = re.compile(r"([^:=]+)[:=]\s*(.+)", re.DOTALL)


class CsvExport:
    """A fact is a column's first value, or a line above the header: `name,value` or `name: value`."""

    def __init__(self, text: str, path: Path, profile: Profile) -> None:
        names = each(profile.fields.gates)
        aliases = {_GATES: [form for name in names for form in spellings(name, SECONDS)]}
        try:
            table = parse_table(text, path, [_GATES], aliases, least_columns=3)
        except InputError as error:
            if error.code != "no_header":
                raise
            raise InputError(
                f"{path} has no header with a column of gate times ({', '.join(names)}); "
                "set [fields] gates in the profile",
                error.code,
            ) from None
        if not len(table):
            raise InputError(f"{path} has a header but no samples", "bad_file")
        widths = [len(row.cells) for row in table.rows[-2:]]
        if widths[-1] < widths[0] and not text.endswith("\n"):
            raise table.refusal(-1, "the file stops partway through this row")
        self._table, self._profile = table, profile
        gates = table.heading(_GATES)
        assert gates
        self._gate_column = table.header[gates.place]
        self._numbers = functools.cache(table.numbers)
        self._heading = {key(fact.name): fact for fact in self._heading_facts()}

    def contents(self) -> Iterator[tuple[str, str]]:
        """The lines above the header, and the columns."""
        table = self._table
        yield from ((fact.name, fact.text) for fact in self._heading.values())
        yield "(table)", f"{len(table)} rows of {len(table.header)} columns, split at {table.delimiter!r}"
        yield "(columns)", ", ".join(table.header)

    def recordings(self) -> list[Recording]:
        shots: dict[str, list[int]] = {}
        label = ""
        for row, cell in enumerate(self._labels(self._profile.csv.shot)):
            label = cell or label
            shots.setdefault(label, []).append(row)
        return [
            Recording(label * (len(shots) > 1), self._facts(rows), functools.partial(self._decays, rows))
            for label, rows in shots.items()
        ]

    def _heading_facts(self) -> Iterator[Fact]:
        for line, cells in self._table.above:
            name, *parts = cells
            if pair := _NAME_AND_VALUE.fullmatch(name):
                name, parts = pair[1], [pair[2], *parts]
            if parts:
                yield self._fact(name.strip("# "), parts, line)

    def _fact(self, name: str, parts: Sequence[str], line: int) -> Fact:
        mark = functools.partial(self._table.decimal_mark, parts)
        return Fact(name, [original_text(part) for part in parts], f"{self._table.path}, line {line}", mark)

    def _facts(self, rows: Sequence[int]) -> Facts:
        return Facts(functools.partial(self._first_value, rows), self._heading.get)

    def _first_value(self, rows: Sequence[int], wanted: str) -> Fact | None:
        table = self._table
        place, *others = table.columns.get(wanted, [-1])
        if place < 0 or table.header[place] == self._gate_column:
            return None
        if others:
            raise InputError(f"{table.path} has more than one {table.header[place]} column; keep one")
        for line, cells in (table.rows[row] for row in rows):
            if place < len(cells) and cells[place]:
                return self._fact(table.header[place], [cells[place]], line)
        return None

    def _column(self, names: Names) -> str | None:
        return next((name for name in each(names) if self._table.has(name)), None)

    def _labels(self, names: Names) -> list[str]:
        column = self._column(names)
        return self._table.texts(column) if column else [""] * len(self._table)

    @functools.cached_property
    def _channels(self) -> list[tuple[str, str, str]]:
        """Each row's station, transmitter and receiver; empty where the file has no such column."""
        layout = self._profile.csv
        spelt: dict[str, str] = {}  # The first spelling of a name serves for the rest.
        stations, *coils = map(self._labels, (layout.station, layout.transmitter, layout.receiver))
        names = ([spelt.setdefault(key(name), name) for name in column] for column in coils)
        return list(zip(stations, *names, strict=True))

    def _sample_columns(
        self, transmitters: CoilNames, receivers: CoilNames
    ) -> dict[str, list[tuple[str, str, str | None]]]:
        """By transmitter: each receiver's name, column and unit. A name is empty where the rows give it."""
        table, layout = self._table, self._profile.csv
        senders = [""] if self._column(layout.transmitter) else transmitters.in_file
        listeners = [""] if self._column(layout.receiver) else receivers.in_file
        for template in each(layout.samples):
            if not (_suits(template, "{tx}", senders) and _suits(template, "{rx}", listeners)):
                continue
            found: dict[str, list[tuple[str, str, str | None]]] = {}
            for sender, listener in itertools.product(senders, listeners):
                name = template.replace("{tx}", sender).replace("{rx}", listener)
                if column := next((form for form in spellings(name, VOLTS) if form in table.columns), None):
                    title = table.header[table.columns[column][0]]
                    # The V that ends `A_V` may be a coil's name.
                    named_only = column == key(name) and "{" in template
                    unit = None if named_only else unit_in_name(title, VOLTS)
                    found.setdefault(sender, []).append((listener, title, unit))
            if found:
                return found
        raise InputError(
            f"{table.path} has no columns of samples, such as {transmitters.names[0]}_{receivers.names[0]}; "
            "set [csv] samples, transmitter and receiver in the profile"
        )

    def _decays(self, rows: Sequence[int], transmitters: CoilNames, receivers: CoilNames) -> list[Decays]:
        table, columns = self._table, self._sample_columns(transmitters, receivers)
        groups: dict[tuple[str, str, str], list[int]] = {}
        for row in rows:
            groups.setdefault(self._channels[row], []).append(row)
        decays, gate_unit = [], unit_in_name(self._gate_column, SECONDS)
        for (station, transmitter, receiver), group in groups.items():
            order, gates = self._by_time(group)
            facts, where = self._facts(group), f"{table.path}, line {table.rows[group[0]].line}"
            for sender, listed in columns.items():
                samples = [
                    (listener or receiver, self._numbers(title, optional=True)[order], unit)
                    for listener, title, unit in listed
                ]
                decays.append(Decays(station, sender or transmitter, gates, gate_unit, samples, facts, where))
        return decays

    def _by_time(self, rows: Sequence[int]) -> tuple[list[int], Array]:
        times = self._numbers(self._gate_column)
        order = sorted(rows, key=times.__getitem__)
        if len(repeats := np.flatnonzero(np.diff(times[order]) == 0)):
            row = order[repeats[0] + 1]
            raise self._table.refusal(
                row,
                f"the gate at {times[row]:g} comes twice in one channel; if the file holds several shots "
                "or stations, set [csv] shot or station in the profile",
            )
        return order, times[order]


def _suits(template: str, placeholder: str, names: Sequence[str]) -> bool:
    """A column's name must give the coil if there are several, and can't if the rows do."""
    return any(names) if placeholder in template else len(names) == 1
