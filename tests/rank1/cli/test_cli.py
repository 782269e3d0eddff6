import csv
import json
import subprocess
import sys

import numpy as np
import pytest
import tensorly
from numpy.testing import assert_allclose
from references import KOFIDIS_REGALIA, KOFIDIS_REGALIA_VALUES

import rank1
from rank1.cli import main

pytestmark = pytest.mark.filterwarnings("default")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("t.npy", KOFIDIS_REGALIA)
    np.save("d.npy", 2 * np.eye(3))
    np.save("general.npy", np.arange(24.0).reshape(2, 3, 4))
    (tmp_path / "d.csv").write_text(
        ",=1+1,$x^$,Zürich\n=1+1,0,3,4\n$x^$,3,0,5\nZürich,4,5,0\n", "utf-8"
    )
    (tmp_path / "p.txt").write_text("# a cubic\nx² y\n − 0y³\n", "utf-16")


@pytest.fixture
def answer(capsys):
    def run(*arguments):
        assert main([*arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_json_has_the_results_fields(answer):
    approx = answer("approx", "t.npy")
    assert approx.keys() == vars(rank1.best_rank1([1])).keys()
    assert (round(approx["weight"], 4), approx["certificate"]["proved"]) == (-1.0954, True)
    assert answer("approx", "t.npy", "--no-certify")["certificate"] is None
    assert answer("approx", "t.npy", "--field", "complex")["vector"][0].keys() == {"real", "imag"}
    assert_allclose(answer("eig", "t.npy")["values"], KOFIDIS_REGALIA_VALUES, atol=1e-4)
    assert (
        round(answer("eig", "t.npy", "--which", "largest", "--metric", "d.npy")["value"], 4)
        == 0.2223
    )
    assert answer("minimize", "-x^4-2y^4", "--radius", "2")["value"] == pytest.approx(-32)
    assert answer("maximize", "p.txt")["value"] == pytest.approx(2 / 27**0.5)
    assert round(answer("maximize", "t.npy")["value"], 4) == 0.8893
    assert answer("mds", "d.csv")["labels"] == ["=1+1", "$x^$", "Zürich"]


@pytest.mark.parametrize(
    "command",
    [
        "approx t.npy",
        "approx general.npy",
        "eig t.npy",
        "eig t.npy --kind h",
        "eig t.npy --which smallest",
        "minimize x^3+y",
        "maximize abcd",
        "mds d.csv",
    ],
)
def test_reports_outputs_and_pictures(command, capsys, tmp_path):
    for name in ("r.json", "r.csv", "r.npy", "r.npz"):
        assert (
            main([*command.split(), "--output", name, *["--plot", "r.png"] * (name == "r.csv")])
            == 0
        )
        assert "converged" in capsys.readouterr().out
    assert (
        json.loads((tmp_path / "r.json").read_text())["rank1_format"]
        == np.load("r.npz")["rank1_format"]
        == 1
    )
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_saved_results(answer):
    answer("approx", "t.npy", "--output", "r.mat")
    assert_allclose(
        tensorly.cp_to_tensor(rank1.load("r.mat")), rank1.best_rank1(KOFIDIS_REGALIA).to_dense()
    )
    points = answer("mds", "d.csv", "--output", "r.csv")["points"]
    with open("r.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows] == ["'=1+1", "$x^$", "Zürich"]
    assert [list(map(float, row[1:])) for row in rows] == points


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("", "required"),
        ("approx absent.npy", "absent.npy: No such file"),
        ("approx .", "directory"),
        ("approx t.npy --starts many", "--starts"),
        ("approx t.npy --output t.npy", "input file"),
        ("approx t.npy --output r.doc", "must end in"),
        ("approx t.npy --plot nowhere/r.png", "folder"),
        ("eig general.npy", "equal sizes"),
        ("minimize (a+b+c+d+e)^99999", "limit"),
        ("minimize absent.txt", "No such file"),
        ("mds t.npy", "square"),
    ],
)
def test_bad_input_gives_one_line(command, cause, capsys):
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err


@pytest.mark.parametrize("text", ["x1^2 +2*x1*x2", "x1^2 +2 x1 x2 -0", "2 * x1 * x2\n+ x1 ** 2"])
def test_a_polynomial_file_with_loose_spaces(text, answer, tmp_path):
    (tmp_path / "q.txt").write_text(text)
    assert answer("minimize", "q.txt")["value"] == pytest.approx((1 - 5**0.5) / 2)


@pytest.mark.parametrize(
    "text", ["1 1 1\n1 2 1\n2 1 1\n", "1.0,1.0\n1.0,-0.0", "i j value\n1 1 1\n2 1 1"]
)
def test_a_tensor_can_be_piped_to_minimize(text):
    command = [sys.executable, "-m", "rank1", "minimize", "/dev/stdin", "--symmetric", "--json"]
    run = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    assert json.loads(run.stdout)["value"] == pytest.approx((1 - 5**0.5) / 2)


def test_weights_follow_their_labels_and_a_shape_is_kept(answer, tmp_path):
    (tmp_path / "far.csv").write_text("from,to,km\na,b,1\nb,c,1\na,c,9\n")
    (tmp_path / "w.csv").write_text("from,to,weight\nc,a,0\nb,c,1\na,b,1\n")
    assert answer("mds", "far.csv", "--weights", "w.csv")["sstress"] < 1e-20
    (tmp_path / "e.tns").write_text("2 1 0.5\n")
    assert list(map(len, answer("approx", "e.tns", "--shape", "3x4")["factors"])) == [3, 4]


def test_a_factored_file_gets_no_proof_as_a_polynomial(answer):
    rank1.save("f.npz", rank1.SymmetricTensor.from_factors([1, 2], [[1, 0.1], [0, 1]], 4))
    result = answer("maximize", "f.npz")
    assert (result["certificate"], result["advice"][:15]) == (None, "the eig command")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--starts 3", "apply only with --which largest or smallest"),
        ("--which largest --mode 0", "--mode applies only with --which all"),
        ("--which largest --field complex", "complex eigenvalues have no order"),
        ("--plot t.gif", "--plot must end in .png, .svg or .pdf"),
    ],
)
def test_options_of_eig_that_do_not_go_together(options, cause, capsys):
    assert main(["eig", "t.npy", *options.split()]) == 2
    assert cause in capsys.readouterr().err


def test_rows_of_events_can_add_up(answer, tmp_path):
    (tmp_path / "e.tns").write_text("1 2 1 1\n" * 3 + "2 1 2 2\n")
    assert answer("approx", "e.tns", "--duplicates", "sum")["weight"] == pytest.approx(3)


def test_imports_are_light_and_run_one_way():
    code = (
        "import sys, sphmaj; assert 'rank1' not in sys.modules; import rank1; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"tensorly", "joblib", "tqdm", "matplotlib", "numba", "sympy", "scipy.sparse"} & set(
        loaded
    )


def test_decompose(answer, capsys):
    array = np.einsum("r,ir,jr,kr", [3.0, 2], *[np.array([[1, 0.6], [0, 0.8], [0, 0]])] * 3)
    np.save("two.npy", array)
    fit = answer("decompose", "two.npy", "--output", "fit.npz", "--plot", "fit.png")
    assert_allclose(fit["weights"], [3, 2])
    assert (fit["error_bound"], fit["status"], np.shape(fit["factors"])) == (
        0,
        "converged",
        (3, 3, 2),
    )
    assert_allclose(tensorly.cp_to_tensor(rank1.load("fit.npz")), array, atol=1e-12)

    assert main(["decompose", "d.npy", "--rank", "2", "--output", "fit.csv"]) == 0
    text = capsys.readouterr().out
    assert "relative error  0.57735\nno fit is below 0.577350\n" in text
    with open("fit.csv", encoding="utf-8-sig") as stream:
        assert len(list(csv.DictReader(stream))) == 2 * 2 * 3

    assert main(["decompose", "t.npy"]) == 2
    assert "no clear rank" in capsys.readouterr().err
