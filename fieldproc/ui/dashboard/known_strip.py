"""The items of the verification strip, kept in the coordinate system of the shots that they are held to."""

from pathlib import Path

from fieldproc.formats.tables.known_items import read_known_items
from fieldproc.model.errors import InputError
from fieldproc.qa.known import KnownItem
from fieldproc.ui.dashboard.board import Board


class KnownStrip:
    """A bad file is refused at once. It is read again when the daemon or a shot names the site's system."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._epsg: int | None = None
        self._items = read_strip(path)

    def attend(self, board: Board) -> bool:
        if board.survey.epsg != self._epsg:
            self._epsg = board.survey.epsg
            try:
                self._items = read_strip(self._path, self._epsg)
            except InputError as error:
                self._items, board.mishap = (), f"IVS NOT JUDGED: {error}"
            board.revision += 1
        board.strip = self._items
        return False


def read_strip(path: Path, epsg: int | None = None) -> tuple[KnownItem, ...]:
    """Blind seeds are left out, since the crew must not see them."""
    return tuple(item for item in read_known_items(path, epsg) if item.role == "ivs")
