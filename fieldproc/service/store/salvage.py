"""Reading all that can be read from a store, sound or damaged."""

import contextlib
from collections.abc import Collection, Iterator

from fieldproc.formats.messages import codec
from fieldproc.service.store.database import DamagedStoreError
from fieldproc.service.store.reading import Store

# Where even the count of shots is lost, the search ends after this many unreadable ones in a row.
_MOST_MISSES = 10_000


class Salvage:
    """Asks for each shot by its number, so that a bad page costs only the shots on it.

    lost: the numbers of the shots that could not be read.
    """

    def __init__(self, store: Store, sources: Collection[str] = ()) -> None:
        self._store, self._sources = store, sources
        self.lost: set[int] = set()

    def messages(self) -> Iterator[bytes]:
        """The shots as they arrived."""
        for number in self._numbers():
            with self._noting(number):
                message = self._store.message(number)
                if not self._sources or codec.decode_shot(message).source in self._sources:
                    yield message

    def newest_events(self) -> Iterator[list[bytes]]:
        """Each screened shot's newest verdict and result."""
        for number in self._numbers():
            with self._noting(number):
                row = self._store.row(number)
                if row.verdict and (not self._sources or row.source in self._sources):
                    yield [self._store.event(event) for event in (row.verdict, row.result) if event]

    def _numbers(self) -> Iterator[int]:
        try:
            count = self._store.shot_count
        except DamagedStoreError:
            yield from self._search()
        else:
            yield from range(1, count + 1)

    def _search(self) -> Iterator[int]:
        number = last_read = 0
        while (number := number + 1) <= last_read + _MOST_MISSES:
            yield number
            last_read = last_read if number in self.lost else number
        # The first one past the end stays on the list: at least that much is missing.
        self.lost -= set(range(last_read + 2, number))

    @contextlib.contextmanager
    def _noting(self, number: int) -> Iterator[None]:
        try:
            yield
        except DamagedStoreError:
            self.lost.add(number)
