"""The one way to a bound: try the methods that apply, cheapest first, until the gap closes.

A method may suggest points. If one of them leads to a better value, the method aims again at that.
"""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from sphmaj._arrays import Array
from sphmaj._runtime import stop_reason, unless_interrupted
from sphmaj.certificates.certificate import PROOF_GAP, Certificate, Witness, issue
from sphmaj.certificates.evidence import Measure, Statement, Subject
from sphmaj.certificates.method import Bound, Method, Target
from sphmaj.solver.objective import BaseObjective
from sphmaj.solver.search import Search

_TIED = PROOF_GAP / 100
_MAX_TARGETS = 4  # for one method
# A proof would not reveal that a few starts ended at the wrong one of several small values.
_FEW_STARTS, _SMALL_VALUE = 32, 1e-2
_LEAST_HEIGHT = 1e-12  # against the scale: the margins hide the sign of a smaller optimum
_SAMPLES, _SAMPLE_ENTRIES = 64, 2**16  # random points among which to choose landmarks


def best_bound(
    methods: Iterable[Method],
    current: Callable[[], Target],
    challenge: Callable[[Array], object] | None = None,
) -> Bound | None:
    """The best bound, or None if there is none. ``challenge`` may lower the ``current`` target."""
    best, target = None, current()
    for method in sorted((m for m in methods if m.applies), key=lambda method: method.cost):
        for _ in range(_MAX_TARGETS):
            aimed_at, bound = target, unless_interrupted(partial(method.attempt, target))
            if bound is None:
                return best
            if bound.value > (best.value if best else -np.inf):
                best = bound
            if challenge and bound.candidates is not None and not stop_reason():
                challenge(bound.candidates)
                target = current()
            if best and (target.is_met(best) or stop_reason()):
                return best
            if target.value >= aimed_at.value - target.tolerance:
                break
    return best


def prove(
    statement: Statement[Subject],
    subject: Subject,
    methods: Iterable[Method],
    search: Search,
    point: Array | None = None,
) -> Certificate | None:
    """Certify ``point``, by default the search's best. The search takes over any better one."""
    methods = [method for method in methods if method.applies]
    if not methods:
        return None
    landmarks = [search.to_user(_landmarks(search.problem.objective))] if statement.by_range else []
    points, measure, measured = np.empty(0), Measure(0, 0, 0), None

    def current() -> Target:
        nonlocal points, measure, measured
        best = search.best
        located = search.to_user(best.points)
        if best is not measured:
            points = np.vstack([*([] if point is None else [point]), located[0], *landmarks])
            measure, measured = statement.measure(subject, points), best
        tied = best.values <= best.values[0] + _TIED * measure.scale
        value = float(best.values[0])
        return Target(value, measure.scale, located[tied], best.signs[tied], located)

    current()
    if (
        search.best.report.starts < _FEW_STARTS
        and measure.fine_scale < _SMALL_VALUE * measure.scale
    ):
        search.run()
    bound = best_bound(methods, current, search.challenge)
    if bound is None or not np.isfinite(measure.error):
        return None
    # A small optimum can be proved with its sign left open, and then a closer bound is sought.
    units, target = statement.units, current()
    with np.errstate(over="ignore"):
        zero = -units.sign * float(np.ldexp(units.constant, -units.exponent))
    height = target.value - zero
    if target.is_met(bound) and bound.value <= zero and height > _LEAST_HEIGHT * target.scale:
        finer = best_bound(methods, lambda: target._replace(scale=height / (2 * PROOF_GAP)))
        bound = finer if finer and finer.value > bound.value else bound
    return issue(Witness(statement, bound.evidence, points), measure, bound.value)


def _landmarks(objective: BaseObjective) -> Array:
    """Of a fixed sample of points: the lowest, the highest, and a generic one."""
    count = int(np.clip(_SAMPLE_ENTRIES // objective.dim, 2, _SAMPLES))
    noise = objective.geometry.random(count, np.random.default_rng(0))
    points = np.vstack([noise, objective.geometry.place(objective.informed_starts())])
    values = objective.value_and_gradient(points)[0]
    return points[np.array([np.argmin(values), np.argmax(values), 0])]
