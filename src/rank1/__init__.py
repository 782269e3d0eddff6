"""The best rank-1 approximation of a tensor, and its eigenpairs: global, and proved if possible."""

from rank1 import batch
from rank1.approximation.best import best_rank1
from rank1.approximation.decomposition.interface import decompose
from rank1.approximation.result import Rank1Approximation, Rank1Term
from rank1.eigen.extreme import extreme_eigenpair
from rank1.eigen.result import Eigenpair, Spectrum
from rank1.eigen.spectrum import eigenpairs
from rank1.hypergraph import Centrality, adjacency_tensor, hypergraph_centrality
from rank1.io.loading import load, load_table
from rank1.io.saving import save
from rank1.io.text.table import Table
from rank1.tensors.sparse import SparseTensor
from rank1.tensors.symmetric import SymmetricTensor, symmetrize
from rank1.tensors.voigt import from_voigt
from sphmaj import ConvergenceWarning

__version__ = "0.2.0"

__all__ = [
    "Centrality",
    "ConvergenceWarning",
    "Eigenpair",
    "Rank1Approximation",
    "Rank1Term",
    "SparseTensor",
    "Spectrum",
    "SymmetricTensor",
    "Table",
    "adjacency_tensor",
    "batch",
    "best_rank1",
    "decompose",
    "eigenpairs",
    "extreme_eigenpair",
    "from_voigt",
    "hypergraph_centrality",
    "load",
    "load_table",
    "save",
    "symmetrize",
]
