"""`peaks`: the local maxima of functions that are given by spherical harmonics."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from rank1.batch.chunk import Question
from rank1.batch.interface import shared_fields
from rank1.batch.result import BatchEigenpair
from rank1.batch.running import solve_stack
from rank1.batch.stack import Layout, Stack, real_array
from rank1.batch.ternary import Listing
from rank1.tensors.harmonics import Basis, harmonic_matrix, harmonic_order
from sphmaj.core.calls import (
    check_finite,
    check_size,
    controls,
    finite_number,
    numeric_array,
    read_options,
    whole_number,
)
from sphmaj.core.numerics import Array


def peaks(
    coefficients: ArrayLike,
    *,
    basis: Basis,
    count: int = 3,
    threshold: float = 0.1,
    mask: ArrayLike | None = None,
    n_jobs: int | None = None,
    max_time: float | None = None,
    progress: bool = False,
) -> BatchEigenpair:
    """The highest peaks of each voxel's fibre distribution, with a proof for the first.

    Parameters
    ----------
    coefficients : array of shape (..., 6 or 15 or 28 or 45 …)
        Of the real spherical harmonics of even degree, up to 24.
    basis : {"tournier07", "tournier07_legacy", "descoteaux07", "descoteaux07_legacy"}
        MRtrix3 writes the first, and dipy by default the last.
    count : int
        The most peaks of one voxel.
    threshold : float
        Peaks below this share of the highest are left out. The highest is always listed.
    mask : array of the leading shape, optional
        Voxels where it is 0 or false are skipped, and get the status "masked".
    n_jobs, max_time, progress
        As in `rank1.best_rank1`.

    Returns
    -------
    BatchEigenpair
        ``peak_values`` has the shape (..., count), and ``peak_vectors`` (..., count, 3);
        both are padded with NaN. A voxel of zeros, or with a NaN, has no peaks and a ``status``
        that says so. ``proved`` and ``bound`` concern the highest peak.

    Examples
    --------
    >>> import numpy as np
    >>> from rank1 import SymmetricTensor
    >>> from rank1.batch import peaks
    >>> crossing = SymmetricTensor.from_factors([1.0, 0.5], np.eye(3)[:, :2], order=8)
    >>> r = peaks(crossing.to_harmonics(basis="tournier07"), basis="tournier07")
    >>> r.peak_values.round(9), bool(r.proved)
    (array([1. , 0.5, nan]), True)
    """
    with controls(max_time, progress):
        question, stack = harmonic_question("coefficients", coefficients, basis, count, threshold)
        chosen = None if mask is None else read_mask(mask, stack.leading)
        solved = solve_stack(question, stack, None, chosen, read_options(n_jobs=n_jobs).n_jobs)
    value, fields = solved.values[..., 0].copy(), shared_fields(solved, True)
    fields["vector"], is_zero = fields["vector"].copy(), solved.status == "zero"
    solved.values[is_zero], solved.vectors[is_zero] = np.nan, np.nan
    return BatchEigenpair(value=value, **fields)


def harmonic_question(
    name: str, coefficients: ArrayLike, basis: str, count: int, threshold: float
) -> tuple[Question, Stack]:
    array = real_array(name, coefficients)
    order = harmonic_order(name, array.shape[-1] if array.ndim else 1)
    listing = Listing(whole_number("count", count), finite_number("threshold", threshold))
    if not 0 <= threshold <= 1:
        raise ValueError(f"threshold is a share of the highest peak, from 0 to 1; got {threshold}")
    check_size("the peaks", 3 * count * math.prod(array.shape[:-1]), "ask for a lower count")
    layout = Layout(order, 3, None, harmonic_matrix(order, basis))
    return Question(layout, None, 1, listing, None, "auto"), Stack(array, array.shape[:-1], layout)


def read_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = numeric_array("mask", mask) if np.size(mask) else np.asarray(mask)
    if array.shape != shape:
        raise ValueError(f"mask has shape {array.shape}, but the voxels have {shape}")
    check_finite("mask", array)
    return array != 0
