"""A matrix's best terms are its leading singular triples (Eckart & Young 1936)."""

import numpy as np

from rank1.approximation.decomposition.flattening import Spectrum
from rank1.approximation.decomposition.greedy import deflate
from rank1.approximation.decomposition.refine import Fit
from rank1.tensors.storage import MAX_DIRECT_SIZE, Model, Storage, SymmetricStorage
from sphmaj.core.calls import Options
from sphmaj.core.numerics import shift_exponent

_MOST_ENTRIES = 2e7


def leading_terms(storage: Storage, rank: int | None, is_complex: bool, options: Options) -> Fit:
    """Without a rank, as many as stand clear of the rest, or all. Modes of size 1 may stand by."""
    height, width = (size for size in storage.shape if size > 1)
    if min(height, width) > MAX_DIRECT_SIZE or height * width > _MOST_ENTRIES:
        if rank is None:
            raise ValueError(
                "the matrix is too large to read its rank; pass the rank that you want"
            )
        return deflate(storage, rank, is_complex, options)
    matrix = shift_exponent(storage.dense(), -storage.exponent).reshape(height, width)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    spectrum = Spectrum(values, (height, width))
    count = min(rank or spectrum.clear_rank() or len(values), spectrum.numerical_rank)
    if not isinstance(storage, SymmetricStorage):
        blocks = iter([left.T[:count], right[:count]])
        factors = [next(blocks) if size > 1 else np.ones((count, 1)) for size in storage.shape]
        model = Model(values[:count], factors)
    elif storage.is_complex:
        return deflate(storage, count, is_complex, options)
    else:
        values, vectors = np.linalg.eigh(matrix)
        order = np.argsort(-np.abs(values), kind="stable")[:count]
        model = Model(values[order], [vectors.T[order]])
    dtype = complex if is_complex else float
    return Fit(
        model._replace(factors=[f.astype(dtype) for f in model.factors]), np.nan, "converged", 0.0
    )
