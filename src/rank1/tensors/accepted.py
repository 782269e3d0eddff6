"""What the public functions accept as a tensor, for type checkers."""

from typing import Protocol

from numpy.typing import ArrayLike

from rank1.tensors.sparse import SparseTensor
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import SparseArray


class FactoredTensor(Protocol):
    """The CP, Tucker, train and ring formats of TensorLy, and those of pyttb."""

    def to_tensor(self) -> object: ...


TensorLike = ArrayLike | SymmetricTensor | SparseTensor | SparseArray | FactoredTensor
