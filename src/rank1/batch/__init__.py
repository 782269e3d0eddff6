"""The same questions for a whole stack of small symmetric tensors at once."""

from rank1.batch.harmonics import peaks
from rank1.batch.interface import best_rank1, extreme_eigenpair, maximum_kurtosis
from rank1.batch.result import BatchApproximation, BatchEigenpair

__all__ = [
    "BatchApproximation",
    "BatchEigenpair",
    "best_rank1",
    "extreme_eigenpair",
    "maximum_kurtosis",
    "peaks",
]
