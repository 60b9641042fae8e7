"""Looking up a profile's fields in one recording, and keeping a record of what was found."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from fieldproc.formats.instruments.facts import PLAIN, Fact, Facts, Units
from fieldproc.formats.instruments.profile import Profile, each
from fieldproc.model.errors import InputError


class Lookup:
    """trail: for each part of the shot, its value and where that came from.
    notes: each guess that was made. errors: each reason why there can be no shot.
    """

    def __init__(self, facts: Facts, path: Path, profile: Profile) -> None:
        self.facts, self.path, self.profile = facts, path, profile
        self.trail: dict[str, tuple[str, str]] = {}
        self.notes: list[str] = []
        self.errors: list[InputError] = []

    def note(self, guess: str) -> None:
        if guess not in self.notes:
            self.notes.append(guess)

    def find(self, field: str, units: Units = PLAIN) -> Fact | None:
        fact = self.facts.find(each(getattr(self.profile.fields, field)), units)
        if fact:
            self.trail[field] = (fact.text, fact.name)
        return fact

    def text(self, field: str, default: str | None = None) -> str | None:
        if fact := self.find(field):
            return fact.text
        if default is not None:
            self.trail[field] = (default, "the profile")
        return default

    def number(self, field: str, units: Units = PLAIN, default: float | None = None) -> float | None:
        if fact := self.find(field, units):
            return fact.number(units)
        if default is not None:
            self.trail[field] = (f"{default:g}", "the profile")
        return default

    def count(self, field: str) -> int | None:
        """A whole number that the shot can do without, so that anything else only earns a note."""
        if (fact := self.find(field)) is None:
            return None
        with contextlib.suppress(InputError):
            if 0 <= (number := fact.number()) < 2**31 and number.is_integer():
                return int(number)
        self.note(f"{fact.name} is not always a whole number, and is then ignored")
        return None

    def lacks(self, field: str, default: str) -> InputError:
        """The error for a field that the shot can't do without."""
        looked = ", ".join(each(getattr(self.profile.fields, field))) or "nothing"
        return InputError(
            f"{self.path} gives no {field} (looked for {looked}); "
            f"set [fields] {field} or [defaults] {default} in the profile",
            "bad_file",
        )

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """Go on after an error, so that one look at a file shows all that its profile lacks."""
        try:
            yield
        except InputError as error:
            named = str(error).startswith(str(self.path))
            self.errors.append(error if named else InputError(f"{self.path}: {error}", error.code))
