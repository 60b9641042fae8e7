"""The search over the number of sources, for physical objects and for point dipoles alike.

Sources are added one at a time, each from a peak of the residual or from an old source split in two. A fit
with a source too many is then tried without one, which is how most false minima are left.
"""

import abc
from collections.abc import Iterator
from typing import Generic, TypeVar

AnyFit = TypeVar("AnyFit")


class OrderSearch(abc.ABC, Generic[AnyFit]):
    """`fits` holds the best fit found for each number of sources. A subclass says what a source is."""

    fits: dict[int, AnyFit]

    def _search(self, most_rounds: int) -> None:
        """Add and remove sources until neither helps."""
        tried: list[AnyFit] = []
        while len(tried) < most_rounds:
            if (base := next((fit for fit in self._bases() if fit not in tried), None)) is None:
                return
            tried.append(base)
            before = dict(self.fits)
            self._grow(base)
            for fit in self._to_shrink(base, before):
                self._shrink(fit)

    @abc.abstractmethod
    def _bases(self) -> Iterator[AnyFit]:
        """The fits that are worth building on, the likeliest first."""

    @abc.abstractmethod
    def _grow(self, base: AnyFit) -> None:
        """Try one source more."""

    @abc.abstractmethod
    def _to_shrink(self, base: AnyFit, before: dict[int, AnyFit]) -> Iterator[AnyFit]:
        """The fits that may have a source too many, now that `base` has been grown."""

    @abc.abstractmethod
    def _shrink(self, fit: AnyFit) -> None:
        """Try one source fewer."""
