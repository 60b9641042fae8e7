import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from fieldproc.cli.main import app

DEPLOY = Path(__file__).parents[2] / "deploy"
UNITS = sorted(DEPLOY.glob("systemd/*.service"))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_units(tmp_path):
    for unit in UNITS:
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/fieldproc/bin/fieldproc", sys.executable)
        )
    checked = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert checked.returncode == 0
    assert "fieldproc" not in checked.stderr


def test_the_shipped_command_lines_parse():
    lines = [re.search(r"ExecStart=\S+ ([^$\n]*)", unit.read_text())[1] for unit in UNITS]
    container = json.loads(re.search(r"\nCMD (.*)", (DEPLOY / "docker" / "Dockerfile").read_text())[1])
    for name, *arguments in [*map(shlex.split, lines), container]:
        # Parsing runs nothing, and raises on an unknown option.
        assert typer.main.get_command(app).commands[name].make_context(name, arguments).params
