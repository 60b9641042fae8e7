"""docs/protocol.md is what adapter authors copy from."""

import re
import subprocess
import sys
from pathlib import Path

from fieldproc.formats.messages.archive import write_archive
from fieldproc.formats.settings_file import DEFAULT_INTAKE, DaemonSettings, SiteSettings
from fieldproc.model import events
from fieldproc.model.shot import Pose, Shot
from fieldproc.service.status import Status
from support import scripted

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "protocol.md").read_text("utf-8")


def test_its_senders_run(start, tmp_path):
    daemon = start()
    write_archive(tmp_path / "survey.shots", [scripted.shot(1)])
    with_client, _, by_hand = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert DEFAULT_INTAKE in with_client
    assert DEFAULT_INTAKE in by_hand
    code = f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{with_client}{by_hand}".replace(
        DEFAULT_INTAKE, daemon.intake
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True, timeout=60)
    assert printed.splitlines() == ["A1 ok []", "{'v': 1, 'type': 'ack', 'id': 'cart-9-0001'}"]


def test_every_key_and_setting_is_documented():
    settings = (ROOT / "docs" / "daemon.md").read_text("utf-8")
    for page, structs in [
        (PAGE, (Shot, Pose, Status, events.Verdict, events.Result, events.Target, events.Match)),
        (settings, (DaemonSettings, SiteSettings)),
    ]:
        assert [key for struct in structs for key in struct.__struct_fields__ if f"`{key}`" not in page] == []
