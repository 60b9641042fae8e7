"""`fieldproc keys`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli.running import new_app
from fieldproc.ui.safe_text import printable

app = new_app("Make and revoke the keys of other machines.")

FolderOption = Annotated[Path, typer.Option("--keys", metavar="FOLDER", help="The daemon's key folder.")]
NamesArgument = Annotated[list[str], typer.Argument(metavar="NAME...", help="Each client, such as cart-1.")]
_FOLDER = Path("keys")


@app.command()
def add(names: NamesArgument, folder: FolderOption = _FOLDER) -> None:
    """Make a key for each client, and allow it. The daemon's own key is made the first time."""
    from fieldproc.service.keys import KeyFolder

    for name in names:
        print(
            printable(f"Move {KeyFolder(folder).add(name)} to {name}'s machine, and use it there with --key.")
        )
    print(printable(f"Start the daemon with --keys {folder}. One that is running needs no restart."))


@app.command("list")
def list_clients(folder: FolderOption = _FOLDER) -> None:
    """Show the daemon's public key, and each allowed client's."""
    from fieldproc.service.keys import KeyFolder

    keys = KeyFolder(folder)
    for name, public in [("daemon", keys.daemon_key().public), *keys.clients().items()]:
        print(printable(f"{public}  {name}"))


@app.command()
def revoke(names: NamesArgument, folder: FolderOption = _FOLDER) -> None:
    """Stop allowing each client."""
    from fieldproc.service.keys import KeyFolder

    for name in names:
        KeyFolder(folder).revoke(name)
        print(printable(f"{name} can no longer connect. A running daemon ends its connections."))
