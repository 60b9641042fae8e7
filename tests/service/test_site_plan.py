"""The daemon's flags and coordinate system, from one start to the next."""

from fieldproc.service.client.sender import Client
from support.peers import until
from support.scripted import shot


def flag_list(path, *rows):
    path.write_text("\n".join(["flag,easting,northing", *rows]))
    return path


def plan_of(daemon):
    with Client(daemon.intake) as client:
        setup = client.setup(30)
    daemon.close()
    return setup.epsg, [flag.name for flag in setup.flags]


def test_a_restart_keeps_the_earlier_lists_and_the_system(start, tmp_path):
    monday = flag_list(tmp_path / "monday.csv", "A1,500001,4000000")
    tuesday = flag_list(tmp_path / "tuesday.csv", "B1,500020,4000000")
    assert plan_of(start("--flags", monday, "--epsg", "32610")) == (32610, ["A1"])
    assert plan_of(start("--flags", tuesday)) == (32610, ["A1", "B1"])
    assert plan_of(start()) == (32610, ["A1", "B1"])


def test_a_misplaced_list_is_logged_and_shots_are_still_taken(start, tmp_path):
    first = start()
    first.peer.send(*(shot(number, f"A{number}") for number in (1, 2, 3)))
    first.peer.finished()
    first.close()
    swapped = flag_list(tmp_path / "flags.csv", *(f"A{n},4000000,{500_000 + n}" for n in (1, 2, 3)))
    start("--flags", swapped).peer.send(shot(4, "A4"))
    until(lambda: "swapped" in (tmp_path / "daemon.log").read_text())
