"""`fieldproc backup`."""

from pathlib import Path
from typing import Annotated

import typer

from fieldproc.cli import options
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.ui.phrases import counted


def backup(
    target: Annotated[
        Path,
        typer.Argument(help="A new file, or a folder for a dated one. Default: here.", show_default=False),
    ] = Path(),
    store: options.StoreOption = Path(DEFAULT_STORE),
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Copy a store that is known to lack its newest shots.")
    ] = False,
) -> None:
    """Copy a whole store, even while the daemon runs.

    The copy is one checked file and a store itself, with every shot, result, dig result and dig list.
    """
    from fieldproc.service.store import Store
    from fieldproc.service.store.backup import dated_name

    if target.is_dir():
        target = dated_name(target, store, "backup")
    with Store(store, salvage=accept_loss) as original:
        original.back_up(target)
    with Store(target) as copy:
        say(f"Copied {counted(copy.shot_count, 'shot')} and {counted(copy.last_event, 'event')} to {target}.")
