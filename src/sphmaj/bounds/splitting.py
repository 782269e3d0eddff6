"""Douglas–Rachford splitting between the Gram matrices of a polynomial and the semidefinite cone.

`aim_at` uses what the local solver knows. If x is the global minimiser with value λ, the matrix
S = Q - λI must satisfy S·v(x) = 0. On that face of the cone the solutions usually have an
interior, so aiming slightly inside the cone ends after a few steps with a gap at rounding level.

`optimize` assumes nothing, and finds the relaxation's own value and its moment matrix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import TINY, Array, Operator
from sphmaj._runtime import progress_bar, stop_reason
from sphmaj.bounds.program import Attempt, Program
from sphmaj.certificates.eigenvalues import is_positive_definite

_RELAXATION = 1.7  # any factor below 2 converges; this was the quickest on Gaussian quartics
_MEMORY = 4  # past steps kept for Anderson acceleration, at two matrices each
_WINDOW = 8  # steps between two looks at the progress
_RIDGE = 1e-7  # steadies the small system for Anderson's weights
_USEFUL_MIX = 0.9  # of the last squared move; while the state drifts steadily, a mix holds it back
_FIRST_DEPTH, _DEPTH_CUT = 0.02, 5  # how far inside the cone to aim, against a typical eigenvalue
_LEAST_DEPTH = 100  # tolerances
_PROGRESS, _NEARER_STALL = (
    0.85,
    0.6,
)  # what a window, and a smaller depth, must leave of the distance
_REDUNDANT = 1e-9  # equations of S·v = 0 below this only repeat that x is stationary
_DUAL_STEP = 0.3  # gives the moment matrix, of trace 1, about the size of the other variable


class _Iterate(NamedTuple):
    affine: Array  # matches the coefficients exactly
    negative: Array  # a factor of what the cone cut off
    distance: float  # from there to the cone


class _Splitting:
    def __init__(self, project: Operator, state: Array) -> None:
        self.project, self.state = project, state
        self.restart()

    def restart(self, depth: float = 0.0, exempt: Array | None = None) -> None:
        """Keep all eigenvalues above ``depth`` from now on, but for that of ``exempt``."""
        self.depth, self.exempt = depth, exempt
        self.moves: list[Array] = []
        self.images: list[Array] = []
        self.distance = np.inf

    def steps(self, limit: int) -> Iterator[_Iterate]:
        with progress_bar("certificate", limit) as advance:
            for _ in range(limit):
                if stop_reason():
                    return
                yield self._step()
                advance(1)

    def _step(self) -> _Iterate:
        affine = self.project(self.state)
        reflected = 2 * affine - self.state
        if self.exempt is not None:
            reflected += np.outer(2 * self.depth * self.exempt, self.exempt)
        values, vectors = np.linalg.eigh(reflected)
        low = values < self.depth
        negative = vectors[:, low] * np.sqrt(self.depth - values[low])
        move = negative @ negative.T
        move += affine - self.state
        distance = float(np.linalg.norm(move))
        if distance > 2 * self.distance and len(self.images) > 1:  # the extrapolation misled
            self.state, self.moves, self.images = self.images[-1], [], []
        else:
            self.moves = [*self.moves[1 - _MEMORY :], move]
            self.images = [*self.images[1 - _MEMORY :], self.state + _RELAXATION * move]
            self.state, self.distance = self._extrapolate(), distance
        return _Iterate(affine, negative, distance)

    def _extrapolate(self) -> Array:
        """The mix of the last images whose moves cancel best (Anderson 1965)."""
        products = np.array([[np.vdot(a, b) for a in self.moves] for b in self.moves])
        products += (_RIDGE * np.trace(products) + TINY) * np.eye(len(products))
        weights = np.linalg.solve(products / np.trace(products), np.ones(len(products)))
        weights /= weights.sum()
        if weights @ products @ weights > _USEFUL_MIX * products[-1, -1]:
            return self.images[-1]
        state = weights[0] * self.images[0]
        for weight, image in zip(weights[1:], self.images[1:], strict=True):
            state += weight * image
        return state


def _projection(program: Program, value: float, vector: Array | None) -> Operator:
    """The projection on {S: A(S + value·I) = target, S·vector = 0}."""
    from scipy.sparse import csc_array

    size, target = program.size, program.target - value * program.unit
    if vector is None:
        return lambda s: s - program.adjoint(program.solve_normal(program.apply(s) - target))
    # Eliminating the coefficient equations leaves a small system for the multipliers of S·v = 0.
    entries = np.tile(vector, size), np.arange(size**2), size * np.arange(size + 1)
    coupling = program.operator @ csc_array(entries, shape=(size**2, size))
    reduced = (np.eye(size) + np.outer(vector, vector)) / 2 - program.normal_form(coupling)
    values, vectors = np.linalg.eigh(reduced)
    kept = values > _REDUNDANT
    inverse = (vectors[:, kept] / values[kept]) @ vectors[:, kept].T
    transposed = coupling.T

    def project(matrix: Array) -> Array:
        mismatch = program.apply(matrix) - target
        pull = inverse @ (matrix @ vector - transposed @ program.solve_normal(mismatch))
        result = matrix - program.adjoint(program.solve_normal(mismatch - coupling @ pull))
        result -= np.column_stack([pull, vector]) @ np.vstack([vector, pull]) / 2
        return result

    return project


def aim_at(
    program: Program, value: float, vector: Array | None, goal: float, limit: int
) -> tuple[Attempt, int]:
    """Look for Q ⪰ value·I, content with Q ⪰ goal·I. Also returns the steps used."""
    identity = np.eye(program.size)
    project = _projection(program, value, vector)
    slack = project(np.zeros_like(identity))
    typical = float(np.linalg.norm(slack)) / np.sqrt(program.size)
    splitting, used = _Splitting(project, slack), 0
    splitting.restart(_FIRST_DEPTH * typical, vector)
    checkpoint = last_stall = np.inf
    if not is_positive_definite(slack, goal - value):
        for used, (slack, _, distance) in enumerate(splitting.steps(limit), start=1):
            if used > 2 and is_positive_definite(slack, goal - value):
                break
            if used % _WINDOW:
                continue
            if distance <= _PROGRESS * checkpoint:
                checkpoint = distance
                continue
            # Stalled. If the depth is to blame, a smaller one stalls nearer; if not, nothing fits.
            too_far = distance > 2 * abs(splitting.depth) * program.size
            if too_far or distance > _NEARER_STALL * last_stall:
                break
            if splitting.depth > _LEAST_DEPTH * (value - goal):
                splitting.restart(splitting.depth / _DEPTH_CUT, vector)
            else:  # several optimisers leave no interior, but the tolerance gives some room
                splitting.restart((goal - value) / 10)
            # Starting afresh is far quicker than unwinding the multipliers of the stall.
            splitting.state, checkpoint, last_stall = slack, np.inf, distance
    return program.attempt(slack + value * identity), used


def optimize(
    program: Program, start: Array, value: float, goal: float, limit: int, accuracy: float
) -> Attempt:
    """Raise λ_min(Q) from the Gram matrix ``start``, until it passes ``goal``.

    Stops early once the relaxation's own value is known to ``accuracy`` times its distance from
    ``value``, the best that a point attains: the relaxation is then not tight.
    """
    identity = np.eye(program.size)
    shift = program.adjoint(program.solve_normal(program.unit))
    shift_square = float(np.vdot(shift, shift))
    state = start - value * identity
    step = _DUAL_STEP * float(np.linalg.norm(state)) or 1.0
    level = value

    def project(matrix: Array) -> Array:
        nonlocal level
        fitted = program.fit(matrix)
        level = (step + float(np.vdot(fitted - matrix, shift))) / shift_square
        fitted -= level * shift
        return fitted

    best = program.attempt(start)
    for used, (slack, negative, distance) in enumerate(_Splitting(project, state).steps(limit), 1):
        if used % _WINDOW and used < limit:
            continue
        moments = negative @ negative.T
        moments /= np.trace(moments) or 1.0
        latest = program.attempt(slack + level * identity, moments)
        best = latest if latest.lowest > best.lowest else best._replace(moments=moments)
        dual = float(np.vdot(moments, latest.gram))
        uncertainty = max(abs(level - best.lowest), abs(dual - best.lowest), distance / 3)
        if best.lowest >= goal or uncertainty < accuracy * (value - best.lowest):
            break
    return best
