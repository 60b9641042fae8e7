from pathlib import Path

import pytest

from fieldproc.formats.settings_file import SettingsFile, read_settings
from fieldproc.model.errors import InputError
from fieldproc.model.settings import Settings

ROOT = Path(__file__).parents[2]
TEXT = """[Site]
Library = 'bibliothèque.csv'

[daemon]
workers = 3
[analysis]
min_coherence = 0.7
""".replace("\n", "\r\n")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it_with_paths_beside_it(tmp_path, encoding):
    (tmp_path / "site.toml").write_bytes(TEXT.encode(encoding))
    file = read_settings(tmp_path / "site.toml")
    assert (file.site.library, file.daemon.workers) == (str(tmp_path / "bibliothèque.csv"), 3)
    assert (type(file.settings), file.settings.analysis.min_coherence) == (Settings, 0.7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[daemon]\nworker = 2", "worker"),
        ("[daemon]\nworkers = 0", "daemon.workers"),
        ("[daemon]\ninsecure = true", "insecure"),
        ("[deamon]", "deamon"),
    ],
)
def test_a_slip_is_named(tmp_path, text, cause):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=rf"site\.toml.*{cause}"):
        read_settings(tmp_path / "site.toml")


@pytest.mark.parametrize(
    "path", [*ROOT.glob("configs/*.toml"), *ROOT.glob("deploy/**/*.toml")], ids=lambda path: path.name
)
def test_each_shipped_example_reads(path):
    assert read_settings(path) != SettingsFile()
