"""Two ways to minimise Newton's model in the tangent space: by eigenvectors, or matrix-free.

There the Hessian is P(H - Λ)P, where P projects on the tangent space and the diagonal matrix Λ
holds each sphere's multiplier.
"""

from typing import NamedTuple

import numpy as np

from sphmaj._arrays import TINY, Array, normalize_rows, row_dots, row_norms
from sphmaj._runtime import stop_reason
from sphmaj.solver.descent import Block
from sphmaj.solver.problem import Problem

# An eigendecomposition beats conjugate gradients up to this dimension, if the Hessian is cheap.
_DENSE_DIM = 100
_FEW_VARIABLES, _CHEAP_WORK = 12, 30_000  # it is cheap then, even if built column by column
_FACTORED_DIM = 5  # below it, eigenvectors cost no more than a test of convexity
_FLAT = 1e-5  # curvature below this share of the largest cannot decide a minimum
_CONCAVE_STEP = 0.5  # the longest step along negative curvature
_MAX_INNER_STEPS = 400
_MAX_EXIT_STEPS = 60  # to find negative curvature; half as many with a preconditioner
_EXIT_ACCURACY = 1e-2  # of one component of the random right-hand side
_GRACE_STEPS = 10  # after time has run out


class Request(NamedTuple):
    trust: Array
    goals: Array  # for the residual of the model's equations
    probing: Array  # the point is stationary, and a way out is sought
    probes: Array  # those that have failed


class Step(NamedTuple):
    """When probing, ``moves`` is a unit direction that may lead down, if ``has_exit``."""

    moves: Array
    predicted: Array
    has_exit: Array


def uses_dense_model(problem: Problem) -> bool:
    cheap = problem.dim <= _FEW_VARIABLES or problem.work < _CHEAP_WORK
    affordable = problem.dim <= _DENSE_DIM and (cheap or problem.traits.dense_hessian)
    return affordable and problem.geometry.has_tangent_bases and not problem.traits.preconditioned


def _fixed_noise(probes: Array, size: int) -> Array:
    """A random vector that depends on nothing but the number of the probe; pairs share one."""
    draws = np.random.default_rng(0).standard_normal((int(probes.max()) // 2 + 1, size))
    return draws[probes // 2]


def dense_step(problem: Problem, block: Block, request: Request) -> Step:
    trust, _, probing, probes = request
    bases = problem.geometry.tangent_bases(block.points)
    if not bases.size:
        return Step(np.zeros_like(block.points), np.zeros(len(trust)), np.zeros_like(probing))
    hessians = problem.hessian(block.points)
    if not np.isfinite(hessians).all():
        hessians = np.nan_to_num(hessians, posinf=0, neginf=0)
    diagonal = np.arange(problem.dim)
    hessians[:, diagonal, diagonal] -= problem.geometry.spread(block.multipliers)
    hessians = bases.swapaxes(1, 2) @ hessians @ bases
    damping = np.maximum(block.residuals / trust, TINY)[:, None]
    if bases.shape[2] >= _FACTORED_DIM and _are_convex(hessians, block.gradient_norms):
        return _convex_step(hessians, bases, block.slopes, damping, probing)
    curvatures, axes = np.linalg.eigh(hessians)
    axes = bases @ axes
    slopes = (block.slopes[:, None, :] @ axes)[:, 0]
    moves = -slopes / (np.abs(curvatures) + damping)
    largest = np.maximum(np.abs(curvatures).max(axis=1), block.gradient_norms)
    concave = curvatures[:, 0] < -_FLAT * largest
    downhill = np.where(slopes[:, 0] > 0, -1, 1) * np.minimum(trust, _CONCAVE_STEP)
    moves[:, 0] = np.where(concave, downhill, moves[:, 0])
    moves /= np.maximum(row_norms(moves), 1)[:, None]
    predicted = -row_dots(moves, slopes + curvatures * moves / 2)

    flat = curvatures <= _FLAT * np.maximum(largest, 1)[:, None]
    if probing.any():
        exits = flat * _fixed_noise(probes, flat.shape[1])
        # Negative curvature is a sure way down, so it is followed alone.
        exits[concave, 1:] = 0
        moves = np.where(probing[:, None], normalize_rows(exits), moves)
    return Step((axes @ moves[:, :, None])[:, :, 0], predicted, flat[:, 0])


def _are_convex(hessians: Array, gradient_norms: Array) -> bool:
    """Whether no direction is flat or concave at any of the points."""
    largest = np.maximum(row_norms(hessians.reshape(len(hessians), -1)), gradient_norms)
    margins = _FLAT * np.maximum(largest, 1)[:, None, None] * np.eye(hessians.shape[1])
    try:
        np.linalg.cholesky(hessians - margins)
    except np.linalg.LinAlgError:
        return False
    return True


def _convex_step(
    hessians: Array, bases: Array, slopes: Array, damping: Array, probing: Array
) -> Step:
    """The same step by one factorisation, which costs a tenth of the eigenvectors."""
    slopes = (slopes[:, None, :] @ bases)[:, 0]
    damped = hessians + damping[:, :, None] * np.eye(hessians.shape[1])
    moves = -np.linalg.solve(damped, slopes[:, :, None])[:, :, 0]
    moves /= np.maximum(row_norms(moves), 1)[:, None]
    predicted = -row_dots(moves, slopes + (hessians @ moves[:, :, None])[:, :, 0] / 2)
    moves[probing] = 0
    return Step((bases @ moves[:, :, None])[:, :, 0], predicted, np.zeros_like(probing))


def iterative_step(problem: Problem, block: Block, request: Request) -> Step:
    """Preconditioned conjugate gradients, cut short at negative curvature (Steihaug 1983).

    A stationary point gets a random right-hand side instead. That system cannot be solved without
    meeting negative curvature if there is any, and its solution lies along the flat directions.
    """
    trust, goals, probing, probes = request
    points = block.points
    sizes = np.maximum(block.gradient_norms, 1)
    damping = np.where(probing, _FLAT / 10 * sizes, block.residuals / trust)
    # Errors in the products must not pass for curvature.
    damping = np.maximum(damping, problem.traits.hessian_error * sizes)
    shift = problem.geometry.shifted(damping, block.multipliers)
    hessian = problem.hessian_operator(points)
    precondition = problem.preconditioner(points, damping - block.multipliers[:, 0])

    def tangent(vectors: Array) -> Array:
        return problem.geometry.project(points, vectors)[0]

    right = -block.slopes
    if probing.any():
        noise = normalize_rows(tangent(_fixed_noise(probes, problem.dim)))
        right = np.where(probing[:, None], noise, right)
    goals = np.where(probing, _EXIT_ACCURACY / np.sqrt(problem.dim), goals)

    exit_steps = _MAX_EXIT_STEPS // (1 + problem.traits.preconditioned)
    moves = np.zeros_like(points)
    remainder = tangent(right)
    direction = tangent(precondition(remainder))
    energy = row_dots(remainder, direction)
    running = energy > 0
    concave = np.zeros(len(points), bool)
    for count in range(min(_MAX_INNER_STEPS, 3 * problem.dim)):
        image = tangent(hessian(direction) + shift(direction))
        curvature = row_dots(direction, image)
        turning = running & ~(curvature > 0)
        if turning.any():
            reach = np.minimum(trust, _CONCAVE_STEP)[:, None] * normalize_rows(direction)
            moves[turning] = (reach + moves * ~probing[:, None])[turning]
            concave |= turning
            running &= ~turning
        lengths = np.divide(energy, curvature, out=np.zeros_like(energy), where=running)[:, None]
        moves += lengths * direction
        remainder -= lengths * image
        running &= row_norms(remainder) > goals
        running &= np.where(probing, count < exit_steps, row_norms(moves) < 1)
        if not running.any() or (count >= _GRACE_STEPS and stop_reason()):
            break
        improved = tangent(precondition(remainder))
        previous, energy = energy, row_dots(remainder, improved)
        running &= energy > 0
        ratio = np.divide(energy, previous, out=np.zeros_like(energy), where=running)
        direction = improved + ratio[:, None] * direction

    norms = row_norms(moves)
    flat = norms * np.sqrt(problem.dim) * _FLAT * sizes > 1
    has_exit = concave if problem.traits.invariant else concave | flat
    moves /= np.maximum(norms, np.where(probing, TINY, 1))[:, None]
    return Step(moves, np.abs(row_dots(moves, block.slopes)) / 2, has_exit)
