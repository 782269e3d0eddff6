"""A whole stack, one chunk at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rank1.batch.chunk import Question, Solved, is_ternary, solve_chunk
from rank1.batch.solver import directions, start_count
from rank1.batch.stack import Stack
from rank1.certificates.stacked.grid import grid_for
from sphmaj.core.calls import ConvergenceWarning, progress_bar, spread, stop_reason, warn
from sphmaj.core.numerics import Array, chunks
from sphmaj.core.solving import kernel_shape

_CHUNK_ENTRIES, _MOST_TENSORS = 4e6, 2048  # numbers held for the tensors that are solved together
COMPILE_FROM = 500  # tensors; for fewer, loading Numba costs far more than it saves


def _chunk_size(question: Question) -> int:
    order, dim, every = question.layout.order, question.layout.dim, question.listing is not None
    per_start = math.prod(kernel_shape(order, dim)) + 4 * dim**2
    if is_ternary(order, dim) and not (question.metric_layout and question.metric_layout.order > 2):
        entries = (2 + every) * len(grid_for(order, dim == 2).points) + 4 * per_start
    else:
        entries = (question.starts or start_count(order, dim, every)) * per_start
        entries += 2 * len(directions(order, dim).points)
    dense = 4 * dim**order if question.layout.is_dense else 0
    return min(int(_CHUNK_ENTRIES // (entries + dense)), _MOST_TENSORS)


def solved_chunks(
    question: Question, stack: Stack, metrics: Stack | None, mask: Array | None, n_jobs: int | None
) -> Iterator[tuple[Array, Solved]]:
    """With their places in the flattened stack. If time runs out, the last ones are left out."""
    chosen = np.arange(math.prod(stack.leading)) if mask is None else np.flatnonzero(mask)
    parts = [chosen[part] for part in chunks(len(chosen), _chunk_size(question))]
    question = question._replace(compiled=len(chosen) >= COMPILE_FROM)

    def tasks() -> Iterator[tuple[Any, ...]]:
        for index, places in enumerate(parts):
            if index and stop_reason():
                return
            yield question, stack.rows(places), metrics.rows(places) if metrics else None

    unfinished = len(chosen)
    with progress_bar("tensors", len(chosen)) as advance:
        for solved, places in zip(spread(solve_chunk, tasks(), n_jobs), parts, strict=False):
            yield places, solved
            advance(len(places))
            unfinished -= len(places) - int((solved.status == "stalled").sum())
    if unfinished:
        warn(
            f"{unfinished} of {len(chosen)} tensors did not converge; see status",
            ConvergenceWarning,
        )


def solve_stack(
    question: Question, stack: Stack, metrics: Stack | None, mask: Array | None, n_jobs: int | None
) -> Solved:
    """Each field has the stack's leading shape."""
    count, width = math.prod(stack.leading), (question.listing and question.listing.most) or 1
    status = np.empty(count, object)
    solved = Solved.blank(count, width, stack.layout.dim, status)
    is_left = np.ones(count, bool) if mask is None else mask.flatten()
    status[~is_left] = "masked"
    for places, own in solved_chunks(question, stack, metrics, mask, n_jobs):
        solved, is_left[places] = solved.put(places, own), False
    status[is_left] = stop_reason()
    return Solved(*(field.reshape(stack.leading + field.shape[1:]) for field in solved))
