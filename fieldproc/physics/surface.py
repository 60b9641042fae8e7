"""The signals of a layer of small sources just under the surface."""

import functools

import numpy as np

from fieldproc.model.arrays import Array
from fieldproc.physics.layout import Layout

_DEPTH_M, _MARGIN_M, _SPACING_M, _MOST_ACROSS = 0.06, 0.35, 0.09, 20
_MOST_PATTERNS, _FAINTEST = 28, 0.06


@functools.lru_cache(maxsize=8)
def surface_patterns(layout: Layout, height_m: float, isotropic: bool) -> Array:
    """(pattern, channel): the layer's principal components, each at its own size, the largest first.

    The sources are independent. They are spheres if `isotropic`, and otherwise needles at any angle.
    """
    middles_m = layout.middles_m[:, :2]
    low, high = middles_m.min(axis=0) - _MARGIN_M, middles_m.max(axis=0) + _MARGIN_M
    spacing_m = max(_SPACING_M, (high - low).max() / _MOST_ACROSS)
    across = (np.linspace(a, b, int((b - a) / spacing_m) + 2) for a, b in zip(low, high, strict=True))
    places_m = np.array(np.meshgrid(*across, -height_m - _DEPTH_M)).reshape(3, -1).T
    sent, received = layout.channel_fields(places_m)
    sources = (sent * received).sum(axis=1)
    if not isotropic:
        products = sent[:, :, None] * received[:, None]
        entries = 0.5 * (products + products.transpose(0, 2, 1, 3))
        sources = np.concatenate([sources, 2**0.5 * entries.reshape(-1, sources.shape[1])])
    sizes, vectors = np.linalg.eigh(sources.T @ sources)
    main = np.flatnonzero(sizes > _FAINTEST**2 * sizes[-1])[::-1][:_MOST_PATTERNS]
    return np.asarray((vectors[:, main] * np.sqrt(sizes[main] / sizes[-1])).T)
