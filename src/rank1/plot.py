"""Pictures of tensors (the ``plot`` extra). Each function takes and returns a matplotlib Axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rank1.approximation.result import Rank1Approximation
from rank1.batch.result import BatchApproximation, BatchEigenpair
from rank1.eigen.result import Eigenpair, Spectrum
from rank1.eigen.spectrum import eigenpairs
from rank1.tensors.accepted import TensorLike
from rank1.tensors.convert import real_symmetric
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.drawing import axes_for, mark_types
from sphmaj.core.numerics import Array
from sphmaj.plot import polynomial

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["factors", "form", "peaks", "spectrum"]

_FULL_LENGTH, _HALF_VOXEL = 80, 0.48  # the percentile of the top peaks that fills a voxel
_INK = 40  # points of line width, times the voxels along a side


def form(tensor: TensorLike, *, ax: Axes | None = None) -> Axes:
    """The form of a symmetric tensor of dimension 2 or 3, with all its stationary points.

    Parameters
    ----------
    tensor : array, SymmetricTensor, or any other tensor that `rank1.best_rank1` takes
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> import rank1
    >>> from rank1.plot import form
    >>> ax = form(rank1.symmetrize(np.arange(8).reshape(2, 2, 2)))
    """
    symmetric = SymmetricTensor(real_symmetric("tensor", tensor))
    if symmetric.dim not in (2, 3):
        raise ValueError(f"only dimension 2 or 3 can be drawn, got {symmetric.dim}")
    pairs = eigenpairs(symmetric)
    swap = {"maximum": "minimum", "minimum": "maximum"} if symmetric.order % 2 else {}
    types = [*pairs.types, *(swap.get(kind, kind) for kind in pairs.types)]
    points = np.vstack([pairs.vectors, -pairs.vectors])
    return polynomial(symmetric.to_polynomial(), points=points, types=types, ax=ax)


def spectrum(result: Spectrum, *, ax: Axes | None = None) -> Axes:
    """The eigenvalues in descending order, marked by type; of complex ones, the real part.

    Parameters
    ----------
    result : Spectrum
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> import rank1
    >>> from rank1.plot import spectrum
    >>> ax = spectrum(rank1.eigenpairs(np.diag([1, 2, 3])))
    """
    ax = axes_for(ax)
    mark_types(ax, np.arange(1, len(result) + 1), result.values.real, result.types)
    ax.set(xlabel="eigenpair", ylabel="eigenvalue")
    return ax


def factors(result: Rank1Approximation | Eigenpair, *, ax: Axes | None = None) -> Axes:
    """The entries of each factor, or of an eigenvector; of complex ones, the size.

    Parameters
    ----------
    result : Rank1Approximation or Eigenpair
    ax : matplotlib Axes, optional
        To draw on. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import numpy as np
    >>> import rank1
    >>> from rank1.plot import factors
    >>> ax = factors(rank1.best_rank1(np.ones((2, 3, 4))))
    """
    ax = axes_for(ax)
    vectors = result.factors if isinstance(result, Rank1Approximation) else result.vectors
    vectors = vectors if result.vector is None else (result.vector,)
    for mode, vector in enumerate(vectors, 1):
        ax.plot(np.abs(vector) if np.iscomplexobj(vector) else vector, ".-", label=f"mode {mode}")
    if len(vectors) > 1:
        ax.legend()
    ax.set(xlabel="index", ylabel="entry")
    return ax


def peaks(
    result: BatchApproximation | BatchEigenpair,
    *,
    index: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The peaks of a slice of voxels, as lines coloured by their direction: x red, y green, z blue.

    Parameters
    ----------
    result : the result of a function of `rank1.batch`, for a slice or a volume in 3 dimensions
    index : int, optional
        Of a volume's slice, along its third axis. By default the middle one.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes
        A line's length is in proportion to the peak's size.

    Examples
    --------
    >>> import numpy as np
    >>> import rank1
    >>> from rank1.plot import peaks
    >>> found = rank1.batch.peaks(np.ones((4, 4, 15)), basis="tournier07")
    >>> peaks(found).get_xlabel()
    'first index'
    """
    values, vectors = result.peak_values, result.peak_vectors
    if values is None or vectors is None:
        top = result.weight if isinstance(result, BatchApproximation) else result.value
        values, vectors = top[..., None], result.vector[..., None, :]
    if vectors.ndim not in (4, 5) or vectors.shape[-1] != 3:
        raise ValueError(
            f"only a slice or a volume of directions in 3 dimensions can be drawn; "
            f"got shape {result.vector.shape}"
        )
    if vectors.ndim == 5:
        index = vectors.shape[2] // 2 if index is None else index
        values, vectors = values[:, :, index], vectors[:, :, index]
    return draw_arrows(axes_for(ax), values[..., None] * vectors)


def draw_arrows(ax: Axes, arrows: Array) -> Axes:
    """Of shape (first index, second index, peaks, 3), with NaN where there is none."""
    from matplotlib.collections import LineCollection

    lengths = np.linalg.norm(arrows, axis=-1)
    first, second, _ = places = np.nonzero(lengths > 0)
    if len(first):
        # A few outliers must not shrink all the others.
        longest = np.percentile(np.nan_to_num(lengths).max(axis=-1)[first, second], _FULL_LENGTH)
        units = arrows[places] / lengths[places][:, None]
        reach = _HALF_VOXEL * np.minimum(lengths[places] / longest, 1)[:, None] * units[:, :2]
        centres = np.column_stack([first, second])
        width = np.clip(_INK / max(arrows.shape[:2]), 0.3, 2.5)
        ends = list(np.stack([centres - reach, centres + reach], axis=1))
        ax.add_collection(
            LineCollection(
                ends, colors=np.abs(units).clip(0, 1), linewidths=width, capstyle="round"
            )
        )
    ax.set(xlim=(-0.5, arrows.shape[0] - 0.5), ylim=(-0.5, arrows.shape[1] - 0.5), aspect="equal")
    ax.set(xlabel="first index", ylabel="second index", facecolor="black")
    return ax
