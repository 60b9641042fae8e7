"""The labelled values of a file, such as a current or a position, and their units."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from fieldproc.formats.tables import units as table_units
from fieldproc.formats.tables.headings import key
from fieldproc.formats.tables.numbers import is_ambiguous, parse_number
from fieldproc.model.errors import InputError

# Each spelling of a unit, as `key` folds it, and how many of that unit make the SI one.
Units = Mapping[str, float]


def _units(*spellings: tuple[str, float]) -> Units:
    return {key(word): count for words, count in spellings for word in words.split()}


SECONDS = _units(
    ("s sec second seconds", 1),
    ("ms msec millisecond milliseconds", 1e3),
    ("us \u00b5s usec microsecond microseconds", 1e6),
)
VOLTS = _units(
    ("v volt volts", 1),
    ("mv millivolt millivolts", 1e3),
    ("uv \u00b5v microvolt microvolts", 1e6),
    ("nv nanovolt nanovolts", 1e9),
)
AMPERES = _units(("a amp amps ampere amperes", 1), ("ma milliamps milliamperes", 1e3))
METRES: Units = {unit: 1 / size_m for unit, size_m in table_units.METRES.items()}
DEGREES = _units(("deg degree degrees", 1), ("rad radian radians", math.pi / 180))
LATITUDE = {**DEGREES, "n": 1, "s": -1}
LONGITUDE = {**DEGREES, "e": 1, "w": -1}
PLAIN: Units = {}

_ZONE = re.compile(r"\d{1,2}[C-X]", re.IGNORECASE)
_SEPARATORS = re.compile(r"[,;()\[\]{}\s\u00b0]+")
_NUMBER_AND_UNIT = re.compile(r"(.*[\d.])[\s\u00b0]*([^\W\d_]*)", re.DOTALL)
_UNKNOWN = {"", "nan", "na", "null", "none"}


class Fact(NamedTuple):
    """One value as the file spells it. `where` says where it stands, for a person.

    parts: its cells, or its array's elements.
    decimal_mark: gives the file's, or None if that is open. Without one, a comma always separates numbers.
    """

    name: str
    parts: Sequence[str]
    where: str
    decimal_mark: Callable[[], str | None] | None = None

    @property
    def text(self) -> str:
        return ", ".join(self.parts)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.where}: {self.name} is {self.text[:60]!r}, {cause}", "bad_file")

    def names(self) -> list[str]:
        """Its value as a list of names."""
        return [name.strip(" ()[]'\"") for part in self.parts for name in re.split("[,;]", part)]

    def words(self) -> list[str]:
        """Its numbers and units, one by one, whatever brackets and separators lie between them."""
        words = []
        for part in self.parts:
            number = _NUMBER_AND_UNIT.fullmatch(part)
            if self.decimal_mark and number and parse_number(number[1]) is not None:
                words.append(number[1] + number[2])
            else:
                words += _SEPARATORS.split(re.sub(r"\s*[=:]\s*", "=", part))
        return [word for word in words if word]

    def part(self, label: str) -> "Fact | None":
        """The piece with this label, or the nth number of pieces that have none, with the unit after them."""
        words = self.words()
        zones = [word for word in words if _ZONE.fullmatch(word) and len(words) > 2]
        units = [word for word in words[-1:] if word.isalpha() and key(word) not in _UNKNOWN]
        labelled = {key(name): value for name, _, value in (word.partition("=") for word in words) if value}
        if label.isdecimal():
            numbers = [] if labelled else [word for word in words if word not in zones + units]
            found = numbers[int(label) - 1 : int(label)]
        else:
            found = [labelled[key(label)]] if key(label) in labelled else zones * (key(label) == "zone")
        if not found:
            return None
        return self._replace(name=f"{self.name}.{label}", parts=found + units * (key(label) != "zone"))

    def quantities(self, units: Units) -> tuple[list[float], str | None]:
        """Its numbers as written, NaN where one is unknown, and the unit that it or its name states."""
        numbers, stated = [], set()
        for word in self.words():
            if key(word) in units:
                stated.add(key(word))
            elif key(word) in _UNKNOWN:
                numbers.append(math.nan)
            else:
                number, unit = self._number(word, units)
                numbers.append(number)
                stated |= {unit} - {""}
        if len({units[unit] for unit in stated}) > 1:
            raise self.refusal("which mixes units")
        return numbers, next(iter(stated), unit_in_name(self.name, units))

    def number(self, units: Units = PLAIN) -> float:
        """Its one number, in SI units or degrees."""
        numbers, unit = self.quantities(units)
        if len(numbers) != 1:
            raise self.refusal("which is not one number")
        return numbers[0] / (units[unit] if unit else 1)

    def _number(self, word: str, units: Units) -> tuple[float, str]:
        split = _NUMBER_AND_UNIT.fullmatch(word)
        digits, unit = (split[1], key(split[2])) if split else ("", "")
        mark = self.decimal_mark() if self.decimal_mark and is_ambiguous(digits) else "."
        if mark is None:
            raise self.refusal("which may be a decimal or thousands; write decimals with a point")
        number = parse_number(digits, mark)
        if number is None or math.isinf(number) or (unit and unit not in units):
            raise self.refusal("which is not a number" + " in a known unit" * bool(units))
        return number, unit


def unit_in_name(name: str, units: Units) -> str | None:
    """The unit that ends a name such as `time_ms` or `Height (cm)`."""
    last = [key(word) for word in re.findall(r"[^\W_]+", name)[-1:]]
    return last[0] if last and last[0] in units else None


def spellings(name: str, units: Iterable[str]) -> list[str]:
    """The keys that a name may have in a file: alone, or followed by a unit."""
    return [key(name) + unit for unit in ("", *units)]


class Facts:
    """Layers of facts by `key`, the nearest to the samples first."""

    def __init__(self, *layers: Callable[[str], Fact | None]) -> None:
        self.layers = layers

    def find(self, names: Iterable[str], units: Units = PLAIN) -> Fact | None:
        """The first of `names` that is here and is not empty."""
        for name in names:
            whole, _, label = name.rpartition(".")
            if fact := self._find(name, units):
                return fact
            if whole and (fact := self._find(whole, units)) and (part := fact.part(label)):
                return part
        return None

    def _find(self, name: str, units: Units) -> Fact | None:
        keys = spellings(name, units)
        facts = (layer(spelling) for layer in self.layers for spelling in keys)
        return next((fact for fact in facts if fact and any(fact.parts)), None)
