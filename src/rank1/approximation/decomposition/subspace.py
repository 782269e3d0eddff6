"""The subspace power method of Kileel and Pereira, with a block of starts.

The flattening of Σ w·a^⊗m is U S V, and the span of U holds each a^⊗d, d = ⌈m/2⌉. Up to the rank
limit, and for generic terms, it holds no other unit power. So the terms are the points at which
|U*x^⊗d|² reaches 1. With α = U*a^⊗d and β the like for V, the products β'S⁻¹α of two different
terms vanish, which tells the part of the span that is left for those not yet found.
"""

import numpy as np

from rank1.approximation.decomposition.closeness import Closeness
from rank1.approximation.decomposition.flattening import Flattening
from sphmaj.core.calls import progress_bar, stop_reason
from sphmaj.core.numerics import Array, monomials, normalize_rows
from sphmaj.core.solving import AdaptiveCurvature, Block, Problem, RegularizedNewton, descend

_FEWEST_STARTS, _WANTED_STARTS, _MOST_STARTS = 24, 128, 512
_ROUGH_TOLERANCE, _ROUGH_STEPS, _NEWTON_STEPS = 2e-3, 300, 25
_STRAGGLERS = 0.25  # the share of a block that is not waited for
_SAME_TERM = 0.9995  # cosine of two rough points
# A point's shortfall is 1 less its value. That of a term is below these, when rough and polished.
_ROUGH_SHORTFALL, _FINE_SHORTFALL = 1e-3, 1e-12
_NOISY = 4  # under noise, it may be this multiple of the least one
_INDEPENDENT = 1e-4  # the sine of the angle between a term and the span of the earlier ones
_PATIENCE = 4  # rounds that find nothing, after which the nearest points are taken


def rank_limit(order: int, dim: int) -> int:
    half = order // 2
    if dim <= 2:  # a hyperplane meets the curve of powers in as many points as it has dimensions
        return min(monomials.count(half, dim), order - half)
    return min(monomials.count(half, dim), monomials.count(order - half, dim) - dim)


def _powers(vectors: Array, degree: int) -> Array:
    """In the orthonormal basis, one in each column."""
    roots = np.sqrt(monomials.multiplicities(degree, vectors.shape[1]))
    return roots[:, None] * monomials.evaluate(vectors.T, degree)


def _shortfalls(problem: Problem, block: Block) -> Array:
    return 1 + np.ldexp(block.values, problem.exponent)


class SubspacePower:
    def __init__(
        self, flattening: Flattening, rank: int, is_complex: bool, rng: np.random.Generator
    ) -> None:
        self.flattening, self.rank, self.is_complex, self.rng = flattening, rank, is_complex, rng
        self.failures = 0
        self.turn = 1.0  # about the squared angle by which noise has turned the span
        if rank < len(values := flattening.values):
            noise = flattening.spectrum.noise(rank) * np.linalg.norm(values)
            self.turn = float(noise / values[rank - 1]) ** 2

    def terms(self) -> Array:
        """Unit vectors in rows; fewer than the rank only if time runs out."""
        left, values, right, order, dim = self.flattening
        basis = left[:, : self.rank]
        duals = right[: self.rank].conj() / values[: self.rank, None]
        found = np.zeros((0, dim), complex if self.is_complex else float)
        with progress_bar("terms", self.rank) as advance:
            while True:
                new = self._round(Closeness(basis, (order + 1) // 2, dim, self.is_complex), basis)
                found = np.vstack([found, new])
                advance(len(new))
                if len(found) == self.rank or (len(found) and stop_reason()):
                    return found
                if len(new):
                    taken = duals @ _powers(new, order // 2)
                    rest = np.linalg.qr(taken.conj(), mode="complete")[0][:, len(new) :]
                    basis, duals = basis @ rest, rest.T @ duals
                else:
                    self.failures += 1

    def _round(self, objective: Closeness, basis: Array) -> Array:
        """The independent terms that one block of starts finds."""
        problem, wanted = Problem(objective, -1), basis.shape[1]
        points = objective.informed_starts()
        if len(points):
            points = objective.geometry.place(points)
            shortfalls = _shortfalls(problem, Block.at(problem, np.arange(wanted), points))
        if self.failures or not len(points) or shortfalls.max() > _FINE_SHORTFALL:
            points = self._rough_terms(objective, points, wanted)
        if not len(points):
            return objective.geometry.vectors(points)[0]
        end = descend(problem, points, RegularizedNewton(escape=False), _NEWTON_STEPS).end
        (vectors,) = objective.geometry.vectors(
            self._terms_among(problem, end, _FINE_SHORTFALL)[:wanted]
        )
        if len(vectors) <= 1:
            return vectors
        coordinates = normalize_rows(_powers(vectors, objective.degree).T @ basis.conj())
        sines = np.abs(np.diagonal(np.linalg.qr(coordinates.T, mode="r")))
        return vectors[np.append(True, sines[1:] > _INDEPENDENT)]

    def _rough_terms(self, objective: Closeness, informed: Array, wanted: int) -> Array:
        fast = objective.single_precision()
        count = max(_FEWEST_STARTS, wanted, min(4 * wanted, _WANTED_STARTS)) * 2**self.failures
        count = min(count, _MOST_STARTS)
        starts = fast.geometry.place(np.vstack([informed, fast.random_starts(count, self.rng)]))
        few = _STRAGGLERS * count / 2**self.failures

        def stragglers(iteration: int, block: Block) -> Array:
            return np.full(len(block.rows), len(block.rows) < few)

        problem, rule = Problem(fast, -1), AdaptiveCurvature(_ROUGH_TOLERANCE)
        end = descend(problem, starts, rule, _ROUGH_STEPS, stragglers).end
        return self._terms_among(problem, end, _ROUGH_SHORTFALL)

    def _terms_among(self, problem: Problem, end: Block, floor: float) -> Array:
        """The distinct points that are near enough to the span, the nearest first."""
        shortfalls = _shortfalls(problem, end)
        allowance = self.turn if self.failures < _PATIENCE and not stop_reason() else 1.0
        limit = floor + min(allowance, _NOISY * max(shortfalls.min(), 0))
        order = np.argsort(shortfalls, kind="stable")
        points = end.points[order[shortfalls[order] <= limit]]
        (vectors,) = problem.geometry.vectors(points)
        same = np.abs(vectors.conj() @ vectors.T) > _SAME_TERM
        return points[~np.triu(same, 1).any(axis=0)]
