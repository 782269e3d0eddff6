"""Douglas–Rachford splitting between an affine set and the semidefinite cone.

It is over-relaxed, and mixes its last few steps so that their moves cancel (Anderson 1965).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import TINY, Array, Operator
from sphmaj._runtime import progress_bar, stop_reason
from sphmaj.bounds.cone import Linearized, negative_parts
from sphmaj.bounds.layout import LARGE_BLOCK, Layout

_RELAXATION = 1.7  # any factor below 2 converges; this was the quickest on Gaussian quartics
_MEMORY = 4  # past steps kept for the mix, at two matrices each
_RIDGE = 1e-7  # steadies the small system for its weights
_USEFUL_MIX = 0.9  # of the last squared move; while the state drifts steadily, a mix holds it back
_PATH = 1.5  # typical eigenvalues, which the state may travel on one set of eigenvectors
_MOST_REUSES = 4
_STALE = 1.3  # new eigenvectors that show this much more distance were due sooner


class Iterate(NamedTuple):
    affine: Array  # in the affine set
    negative: Array  # what the cone cut off
    distance: float  # from there to the cone
    is_fresh: bool  # its eigenvectors were computed anew


class Splitting:
    """With a ``state`` in single precision, large blocks reuse their eigenvectors."""

    def __init__(self, layout: Layout, project: Operator, state: Array) -> None:
        self.layout, self.project = layout, project
        self.typical = float(np.linalg.norm(state)) / np.sqrt(layout.size)
        self.most_reuses = _MOST_REUSES
        self.restart(state)

    def restart(self, state: Array, floor: Array | None = None) -> None:
        """From now on the cone is that of the matrices above ``floor``."""
        self.state, self.floor = state, None if floor is None else floor.astype(state.dtype)
        self.moves: list[Array] = []
        self.images: list[Array] = []
        self.products, self.distance = np.zeros((0, 0)), np.inf
        self.models: dict[int, Linearized] = {}
        self.path, self.reuses = 0.0, 0

    def steps(self, limit: int) -> Iterator[Iterate]:
        with progress_bar("certificate", limit) as advance:
            for _ in range(limit):
                if stop_reason():
                    return
                yield self._step()
                advance(1)

    def _negative(self, matrix: Array) -> Array:
        """It takes the place of ``matrix``."""
        if self.path > _PATH * self.typical or self.reuses >= self.most_reuses:
            self.models, self.path, self.reuses = {}, 0.0, 0
        self.reuses += bool(self.models)
        for place, stack in enumerate(self.layout.stacks(matrix)):
            if place in self.models:
                stack[0] = self.models[place](stack[0])
            elif stack.dtype == np.float32 and stack.shape[1] >= LARGE_BLOCK:
                self.models[place] = Linearized(stack[0])
                stack[0] = self.models[place].part
            else:
                stack[:] = negative_parts(stack)
        return matrix

    def _step(self) -> Iterate:
        affine = self.project(self.state)
        move = affine - self.state
        reflected = affine + move
        if self.floor is not None:
            reflected -= self.floor
        negative = self._negative(reflected)
        move += negative
        distance = float(np.linalg.norm(move))
        self.path += distance
        if not self.reuses and distance > _STALE * self.distance:
            self.most_reuses //= 2
        if distance > 2 * self.distance and len(self.images) > 1:  # the mix misled
            self.state, self.moves, self.images = self.images[-1], [], []
        else:
            self.moves = [*self.moves[1 - _MEMORY :], move]
            self.images = [*self.images[1 - _MEMORY :], self.state + _RELAXATION * move]
            self.state, self.distance = self._mix(), distance
        return Iterate(affine, negative, distance, not self.reuses)

    def _mix(self) -> Array:
        count, old = len(self.moves), self.products
        products = self.products = np.empty((count, count))
        products[:-1, :-1] = old[len(old) + 1 - count :, len(old) + 1 - count :]
        products[-1] = products[:, -1] = [np.vdot(move, self.moves[-1]).real for move in self.moves]
        products = products + (_RIDGE * np.trace(products) + TINY) * np.eye(count)
        weights = np.linalg.solve(products / np.trace(products), np.ones(count))
        weights /= weights.sum()
        if weights @ products @ weights > _USEFUL_MIX * products[-1, -1]:
            return self.images[-1]
        state = float(weights[0]) * self.images[0]
        for weight, image in zip(weights[1:].tolist(), self.images[1:], strict=True):
            state += weight * image
        return state
