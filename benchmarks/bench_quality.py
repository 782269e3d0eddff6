"""How often the default call reaches the best value of a 4,000-start search."""

import numpy as np
from common import gaussian, report

import rank1
from sphmaj.solver.descent import descend
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import search_from

CASES = [
    (3, 10, 100),
    (3, 30, 100),
    (4, 10, 100),
    (4, 20, 100),
    (6, 8, 100),
    (3, 200, 10),
    (4, 60, 10),
]


def reference(tensor):
    """Plain random starts, each run to its end: no racing, no informed or warmed-up starts."""
    form, rng, best = tensor._storage.form, np.random.default_rng(1), 0.0
    for sign in (1, -1):
        scan = Problem(form.single_precision(), sign=sign)
        blocks = rng.standard_normal((8, 250, tensor.dim))
        ends = [descend(scan, block, AdaptiveCurvature(5e-4), 500).end for block in blocks]
        leaders = np.array([end.points[np.argmin(end.values)] for end in ends])
        best = max(best, abs(tensor(search_from(Problem(form, sign=sign), leaders).points[0])))
    return best


if __name__ == "__main__":
    for order, dim, count in CASES:
        reached, starts = 0, []
        for seed in range(count):
            tensor = rank1.SymmetricTensor.from_dense(gaussian(order, dim, seed))
            result = rank1.best_rank1(tensor, certify=False)
            reached += abs(result.weight) >= reference(tensor) * (1 - 1e-9)
            starts.append(result.starts)
        note = f"median {np.median(starts):.0f} starts"
        report(f"({order},{dim}) reached, of {count}", reached, at_least=count - 1, note=note)
