"""Tables as R, PHYLIP, pandas and others write them: each is read rightly, or refused."""

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist, squareform

import rank1
import sphmaj

NAMES = [
    [str(n) for n in range(1, 13)],
    [str(n) for n in range(1990, 2050, 5)],
    list("abcdefghijkl"),
    [f"Site {n}" for n in range(12)],
    [
        "New York",
        "Rome",
        "La Paz",
        "Area 51",
        "Oslo",
        "St. Paul",
        "Bern",
        "Le Havre",
        "Kyiv",
        "Lima",
        "Riga",
        "Baku",
    ],
]


def r_print(matrix, names, diagonal, upper, columns_at_once):
    """As R's print.dist lays it out."""
    count, short = len(names), not (diagonal or upper)
    lines = []
    for begin in range(0, count - short, columns_at_once):
        columns = range(begin, min(begin + columns_at_once, count - short))
        lines.append(" " * 9 + "".join(f"{names[j]:>10}" for j in columns))
        for i in range(short, count):
            shown = [j < i or (diagonal if j == i else upper) for j in columns]
            cells = [f"{matrix[i, j]:g}" * own for j, own in zip(columns, shown, strict=True)]
            lines.append(f"{names[i]:<9}" + "".join(f"{cell:>10}" for cell in cells))
    return "\n".join(lines)


def phylip(matrix, names, is_square):
    """Names fill ten characters, and a row wraps after seven values."""
    lines = [f"{len(names):5}"]
    for i, name in enumerate(names):
        row = [f"{value:10.6f}" for value in matrix[i, : None if is_square else i]]
        lines.append(
            f"{name:<10}" + "\n".join("".join(row[j : j + 7]) for j in range(0, len(row), 7))
        )
    return "\n".join(lines)


def pairs(matrix, names, is_doubled):
    places = np.argwhere(matrix if is_doubled else np.triu(matrix))
    return "from,to,km\n" + "".join(f"{names[i]},{names[j]},{matrix[i, j]}\n" for i, j in places)


def frame(matrix, names, separator):
    return pandas.DataFrame(matrix, names, names).to_csv(sep=separator)


WRITERS = st.one_of(
    st.tuples(st.just(r_print), st.booleans(), st.booleans(), st.integers(2, 12)),
    st.tuples(st.just(phylip), st.booleans()),
    st.tuples(st.just(pairs), st.booleans()),
    st.tuples(st.just(frame), st.sampled_from(",;\t")),
)


@pytest.mark.heavy
@settings(max_examples=400)
@given(
    WRITERS, st.sampled_from(NAMES), st.integers(3, 12), st.sampled_from([0, 3]), st.integers(0, 99)
)
def test_distances_come_back_whole(tmp_path_factory, writer, names, count, digits, seed):
    points = np.random.default_rng(seed).standard_normal((count, 3))
    matrix, names = squareform((1 + 5 * pdist(points)).round(digits)), names[:count]
    path = tmp_path_factory.getbasetemp() / "distances"
    path.write_text(writer[0](matrix, names, *writer[1:]))
    table = rank1.load_table(path)
    assert table.labels == tuple(names)
    assert_array_equal(table.values, matrix)


@pytest.mark.parametrize(
    ("text", "labels", "condensed"),
    [
        ("4/101/102 .5/103 .4 .3/104 .2 .6 .7", "101 102 103 104", [0.5, 0.4, 0.2, 0.3, 0.6, 0.7]),
        ("  a b c/b 1/c 2 1/d 3 2 1", "a b c d", [1, 2, 3, 1, 2, 1]),
        ("a,0/b,3,0/#c,4,5,0", "a b #c", [3, 4, 5]),
        ("3/antelope_10 3 4/b         3 0 5/chimpanzee4 5 0", "antelope_1 b chimpanzee", [3, 4, 5]),
        ("a,b,c/,3,4/,,5/,,", "a b c", [3, 4, 5]),
        ("from, to, km/a, b, 3/a, c, 4/b, c, 5", "a b c", [3, 4, 5]),
        ("km,from,to/3,a,b/4,a,c/5,b,c", "a b c", [3, 4, 5]),
        ('"","i","j","d"/"1","a","b",3/"2","a","c",4/"3","b","c",5', "a b c", [3, 4, 5]),
        ("a b/3", "a b", [3]),
        (",1,2,3/1,,,/2,3.5,,/3,4,5,", "1 2 3", [3.5, 4, 5]),
    ],
)
def test_small_tables(text, labels, condensed, written):
    table = rank1.load_table(written(text.replace("/", "\n")))
    assert (table.labels, squareform(table.values).tolist()) == (tuple(labels.split()), condensed)


@pytest.mark.parametrize("text", ['"","x"/"1",3/"2",4/"3",5', ",0/0,3/1,4/2,5", "1 3/2 4/3 5"])
def test_a_condensed_vector_with_row_numbers(text, written):
    assert rank1.load_table(written(text.replace("/", "\n"))).values.tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("101/102 .5/103 .4 .3/104 .2 .6 .7", "could be a triangle, or a triangle with labels"),
        ("4/A/B .5/C .4 .3 .1/D .2 .6 .7", "line 4: 'C' has 3 distances, where 2 are due"),
        ("from,to,km/a,b,1/b,c,2/a,b,3", "line 2: a later row gives this pair another distance"),
        ("from,to,km/a,b,inf/b,c,2/a,c,3", "line 2: 'inf' is not a finite number"),
        ("3/A 0 1 2/B 1 0 3/C 2 3 0/D 1 1 1", "line 5: there are more than the 3 objects"),
        ("b,1/c,2,3/d,4,5,6", "the first object has no label"),
        ("x,y,z/b,1/c,2,3/d,4,5,6", "the header does not name the objects of the rows"),
        ("1/2/3/4", "these 4 values are no condensed table"),
    ],
)
def test_doubtful_distances_are_refused(text, cause, written):
    with pytest.raises(ValueError, match=cause):
        rank1.load_table(written(text.replace("/", "\n")))


@pytest.mark.parametrize(
    ("text", "options", "wanted"),
    [
        (",a,b,c/a,4,,/b,1,9,/c,2,3,7", {}, [[4, 1, 2], [1, 9, 3], [2, 3, 7]]),
        (",x,y/0,1.5,2.5/2,3.5,4.5/3,5.5,6.5", {}, [[1.5, 2.5], [3.5, 4.5], [5.5, 6.5]]),
        ('"x" "y"/"2" 1.5 2/"7" 3.5 4/"9" 5 6', {}, [[1.5, 2], [3.5, 4], [5, 6]]),
        (
            "height,weight,age/180,75,30/160,55,41",
            {"layout": "matrix"},
            [[180, 75, 30], [160, 55, 41]],
        ),
        ("height,weight,age/1.8,75,30/1.6,55,41", {}, [[1.8, 75, 30], [1.6, 55, 41]]),
        (",0,1/0,1.5,2/1,3,4", {}, [[1.5, 2], [3, 4]]),
        ("dose,1,2,3/10,4,5,6/20,7,8,9", {"layout": "matrix"}, [[4, 5, 6], [7, 8, 9]]),
        ("gene,a,b/TP53,1,2/MYC,3,4/KRAS,5,6", {}, [[1, 2], [3, 4], [5, 6]]),
        ("New York 1 2 3/Le Havre 4 5 6", {}, [[1, 2, 3], [4, 5, 6]]),
        ("2 1/2 3/1 2 0.5", {}, [[0, 0.5, 0], [0, 0, 0]]),
        ("# sizes/2/2 3/1 2 0.5/2 2 1", {}, [[0, 0.5, 0], [0, 1, 0]]),
    ],
)
def test_matrices_and_entries(text, options, wanted, written):
    assert np.asarray(rank1.load(written(text.replace("/", "\n")), **options)).tolist() == wanted


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "height,weight,age/180,75,30/160,55,41",
            "could be rows of indices with a value, or a matrix",
        ),
        (",a,b,c/1,7,1,4/3,5,3,6", "could be rows of indices with a value, or a matrix"),
        ("gene,a,b/TP53,,2/MYC,3,4/KRAS,5,6/EGFR,7,8", "line 2: a value is missing"),
        ("gene,a,b/TP53,about 1,inf/MYC,3,4/KRAS,5,6/EGFR,7,8", "line 2: 'about 1' is not"),
        ("gene,2019,2020/TP53,1.5,2.5/MYC,3,4", "line 1: this row could be data or a header"),
        ("x y/2 1.5 2/7 3.5 4", "the first column could be row numbers or indices"),
        (
            "%%MatrixMarket matrix array real general/1 1/1,5",
            "line 3: '1,5' is not a row of numbers",
        ),
        ("ktensor/1/2/1/1.0/matrix/2/3 1/1/2/3", "expected a factor's header"),
        ("2 5/2 3/1 2 0.5", "line 1: the header promises 5 entries, but 1 follow"),
        ("sptensor/2/2 2/1/0 1 1.0", "line 5: an index is 0, but an sptensor counts from 1"),
        ("%%MatrixMarket matrix array real symmetric/2 2/1/2", "promises 3 values, but 2 numbers"),
    ],
)
def test_doubtful_tensors_are_refused(text, cause, written):
    with pytest.raises(ValueError, match=cause):
        rank1.load(written(text.replace("/", "\n")))


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: "i j k value\n" + text,
        lambda text: "Title\n\nI;J;K;Value\n" + text.replace(" ", ";").replace(".", ","),
        lambda text: '"i","j","k","value"\r\n' + text.replace(" ", ",").replace("\n", ",\r\n"),
        lambda text: "3 600\n700 9 9\n" + text.replace("e", "D"),
    ],
)
def test_long_files_read_like_short_ones(spell, written):
    rng = np.random.default_rng(0)
    indices = np.column_stack([np.arange(100, 700), rng.integers(9, size=(600, 2))])
    values = rng.integers(1, 99, 600) / 8
    text = "".join(f"{i} {j} {k} {v:e}\n" for (i, j, k), v in zip(indices + 1, values, strict=True))
    found = rank1.load(written(spell(text))).to_entries()
    assert_array_equal(np.column_stack(found), np.column_stack([indices, values]))
    with pytest.raises(ValueError, match=r"line 5\d\d: '6x0' is not a finite number"):
        rank1.load(written(spell(text.replace("\n650 ", "\n6x0 "))))


def test_a_long_labelled_table_is_no_square(written):
    path = written("name,x,y\n" + "".join(f"p{i},{i}.5,2\n" for i in range(22_000)))
    assert rank1.load(path).shape == (22_000, 2)
    with pytest.raises(ValueError, match="2 values in a table of 22000 rows, so it is not square"):
        rank1.load_table(path)


def test_the_numbers_of_a_workbook_have_no_decimal_mark(tmp_path):
    book = openpyxl.Workbook()
    for row in [[1.234, "2,5"], [0.5, 3]]:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert rank1.load(tmp_path / "m.xlsx", decimal=",").tolist() == [[1.234, 2.5], [0.5, 3]]


def test_matrix_market_with_one_percent_sign(written):
    text = "%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n"
    assert rank1.load(written(text)).to_dense().tolist() == [[0, 3], [0, 0]]


def test_rows_of_events(written):
    path = written("1 2 1 1\n" * 3 + "2 1 2 2\n", "events.tns")
    with pytest.warns(UserWarning, match='2 in all, the first at line 2.*duplicates="sum"'):
        assert rank1.best_rank1(rank1.load(path)).weight == pytest.approx(2)
    for duplicates, weight in [("sum", 3), ("once", 2)]:
        found = rank1.best_rank1(rank1.load(path, duplicates=duplicates)).weight
        assert found == pytest.approx(weight)
    rows = [[0, 1], [1, 0], [0, 1]]
    assert rank1.SymmetricTensor.from_entries(rows, [1, 2, 4], duplicates="sum")[0, 1] == 7
    summed = rank1.SparseTensor.from_entries(rows, [1, 2, -1], duplicates="sum")
    assert summed.to_entries()[1].tolist() == [2]
    with pytest.raises(ValueError, match="duplicates must be one of"):
        rank1.load(path, duplicates="mean")


@pytest.mark.parametrize("spread", [1, 0.02])
def test_single_precision_cosine_distances(spread, tmp_path):
    rows = (1 + spread * np.random.default_rng(0).standard_normal((20, 5))).astype(np.float32)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    table = 1 - rows @ rows.T
    assert table.diagonal().min() < 0
    np.savetxt(tmp_path / "d.txt", table)
    for own in (table, rank1.load_table(tmp_path / "d.txt").values):
        assert sphmaj.squared_mds(own, 5, squared=True).normalized_sstress < 1e-6


def test_two_spellings_of_a_name_in_pairs(written):
    with pytest.warns(UserWarning, match="'Oslo' and 'OSLO' are taken for two objects"):
        table = rank1.load_table(written("Zürich,Oslo,1\nZu\u0308rich,OSLO,2"))
    assert table.labels == ("Zürich", "Oslo", "OSLO")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('"","height","mass"/"1",58,115/"2",59,117/"3",60,120', "could be a matrix"),
        ("9 8 7 6 5 4 3 2 1 1 1/1 2 3 4 5 6 7 8 9 9 9", "a tensor of order 10"),
        ("year,a,b/2001,0.5,1.5/2002,2.5,3.5", "the column 'year' was read as data"),
    ],
)
def test_a_reading_that_may_surprise_is_told(text, said, written):
    with pytest.warns(UserWarning, match=said):
        rank1.load(written(text.replace("/", "\n")))


@pytest.mark.heavy
@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("name", ["p{}", "E. coli{}", "#p{}"])
def test_a_long_table_keeps_its_labels_and_its_gaps(name, separator, written):
    matrix = squareform(np.random.default_rng(0).integers(1, 99, 205 * 102) / 4)
    names = [name.format(number) for number in range(205)]
    for gap in (1.0, np.nan):
        matrix[203, 5] = matrix[5, 203] = gap
        rows = (
            separator.join([own, *map(str, row)]) for own, row in zip(names, matrix, strict=True)
        )
        table = rank1.load_table(written("\n".join(rows)))
        assert table.labels == tuple(names)
        assert_array_equal(table.values, matrix)


def test_column_numbers_that_would_complete_a_square(written):
    with pytest.warns(UserWarning, match="line 1 was left out.*as 0.0"):
        assert rank1.load(written("0,1\n0.3,0.7"), layout="matrix").tolist() == [[0.3, 0.7]]
    assert rank1.load(written("0.0,1\n0.3,0.7")).tolist() == [[0, 1], [0.3, 0.7]]


@pytest.mark.filterwarnings("error")
def test_a_last_column_of_weights_is_doubted_unless_beside_nodes(written):
    rows = "\n180,31,75.5\n165,45,60.2\n172,27,80.1\n190,52,90.0"
    with pytest.warns(UserWarning, match="could be a matrix"):
        rank1.load(written("height,age,weight" + rows))
    assert rank1.load(written("height,age,weight" + rows), layout="entries").shape == (190, 52)
    assert rank1.load(written("source,target,weight" + rows)).shape == (190, 52)
    with pytest.raises(ValueError, match=r'indices are sorted.*layout="matrix"'):
        rank1.load(written("1,2,3\n4,5,6"))


@pytest.mark.parametrize("text", [",x,y\na,1,2\nb,3,4\nTotal,4,6\n\n", ",x,All\na,1,1\nAll,1,1"])
def test_a_row_of_totals_is_named(text, written):
    with pytest.warns(UserWarning, match="if it holds totals"):
        matrix = rank1.load(written(text))
    assert matrix[-1].tolist() == matrix[:-1].sum(axis=0).tolist()
