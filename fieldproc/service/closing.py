"""The base of everything here that holds a socket, a file or a process."""

import abc
from typing import Self


class Closing(abc.ABC):
    """Closes itself at the end of a `with` block."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
