"""What a search returns: the distinct local minima, and its report."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sphmaj._arrays import Array
from sphmaj._results import Report, Status
from sphmaj._runtime import StopReason, stop_reason
from sphmaj.solver.polish import SAME_MINIMUM, Polished, distinct
from sphmaj.solver.problem import Problem
from sphmaj.solver.scan import VALUE_NOISE, Scan

_TIED = 1e-9  # against the drop from a typical start: a start that ends this near the best hits it


class Minima(NamedTuple):
    """Best first. ``values`` are those of sign · objective, in the objective's own units."""

    points: Array
    values: Array
    residuals: Array
    signs: Array
    counts: Array  # of the starts that ended there
    report: Report
    winner: int = 0  # the best one's place among the points that were polished

    def ahead_of(self, old: "Minima", problem: Problem) -> "Minima":
        """This better result, with the minima of an earlier search in their places."""
        columns = [np.concatenate(pair) for pair in zip(self[:5], old[:5], strict=True)]
        points, values, residuals, signs, counts = columns
        order = np.append(0, 1 + np.argsort(values[1:], kind="stable"))
        kept = distinct(problem.with_signs(signs), points, order, len(order), SAME_MINIMUM).leaders
        report = replace(self.report, starts=self.report.starts + old.report.starts)
        return Minima(
            points[kept], values[kept], residuals[kept], signs[kept], counts[kept], report
        )


def summarize(
    problem: Problem,
    ends: Scan,
    polished: Polished,
    resolution: float,
    tolerance: float,
    stopped: StopReason | None,
) -> Minima:
    """``resolution`` is that of the scan, and ``tolerance`` the residual that counts as met."""
    basins, descent, minima = polished
    end, best = descent.end, minima.leaders[0]
    sizes = np.bincount(basins.members[basins.members >= 0])
    typical = np.median(ends.start_values)
    noise = VALUE_NOISE * (abs(end.values[best]) + end.gradient_norms[best])
    tied = end.values <= end.values[best] + _TIED * abs(typical - end.values[best]) + noise
    unpolished_hits = (basins.members < 0) & (ends.values <= end.values[best] + resolution)
    converged = bool(end.is_converged(tolerance)[best])
    failure: Status = "stalled" if descent.finished[best] else stop_reason() or "max_iterations"
    report = Report(
        status=stopped or ("converged" if converged else failure),
        converged=converged,
        iterations=int(ends.iterations[basins.leaders[best]] + descent.iterations[best]),
        hits=int(sizes[tied].sum() + unpolished_hits.sum()),
        starts=len(ends.points),
    )
    listed = minima.members >= 0
    return Minima(
        points=end.points[minima.leaders],
        values=np.ldexp(end.values[minima.leaders], problem.exponent),
        residuals=np.ldexp(end.residuals[minima.leaders], problem.exponent),
        signs=ends.signs[basins.leaders[minima.leaders]],
        counts=np.bincount(minima.members[listed], sizes[listed]).astype(int),
        report=report,
        winner=int(best),
    )
