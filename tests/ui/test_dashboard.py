"""The real command, in a pseudo-terminal, against a real daemon."""

import contextlib
import signal
import subprocess
import sys

import psutil
import pytest

from fieldproc.service.client.sender import Client
from fieldproc.service.launch import LocalDaemon
from fieldsim import Cart, munition
from support import scripted

pytest.importorskip("termios", reason="Windows has no pseudo-terminals")
from support.pseudo_terminal import PseudoTerminal

MORTAR = [munition("60mm").at(0.1, 0.05, 0.3, dip_deg=20)]
AWKWARD = "[b]\x1b[2J"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """It has already had a background and two flags from cart-1."""
    store = tmp_path_factory.mktemp("dashboard") / "survey.db"
    with LocalDaemon(store, "--workers", "1") as running, Client(running.intake) as client:
        client.wait_until_ready()
        cart = Cart(seed=1, source="cart-1")
        for shot in (cart.background(), cart.shoot([], AWKWARD), cart.shoot(MORTAR, "A2")):
            client.result(client.send(shot))
        yield running


@contextlib.contextmanager
def without_physics(folder):
    """The same daemon around a scripted pipeline, which starts quickly. It has had flag A1."""
    with LocalDaemon(folder / "survey.db", program=(*scripted.PROGRAM, "serve")) as running:
        with Client(running.intake) as client:
            client.result(client.send(scripted.shot(1, "A1")))
        yield running


@pytest.fixture(scope="module")
def quick_daemon(tmp_path_factory):
    with without_physics(tmp_path_factory.mktemp("quick")) as running:
        yield running


def dashboard(daemon, *options, **how):
    return PseudoTerminal(
        "dashboard", "--intake", daemon.intake, "--publish", daemon.publish, *options, **how
    )


def test_a_late_dashboard_catches_up_and_follows_keys_and_resizes(daemon):
    with dashboard(daemon, "--source", "cart-1") as terminal:
        terminal.wait_for(
            "✓ KEEP", "flag A2", "OLD:", "DIG", "60mm", "grid image", "nominal sensor and library"
        )
        for keys, words in (
            ("i", ["MUSIC map"]),
            ("\x1b[D", ["EARLIER 2/3", r"[b]\x1b[2J", "no objects"]),
            ("\x1b", ["flag A2"]),
            ("?", ["this help"]),
            (" \t", ["Coils", "2 of 2 done"]),
            ("\t", ["Eigenvalues"]),
        ):
            terminal.press(keys)
            terminal.wait_for(*words)
        terminal.press("t")
        terminal.wait_until(lambda: terminal.screen.buffer[0][0].bg == "ffffff")
        terminal.resize(160, 48)
        terminal.wait_for("Section", "Recent shots")
        terminal.resize(40, 10)
        terminal.wait_until(lambda: "KEEP" in terminal.text and "help" in terminal.screen.display[-1])
        terminal.press("q")
        assert terminal.wait_for_exit() == 0
        assert b"\x1b[2J" not in terminal.output


def test_a_reshoot_rings_once_and_names_the_coil(daemon):
    cart = Cart(seed=2, source="cart-2")
    with dashboard(daemon, "--source", "cart-2") as terminal, Client(daemon.intake) as client:
        terminal.wait_for("READY", "cart-2")
        client.send(cart.background())
        terminal.wait_for("Sound background")
        assert b"\a" not in terminal.output
        coil = cart.sensor.transmitters[2].name
        client.send(cart.shoot(MORTAR, "B1", fault="dead_transmitter", coils=[coil]))
        terminal.wait_for("RESHOOT", f"✗{coil}", "1 to reshoot")
        client.send(cart.shoot(MORTAR, "B1"))
        terminal.wait_for("✓ KEEP", "retaken")
        assert terminal.output.count(b"\a") == 1
        terminal.press("c")
        terminal.wait_for("cart-1 (1 of 2)", "flag A2")


def test_a_silent_or_dead_daemon_shows_as_a_lost_link(tmp_path):
    with without_physics(tmp_path) as doomed, dashboard(doomed) as terminal:
        terminal.wait_for("linked", "flag A1")
        doomed.process.send_signal(signal.SIGSTOP)
        try:
            terminal.wait_for("NO LINK", "Last heard")
        finally:
            doomed.process.send_signal(signal.SIGCONT)
        terminal.wait_for("● linked")
        doomed.process.kill()
        terminal.wait_for("NO LINK")


def test_a_watched_folder_that_goes_away_is_shown_until_it_is_back(quick_daemon, tmp_path):
    (folder := tmp_path / "shots").mkdir()
    options = ["watch", folder, "--intake", quick_daemon.intake, "--state", tmp_path / "sent"]
    with (
        dashboard(quick_daemon) as terminal,
        subprocess.Popen([*scripted.PROGRAM, *map(str, options)], stderr=subprocess.PIPE, text=True) as watch,
    ):
        try:
            assert "Watching" in watch.stderr.readline()
            folder.rmdir()
            assert "is gone" in watch.stderr.readline()
            terminal.wait_for("! NO DATA", "share")
            folder.mkdir()
            assert "can be read again" in watch.stderr.readline()
            terminal.wait_until(lambda: "NO DATA" not in terminal.text)
        finally:
            watch.kill()


@pytest.mark.parametrize("ending", ["Ctrl-C", signal.SIGTERM])
def test_any_ending_restores_the_terminal_and_leaves_no_process(quick_daemon, ending):
    with dashboard(quick_daemon) as terminal:
        terminal.wait_for("flag A1")
        terminal.wait_until(psutil.Process(terminal.process.pid).children)
        helpers = psutil.Process(terminal.process.pid).children()
        assert terminal.modes != terminal.first_modes
        terminal.press("\x03") if ending == "Ctrl-C" else terminal.process.send_signal(ending)
        assert terminal.wait_for_exit() == 0
        assert terminal.modes == terminal.first_modes
        assert terminal.output.endswith(b"\x1b[?1049l\x1b[?25h")
        assert not any(helper.is_running() for helper in helpers)


def test_an_ascii_terminal_without_colour_gets_neither(quick_daemon):
    with dashboard(quick_daemon, NO_COLOR="1", PYTHONIOENCODING="ascii") as terminal:
        terminal.wait_for("+ KEEP", "flag A1", "####")
        assert b"\\u" not in terminal.output
        cells = [cell for row in terminal.screen.buffer.values() for cell in row.values()]
        assert {(cell.fg, cell.bg) for cell in cells} == {("default", "default")}


def test_a_pipe_gets_plain_lines(quick_daemon):
    command = [sys.executable, "-m", "fieldproc", "dashboard", "--intake", quick_daemon.intake]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        verdict, result = process.stdout.readline(), process.stdout.readline()
        process.terminate()
    assert verdict.split()[1:] == ["cart-1", "A1", "KEEP", "1", "object"]
    assert result.split()[1:4] == ["cart-1", "A1", "DIG"]
