"""One chunk of a batch, from the user's rows to its results."""

from typing import NamedTuple

import numpy as np

from rank1.approximation.best import best_rank1
from rank1.approximation.result import Rank1Approximation
from rank1.batch.metrics import Whitening, bounded_quotients
from rank1.batch.solver import find_peaks
from rank1.batch.stack import Layout, Unpacked
from rank1.batch.ternary import Bounded, Listing, TernarySearch
from rank1.eigen.extreme import extreme_eigenpair
from rank1.eigen.metric import SINGULAR
from rank1.eigen.result import Eigenpair
from sphmaj.core.calls import Certify, stop_reason
from sphmaj.core.checking import PROOF_GAP, roundoff
from sphmaj.core.numerics import Array, fix_signs, monomials, normalize_rows, row_dots

# Cells for one tensor. A generic one needs about 50, and a ring of maxima a few thousand.
_BUDGETS: dict[Certify, int] = {False: 400, "auto": 400_000, True: 10_000_000}
_SAME_DIRECTION = 1e-6  # 1 less the cosine


class Question(NamedTuple):
    layout: Layout
    metric_layout: Layout | None
    sign: int  # 0 asks for the largest size
    listing: Listing | None
    starts: int | None
    certify: Certify
    compiled: bool = False


class Solved(NamedTuple):
    values: Array  # (tensors, peaks)
    vectors: Array
    errors: Array  # relative, of a rank-1 approximation
    status: Array
    bounds: Array
    proved: Array

    @classmethod
    def blank(cls, count: int, width: int, dim: int, status: Array) -> "Solved":
        shapes = (count, width), (count, width, dim), count, count
        values, vectors, errors, bounds = (np.full(shape, np.nan) for shape in shapes)
        return cls(values, vectors, errors, status, bounds, np.zeros(count, bool))

    def put(self, rows: Array | slice, other: "Solved") -> "Solved":
        """In place, unless the other has more peaks."""
        own, width = self, other.values.shape[1]
        if (more := width - self.values.shape[1]) > 0:
            values = np.pad(self.values, [(0, 0), (0, more)], constant_values=np.nan)
            vectors = np.pad(self.vectors, [(0, 0), (0, more), (0, 0)], constant_values=np.nan)
            own = self._replace(values=values, vectors=vectors)
        own.values[rows, :width], own.vectors[rows, :width] = other[:2]
        for field, new in zip(own[2:], other[2:], strict=True):
            field[rows] = new
        return own


def is_ternary(order: int, dim: int) -> bool:
    return dim in (2, 3) and order >= 2


def solve_chunk(question: Question, rows: Array, metric_rows: Array | None) -> Solved:
    tensors, status = question.layout.unpack(rows)
    is_zero, whitening, metrics = ~tensors.packed.any(axis=1), None, None
    if question.metric_layout is not None and metric_rows is not None:
        metrics, faults = question.metric_layout.unpack(metric_rows)
        if metrics.order == 2:
            whitening, metrics = Whitening.of(tensors, metrics), None
            tensors, definite = whitening.tensors, whitening.definite
        else:
            tensors = tensors._replace(exponents=tensors.exponents - metrics.exponents)
            plain = question._replace(
                metric_layout=None, sign=1, listing=None, starts=None, certify=False
            )
            definite = -_search(plain, metrics.signed(-1), None).peaks.heights[:, 0] > SINGULAR
        status[(status == "") & ((faults != "") | ~definite)] = "bad_metric"

    is_sound = status == ""
    solved, zero = Solved.blank(len(rows), 1, tensors.dim, status), is_sound & is_zero
    solved.values[zero], solved.vectors[zero], status[zero] = 0, np.eye(tensors.dim)[0], "zero"
    solved.errors[zero] = 0
    if question.certify:
        solved.bounds[zero], solved.proved[zero] = 0, True
    if len(live := np.flatnonzero(is_sound & ~is_zero)):
        tensors = tensors.take(live).signed(question.sign or 1)
        found = _search(question, tensors, None if metrics is None else metrics.take(live))
        frame = None if whitening is None else (whitening.matrices[live], whitening.slack[live])
        solved = solved.put(live, _restored(question, tensors, found, frame))
    if question.certify is True:
        for row in live[~solved.proved[live]]:
            if not stop_reason():
                _prove_alone(
                    question,
                    rows[row],
                    None if metric_rows is None else metric_rows[row],
                    solved,
                    row,
                )
    return solved


def _search(question: Question, tensors: Unpacked, metrics: Unpacked | None) -> Bounded:
    """For the highest values. Ceilings and errors concern the user's tensors, scaled."""
    order, dim, by_size, budget = (
        tensors.order,
        tensors.dim,
        not question.sign,
        _BUDGETS[question.certify],
    )
    if is_ternary(order, dim) and metrics is None:
        search = TernarySearch(
            tensors.packed, order, dim, by_size, question.listing, question.compiled
        )
        found = search.run(budget, finely=question.metric_layout is not None)
        # Factors that need not be equal can also make use of what is not symmetric.
        ceilings = found.ceilings + tensors.errors() + by_size * tensors.asymmetry
        return found._replace(ceilings=ceilings, errors=found.errors + tensors.errors())
    peaks = find_peaks(
        tensors.packed,
        None if metrics is None else metrics.packed,
        order,
        dim,
        both_signs=by_size,
        every=question.listing is not None,
        starts=question.starts,
    )
    if metrics is not None and is_ternary(order, dim) and question.certify:
        return bounded_quotients(tensors, metrics, peaks, budget, question.compiled)
    ceilings, errors = np.full(len(tensors.packed), np.nan), tensors.errors(dim + 4)
    if metrics is None and 1 in (order, dim):  # the norm is attained
        is_signed = order % 2 == 0 and not by_size
        ceilings = (
            tensors.packed[:, 0] if is_signed else np.linalg.norm(tensors.packed, axis=1)
        ) + errors
    return Bounded(peaks, ceilings, errors, np.abs(peaks.heights[:, 0]))


def _restored(
    question: Question, tensors: Unpacked, found: Bounded, frame: tuple[Array, Array] | None
) -> Solved:
    """In the user's units and coordinates."""
    width, sign = None if question.listing else 1, question.sign or 1
    heights, points = found.peaks.heights[:, :width], found.peaks.points[:, :width]
    ceilings, floors = found.ceilings, heights[:, 0] - found.errors
    if frame is not None:
        matrices, slack = frame
        with np.errstate(invalid="ignore"):
            ceilings, floors = ceilings + slack * np.abs(ceilings), floors - slack * np.abs(floors)
        points = normalize_rows(points @ matrices.swapaxes(1, 2))
    ceilings = ceilings + roundoff(8) * np.abs(ceilings) if question.certify else np.nan * floors
    heights, errors = np.where(np.isinf(heights), np.nan, heights), np.nan * found.scales
    if not question.sign:
        heights, errors = _weights_and_errors(tensors.packed, points, tensors.order)
    if tensors.order % 2 == 0:
        points = fix_signs(points)
    status = np.array(["stalled", "converged"], object)[found.peaks.converged[:, 0].astype(int)]
    with np.errstate(over="ignore"):
        values = np.ldexp(sign * heights, tensors.exponents[:, None])
        bounds = sign * np.nextafter(np.ldexp(ceilings, tensors.exponents), np.inf)
    proved = (ceilings - floors <= PROOF_GAP * found.scales) & np.isfinite(bounds)
    return Solved(values, points, errors, status, bounds, proved)


def _weights_and_errors(packed: Array, points: Array, order: int) -> tuple[Array, Array]:
    count, width, dim = points.shape
    counts = monomials.multiplicities(order, dim)
    powers = monomials.evaluate(points.reshape(-1, dim).T.copy(), order).T.reshape(count, width, -1)
    weights = row_dots(powers, (packed * counts)[:, None])
    misfits = packed - weights[:, :1] * powers[:, 0]
    return weights, np.sqrt((misfits**2 @ counts) / (packed**2 @ counts))


def _prove_alone(
    question: Question, given: Array, metric: Array | None, solved: Solved, row: int
) -> None:
    """With all that the single call has. Its optimum takes the first place."""
    tensor = question.layout.single(given)
    result: Rank1Approximation | Eigenpair
    if question.sign:
        own = (
            None
            if metric is None or not question.metric_layout
            else question.metric_layout.single(metric)
        )
        result = extreme_eigenpair(
            tensor, "largest" if question.sign > 0 else "smallest", metric=own, certify=True
        )
        value = result.value
    else:
        result = best_rank1(tensor, certify=True, symmetric=True)
        value, solved.errors[row] = result.weight, result.relative_error
    assert result.vector is not None
    others = ~(np.abs(solved.vectors[row] @ result.vector) > 1 - _SAME_DIRECTION)
    width = solved.values.shape[1]
    values = np.concatenate([[value], solved.values[row, others]])[:width]
    solved.vectors[row, : len(values)] = np.vstack([result.vector, solved.vectors[row, others]])[
        :width
    ]
    solved.values[row, : len(values)], solved.status[row] = values, result.status
    if result.certificate:
        solved.bounds[row], solved.proved[row] = result.certificate.bound, result.certificate.proved
