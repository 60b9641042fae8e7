"""Packing, adding and unpacking the normal equations of a lesson."""

import functools

import numpy as np

from fieldproc.model.arrays import Array, Mask
from fieldproc.model.memory.lesson import Equations


def about(now: Array, information: Array, score: Array, blocks: tuple[int, ...]) -> Equations:
    """From a log likelihood's slope and curvature at `now`. What lies outside the blocks is dropped."""
    kept = _lower_blocks(blocks)
    pull = score + (information * (kept | kept.T)) @ now
    return Equations(blocks, information[kept].astype(np.float32), pull.astype(np.float32))


def added(total: Equations | None, more: Equations | None) -> Equations | None:
    if total is None or more is None or total.blocks != more.blocks:
        return more or total
    return Equations(total.blocks, total.information + more.information, total.pull + more.pull)


def faded(total: Equations, share: float) -> Equations:
    return Equations(total.blocks, np.float32(share) * total.information, np.float32(share) * total.pull)


def information_of(equations: Equations) -> Array:
    kept = _lower_blocks(equations.blocks)
    lower = np.zeros(kept.shape)
    lower[kept] = equations.information
    return lower + np.tril(lower, -1).T


@functools.lru_cache(maxsize=8)
def _lower_blocks(blocks: tuple[int, ...]) -> Mask:
    block = np.arange(len(blocks)).repeat(blocks)
    return np.asarray(np.tril(block[:, None] == block))
