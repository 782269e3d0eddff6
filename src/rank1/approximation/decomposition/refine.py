"""All terms together: Gauss–Newton steps from a block of starts, then Newton's from the best."""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from rank1.approximation.decomposition.objective import RIDGE, GaussNewton, Projection
from rank1.approximation.decomposition.products import products_of
from rank1.tensors.storage import Model, Storage
from sphmaj.core.calls import ConvergenceWarning, Status, stop_reason, warn
from sphmaj.core.numerics import Array
from sphmaj.core.solving import Block, Problem, RegularizedNewton, descend

EXACT = 1e-11  # a relative error that no step and no other start need try to beat
_ROUGH_STEPS, _NEWTON_STEPS = 200, 60
_HALVINGS, _FINALISTS = (15, 25, 40, 60), 2  # after these steps the worse half is given up
_POLISHED = 2e-13  # a residual that Newton's method need not improve
_SOLVED = 1e-13  # a squared relative error below which values no longer tell fits apart
# Gauss–Newton converges only linearly if a misfit remains. It hands over at this residual against
# that misfit, unless the last few steps gained a good factor.
_ROUGH, _RECENT, _GOOD_FACTOR = 1e-4, 4, 8
# A term's dependence is one over the sine of its angle to the span of the others. On the way to
# infinity only the penalty on the weights ends its growth: at a great dependence, or else where the
# squared misfit has fallen to about the size of the penalty.
_LIKE_PENALTY = 100
_SUSPECT, _DEPENDENT, _HOPELESS = 10, 100, 300
_CANCELLING = 0.3  # the norm of such terms' sum, against the largest of them


class Fit(NamedTuple):
    model: Model
    error: float  # relative; NaN if the tensor's norm is too costly
    status: Status
    residual: float

    @property
    def is_exact(self) -> bool:
        return self.error <= EXACT


class Ends(NamedTuple):
    """Best first."""

    terms: Array
    values: Array  # the squared relative errors, less 1

    @property
    def is_solved(self) -> bool:
        return bool(abs(1 + self.values[0]) < _SOLVED)


class Refiner:
    """Starts and ends have the shape (sums, terms, all sizes together)."""

    def __init__(self, storage: Storage, starts: Array, is_complex: bool) -> None:
        self.storage, self.residual = storage, np.inf
        if storage.norm_is_affordable:
            self.scale = storage.norm**2
        else:
            overlaps = storage.form.value_and_gradient(storage.form.informed_starts())[0]
            self.scale = float(np.linalg.norm(overlaps)) ** 2 or 1.0
        self.objective = Projection(storage, starts.shape[1], is_complex, self.scale)
        self.points = self.objective.geometry.place(self.objective.points(starts))

    def race(self) -> Ends:
        problem = Problem(GaussNewton(self.objective))
        whole = np.ldexp(self.scale, -problem.exponent)
        recent: deque[Array] = deque(maxlen=_RECENT)

        def leaving(iteration: int, block: Block) -> Array:
            squares = np.maximum(1 + block.values / whole, 0)
            if not self.storage.norm_is_affordable:
                squares[:] = 1
            recent.append(np.zeros(len(self.points)))
            recent[-1][block.rows] = block.residuals
            slow = _GOOD_FACTOR * block.residuals > recent[0][block.rows]
            gone = slow & (block.residuals < _ROUGH * squares) & (iteration >= _RECENT)
            places = np.argsort(np.argsort(block.values, kind="stable"))
            if squares.min() < _SOLVED:
                return places > 0
            if iteration > _HALVINGS[0]:
                gone |= self._are_hopeless(block)
            if iteration in _HALVINGS:
                gone |= places >= max(len(places) // 2, _FINALISTS)
            return gone

        rule = RegularizedNewton(escape=False)
        end = descend(problem, self.points, rule, _ROUGH_STEPS, leaving).end
        order = np.argsort(end.values, kind="stable")
        self.points, self.residual = end.points[order], float(end.residuals[order[0]])
        return Ends(self.objective.terms(self.points), end.values[order] / whole)

    def exact_as_it_is(self) -> Fit | None:
        at = self.objective.at(self.points)
        if abs(1 - np.vdot(at.weights, at.overlaps).real / self.scale) > _SOLVED:
            return None
        fit = self._measured(self.points, "converged")
        return fit._replace(residual=0.0) if fit.is_exact else None

    def finish(self) -> Fit:
        """From the best point."""
        point = self.points[:1]
        status: Status = "converged"
        if self.residual > _POLISHED:
            point, status = self._polished(point)
        return self._measured(point, status)

    def _measured(self, point: Array, status: Status) -> Fit:
        model = self.objective.model(point[0])
        error = self.storage.relative_error(model, self.objective.at(point).overlaps[0])
        # Close terms that cancel have a penalty above what is left to gain, which ends the steps.
        is_at_floor = status == "stalled" and error**2 * self.scale < _penalty(model.weights)
        status = "converged" if error <= EXACT or is_at_floor else status
        return Fit(model, error, stop_reason() or status, self.residual)

    def _are_hopeless(self, block: Block) -> Array:
        return (
            _dependence(self.storage, self.objective.at(block.points).ridged).max(axis=1)
            > _HOPELESS
        )

    def _polished(self, point: Array) -> tuple[Array, Status]:
        def leaving(iteration: int, block: Block) -> Array:
            return block.is_converged(_POLISHED) | self._are_hopeless(block)

        problem, rule = Problem(self.objective), RegularizedNewton(escape=False)
        end, iterations, *_ = descend(problem, point, rule, _NEWTON_STEPS, leaving)
        self.residual = float(end.residuals[0])
        if end.is_converged()[0]:
            return end.points, "converged"
        return end.points, "max_iterations" if iterations[0] == _NEWTON_STEPS else "stalled"


def _penalty(weights: Array) -> float:
    return float(RIDGE * np.vdot(weights, weights).real)


def _dependence(storage: Storage, gram: Array) -> Array:
    return np.sqrt(storage.known_share * np.abs(np.linalg.inv(gram).diagonal(0, -2, -1)))


def diverging_terms(storage: Storage, fit: Fit) -> Array:
    """A mask of those that are nearly dependent, and whose weights are large only to cancel."""
    weights, vectors = fit.model.weights, np.hstack(fit.model.factors)[None]
    norm = storage.norm if storage.norm_is_affordable else np.nan
    square, penalty = (fit.error * norm) ** 2, _penalty(weights)
    if not penalty or square < penalty / _LIKE_PENALTY:
        return np.zeros(len(weights), bool)
    gram = products_of(storage, vectors).gram[0]
    dependence = _dependence(storage, gram + RIDGE * np.eye(len(gram)))
    suspects = weights * (dependence > _SUSPECT)
    together = np.sqrt(abs(np.vdot(suspects, gram @ suspects)) / storage.known_share)
    is_held = dependence.max() > _DEPENDENT or square < _LIKE_PENALTY * penalty
    is_far = fit.status != "converged" or is_held
    return (suspects != 0) & (is_far and together < _CANCELLING * np.abs(suspects).max())


def warn_of_divergence(places: Array, rank: int) -> Literal["diverging"]:
    if len(places) == 1:
        finding = f"term {places[0]} diverges: it grows without bound on the missing entries"
    else:
        listed = ", ".join(map(str, places[:-1])) + f" and {places[-1]}"
        finding = f"terms {listed} diverge: their weights grow without bound and nearly cancel"
    meaning = f"a best fit of rank {rank} may not exist, and such terms mean nothing singly"
    warn(
        f"diverging: {finding}. The error is sound, but {meaning}; try another rank",
        ConvergenceWarning,
    )
    return "diverging"
