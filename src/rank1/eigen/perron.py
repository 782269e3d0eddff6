"""The largest H-eigenpair of a nonnegative symmetric tensor, or of a hypergraph."""

import numpy as np

from rank1.certificates.collatz_wielandt import CollatzWielandt, SpectralRadius
from rank1.eigen.noda import NodaStep, is_affordable
from rank1.eigen.nonnegative import Nonnegative
from rank1.eigen.ratios import FLOOR, NEARLY_CLOSED, TIED, State, SumOfRatios
from rank1.eigen.result import Eigenpair
from sphmaj.core.calls import Status, Units, stop_reason, warn_unless_converged
from sphmaj.core.checking import Witness, issue
from sphmaj.core.numerics import Array, normalize_rows
from sphmaj.core.solving import TOLERANCE, Block, Problem, RegularizedNewton, Rule, Stage

_SHIFT = 0.25  # of the value; it makes the power step converge on a periodic tensor too
# Power steps come in short runs, for as long as each narrows the bracket by a good factor.
_RUN, _GOOD_FACTOR, _MOST_RUNS = 10, 2.5, 40
_NODA_STEPS = 100
# Where Noda's solves are too dear, Newton's method takes turns with the power step.
_TURNS, _LAST_STEPS = [(0, 300), (100, 1000), (200, 5000)], 1000


class _PowerStep:
    """The power step of Ng, Qi & Zhou (2009), with a shift. By the inequality of the means it
    majorizes, and it keeps the relative accuracy in tiny entries that the bracket needs."""

    def __init__(self, objective: SumOfRatios) -> None:
        self.objective = objective

    def begin(self, problem: Problem, block: Block) -> None:
        pass

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        order, state = self.objective.order, self.objective.state(block.points)
        growth = (state.ratios + _SHIFT * state.values + FLOOR) / (state.values + FLOOR)
        u = state.u * growth ** (order / (2 * order - 2))
        return self.objective.balanced(u), np.array([state.is_closed()])

    def judge(self, block: Block, trial: Block) -> Array:
        return np.ones(1, bool)


def _solve(tensor: Nonnegative) -> tuple[State, int]:
    objective = SumOfRatios(tensor)
    problem, power, iterations = Problem(objective), _PowerStep(objective), 0
    state = objective.state(normalize_rows(np.ones((1, objective.dim))))

    def go_on(rule: Rule, steps: int) -> None:
        nonlocal state, iterations
        if not iterations or not (state.is_closed() or stop_reason()):
            descent = Stage(rule, steps).run(problem, state.u)
            state = objective.state(descent.end.points)
            iterations += int(descent.iterations[0])

    for _ in range(_MOST_RUNS):
        before = state.excess
        go_on(power, _RUN)
        if state.is_closed() or state.excess > max(before / _GOOD_FACTOR, NEARLY_CLOSED):
            break
    if tensor.links and not state.is_closed() and is_affordable(tensor.links(state.x[0])):
        go_on(NodaStep(objective, tensor.links), _NODA_STEPS)
    for newton_steps, power_steps in _TURNS:
        if state.excess > NEARLY_CLOSED:
            go_on(RegularizedNewton(escape=False), newton_steps)
            go_on(power, power_steps)
    go_on(power, _LAST_STEPS)
    return state, iterations


def perron_pair(tensor: Nonnegative, certify: bool) -> Eigenpair:
    (_, x, ratios, masses, values), iterations = _solve(tensor)
    # Parts that tie for the largest value get the same Σx^m; the others get zero.
    value, order = float(values.max()), tensor.form.geometry.powers[0]
    vectors = normalize_rows(np.where(values >= value * (1 - TIED), x / masses ** (1 / order), 0))
    left = ratios * vectors ** (order - 1)
    error = float(np.linalg.norm(left - value * vectors ** (order - 1)))
    converged = bool(error <= TOLERANCE * np.linalg.norm(left))
    status: Status = stop_reason() or ("converged" if converged else "max_iterations")
    size, certificate = Units(exponent=tensor.exponent).size, None
    warn_unless_converged(status, size(error))
    if given := tensor.given() if certify else None:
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
