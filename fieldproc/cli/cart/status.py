"""`fieldproc status`."""

from typing import Annotated

import msgspec
import typer

from fieldproc.cli import options
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_INTAKE


def status(
    intake: options.IntakeOption = DEFAULT_INTAKE,
    key: options.KeyOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object, for programs.")] = False,
    timeout: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="How long to wait for it.")] = 3.0,
) -> None:
    """Show a daemon's queue, speed, workers and sources.

    The exit status is 1 if it does not answer.
    """
    from rich.console import Console

    from fieldproc.service.client.sender import Client, LinkError
    from fieldproc.ui.status_report import status_report

    with Client(intake, key) as client:
        try:
            state = client.status(timeout)
        except LinkError as error:
            say(f"fieldproc: {error}")
            raise typer.Exit(1) from None
    if as_json:
        print(msgspec.json.encode(state).decode())
    else:
        Console().print(status_report(state))
