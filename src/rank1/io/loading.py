"""`load` and `load_table`."""

import os
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, TYPE_CHECKING, Any, Literal

import numpy as np

from rank1.io.entries import marked_symmetry
from rank1.io.files import Options, PathLike, damage_reported, head, opened, read_text
from rank1.io.hdf5 import read_hdf5
from rank1.io.matlab import read_mat
from rank1.io.matrix_market import is_matrix_market, read_matrix_market
from rank1.io.numpy_files import read_npy, read_npz
from rank1.io.spreadsheet import read_workbook
from rank1.io.text.cells import Cells
from rank1.io.text.choice import interpreted
from rank1.io.text.distances import distance_table
from rank1.io.text.table import Table
from rank1.io.text.tensors import table_tensor
from rank1.io.text.toolbox import is_toolbox_text, read_toolbox_text
from rank1.tensors.convert import as_storage
from rank1.tensors.kurtosis import packed_columns
from rank1.tensors.listing import Duplicates
from rank1.tensors.sparse import SparseTensor, from_sparse
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import check_choice, is_sparse, whole_number
from sphmaj.core.numerics import Array, monomials

if TYPE_CHECKING:
    from tensorly.cp_tensor import CPTensor
    from tensorly.tucker_tensor import TuckerTensor

LAYOUTS = ("entries", "matrix", "column-major", "row-major")


def read_content(stream: IO[bytes], options: Options) -> Any:
    """A tensor; or text or cells, whose meaning depends on what is asked for."""
    start = head(stream)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(stream)
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        with damage_reported("zip"), zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return read_npz(archive, options)
        return read_workbook(stream, options)
    if b"\x89HDF\r\n\x1a\n" in (start[:8], start[512:520]):
        return read_hdf5(stream, options)
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_mat(stream, options)
    text = read_text(stream, options.encoding)
    if is_matrix_market(text):
        return read_matrix_market(text)
    return read_toolbox_text(text, options) if is_toolbox_text(text) else text


def tensor_of(content: Any, path: PathLike, options: Options) -> Any:
    """What `read_content` gave, as a tensor."""
    if isinstance(content, str | Cells):
        content = _from_table(content, path, options)
    elif is_sparse(content):
        content = from_sparse("the matrix", content)
    if options.convention is None:
        return content
    return _kurtosis(np.squeeze(_dense(content)), options.convention)


def _from_table(content: str | Cells, path: PathLike, options: Options) -> Any:
    marked = marked_symmetry(content) if isinstance(content, str) else None
    options = replace(options, symmetric=marked) if options.symmetric is None else options
    # The name only settles a square table of whole numbers, which the content cannot.
    are_entries = marked is not None or ".tns" in os.path.basename(path).lower()
    return interpreted(
        content, options.decimal, lambda cells: table_tensor(cells, options, are_entries)
    )


def read_options(shape: int | Sequence[int] | None = None, **given: Any) -> Options:
    sizes = () if shape is None else np.atleast_1d(shape).tolist()
    options = Options(shape=tuple(whole_number("shape", n) for n in sizes) or None, **given)
    check_choice("symmetric", options.symmetric, (None, True, False))
    check_choice("layout", options.layout, (None, *LAYOUTS))
    check_choice("duplicates", options.duplicates, (None, "sum", "once"))
    check_choice("decimal", options.decimal, (None, ".", ","))
    return replace(options, layout="matrix") if options.convention else options


def load(
    path: PathLike,
    *,
    symmetric: bool | None = None,
    variable: str | None = None,
    shape: int | Sequence[int] | None = None,
    layout: Literal["entries", "matrix", "column-major", "row-major"] | None = None,
    convention: Literal["dipy", "mrtrix"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    duplicates: Duplicates = None,
) -> "Array | SymmetricTensor | SparseTensor | CPTensor | TuckerTensor":
    """Read a tensor. The format is told from the content, and compression is undone.

    The options settle what a file leaves open; the error for such a file names the one to pass.

    Parameters
    ----------
    path : str or Path
    symmetric : bool, optional
        Whether a row of indices stands for all its permutations.
    variable : str, optional
        The array in a ``.npz`` or ``.mat`` file, or the sheet of a workbook.
    shape : int or sequence of int, optional
        For rows of entries, if the largest indices do not tell it.
    layout : {"entries", "matrix", "column-major", "row-major"}, optional
        How to read a square table of whole numbers, or a Tensor Toolbox ``matrix``.
    convention : {"dipy", "mrtrix"}, optional
        The file holds kurtosis tensors, 15 entries each, in this program's order.
    decimal : {".", ","}, optional
    encoding : str, optional
        For text that is not UTF-8, UTF-16 or Windows-1252.
    duplicates : {"sum", "once"}, optional
        Whether several rows for one entry add up, or must agree and count once. By default they
        count once, with a warning.

    Returns
    -------
    ndarray, SymmetricTensor, SparseTensor, or TensorLy's CPTensor or TuckerTensor
        Whichever keeps the file's structure. All are accepted by `best_rank1`.

    Examples
    --------
    >>> import pathlib
    >>> from rank1 import load
    >>> _ = pathlib.Path("t.tns").write_text("2 1 1 0.5\\n1 3 2 4\\n")
    >>> load("t.tns")
    SparseTensor(shape=(2, 3, 2), nonzeros=2)
    """
    options = read_options(
        symmetric=symmetric,
        variable=variable,
        shape=shape,
        convention=convention,
        layout=layout,
        decimal=decimal,
        encoding=encoding,
        duplicates=duplicates,
    )
    with opened(path) as stream:
        return tensor_of(read_content(stream, options), path, options)


def _dense(tensor: Any) -> Any:
    return tensor if isinstance(tensor, np.ndarray) else as_storage("the tensor", tensor).dense()


def _kurtosis(array: Any, convention: str) -> Any:
    packed = array[..., packed_columns(convention, array.shape)]
    if packed.ndim == 1:
        return SymmetricTensor.from_packed(packed, 4, 3)
    return packed[..., monomials.dense_ranks(4, 3)].reshape(*packed.shape[:-1], 3, 3, 3, 3)


def load_table(
    path: PathLike,
    *,
    variable: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a table of distances, with its labels, for `sphmaj.squared_mds`.

    It may be a square, a triangle, a condensed vector, rows of pairs, PHYLIP's format or R's print.
    Empty cells are missing, and so are the pairs that a sparse matrix leaves out.

    Parameters
    ----------
    path : str or Path
    variable, decimal, encoding
        As in `load`.

    Returns
    -------
    Table
        With ``values``, and ``labels`` if the file has any.

    Examples
    --------
    >>> import pathlib
    >>> from rank1 import load_table
    >>> _ = pathlib.Path("d.csv").write_text("from,to,km\\nOslo,Bern,1460\\n")
    >>> table = load_table("d.csv")
    >>> table.labels, table.values.tolist()
    (('Oslo', 'Bern'), [[0.0, 1460.0], [1460.0, 0.0]])
    """
    options = read_options(variable=variable, decimal=decimal, encoding=encoding)
    with opened(path) as stream:
        content = read_content(stream, options)
        if isinstance(content, str | Cells):
            return interpreted(content, decimal, distance_table)
        values = _dense(content)
        if is_sparse(content):
            entries, given = content.tocoo(), np.eye(len(values), values.shape[1], dtype=bool)
            given[entries.row, entries.col] = True
            values = np.where(given, values, np.nan)
        return Table(values.ravel() if 1 in values.shape and values.size > 1 else values, None)
