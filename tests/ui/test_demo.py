"""`fieldproc demo`, and `qa` and `image` on the store that it leaves."""

import json
import re
import subprocess
import sys

import psutil
import pytest
from PIL import Image
from typer.testing import CliRunner

from fieldproc.cli.main import app
from fieldproc.model.errors import InputError


def fieldproc(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    command = [sys.executable, "-m", "fieldproc", "demo", "--flags", "5", "--pause", "0", "--keep", folder]
    return folder, subprocess.run(command, capture_output=True, text=True, check=False)


def test_without_a_terminal_it_prints_every_flags_decision_and_ends(demo):
    _, run = demo
    assert run.returncode == 0, run.stderr
    assert "\x1b" not in run.stdout + run.stderr
    assert set(re.findall(r"F000(\d) +(?:DIG|LEAVE)", run.stdout)) == set("12345")
    assert re.search(r"F0003 +RESHOOT.* \d+ cm.*F0003 +KEEP", run.stdout, re.DOTALL)
    assert "synthetic" in run.stderr
    assert "5 flags done" in run.stderr


def test_the_day_passes_qa_until_a_known_item_is_out_of_place(demo, tmp_path):
    store, known = demo[0] / "survey.db", demo[0] / "site" / "known.csv"
    passed = fieldproc("qa", "--store", store, "--known", known, "--strict")
    assert passed.exit_code == 0, passed.output
    assert passed.output.splitlines()[-1] == "PASS"

    header, first, *_ = (line.split(",") for line in known.read_text().splitlines())
    first[3] = str(float(first[3]) + 0.4)
    (moved := tmp_path / "known.csv").write_text(f"{','.join(header)}\n{','.join(first)}")
    failed = fieldproc("qa", "--store", store, "--known", moved, "--json")
    assert failed.exit_code == 1
    checks = json.loads(failed.output)["checks"]
    assert [check["name"] for check in checks if check["status"] == "fail"] == [
        "IVS-1, opening",
        "IVS-1, closing",
    ]


def test_a_seed_that_was_not_found_fails_the_day(demo, tmp_path):
    _, east, north = (demo[0] / "site" / "flags.csv").read_text().splitlines()[2].split(",")
    (known := tmp_path / "known.csv").write_text(
        f"name,role,item,easting,northing\n[b]S1,seed,155mm,{east},{north}"
    )
    run = fieldproc("qa", "--store", demo[0] / "survey.db", "--known", known)
    assert run.exit_code == 1
    assert re.search(r"FAIL +Seed \[b\]S1 .*flag F0002", run.output)
    assert "Nominal" in run.output


def test_an_image_is_saved_with_its_peak_on_the_munition(demo, tmp_path):
    truths = map(json.loads, (demo[0] / "site" / "truth.jsonl").read_text().splitlines())
    (item,) = next(truth["items"] for truth in truths if truth["flag"] == "F0001")
    run = fieldproc("image", "F0001", "--store", demo[0] / "survey.db", "--out", tmp_path / "a.png")
    peak = re.search(r"peak 1: x (\S+) m, y (\S+) m, depth (\S+) m", run.output).groups()
    assert list(map(float, peak)) == pytest.approx([*item["position_m"][:2], item["depth_m"]], abs=0.06)
    assert Image.open(tmp_path / "a.png").width > 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["image", "F9"], "no screened shot with the flag or id 'F9'"),
        (["image", "--out", "a.doc"], "must end in .png"),
        (["qa", "--day", "01/02/2026"], "year first"),
        (["qa", "--day", "1999-01-01"], "no shots were taken on 1999-01-01"),
        (["qa", "--tolerance", "25"], "in metres"),
    ],
)
def test_a_mistake_is_named(demo, arguments, cause):
    with pytest.raises(InputError, match=cause):
        fieldproc(*arguments, "--store", demo[0] / "survey.db")


@pytest.mark.parametrize("ending", ["Ctrl-C", "kill"])
def test_in_a_terminal_no_process_outlives_it(tmp_path, ending):
    pytest.importorskip("termios", reason="Windows has no pseudo-terminals")
    from support.pseudo_terminal import PseudoTerminal

    with PseudoTerminal("demo", "--flags", "30", "--pause", "1", TMPDIR=str(tmp_path)) as terminal:
        terminal.wait_for("DEMO", "KEEP", "/30 done", timeout_s=280)
        helpers = psutil.Process(terminal.process.pid).children(recursive=True)
        assert len(helpers) >= 4
        if ending == "kill":
            terminal.process.kill()
        else:
            terminal.press("\x03")
            assert terminal.wait_for_exit() == 0
            assert terminal.modes == terminal.first_modes
            assert not list(tmp_path.iterdir())
        terminal.wait_until(lambda: not any(map(_is_alive, helpers)))


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
