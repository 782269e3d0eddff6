import gzip
import io
import os

import h5py
import numpy as np
import openpyxl
import pytest
import pyttb
import scipy.io
import tensorly
from dipy.reconst import dki
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import KOFIDIS_REGALIA
from scipy import sparse
from scipy.io.matlab import MatlabObject
from tensorly.cp_tensor import CPTensor

import rank1
from rank1 import SparseTensor, SymmetricTensor

ARRAY = np.random.default_rng(0).standard_normal((2, 3, 4))
FACTORS = [np.random.default_rng(n).standard_normal((n, 2)) for n in (2, 3, 4)]
CP = CPTensor((np.array([2.0, -1]), FACTORS))


def dense(tensor):
    return tensorly.cp_to_tensor(tensor) if isinstance(tensor, CPTensor) else np.asarray(tensor)


TENSORS = {
    "array": ARRAY,
    "vector": np.array([1.0, 0, 2, 0]),
    "matrix": np.array([[1.0, 2], [0, 3]]),
    "trailing one": ARRAY[..., :1],
    "zero": np.zeros((2, 2, 3)),
    "packed": SymmetricTensor.from_dense(KOFIDIS_REGALIA),
    "sparse symmetric": SymmetricTensor.from_entries([[0, 1, 2], [1, 1, 0]], [1, 2], 4),
    "sparse sorted": SparseTensor.from_entries([[0, 1, 2]], [0.1], (4, 4, 4)),
    "factored": SymmetricTensor.from_factors([1, -2], FACTORS[1], 3),
    "cumulant": SymmetricTensor.from_samples(FACTORS[2], 4, cumulant=True),
    "cp": CP,
}


@pytest.mark.parametrize("ending", [".npy", ".npz", ".mat", ".tns", ".TNS.gz", ".ttb"])
@pytest.mark.parametrize("name", TENSORS)
def test_round_trips_whatever_the_name(name, ending, tmp_path):
    rank1.save(tmp_path / f"t{ending}", TENSORS[name])
    loaded = rank1.load((tmp_path / f"t{ending}").rename(tmp_path / "nameless"))
    assert dense(loaded).shape == dense(TENSORS[name]).shape
    assert_allclose(dense(loaded), dense(TENSORS[name]), rtol=1e-14, atol=1e-15)
    assert ending != ".npz" or name == "factored" or type(loaded) is type(TENSORS[name])


@pytest.mark.heavy
def test_pyttb_reads_ours_and_we_read_its(tmp_path):
    path, entries = (
        str(tmp_path / "t.tns"),
        SparseTensor.from_entries([[0, 2, 1], [1, 0, 3]], [1.5, -2], ARRAY.shape),
    )
    pairs = [
        (ARRAY, pyttb.tensor(ARRAY)),
        (entries, pyttb.tensor(dense(entries)).to_sptensor()),
        (CP, pyttb.ktensor(FACTORS, CP.weights)),
    ]
    for ours, theirs in pairs:
        pyttb.export_data(theirs, path)
        assert_allclose(dense(rank1.load(path)), dense(ours))
        rank1.save(path, ours, format="ttb")
        assert_allclose(pyttb.import_data(path).full().data, dense(ours))
    pyttb.export_data(ARRAY[0], path)
    with pytest.raises(ValueError, match="row-major"):
        rank1.load(path)
    assert_allclose(rank1.load(path, layout="row-major"), ARRAY[0])


ROWS = "1 1 2 0.001\n2 1 1 -2.5\n1 3 1 1250\n"
WANTED = np.zeros((2, 3, 2))
WANTED[0, 0, 1], WANTED[1, 0, 0], WANTED[0, 2, 0] = 0.001, -2.5, 1250
SEMICOLONS = ROWS.replace(" ", ";").replace(".", ",")


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        ROWS.encode("utf-8-sig"),
        ROWS.encode("utf-16"),
        ROWS.encode("utf-16-be"),
        f"Données brutes\ni j k value\n{ROWS}".encode("cp1252"),
        gzip.compress(ROWS.encode(), mtime=0),
        ROWS.replace("\n", "\r\n"),
        ROWS.replace("\n", "\r"),
        ROWS.replace("\n", " # note\n\n"),
        ROWS.replace(" ", "\t").replace(".", ","),
        ROWS.replace(" ", ", "),
        ROWS.replace(".", ","),
        ROWS.replace("0.001", "1.0D-3").replace("-2", "−2"),
        SEMICOLONS,
        "Table 3, 2014;;;\n;;;\nI;J;K;VAL\n" + SEMICOLONS.replace("1250", "1.250,0") + ";;;\n",
        "# from zero\n0 0 1 0.001\n1 0 0 -2.5\n0 2 0 1250",
        '"value","i","j","k",\n"0.001",1,1,2,\n-2.5,2,1,1,\n"1,250.0",1,3,1,\n',
        ",i,j,k,value\n0,1,1,2,0.001\n1,2,1,1,-2.5\n2,1,3,1,1250\n",
        "k,note,j,i,value\n2,,1,1,0.001\n1,checked,1,2,-2.5\n1,,3,1,1250\n",
        "SPTENSOR\r\n3\r\n2 3 2\r\n4\r\n"
        "1 1 2 1D-3\r\n2 1 1 -2.5\r\n\r\n1 3 1 1000\r\n1 3 1 250\r\n",
        "tensor\n3\n2 3 2\n0\n-2.5\n0\n0\n1250\n0\n.001 0 0 0 0 0\n",
    ],
    ids=range(21),
)
def test_entries_as_people_save_them(content, written):
    assert_array_equal(dense(rank1.load(written(content))), WANTED)


def test_options_settle_ambiguous_files(written):
    path = written("i,j,k,value\n1,1,1,0.5\n1,1,2,2\n")
    with pytest.raises(ValueError, match=r"line 3.*symmetric=True or False"):
        rank1.load(path)
    assert rank1.load(path, symmetric=True)[1, 0, 0] == 2
    assert rank1.load(path, symmetric=False).shape == (1, 1, 2)
    assert rank1.load(path, symmetric=True, shape=5).dim == 5
    path = written("2 1 7\n1 2 8\n2 2 9\n")
    with pytest.raises(ValueError, match="layout"):
        rank1.load(path)
    assert rank1.load(path, layout="matrix").shape == (3, 3)
    assert rank1.load(path, layout="entries").shape == (2, 2)
    path = written("2\t1\t1,250\n")
    with pytest.raises(ValueError, match="decimal"):
        rank1.load(path)
    assert [rank1.load(path, decimal=mark).norm() for mark in ",."] == [1.25, 1250]
    assert_array_equal(rank1.load(written("0.5,1\n2,3\n4,5\n")), [[0.5, 1], [2, 3], [4, 5]])


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2"\n"1",1.5,2\n"2",2,4.5',
        '"V1" "V2"\n"1" 1.5 2\n"2" 2 4.5',
        ",0,1\n0,1.5,2.0\n1,2.0,4.5",
        "0,1\n1.5,2.0\n2.0,4.5",
    ],
)
def test_matrices_from_r_and_pandas(text, written):
    assert rank1.load(written(text)).tolist() == [[1.5, 2], [2, 4.5]]


@pytest.mark.parametrize("ending", [".npy", ".npz", ".mat"])
def test_complex_round_trips(ending, tmp_path):
    for tensor in (
        1j * ARRAY,
        SparseTensor.from_entries([[0, 1]], [1j]),
        SymmetricTensor.from_packed([1j, 2, 3], 2, 2),
    ):
        rank1.save(tmp_path / f"t{ending}", tensor)
        assert_array_equal(dense(rank1.load(tmp_path / f"t{ending}")), dense(tensor))


def test_scipy_archives_and_uncalculated_formulas(tmp_path):
    sparse.save_npz(tmp_path / "s.npz", sparse.csr_array(ARRAY[0]))
    assert_array_equal(dense(rank1.load(tmp_path / "s.npz")), ARRAY[0])
    book = openpyxl.Workbook()
    for row in [[0.5, 1], [2, 3], ["=A1", "=B1"]]:
        book.active.append(row)
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(ValueError, match="line 3: '=A1'"):
        rank1.load(tmp_path / "f.xlsx")


def npy_header(shape):
    stream = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no data"),
        ("2 1 1 0.5\n1 x 1 0.5\n", "line 2: 'x'"),
        ("x 1 1 0.5\n2 1 1 0.5\n2 2 1 0.5", "line 1"),
        ("2 1 1 0.5\n\n1 1 0.5\n2 2 1 1\n", "line 3: found 3 columns"),
        ("2 1 1 0.5\n1 1 1 nan\n", "line 2"),
        ("2 1 1 0.5\n1 -1 1 0.5\n", "line 2: an index is negative"),
        ("2 1 1 0.5\n# c\n2 1 1 0.7\n", "line 3.*line 1"),
        ("2 1 99999999999999 0.5\n", "line 1.*limit"),
        ("0.5,1\n#DIV/0!,2\n", "line 2: '#DIV/0!'"),
        ("1.5O,2\n3.5,4\n5,6.5", "line 1: '1.5O'"),
        ("NA,NA\n3.5,4\n5,6.5", "line 1: a value is missing"),
        ("i,j,k\n2,1,1\n", "line 1.*values is missing"),
        ("i,j,value\n2,1,\n", "line 2: a value is missing"),
        ("2 1 0.5\n# Данные\n".encode("cp1251"), "line 2.*encoding"),
        ("tensor\n3\n99999 99999 99999\n1\n", "line 3.*limit"),
        ("tensor\n1\n3\n1\n2\n", "ends after 2 of 3"),
        ("tensor\n1\n1\n1\n2\n", "line 5.*more values"),
        ("sptensor\n2\n2 2\n1\n3 1 1.0\n", "line 5.*outside"),
        ("# rank1 format 2: general\n1 1 1\n", "version 2"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "promises"),
        (npy_header((10**6, 10**6)), "limit"),
        (npy_header((1000, 1000)), "cut short"),
        (gzip.compress(ROWS.encode(), mtime=0)[:-9], "damaged"),
        (b"PK\3\4 broken", "damaged"),
        (bytes(range(256)), "no format"),
    ],
    ids=range(25),
)
def test_broken_files_name_the_file_the_line_and_the_cause(content, cause, written):
    with pytest.raises(ValueError, match=f"data: .*{cause}"):
        rank1.load(written(content))


PIECES = [
    *'0123 \n\n,;\t.-e#"a',
    "1 2 ",
    "0.5",
    "1e999",
    "99999999999",
    "NA",
    "tensor\n",
    "sptensor\n",
    "ktensor\n",
    "matrix\n",
    "2\n",
    "i,j,value\n",
]


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=1500)
@given(
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.binary(max_size=20),
    st.sampled_from([None, True]),
)
def test_any_text_gives_a_result_or_a_value_error(tmp_path_factory, content, symmetric):
    path = tmp_path_factory.getbasetemp() / "fuzz"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    for read in (
        lambda: rank1.load(path, symmetric=symmetric),
        lambda: rank1.load_table(path).values,
    ):
        try:
            shape = read().shape
        except ValueError as error:
            shape, message = (1,), str(error)
            assert message.startswith(str(path))
        assert min(shape) > 0


def test_numpy_archives(tmp_path):
    np.savez(tmp_path / "two.npz", a=ARRAY, b=ARRAY[0], note="text", count=3)
    with pytest.raises(ValueError, match=r"'a', 'b'$"):
        rank1.load(tmp_path / "two.npz")
    assert_array_equal(rank1.load(tmp_path / "two.npz", variable="b"), ARRAY[0])
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="never unpickled"):
        rank1.load(tmp_path / "objects.npy")
    np.savez(tmp_path / "one.npz", rank1_format=1, packed=[1.0, 2, 3], shape=[2, 2])
    assert rank1.load(tmp_path / "one.npz").to_dense().tolist() == [[1, 2], [2, 3]]


@pytest.mark.parametrize(
    ("kind", "fields", "wanted"),
    [
        ("tensor", {"data": np.uint8([[200, 2]]), "size": np.uint8([[1, 2, 1]])}, [[[200], [2]]]),
        (
            "sptensor",
            {"subs": np.uint8([[2, 1]]), "vals": np.uint8([[9]]), "size": np.uint8([[2, 2]])},
            [[0, 0], [9, 0]],
        ),
        (
            "symtensor",
            {"val": np.uint8([[1], [2], [3]]), "m": np.uint8(2), "n": np.uint8(2)},
            [[1, 2], [2, 3]],
        ),
        (
            "symktensor",
            {"lambda": np.uint8(2), "u": np.uint8([[100], [1]]), "m": np.uint8(2)},
            [[20000, 200], [200, 2]],
        ),
    ],
)
def test_toolbox_objects(kind, fields, wanted, tmp_path):
    record = np.array([[tuple(fields.values())]], [(name, object) for name in fields])
    scipy.io.savemat(tmp_path / "t.mat", {"T": MatlabObject(record, kind), "citation": "text"})
    assert dense(rank1.load(tmp_path / "t.mat")).tolist() == wanted


def test_matlab_hdf5_has_reversed_axes(tmp_path):
    with h5py.File(tmp_path / "t.mat", "w", userblock_size=512) as file:
        file["X"] = ARRAY.T
        file["X"].attrs["MATLAB_class"] = np.bytes_("double")
        file["name"] = np.uint16([[104], [105]])
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    assert_array_equal(rank1.load(tmp_path / "t.mat"), ARRAY)


def test_matrix_market(tmp_path, written):
    for matrix in (ARRAY[0], sparse.coo_array(ARRAY[0])):
        scipy.io.mmwrite(tmp_path / "m.mtx", matrix)
        assert_allclose(dense(rank1.load(tmp_path / "m.mtx")), ARRAY[0])
    text = "%%MatrixMarket matrix coordinate real symmetric\r\n% note\r\n2 2 1\r\n2 1 1.0D-3\r\n"
    assert dense(rank1.load(written(text.encode("utf-16")))).tolist() == [[0, 0.001], [0.001, 0]]


@pytest.mark.heavy
def test_kurtosis_entries(tmp_path):
    rows = np.random.default_rng(0).standard_normal((2, 15))
    np.savetxt(tmp_path / "k.txt", rows)
    assert_allclose(
        rank1.load(tmp_path / "k.txt", convention="dipy"), [dki.Wcons(row) for row in rows]
    )
    np.savetxt(tmp_path / "k.txt", rows[0])
    assert rank1.load(tmp_path / "k.txt", convention="mrtrix")[0, 2, 2, 2] == rows[0, 6]


DISTANCES, NAMES = (
    [[0, 3, 4.5, 6], [3, 0, 5, 7], [4.5, 5, 0, 8], [6, 7, 8, 0]],
    ("A", "Bé", "C", "D"),
)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0 3 4.5 6\n3 0 5 7\n4.5 5 0 8\n6 7 8 0", None),
        (",3,4.5,6\n3,,5,7\n4.5,5,,8\n6,7,8,", None),
        ("0\n3 0\n4.5 5 0\n6 7 8 0", None),
        ("3\n4.5 5\n6 7 8", None),
        ("3 4.5 6\n5 7\n8", None),
        ("0 3 4.5 6\n0 5 7\n0 8\n0", None),
        ("A,Bé,C,D\n0,3,4.5,6\n3,0,5,7\n4.5,5,0,8\n6,7,8,0", NAMES),
        ("A,0,3,4.5,6\nBé,3,0,5,7\nC,4.5,5,0,8\nD,6,7,8,0", NAMES),
        (
            "Road distances, 1999\n\ncity;A;Bé;C;D\n"
            "A;0;3;4,5;6\nBé;3;0;5;7\nC;4,5;5;0;8\nD;6;7;8;0\n;;;;",
            NAMES,
        ),
        (",D,C,Bé,A\nA,6,4.5,3,0\nBé,7,5,0,3\nC,8,0,5,4.5\nD,0,8,7,6", NAMES),
        ("\tA\tBé\tC\tD\nA\t\t3\t4.5\t6\nBé\t\t\t5\t7\nC\t\t\t\t8\nD\t\t\t\t", NAMES),
        (",A,Bé,C,D\nA,,,,\nBé,3,,,\nC,4.5,5,,\nD,6,7,8,", NAMES),
        ("Title\nA 0\nBé 3 0\nC 4.5 5 0\nD 6 7 8 0", NAMES),
        ("D,C,Bé,A,name,note\n6,4.5,3,0,A,ok\n7,5,0,3,Bé,\n8,0,5,4.5,C,\n0,8,7,6,D,ok", NAMES),
        ("4\nA\nBé 3\nC 4.5 5\nD 6 7 8", NAMES),
        ("#1,0\n#2,3,0\n#3,4.5,5,0\n#4,6,7,8,0", ("#1", "#2", "#3", "#4")),
        ("A\nBé 3\nC 4.5 5\nD 6 7 8", NAMES),
        ("   A  Bé  C\nBé 3\nC  4.5 5\nD  6   7  8", NAMES),
        ("nm,1,2,3,4\n1,0,3,4.5,6\n2,3,0,5,7\n3,4.5,5,0,8\n4,6,7,8,0", tuple("1234")),
        (",0,1,2,3\n0,0,3,4.5,6\n1,3,0,5,7\n2,4.5,5,0,8\n3,6,7,8,0", tuple("0123")),
        ("0,1,2,3\n0,3,4.5,6\n3,0,5,7\n4.5,5,0,8\n6,7,8,0", tuple("0123")),
    ],
    ids=range(21),
)
def test_distance_tables(text, labels, written):
    table = rank1.load_table(written(text.encode("cp1252")))
    assert (table.values.tolist(), table.labels) == (DISTANCES, labels)


def test_missing_cells_workbooks_and_broken_tables(tmp_path, written):
    assert (
        np.isnan(rank1.load_table(written(",a,b,c\na,0,1,NA\nb,1,0,2\nc,,2,0")).values).sum() == 2
    )
    assert rank1.load_table(written("3\n4\n5\n")).values.tolist() == [3, 4, 5]
    book = openpyxl.Workbook()
    for row in [
        ["Title"],
        [],
        [None, None, *NAMES],
        *([None, name, *row] for name, row in zip(NAMES, DISTANCES, strict=True)),
    ]:
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    table = rank1.load_table(tmp_path / "d.xlsx")
    assert (table.values.tolist(), table.labels) == (DISTANCES, NAMES)
    for text, cause in [
        (",a,b,c\na,0,1,2\nb,1,0,x\nc,2,3,0", "line 3: 'x'"),
        ("Title\n,a,b,c\na,0,1,2\nb,1,0\nc,2,3,0", "line 4"),
        (",a,b,c\na,0,inf,2\nb,1,0,3\nc,2,3,0", "line 2: 'inf'"),
        (",a,b,c\na,0,1,2\nb,1,0,3", "not square"),
    ]:
        with pytest.raises(ValueError, match=cause):
            rank1.load_table(written(text))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "t.tns"
    path.write_text("old")
    with pytest.raises(ValueError, match="real numbers"):
        rank1.save(path, 1j * ARRAY)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="space"):
        rank1.save(path, ARRAY)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
