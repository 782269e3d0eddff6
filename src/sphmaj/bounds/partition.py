"""Splitting a Gram matrix into blocks by the terms that a polynomial lacks.

Two rows are linked if their entry feeds a coefficient of the polynomial or of v'v. The connected
rows make blocks, and the entries between blocks are set to 0. That *term sparsity* may lose some of
the bound. Counting all that the blocks feed as present, and repeating, ends at the blocks of the
polynomial's sign symmetries, which lose nothing (Wang, Magron & Lasserre 2021).
"""

import numpy as np

from sphmaj._arrays import Array
from sphmaj.bounds.layout import Layout
from sphmaj.bounds.program import Program

_WORTH_A_TRY = 0.6  # of the lossless blocks' size


def layouts(program: Program) -> list[Layout]:
    """The lossless one, after that of term sparsity if this is much the smaller."""
    present = (program.target != 0) | (program.unit != 0)
    if present.all():
        return [program.layout]
    # An entry that feeds several coefficients needs, for each, another entry that feeds only it.
    shared = (np.diff(program.operator.indptr) > 1).reshape(program.layout.shape)
    sparse, present = _closure(program, present, shared)
    lossless = _closure(program, present, np.ones_like(shared))[0]
    is_smaller = sparse.equivalent_size <= _WORTH_A_TRY * lossless.equivalent_size
    return [sparse, lossless] if is_smaller else [lossless]


def _closure(program: Program, present: Array, counted: Array) -> tuple[Layout, Array]:
    """The blocks, once all that their ``counted`` entries feed is present."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    while True:  # the operator's entries are positive, so nothing cancels
        links = csr_array(program.adjoint(present.astype(float)) > 0)
        count, labels = connected_components(links, directed=False)
        if count == 1:
            return program.layout, present
        fed = program.apply((counted & (labels[:, None] == labels)).astype(float)) > 0
        if present[fed].all():
            return Layout.of(labels), present
        present = present | fed
