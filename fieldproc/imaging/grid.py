"""Non-negative polarizabilities on a grid (Grzegorczyk et al. 2012), in three dimensions.

The paper gives each node three polarizabilities along the sensor's axes, and is zoomed by eye. Here a node
holds needles, each polarizable along one of 13 directions, so that an object may lie at any angle. Their
strengths are a non-negative least-squares problem, which leaves nearly all of them at zero. Where they
gather, the image is zoomed (`imaging_zoom`). Then the grid is fitted again to what is left over, which
uncovers weak objects beside strong ones.
"""

import itertools

import numpy as np
from scipy.optimize import nnls

from fieldproc.imaging.window import Window
from fieldproc.imaging.zoom import Spots, Zoom
from fieldproc.model.arrays import Array, Indices
from fieldproc.physics.coils import fields
from fieldproc.physics.layout import Layout

_MOST_SPOTS = 12
_SPOTS_A_ROUND = 2
_NODES_A_LAYER = 4
_MOST_NEEDLES = 60
# The fall in chi-square that a spot must earn. Noise alone gives the best-placed one about 25.
_SIGNIFICANT = 40.0
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
# One of each opposite pair of a cube's faces, edges and corners.
_DIRECTIONS = _NEIGHBOURS[:13] / np.linalg.norm(_NEIGHBOURS[:13], axis=1, keepdims=True)
_TENSORS = _DIRECTIONS[:, :, None] * _DIRECTIONS[:, None]


class Grid:
    """Nodes, given as (depth, y, x, 3), with every coil's field at each. Zooming stays in their bounds."""

    def __init__(self, layout: Layout, nodes_m: Array) -> None:
        self.layout, self._layers = layout, len(nodes_m)
        self.spacing_m = float(nodes_m[0, 0, 1, 0] - nodes_m[0, 0, 0, 0])
        self.nodes_m = np.ascontiguousarray(nodes_m.reshape(-1, 3))
        stations, senders, _ = layout.shape
        field = fields(layout.coils, self.nodes_m).reshape(len(self.nodes_m), 3, stations, -1)
        # Ranking nodes needs few digits, but the squares of raw fields would overflow them.
        field = (field / np.abs(field).max()).astype(np.float32).transpose(2, 0, 1, 3)
        self._sent, self._heard = field[..., :senders].copy(), field[..., senders:].copy()

    def sizes(self, weights: Array) -> Array:
        """The weighted length of each needle's signal, (node, direction), up to a common factor."""
        squares = np.square(weights / weights.max()).astype(np.float32).reshape(self.layout.shape)
        directions = _DIRECTIONS.astype(np.float32)
        total = np.zeros(len(self.nodes_m) * len(directions))
        for sent, heard, square in zip(self._sent, self._heard, squares, strict=True):
            sent, heard = (np.square(directions @ field).reshape(len(total), -1) for field in (sent, heard))
            total += np.einsum("nt,nt->n", heard @ square.T, sent)
        sizes = np.sqrt(total).reshape(len(self.nodes_m), -1)
        return np.asarray(sizes + 0.03 * sizes.max(axis=1, keepdims=True) + 1e-300)

    def most_like(self, pull: Array, sizes: Array) -> Indices:
        """The nodes of each layer with a needle most like a (channel,) pattern.

        Each layer has its say, since deep needles resemble what is already fitted and so score low.
        """
        pattern = (pull / (np.abs(pull).max() or 1)).astype(np.float32).reshape(self.layout.shape)
        tensors = np.zeros((len(self.nodes_m), 3, 3))
        for sent, heard, part in zip(self._sent, self._heard, pattern, strict=True):
            tensors += (heard.reshape(-1, heard.shape[-1]) @ part.T).reshape(sent.shape) @ sent.swapaxes(1, 2)
        scores = (tensors.reshape(-1, 9) @ _TENSORS.reshape(-1, 9).T / sizes).max(axis=1)
        layers = scores.reshape(self._layers, -1)
        best = np.argsort(-layers, axis=1)[:, :_NODES_A_LAYER]
        return np.ravel(best + layers.shape[1] * np.arange(len(layers))[:, None])


def fit_spots(grid: Grid, windows: list[Window]) -> tuple[Array, Array]:
    """Where the metal is, (spot, 3), and each spot's signal in standard errors, (spot,)."""
    bounds_m = grid.nodes_m.min(axis=0), grid.nodes_m.max(axis=0)
    sizes = [grid.sizes(window.weights) for window in windows]
    zoom = Zoom(grid.layout, windows, Spots(np.empty((0, 3)), np.empty((0, len(windows), 3, 3))), bounds_m)
    for _ in range(_MOST_SPOTS):
        # Until every object is in, the misfit overstates the noise.
        worth = _SIGNIFICANT * min(zoom.excess, 4.0)
        offered = _offer(grid, zoom, sizes)
        if not len(offered.positions_m):
            break
        trial = zoom.refitted(zoom.spots.joined(offered)).pruned(worth)
        if zoom.cost - trial.cost < worth:
            break
        zoom = trial
        if len(zoom.spots.positions_m) >= _MOST_SPOTS:
            break
    zoom = zoom.pruned(_SIGNIFICANT * zoom.excess)
    return zoom.spots.positions_m, zoom.strengths


def _offer(grid: Grid, zoom: Zoom, sizes: list[Array]) -> Spots:
    """Fit needles to what the spots leave over, and gather the strongest into new spots."""
    nodes = [
        grid.most_like(window.pull(residual), size)
        for window, residual, size in zip(zoom.windows, zoom.residuals, sizes, strict=True)
    ]
    # One spot may stand for two objects, so the nodes around each are always tried.
    around_m = zoom.spots.positions_m[:, None] + grid.spacing_m * np.vstack([np.eye(3), -np.eye(3)])
    nodes_m = np.vstack([grid.nodes_m[np.unique(nodes)], around_m.reshape(-1, 3).clip(*zoom.bounds_m)])
    along = (_DIRECTIONS @ fields(grid.layout.coils, nodes_m)).reshape(len(nodes_m) * len(_DIRECTIONS), -1)
    needles = along[:, grid.layout.pairs[0]] * along[:, grid.layout.pairs[1]]

    tensors, gains = np.zeros((len(nodes_m), len(sizes), 3, 3)), np.zeros(len(nodes_m))
    for index, (window, residual) in enumerate(zip(zoom.windows, zoom.residuals, strict=True)):
        columns = window.whiten(needles)
        # By the node's strongest needle, since one that lies across the field has no signal to scale by.
        strongest = np.linalg.norm(columns, axis=1).reshape(len(nodes_m), -1).max(axis=1)
        least = 0.03 * strongest.repeat(len(_DIRECTIONS)) + 1e-300
        columns = zoom.unexplained(index, columns)
        lengths = np.hypot(np.linalg.norm(columns, axis=1), least)
        best = np.argsort(-(columns @ residual) / lengths)[:_MOST_NEEDLES]
        # The ridge keeps a needle that the spots can almost mimic from growing without bound.
        matrix = np.vstack([columns[best].T, np.diag(least[best])]) / lengths[best]
        strengths = nnls(matrix, np.pad(residual, (0, len(best))), maxiter=100 * len(best))[0]
        node, direction = np.divmod(best, len(_DIRECTIONS))
        np.add.at(tensors[:, index], node, (strengths / lengths[best])[:, None, None] * _TENSORS[direction])
        np.add.at(gains, node, strengths)

    near = np.linalg.norm(nodes_m[:, None] - nodes_m, axis=2) < 1.5 * grid.spacing_m
    positions_m, gathered = [], []
    for _ in range(_SPOTS_A_ROUND):
        members = near[np.argmax(near @ gains + gains)] & (gains > 0)
        if gains[members].sum() < 3:
            break
        positions_m.append(np.average(nodes_m[members], axis=0, weights=gains[members]))
        gathered.append(tensors[members].sum(axis=0))
        gains[members] = 0
    return Spots.of(np.reshape(positions_m, (-1, 3)), np.reshape(gathered, (-1, len(sizes), 3, 3)))
