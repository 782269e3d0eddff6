"""The search for Hermitian blocks, by splitting between their sum and the semidefinite cone."""

import numpy as np

from rank1.certificates.hermitian import HermitianBlocks, Transposes
from sphmaj.core.checking import Bound, Forms, Method, Target
from sphmaj.core.numerics import Array
from sphmaj.core.proving import Effort, Layout, Splitting, negative_parts

_COMPLEX_COST = 4  # of an operation, against a real one
_OVERHEAD_ROWS = 250  # at this size a step's passes over the blocks cost as much as `eigh`
_USUAL_STEPS, _MOST_STEPS = 200, 3000
_EIGH_COST = 10  # operations, in cubes of the size
_WINDOW = 10  # steps between two looks at the bound
_PATIENCE, _PROGRESS = 5, 0.9  # so many windows must leave no more than this of the excess
_CANDIDATES = 8


class HermitianMethod(Method):
    def __init__(self, forms: Forms, effort: Effort) -> None:
        self.forms, self.transposes = forms, Transposes(forms)
        count, rows = self.transposes.count, self.transposes.rows
        step_cost = _COMPLEX_COST * _EIGH_COST * count * rows * rows * (rows + _OVERHEAD_ROWS)
        self.steps = min(effort.operations / step_cost, _MOST_STEPS)
        self.size, self.cost = count * rows, _USUAL_STEPS * step_cost
        self.applies = self.steps >= _USUAL_STEPS

    def attempt(self, target: Target) -> Bound:
        transposes, shape = self.transposes, self.transposes.places.shape
        # A gap in the square is twice the value times the gap itself.
        room = 4 * target.tolerance * max(abs(target.value), target.scale)
        goal = target.value**2 + room
        wanted = goal * np.eye(shape[1]) - transposes.square

        def project(state: Array) -> Array:
            excess = (transposes.total(state.reshape(shape)) - wanted) / shape[0]
            return state - excess.take(transposes.places).reshape(state.shape)

        layout = Layout([np.arange(shape[0] * shape[1]).reshape(shape[:2])])
        splitting = Splitting(layout, project, project(np.zeros(layout.shape, complex)))
        best, excesses = np.zeros(shape, complex)[1:], [self._excess(None, goal)]
        for used, iterate in enumerate(splitting.steps(int(self.steps)), start=1):
            if used % _WINDOW:
                continue
            blocks = iterate.affine.reshape(shape)[1:]
            blocks = blocks + negative_parts(blocks)
            if (excess := self._excess(blocks, goal)) < excesses[-1]:
                best = blocks
            excesses.append(min(excess, excesses[-1]))
            earlier = excesses[-_PATIENCE - 1] if len(excesses) > _PATIENCE else np.inf
            if excess <= room or excesses[-1] > _PROGRESS * earlier:
                break
        evidence = HermitianBlocks((best + best.conj().swapaxes(1, 2)) / 2)
        candidates = None if excesses[-1] <= room else self._candidates(evidence.blocks)
        return Bound(evidence.bound(self.forms), evidence, candidates)

    def _matrix(self, blocks: Array | None) -> Array:
        square = self.transposes.square
        return square if blocks is None else square + self.transposes.total(blocks, first=1)

    def _excess(self, blocks: Array | None, goal: float) -> float:
        return float(np.linalg.eigvalsh(self._matrix(blocks))[-1]) - goal

    def _candidates(self, blocks: Array) -> Array:
        leading = np.linalg.eigh(self._matrix(blocks))[1].T[-_CANDIDATES:]
        return self.transposes.completed(leading)
