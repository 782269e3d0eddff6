"""A primal-dual interior-point method, for small programs on which splitting is slow.

    maximise λ with A(S) + λ·unit = target, S ⪰ 0;   minimise target·y with M = A'y ⪰ 0, unit·y = 1.

Steps follow Helmberg, Rendl, Vanderbei & Wolkowicz (1996), with Mehrotra's corrector. The linear
system has one unknown for each monomial, where a general conic solver has one for each entry of S.
"""

import numpy as np

from sphmaj._arrays import Array, chunks
from sphmaj._runtime import stop_reason
from sphmaj.bounds.program import Attempt, Program

_MAX_STEPS = 60
_TO_BOUNDARY = 0.95  # the share of the way that a step may go
_LEAST_CENTRING = 0.01
_SOLVED = 1e-12  # the relative duality gap that double precision can reach


def step_cost(size: float, coefficients: float) -> float:
    """Floating-point operations in one step."""
    return 4 * coefficients * size**3 + 4 * coefficients**3 / 3


def _longest_step(matrix: Array, change: Array) -> float:
    whitening = np.linalg.inv(np.linalg.cholesky(matrix))
    lowest = np.linalg.eigvalsh(whitening @ change @ whitening.T)[0]
    return float(1 / max(-lowest / _TO_BOUNDARY, 1))


def _system(program: Program, slack: Array, inverse: Array) -> Array:
    rows, size, count = program.operator.tocsr(), program.size, len(program.target)
    system = np.zeros((count + 1, count + 1))
    for part in chunks(count, 2**18 // size**2):
        images = slack @ rows[part].toarray().reshape(-1, size, size) @ inverse
        system[:count, part] = rows @ images.reshape(-1, size**2).T
    system[:count, count] = system[count, :count] = -program.unit
    return system


def _step(
    program: Program, slack: Array, level: float, moments: Array, dual: Array
) -> tuple[Array, float, Array, Array]:
    inverse = np.linalg.inv(moments)
    system = _system(program, slack, inverse)
    dual_error = program.adjoint(dual) - moments
    primal_error = program.target - program.apply(slack) - level * program.unit

    def direction(centre: Array) -> tuple[Array, float, Array, Array]:
        right = program.apply(centre - slack - slack @ dual_error @ inverse) - primal_error
        solution = np.linalg.solve(system, np.append(right, program.unit @ dual - 1))
        moment_change = program.adjoint(solution[:-1]) + dual_error
        change = centre - slack - slack @ moment_change @ inverse
        return (change + change.T) / 2, solution[-1], moment_change, solution[:-1]

    change, _, moment_change, _ = direction(np.zeros_like(slack))
    primal, other = _longest_step(slack, change), _longest_step(moments, moment_change)
    gap = np.vdot(slack, moments)
    predicted = np.vdot(slack + primal * change, moments + other * moment_change)
    centring = max((predicted / gap) ** 2, _LEAST_CENTRING)
    centre = centring * gap / program.size * inverse - change @ moment_change @ inverse
    change, level_change, moment_change, dual_change = direction(centre)
    primal, other = _longest_step(slack, change), _longest_step(moments, moment_change)
    slack, level = slack + primal * change, level + primal * level_change
    return slack, level, moments + other * moment_change, dual + other * dual_change


def interior_point(program: Program, goal: float = np.inf) -> Attempt:
    """Solve until the bound passes ``goal``, or as far as rounding allows."""
    identity = np.eye(program.size)
    best = program.attempt(np.zeros_like(identity), identity / program.size)
    # Working on Q less its isotropic part keeps a large common value out of the accuracy.
    typical = float(np.linalg.norm(best.gram - best.lowest * identity, 2))
    level = best.lowest - typical
    slack, moments = best.gram - level * identity, identity / program.size
    dual = program.solve_normal(program.apply(moments))
    for _ in range(_MAX_STEPS):
        if best.lowest >= goal or np.vdot(slack, moments) <= _SOLVED * typical or stop_reason():
            break
        try:
            slack, level, moments, dual = _step(program, slack, level, moments, dual)
            latest = program.attempt(slack + level * identity, moments)
        except np.linalg.LinAlgError:  # too near the boundary for double precision
            break
        best = latest if latest.lowest > best.lowest else best._replace(moments=moments)
    return best
