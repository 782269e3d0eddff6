"""Every example, and all the Python in the README and the manual, runs."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rank1
import sphmaj
import sphmaj.plot

pytestmark = pytest.mark.heavy

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


# What each example must print: closed forms, and the figures of the papers that it cites.
PRINTED = {
    "best_rank1": ["-7.520243; no weight exceeds 7.520243"],
    "centrality": ["H-eigenvalue 50.3062: Gavroche, Enjolras", "Z-eigenvalue 14.0563: Gavroche"],
    "crystals": ["from 66.7 GPa", "to 190.2 GPa", "least value 23.5 GPa", "unstable: not strongly"],
    "demo": ["weight=3.7398473", "proved=True"],
    "eigenpairs": ["0.8893  maximum", "0.5105  saddle", "-1.0954  minimum"],
    "entanglement": ["0.555556, proved: True", "proved: True; real factors would say 0.750000"],
    "independent_components": ["[ 6.87  3.12 -1.19]"],
    "kurtosis": ["600 voxels, median maximum kurtosis 1.57", "first voxel: 0.82531"],
    "mixture": ["components: 8", "fit: 0.0009; none is below 0.0007"],
    "published_bounds": ["44 steps to -2.8053442", "4825 steps to -47.1303347"],
    "quadratics": ["minimum  value -1.7415168", "minimum  value -0.8825537"],
    "scaling": ["sstress=269.0886"],
    "sharp_logistic": ["(rate 0.810), sharp  50 (rate 0.689)"],
    "sharp_quartic": ["sharp: unbounded at 0.8000", "uniform: converged at -0.2500"],
    "vortices": ["energy 5.462324, proved: True", "rotating: energy 4.6864"],
}


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(script, capsys):
    runpy.run_path(str(script))
    printed = capsys.readouterr().out
    assert [wanted for wanted in PRINTED[script.stem] if wanted not in printed] == []
    assert f"examples/{script.name}" in (ROOT / "docs/examples.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_page(page, capsys):
    """A block of text right after a block of Python is what that prints."""
    text, names = page.read_text("utf-8"), {}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.DOTALL):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or printed == shown
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_citation_has_the_version_of_the_package():
    assert f"\nversion: {rank1.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_manual_mentions_every_public_function():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    for module in (rank1, rank1.batch, sphmaj, sphmaj.sharp):
        assert [name for name in module.__all__ if name.islower() and name not in text] == []


def test_pictures_draw_on_the_given_axes():
    ax, p = plt.subplots()[1], sphmaj.Polynomial.parse("x^3 + y")
    assert sphmaj.plot.polynomial(p, ax=ax) is ax
    lowest = np.vstack([marks.get_offsets() for marks in ax.collections])[:, 1].min()
    assert lowest == pytest.approx(sphmaj.minimize(p).value)
    for ndim in (1, 3):
        state = sphmaj.ground_state(lambda *x: sum(a**2 for a in x), 0, [(-5, 5)] * ndim, 20)
        assert sphmaj.plot.density(state).has_data()
