"""The largest H-eigenpair of a nonnegative symmetric tensor.

It is the maximum of T(x) / Σx^m over x ≥ 0. The solver works on u = x^(m/2), which lies on the unit
sphere. A reducible tensor falls into connected parts, and all are solved at once, as a sum of one
ratio for each. At the solution the Collatz–Wielandt ratios (T x^(m-1))_i / x_i^(m-1) are all equal.
"""

from typing import NamedTuple

import numpy as np

from rank1.certificates.collatz_wielandt import CollatzWielandt, SpectralRadius
from rank1.eigen.result import Eigenpair
from rank1.tensors.storage import SymmetricStorage
from sphmaj.core.calls import Status, Units, stop_reason, warn_unless_converged
from sphmaj.core.checking import Witness, issue
from sphmaj.core.numerics import Array, Operator, normalize_rows
from sphmaj.core.solving import (
    TOLERANCE,
    BaseObjective,
    Block,
    Geometry,
    Problem,
    RegularizedNewton,
    Stage,
    Traits,
)

_FLOOR = 1e-110  # of u; it keeps x^m, and so every product, clear of underflow
_ABOVE_FLOOR = 1e10 * _FLOOR
_TIED = 1e-11  # parts whose values agree this well share the eigenvector
_CLOSED, _NEARLY_CLOSED = 1e-13, 1e-10  # relative widths of the bracket
_SHIFT = 0.25  # of the value; it makes the power step converge on a periodic tensor too
# Where the spectral gap is small the power step crawls, so Newton's method takes turns with it.
_FIRST_STEPS, _TURNS, _LAST_STEPS = 300, [(100, 1000), (200, 5000)], 1000


class _State(NamedTuple):
    u: Array
    x: Array
    ratios: Array
    masses: Array  # of each index's part
    values: Array  # likewise


class SumOfRatios(BaseObjective):
    """-Σ T(x_c) / |u_c|² over the parts c."""

    def __init__(self, storage: SymmetricStorage) -> None:
        self.form, self.order, self.labels = storage.form, storage.order, storage.connections
        self.geometry = Geometry([storage.dim])
        self.traits = Traits(work=self.form.traits.work + 30 * storage.dim, scale=0.5)
        self._latest: tuple[Array, _State] | None = None

    def by_part(self, block: Array) -> Array:
        """For each index, the sum over its part."""
        return np.array([np.bincount(self.labels, row)[self.labels] for row in block])

    def state(self, points: Array) -> _State:
        """The last one is kept, since a step asks again for the points just evaluated."""
        if self._latest is None or not np.array_equal(self._latest[0], points):
            u = np.maximum(np.abs(points), _FLOOR)
            x = u ** (2 / self.order)
            ratios = self.form.value_and_gradient(x)[1] * x / (self.order * u * u)
            masses = self.by_part(u * u)
            values = self.by_part(ratios * u * u) / masses
            self._latest = points.copy(), _State(u, x, ratios, masses, values)
        return self._latest[1]

    def value_and_gradient(self, points: Array) -> tuple[Array, Array]:
        u, _, ratios, masses, values = self.state(points)
        gradients = 2 * (values - ratios) * np.copysign(u, points) / masses
        return -np.sum(values * u * u / masses, axis=1), gradients

    def hessian_operator(self, points: Array) -> Operator:
        u, x, ratios, masses, values = self.state(points)
        inner, signs, power = self.form.hessian_operator(x), np.copysign(1, points), 2 / self.order
        slope = power * x / u
        gradient = 2 * (ratios - values) * u / masses
        diagonal = 2 * (power - 1) * ratios - 2 * values

        def multiply(directions: Array) -> Array:
            d = directions * signs
            image = slope * inner(slope * d) + diagonal * d
            image -= 2 * u * self.by_part(gradient * d) + 2 * gradient * self.by_part(u * d)
            return -signs * image / masses

        return multiply


class _PowerStep:
    """The power step of Ng, Qi & Zhou (2009), with a shift. By the inequality of the means it
    majorizes, and it keeps the relative accuracy in tiny entries that the bracket needs."""

    def __init__(self, objective: SumOfRatios) -> None:
        self.objective = objective

    def begin(self, problem: Problem, block: Block) -> None:
        self.shares = self.objective.by_part(np.ones_like(block.points))

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        objective = self.objective
        u, _, ratios, _, values = objective.state(block.points)
        top = values.max()
        # The lower ratios show whether the small entries are right as well.
        lowest = ratios[(values >= top * (1 - _TIED)) & (u > _ABOVE_FLOOR)].min()
        closed = ratios.max() <= top * (1 + _CLOSED) and lowest >= top * (1 - _NEARLY_CLOSED)
        growth = (ratios + _SHIFT * values + _FLOOR) / (values + _FLOOR)
        u = u * growth ** (objective.order / (2 * objective.order - 2))
        return u * np.sqrt(self.shares / objective.by_part(u * u)), np.array([closed])

    def judge(self, block: Block, trial: Block) -> Array:
        return np.ones(1, bool)


def _solve(objective: SumOfRatios) -> tuple[_State, int]:
    problem, power = Problem(objective), _PowerStep(objective)
    descents = [Stage(power, _FIRST_STEPS).run(problem, np.ones((1, objective.dim)))]

    def go_on(stage: Stage) -> None:
        descents.append(stage.run(problem, descents[-1].end.points))

    for newton_steps, power_steps in _TURNS:
        state = objective.state(descents[-1].end.points)
        if state.ratios.max() <= state.values.max() * (1 + _NEARLY_CLOSED) or stop_reason():
            break
        go_on(Stage(RegularizedNewton(escape=False), newton_steps))
        go_on(Stage(power, power_steps))
    if not descents[-1].finished[0]:
        go_on(Stage(power, _LAST_STEPS))
    return objective.state(descents[-1].end.points), sum(int(d.iterations[0]) for d in descents)


def perron_pair(storage: SymmetricStorage, certify: bool) -> Eigenpair:
    (_, x, _, masses, values), iterations = _solve(SumOfRatios(storage))
    # Parts that tie for the largest value get the same Σx^m; the others get zero.
    value, order = float(values.max()), storage.order
    vectors = normalize_rows(np.where(values >= value * (1 - _TIED), x / masses ** (1 / order), 0))
    left = storage.form.value_and_gradient(vectors)[1] / order
    error = float(np.linalg.norm(left - value * vectors ** (order - 1)))
    converged = bool(error <= TOLERANCE * np.linalg.norm(left))
    status: Status = stop_reason() or ("converged" if converged else "max_iterations")
    size, certificate = Units(exponent=storage.exponent).size, None
    warn_unless_converged(status, size(error))
    if given := storage.given() if certify else None:
        statement, evidence = SpectralRadius(given), CollatzWielandt(x[0])
        measure, bound = statement.measure(given, vectors), evidence.bound(given)
        if np.isfinite(bound + measure.error):
            certificate = issue(Witness(statement, evidence, vectors), measure, bound)
    return Eigenpair(
        value=size(value),
        vector=vectors[0],
        vectors=(vectors[0],),
        residual=size(error),
        status=status,
        converged=converged,
        iterations=iterations,
        certificate=certificate,
    )
