import pyproj
import pytest

from fieldproc.ui.dashboard.board import Board
from fieldproc.ui.dashboard.known_strip import KnownStrip

UTM_10N, UTM_11N = 32610, 32611


@pytest.fixture
def known(tmp_path):
    path = tmp_path / "known.csv"
    path.write_text("name,role,item,longitude,latitude\nI1,ivs,60mm,-120.001,37\nS1,seed,60mm,-120.002,37\n")
    return path


def test_the_strip_follows_the_sites_system_and_holds_no_seed(known):
    strip, board = KnownStrip(known), Board("tcp://127.0.0.1:1")
    for epsg in (UTM_11N, UTM_10N):
        board.survey.expect((), epsg)
        strip.attend(board)
        [item] = board.strip
        assert (item.easting_m, item.northing_m) == pytest.approx(pyproj.Proj(epsg)(-120.001, 37), abs=1e-3)


def test_a_file_that_can_no_longer_be_read_is_announced_and_judges_nothing(known):
    strip, board = KnownStrip(known), Board("tcp://127.0.0.1:1")
    known.unlink()
    board.survey.expect((), UTM_11N)
    strip.attend(board)
    assert (board.strip, "known.csv" in board.mishap) == ((), True)
