"""`load` and `load_table`."""

import os
import zipfile
from collections.abc import Sequence
from typing import IO, Any, Literal

import numpy as np

from rank1.io.cells import Cells, split_text
from rank1.io.entries import read_cells, read_text_table
from rank1.io.files import Options, PathLike, damage_reported, head, opened, read_text
from rank1.io.matlab import read_mat, read_mat_hdf5
from rank1.io.matrix_market import is_matrix_market, read_matrix_market
from rank1.io.numpy_files import read_npy, read_npz
from rank1.io.spreadsheet import read_workbook
from rank1.io.tables import Table, square_table
from rank1.io.toolbox_text import is_toolbox_text, read_toolbox_text
from rank1.tensors.convert import cp_storage, from_scipy_sparse, is_cp_tensor
from rank1.tensors.kurtosis import packed_columns
from rank1.tensors.symmetric import SymmetricTensor
from sphmaj.core.calls import check_choice, is_sparse, whole_number
from sphmaj.core.numerics import monomials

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
        return read_mat_hdf5(stream, options)
    if start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return read_mat(stream, options)
    text = read_text(stream, options.encoding)
    if is_matrix_market(text):
        return read_matrix_market(text)
    return read_toolbox_text(text, options) if is_toolbox_text(text) else text


def _options(**given: Any) -> Options:
    options = Options(**given)
    check_choice("symmetric", options.symmetric, (None, True, False))
    check_choice("layout", options.layout, (None, *LAYOUTS))
    check_choice("decimal", options.decimal, (None, ".", ","))
    return options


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
) -> Any:
    """Read a tensor. The format is told from the content, and compression is undone.

    The options settle what a file leaves open; the error for such a file names the one to pass.

    Parameters
    ----------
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

    Returns
    -------
    ndarray, SymmetricTensor, SparseTensor or tensorly CPTensor
        Whichever keeps the file's structure. All are accepted by `best_rank1`.
    """
    sizes = (
        None
        if shape is None
        else tuple(whole_number("shape", n) for n in np.atleast_1d(shape).tolist())
    )
    layout = "matrix" if convention else layout
    options = _options(
        symmetric=symmetric,
        variable=variable,
        shape=sizes,
        layout=layout,
        decimal=decimal,
        encoding=encoding,
    )
    with opened(path) as stream:
        content = read_content(stream, options)
        if isinstance(content, str):
            # The name only settles a square table of whole numbers, which the content cannot.
            content = read_text_table(content, options, ".tns" in os.path.basename(path).lower())
        elif isinstance(content, Cells):
            content = read_cells(content, options, False, symmetric)
        elif is_sparse(content):
            content = from_scipy_sparse(content)
        return content if convention is None else _kurtosis(np.squeeze(_dense(content)), convention)


def _dense(tensor: Any) -> Any:
    if is_cp_tensor(tensor):
        return cp_storage("the tensor", *tensor).dense()
    return np.asarray(from_scipy_sparse(tensor) if is_sparse(tensor) else tensor)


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

    It may be square, one triangle or a condensed vector; empty cells are missing, and so are the
    pairs that a sparse matrix leaves out. The options are those of `load`.
    """
    options = _options(variable=variable, decimal=decimal, encoding=encoding)
    with opened(path) as stream:
        content = read_content(stream, options)
        if isinstance(content, str | Cells):
            return square_table(
                split_text(content, decimal) if isinstance(content, str) else content
            )
        values = _dense(content)
        if is_sparse(content):
            entries, given = content.tocoo(), np.eye(len(values), values.shape[1], dtype=bool)
            given[entries.row, entries.col] = True
            values = np.where(given, values, np.nan)
        return Table(values.ravel() if 1 in values.shape and values.size > 1 else values, None)
