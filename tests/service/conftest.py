import contextlib

import pytest

from fieldproc.service.launch import LocalDaemon
from support import scripted
from support.peers import Peer


@pytest.fixture
def store(tmp_path):
    return tmp_path / "site.db"


@pytest.fixture
def start(store, tmp_path):
    """Starts a daemon with the scripted pipeline. `like` is an earlier one, whose ports it takes."""
    with contextlib.ExitStack() as stack:

        def start(*options, like=None, store=store, log=tmp_path / "daemon.log", **settings):
            if like:
                options += ("--intake", like.intake, "--publish", like.publish)
            if settings:
                config = tmp_path / "daemon.toml"
                config.write_text(
                    "[daemon]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items())
                )
                options += ("--config", config)
            program = (*scripted.PROGRAM, "serve", "--workers", "1")
            daemon = stack.enter_context(LocalDaemon(store, *options, log=log, program=program))
            daemon.peer = Peer(daemon.intake)
            stack.callback(daemon.peer.socket.close)
            return daemon

        yield start
