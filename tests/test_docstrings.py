"""Each public function is documented in full, has real types, and its example runs by itself."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import pytest

import rank1
import rank1.plot
import sphmaj
import sphmaj.plot

MODULES = [rank1, rank1.batch, rank1.plot, sphmaj, sphmaj.sharp, sphmaj.plot]
PUBLIC = {f"{m.__name__}.{name}": getattr(m, name) for m in MODULES for name in m.__all__}
CLASSES = {path: own for path, own in PUBLIC.items() if inspect.isclass(own)}
FUNCTIONS = {path: own for path, own in PUBLIC.items() if inspect.isfunction(own)} | {
    f"{path}.{name}": getattr(cls, name)
    for path, cls in CLASSES.items()
    for name in vars(cls)
    if name[0] != "_" and inspect.isroutine(getattr(cls, name)) and cls is not sphmaj.Objective
}


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", text, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize("path", FUNCTIONS)
def test_a_function_has_its_sections(path):
    text = inspect.getdoc(FUNCTIONS[path])
    described = re.findall(r"^\w[\w, ]*?(?= :|$)", section(text, "Parameters"), re.MULTILINE)
    parameters = set(inspect.signature(FUNCTIONS[path]).parameters) - {"self"}
    assert {name for line in described for name in line.split(", ")} == parameters
    assert section(text, "Returns")
    assert ">>>" in section(text, "Examples")


def test_no_public_annotation_is_any():
    members = [own for cls in CLASSES.values() for own in vars(cls).values()]
    for own in [*FUNCTIONS.values(), *CLASSES.values(), *filter(inspect.isfunction, members)]:
        for name, kind in getattr(own, "__annotations__", {}).items():
            assert name[0] == "_" or not re.match(r"(typing\.)?Any\b", str(kind)), (own, name)


@pytest.mark.parametrize(
    "path", [p for p, own in (FUNCTIONS | CLASSES).items() if ">>>" in own.__doc__]
)
def test_an_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (FUNCTIONS | CLASSES)[path].__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, path, None, None)
    assert doctest.DocTestRunner().run(example).failed == 0
    plt.close("all")
