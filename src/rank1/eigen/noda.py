"""Noda's iteration, which does not slow down where the spectral gap is small.

Each step solves a linear system that is shifted to the largest ratio of each part. That is an
M-matrix, so the solution is positive. For a tensor it is Newton's step (Liu, Guo & Lin 2017), here
taken in the logarithms of the entries.
"""

from collections.abc import Callable

import numpy as np

from rank1.eigen.ratios import FLOOR, SumOfRatios
from sphmaj.core.numerics import EPS, Array, Sparse
from sphmaj.core.solving import Block, Problem

_MOST_OPERATIONS = 3e10  # of a factorisation
_LIFT = 16 * EPS  # of the shift; it keeps a part that is solved from being singular
_SHORTEST = 1 / 64  # share of a step


def is_affordable(matrix: Sparse) -> bool:
    """Judged by a banded factorisation, which the one in use seldom fails to beat."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    places = np.argsort(reverse_cuthill_mckee(matrix, symmetric_mode=True))
    entries, widths = matrix.tocoo(), np.zeros(len(places))
    np.maximum.at(widths, entries.row, (places[entries.row] - places[entries.col]).astype(float))
    return bool(widths @ widths <= _MOST_OPERATIONS)


class NodaStep:
    def __init__(self, objective: SumOfRatios, links: Callable[[Array], Sparse]) -> None:
        self.objective, self.links = objective, links

    def begin(self, problem: Problem, block: Block) -> None:
        self.share, self.was_closed = 1.0, False

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        objective = self.objective
        state = objective.state(block.points)
        # With a small gap the vector is less exact than the ratios, so one more step is taken.
        is_closed = state.is_closed()
        if (is_closed and self.was_closed) or self.share < _SHORTEST:
            return block.points, np.ones(1, bool)
        self.was_closed, u = is_closed, state.u[0]
        if self.share == 1:
            shifts = np.zeros(len(u))
            np.maximum.at(shifts, objective.labels, state.ratios[0])
            self.highest = float(shifts.max())
            self.growth = self._solve(state.x[0], u, shifts[objective.labels]) / u
            self.growth /= objective.by_part((self.growth * u * u)[None])[0] / state.masses[0]
        power = self.share * objective.order / (2 * objective.order - 2)
        return objective.balanced((u * self.growth**power)[None]), np.zeros(1, bool)

    def _solve(self, x: Array, u: Array, shifts: Array) -> Array:
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        inverse = diags_array(1 / u)
        matrix = diags_array(shifts * (1 + _LIFT) + FLOOR) - inverse @ self.links(x) @ inverse
        options = {"SymmetricMode": True}
        try:
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        except RuntimeError:  # exactly singular, so the vector is as good as it gets
            return u
        return np.abs(factors.solve(u))

    def judge(self, block: Block, trial: Block) -> Array:
        highest = self.objective.state(trial.points).ratios.max()
        accepted = bool(highest <= self.highest * (1 + _LIFT) or trial.values[0] < block.values[0])
        self.share = 1.0 if accepted else self.share / 2
        return np.array([accepted])
