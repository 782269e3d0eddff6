"""What the public functions accept of other libraries' objects, for type checkers."""

from typing import Protocol

from numpy.typing import ArrayLike

from sphmaj._arrays import Array


class SparseArray(Protocol):
    """A sparse array of SciPy or of pydata's ``sparse``, or a tensor of pyttb."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def nnz(self) -> int: ...


class LinearOperator(Protocol):
    """Such as SciPy's."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def matvec(self, x: Array, /) -> ArrayLike: ...


MatrixLike = ArrayLike | SparseArray
OperatorLike = MatrixLike | LinearOperator
