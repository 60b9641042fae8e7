"""Running a command, so that bad input ends in one clear line."""

import contextlib
import io
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import typer

from fieldproc.model.errors import InputError
from fieldproc.ui.safe_text import printable
from fieldproc.ui.windows_console import with_escape_codes

BAD_INPUT = 2
INTERRUPTED = 130

_TAKE_PATTERNS = ("--flag", "--withdraw")
_HELP_OPTIONS = ["-h", "--help"]


class CommandGroup(NamedTuple):
    """The commands that `--help` shows under one title. `families` have subcommands of their own."""

    title: str
    commands: Sequence[Callable[..., None]]
    families: Mapping[str, typer.Typer] = {}

    def add_to(self, app: typer.Typer) -> None:
        for command in self.commands:
            app.command(rich_help_panel=self.title)(command)
        for name, family in self.families.items():
            app.add_typer(family, name=name, rich_help_panel=self.title)


def new_app(description: str, epilog: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=description,
        epilog=epilog,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": _HELP_OPTIONS},
    )


def run(app: typer.Typer, name: str) -> None:
    """Run the command line. Input that can't be used gives exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page lacks most of the characters that a flag's name may hold.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    command = typer.main.get_command(app)
    _hide_flag_types(command)
    with with_escape_codes(), _one_line(name):
        sys.argv[1:] = with_patterns_attached(sys.argv[1:])
        command(prog_name=name)


def with_patterns_attached(words: Sequence[str]) -> list[str]:
    """`--flag P*` becomes `--flag=P*`. On Windows, typer would take it for the files whose names begin so."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _TAKE_PATTERNS:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def say(text: object) -> None:
    """Tell the user something on standard error, which never mixes with a command's data."""
    print(printable(text), file=sys.stderr, flush=True)


def as_typed(word: object) -> str:
    """A path or a name, quoted as the user's shell needs it in a suggested command."""
    return subprocess.list2cmdline([str(word)]) if sys.platform == "win32" else shlex.quote(str(word))


def _hide_flag_types(command: Any) -> None:
    """Some releases of typer print `<bool>` after a flag, as though it took a value."""
    for parameter in command.get_params(typer.Context(command, help_option_names=_HELP_OPTIONS)):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_flag_types(subcommand)


@contextlib.contextmanager
def _one_line(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        say(f"{name}: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:
        say(f"{name}: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(BAD_INPUT)
