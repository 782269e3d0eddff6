"""Two searches for a Gram matrix, by splitting.

`aim_at` uses what the local solver knows. If x is the global minimiser with value λ, the matrix
S = Q - λI must satisfy S·v(x) = 0. On that face of the cone the solutions usually have an
interior, so aiming slightly inside the cone ends after a few steps with a gap at rounding level.
Single precision is enough for that, since the result is fitted to the coefficients once more.

`optimize` assumes nothing, and finds the relaxation's own value and its moment matrix.
"""

import numpy as np

from sphmaj._arrays import Array, Operator
from sphmaj.bounds.layout import LARGE_BLOCK, Layout
from sphmaj.bounds.program import Attempt, Program
from sphmaj.bounds.splitting import Splitting

_WINDOW = 8  # steps between two looks at the progress
_FIRST_DEPTH, _DEPTH_CUT = 0.02, 5  # how far inside the cone to aim, against a typical eigenvalue
_FIRST_RESTART = 14  # steps; large matrices have little interior, and then crawl at that depth
_LEAST_DEPTH = 100  # tolerances
_PROGRESS = 0.85  # what a window must leave of the distance or the deficit
_EARLY_STEPS, _FAR = 12, 1.0  # at such a distance, in typical eigenvalues, no check would pass
_NEARER_STALL = 0.6  # what a smaller depth must leave of the distance
_RIDGE = 1e-8  # some equations of S·v = 0 only repeat that x is stationary
_ABSENT = 1e-5  # a block in which v is shorter adds nothing to the value
_SINGLE_FLOOR = 1e-4  # the least distance to trust in single precision, against the matrix
_DUAL_STEP = 0.3  # gives the moment matrix, of trace 1, about the size of the other variable


def _projection(program: Program, value: float, vector: Array | None) -> Operator:
    """The projection on {S: A(S + value·I) = target, S·vector = 0}, in the precision of S."""
    from scipy.sparse import csc_array

    layout, target = program.layout, program.target - value * program.unit

    def fit(matrix: Array, mismatch: Array) -> Array:
        return matrix - program.adjoint(program.solve_normal(mismatch).astype(matrix.dtype))

    if vector is None:
        return lambda matrix: fit(matrix, program.apply(matrix) - target)
    # Eliminating the coefficient equations leaves a small system for the multipliers of S·v = 0.
    rows, columns = np.divmod(layout.places, layout.size)
    entries = vector[columns], rows, np.arange(len(rows) + 1)
    coupling = program.operator @ csc_array(entries, shape=(layout.size, len(rows))).T
    own = layout.identity() / 2
    layout.add_products(own, vector[:, None], vector[:, None] / 2)
    reduced = layout.dense(own) - program.normal_form(coupling)
    inverse, transposed = np.linalg.inv(reduced + _RIDGE * np.eye(layout.size)), coupling.T

    def project(matrix: Array) -> Array:
        mismatch, v = program.apply(matrix) - target, vector.astype(matrix.dtype)
        pull = inverse @ (layout.times(matrix, v) - transposed @ program.solve_normal(mismatch))
        result = fit(matrix, mismatch - coupling @ pull)
        pair = np.column_stack([pull.astype(matrix.dtype), v])
        layout.add_products(result, pair, pair[:, ::-1] / -2)
        return result

    return project


class _Progress:
    """Looks once in a window at the distance, and if that fails at the lowest eigenvalue."""

    def __init__(self, layout: Layout, step: int = 0) -> None:
        self.layout, self.step, self.distance, self.deficit = layout, step, np.inf, np.inf

    def has_stalled(self, step: int, distance: float, slack: Array) -> bool:
        if step < self.step + _WINDOW:
            return False
        is_nearer = distance <= _PROGRESS * self.distance
        self.step, self.distance = step, distance
        if is_nearer:
            return False
        last, self.deficit = self.deficit, -self.layout.lowest(slack)
        return self.deficit > _PROGRESS * last


class _Aim:
    """Steers a splitting: how far inside the cone it aims, and in which precision.

    ``face`` has the eigenvalue -1 along v, which exempts that direction from the depth.
    """

    def __init__(self, splitting: Splitting, face: Array, tolerance: float) -> None:
        self.splitting, self.layout, self.face = splitting, splitting.layout, face
        self.tolerance, self.depth = tolerance, _FIRST_DEPTH * splitting.typical
        self.progress, self.last_stall = _Progress(self.layout), np.inf
        is_large = max(own.shape[1] for own in self.layout.rows) >= LARGE_BLOCK
        self.first_restart = _FIRST_RESTART if is_large else np.inf
        splitting.restart(splitting.state.astype("f" if is_large else "d"), self.depth * face)

    @property
    def is_single(self) -> bool:
        return self.splitting.state.dtype == np.float32

    def _to_double(self) -> None:
        state = self.layout.in_double(self.splitting.state)
        self.splitting.restart(state, self.depth * self.face)

    def _restart(self, step: int, slack: Array, depth: float) -> None:
        """Starting afresh is far quicker than unwinding the multipliers of a stall."""
        self.depth, self.progress = depth, _Progress(self.layout, step)
        self.splitting.restart(slack.astype(self.splitting.state.dtype), depth * self.face)

    def goes_on(self, step: int, distance: float, slack: Array) -> bool:
        if self.is_single and distance < _SINGLE_FLOOR * np.linalg.norm(slack):
            self._to_double()
        if step >= self.first_restart:
            self.first_restart = np.inf
            self._restart(step, slack, self.depth / _DEPTH_CUT)
        if not self.progress.has_stalled(step, distance, slack):
            return True
        if distance > 2 * abs(self.depth) * self.layout.size:  # more than any depth explains
            return False
        if self.is_single:
            self._to_double()
            return True
        # If the depth is to blame, a smaller one stalls nearer; if not, nothing fits.
        if distance > _NEARER_STALL * self.last_stall:
            return False
        self.last_stall = distance
        if self.depth > _LEAST_DEPTH * self.tolerance:
            self._restart(step, slack, self.depth / _DEPTH_CUT)
        else:  # several optimisers leave no interior, but the tolerance gives some room
            self.face = self.layout.identity()
            self._restart(step, slack, -self.tolerance / 10)
        return True


def aim_at(
    program: Program, value: float, vector: Array | None, goal: float, limit: int
) -> tuple[Attempt, int]:
    """Look for Q ⪰ value·I, content with Q ⪰ goal·I. Also returns the steps used."""
    layout = program.layout
    identity, face = layout.identity(), layout.identity()
    if vector is not None:
        vector = layout.by_block(vector, _ABSENT)
        layout.add_products(face, vector[:, None], -2 * vector[:, None])
    project = _projection(program, value, vector)
    slack = project(np.zeros(layout.shape))
    if layout.is_above(slack, goal - value):
        return program.attempt(slack + value * identity), 0
    splitting, used = Splitting(layout, project, slack), 0
    aim = _Aim(splitting, face, value - goal)
    for used, (slack, _, distance, is_fresh) in enumerate(splitting.steps(limit), start=1):
        is_far = used <= _EARLY_STEPS and distance > _FAR * splitting.typical
        if not is_fresh or (aim.is_single and is_far):
            continue
        if aim.is_single:
            slack = project(layout.in_double(splitting.state))
        if used > 2 and layout.is_above(slack, goal - value):
            return program.attempt(slack + value * identity, lowest=goal), used
        if not aim.goes_on(used, distance, slack):
            break
    return program.attempt(layout.in_double(slack) + value * identity), used


def optimize(
    program: Program, start: Array, value: float, goal: float, limit: int, accuracy: float
) -> Attempt:
    """Raise λ_min(Q) from the Gram matrix ``start``, until it passes ``goal``.

    Stops early once the relaxation's own value is known to ``accuracy`` times its distance from
    ``value``, the best that a point attains: the relaxation is then not tight.
    """
    layout, identity = program.layout, program.layout.identity()
    shift = program.adjoint(program.solve_normal(program.unit))
    shift_square = float(np.vdot(shift, shift))
    state = layout.take(start) - value * identity
    step = _DUAL_STEP * float(np.linalg.norm(state)) or 1.0
    level = value

    def project(matrix: Array) -> Array:
        nonlocal level
        fitted = program.fit(matrix)
        level = (step + float(np.vdot(fitted - matrix, shift))) / shift_square
        fitted -= level * shift
        return fitted

    best, iterates = (
        program.attempt(layout.take(start)),
        Splitting(layout, project, state).steps(limit),
    )
    for used, (slack, negative, distance, _) in enumerate(iterates, start=1):
        if used % _WINDOW and used < limit:
            continue
        moments = layout.dense(negative)
        moments = moments / (np.trace(moments) or 1.0)
        latest = program.attempt(slack + level * identity, moments)
        best = latest if latest.lowest > best.lowest else best._replace(moments=moments)
        dual = float(np.vdot(moments, latest.gram))
        uncertainty = max(abs(level - best.lowest), abs(dual - best.lowest), distance / 3)
        if best.lowest >= goal or uncertainty < accuracy * (value - best.lowest):
            break
    return best
