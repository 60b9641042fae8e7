"""The `fieldproc` command. Each folder beside this file holds the commands of one kind of user."""

from importlib import metadata
from typing import Annotated

import typer

from fieldproc.cli import analysis, cart, digs, lines, quality, setup
from fieldproc.cli.running import new_app, run

app = new_app(
    "Screen, invert and classify cued electromagnetic-induction shots.",
    "To see it work, run `fieldproc demo`. For a command's options, run `fieldproc COMMAND --help`.\n\n"
    "The exit status is 0 when all is well, 1 when a check failed, and 2 when the input was refused.",
)
for _users in (cart, quality, analysis, digs, lines, setup):
    _users.GROUP.add_to(app)


def _show_version(wanted: bool) -> None:
    if wanted:
        try:
            print("fieldproc", metadata.version("fieldproc"))
        except metadata.PackageNotFoundError:
            print("fieldproc, not installed")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release.")
    ] = False,
) -> None:
    pass


def main() -> None:
    run(app, "fieldproc")
