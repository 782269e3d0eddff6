"""The secular equation on a small subspace that grows by residuals and is restarted.

It needs only products with A and a fixed number of vectors. A restart keeps the last two points
and the lowest Ritz vectors, which preserves nearly the speed of the unrestarted Lanczos method.
"""

import numpy as np

from sphmaj._arrays import Array, Operator
from sphmaj._runtime import progress_bar, stop_reason
from sphmaj.adapters.hermitian import Hermitian
from sphmaj.adapters.quadratic.secular import global_solution

_TARGET = 1e-13  # the relative residual that rounding allows
_CAPACITY, _HUGE_DIM, _HUGE_CAPACITY = 24, 200_000, 10  # vectors held
_PATIENCE = 20  # steps in which the residual has not halved
_VANISHED = 1e-150  # a length whose square would underflow


def solve_in_subspaces(
    matrix: Hermitian,
    linear: Array,
    ball: bool,
    seeds: list[Array],
    limit: int,
    precondition: Operator | None,
) -> tuple[Array, float, int, bool]:
    """The point, its multiplier, the steps taken, and whether it is stationary to rounding."""
    capacity = min(matrix.dim, _HUGE_CAPACITY if matrix.dim > _HUGE_DIM else _CAPACITY)
    basis, images = np.empty((capacity, matrix.dim)), np.empty((capacity, matrix.dim))
    small, loads, used = np.zeros((capacity, capacity)), np.zeros(capacity), 0

    def extend(vector: Array) -> bool:
        nonlocal used
        for _ in range(2):  # orthogonalising twice is enough
            length = np.linalg.norm(vector)
            if not length > _VANISHED:
                return False
            vector = vector / length
            vector -= (basis[:used] @ vector) @ basis[:used]
        if used == capacity or (length := np.linalg.norm(vector)) < 0.5:
            return False
        basis[used] = vector / length
        images[used] = matrix.apply(basis[used : used + 1])[0]
        small[used, : used + 1] = small[: used + 1, used] = basis[: used + 1] @ images[used]
        loads[used], used = basis[used] @ linear, used + 1
        return True

    for seed in seeds:
        extend(seed)
    previous, done = np.zeros(capacity), False
    record, waited, pull = np.inf, 0, float(np.linalg.norm(linear))
    with progress_bar("steps") as advance:
        for step in range(1, limit + 1):
            values, vectors = np.linalg.eigh(small[:used, :used])
            rotated, multiplier = global_solution(values, loads[:used] @ vectors, ball)
            weights = vectors @ rotated
            point = weights @ basis[:used]
            residual = weights @ images[:used] - multiplier * point - linear
            error = float(np.linalg.norm(residual))
            record, waited = (error, 0) if error < record / 2 else (record, waited + 1)
            # Against the solution's own size if possible, since A may be far stiffer elsewhere.
            done = error <= _TARGET * (abs(multiplier) + pull)
            done |= waited > _PATIENCE and error <= _TARGET * max(abs(values).max(), matrix.size)
            if done or (step > 4 and stop_reason()):
                break
            if used == capacity and capacity < matrix.dim:
                ritz = vectors[:, : capacity // 4]
                kept = np.linalg.qr(np.column_stack([weights, previous, ritz]))[0]
                used, weights = kept.shape[1], weights @ kept
                basis[:used], images[:used] = kept.T @ basis, kept.T @ images
                small[:used, :used], loads[:used] = kept.T @ small @ kept, loads @ kept
            previous = np.pad(weights, (0, capacity - len(weights)))
            grown = precondition and extend(precondition(residual[None])[0])
            if not (grown or extend(residual)):
                done = True
                break
            advance(1)
    return point, multiplier, step, done
