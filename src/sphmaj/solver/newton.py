"""The regularised Newton rule, which finishes to rounding error and leaves saddles.

After Hu, Jiang, Liu & Wen (2016): minimise the second-order model plus τ|x - y|²/2, with τ
adapted as in a trust region. Here τ = residual / trust, so no step is longer than ``trust`` and
τ vanishes at the solution, which keeps convergence quadratic even on a continuum of solutions.

Each start is in one of three phases. It is *stepping* as above. In a curved valley a good step
climbs the wall; it is then *correcting*, and steps on from the rejected point. Where the gradient
vanishes it is *probing*: it tries a few long steps along negative or flat curvature, then stops.
"""

import numpy as np

from sphmaj._arrays import EPS, TINY, Array, row_norms
from sphmaj.solver.descent import Block
from sphmaj.solver.newton_model import Request, dense_step, iterative_step, uses_dense_model
from sphmaj.solver.problem import Problem

_STEPPING, _CORRECTING, _PROBING = range(3)

_GOOD_GAIN, _POOR_GAIN = 0.5, 0.1  # shares of the predicted gain at which trust grows or shrinks
_TRUST_FACTOR = 3
_LEAST_TRUST, _MOST_TRUST = 1e-11, 1e3
_VALUE_NOISE = 32 * EPS  # of a value, against its own size and its gradient's
_NEGLIGIBLE = 1e-22  # against the problem's scale: ends the slow approach to a flat minimum of 0
_VALLEY = 1e-2  # below this relative residual, a failed step is corrected before it is shortened
_MAX_CORRECTIONS = 2
_PROBE_LENGTHS = np.array([0.5, -0.5, 0.1, -0.1, 0.02, -0.02, 0.002, -0.002])
# Solving the model finely pays only while the steps converge fast (Eisenstat & Walker 1996).
_SLOW_FORCING, _MOST_FORCING = 0.03, 0.1


class RegularizedNewton:
    """``escape=False`` skips probing. ``target`` is the relative residual at which to end."""

    def __init__(self, *, escape: bool = True, target: float = 4 * EPS) -> None:
        self.escape, self.target = escape, target

    def begin(self, problem: Problem, block: Block) -> None:
        count = len(block.rows)
        self.phase = np.full(count, _STEPPING)
        self.failures = np.zeros(count, int)  # corrections or probes, in this phase
        self.trust = np.ones(count)
        # Of the last step: the gain that it promised, its length, and the residual's ratio.
        self.predicted, self.lengths, self.shrinkage = np.zeros((3, count))
        self.rejected = block.take(block.rows)

    def propose(self, problem: Problem, block: Block) -> tuple[Array, Array]:
        rows = block.rows
        trust = self.trust[rows]
        enough = self.target * block.gradient_norms + max(problem.traits.noise, _NEGLIGIBLE)
        self.phase[rows[(block.residuals <= enough) | (trust < _LEAST_TRUST)]] = _PROBING
        probing = self.phase[rows] == _PROBING
        if not self.escape and probing.any():  # those are done, and need no model
            points, going = block.points.copy(), np.flatnonzero(~probing)
            if len(going):
                points[going] = self.propose(problem.for_rows(going), block.take(going))[0]
            return points, probing
        correcting = self.phase[rows] == _CORRECTING
        if correcting.any():
            block = block.take(np.arange(len(rows)))
            block.put(correcting, self.rejected.take(rows[correcting]))
            trust = np.where(correcting, np.maximum(self.lengths[rows], _LEAST_TRUST), trust)
        relative = block.residuals / np.maximum(block.gradient_norms, 1)
        forcing = np.clip(
            np.sqrt(relative), _SLOW_FORCING * self.shrinkage[rows] ** 2, _MOST_FORCING
        )
        goals = np.maximum(forcing * block.residuals, enough / 2)
        probes = self.failures[rows] * probing
        solve = dense_step if uses_dense_model(problem) else iterative_step
        step = solve(problem, block, Request(trust, goals, probing, probes))

        lengths = np.where(probing, _PROBE_LENGTHS[probes % len(_PROBE_LENGTHS)], 1)
        moves = lengths[:, None] * step.moves
        self.predicted[rows[~correcting]] = step.predicted[~correcting]
        self.lengths[rows[~correcting]] = row_norms(moves)[~correcting]
        may_leave = self.escape & step.has_exit & (probes < len(_PROBE_LENGTHS))
        return block.points + moves, probing & ~may_leave

    def judge(self, block: Block, trial: Block) -> Array:
        rows = block.rows
        probing = self.phase[rows] == _PROBING
        predicted = self.predicted[rows]
        gains = block.values - trial.values
        local_noise = _VALUE_NOISE * (np.abs(block.values) + block.gradient_norms)
        noise = local_noise + _VALUE_NOISE  # a small value may be the difference of large terms
        # Values stop telling points apart at the square root of the precision; residuals go on.
        closer = (gains >= -noise) & (trial.residuals < block.residuals)
        accepted = np.where(probing, gains > noise, (gains > local_noise) | closer)

        halved = accepted & (trial.residuals <= block.residuals / 2)
        exhausted = block.is_converged() & ~halved & (predicted <= local_noise + _NEGLIGIBLE)
        exhausted &= ~accepted | trial.is_converged()
        climbed = block.is_converged(_VALLEY) & (trial.residuals > block.residuals)
        correct = climbed & ~(accepted | probing | exhausted)
        correct &= self.failures[rows] < _MAX_CORRECTIONS
        stay = probing & ~accepted
        self.phase[rows] = np.where(stay | (exhausted & ~probing), _PROBING, correct * _CORRECTING)
        self.failures[rows] = (self.failures[rows] + 1) * (stay | correct)
        self.rejected.put(rows[correct], trial.take(correct))
        self.shrinkage[rows] = trial.residuals / np.maximum(block.residuals, trial.residuals + TINY)

        good = halved | (accepted & (gains > _GOOD_GAIN * predicted))
        poor = ~(good | correct | probing | (accepted & (gains > _POOR_GAIN * predicted)))
        trust = self.trust[rows]
        trust = np.where(good, np.minimum(_TRUST_FACTOR * trust, _MOST_TRUST), trust)
        trust = np.where(poor, np.minimum(trust, self.lengths[rows]) / _TRUST_FACTOR, trust)
        self.trust[rows] = np.where(probing & accepted, 1.0, trust)
        return accepted
