"""`verify` trusts nothing: no field of a certificate, of its problem, its point or its evidence."""

import copy
import dataclasses
import pickle
from dataclasses import replace

import numpy as np
import pytest
from references import KOFIDIS_REGALIA, MOTZKIN, gaussian, random_polynomial, spiked
from scipy import sparse
from scipy.spatial.distance import pdist
from tensorly.cp_tensor import CPTensor

import rank1
import sphmaj
from rank1 import SparseTensor, SymmetricTensor, best_rank1, extreme_eigenpair
from rank1.certificates.sources import Source
from rank1.rows import Rows
from sphmaj.certificates.evidence import Evidence, Statement
from sphmaj.solver.objective import BaseObjective

noise = np.random.default_rng(0).standard_normal
FACTOR, SAMPLES, GENERAL = noise((3, 5)), noise((12, 3)), noise((3, 4, 3))
CHAIN = sparse.csr_array(sparse.diags([-1.0, np.linspace(2, 3, 6), -1.0], [-1, 0, 1], (6, 6)))
LAPLACIANS = [np.outer(v, v) for v in ([1, -1, 0], [1, 0, -1], [0, 1, -1])]

RESULTS = {
    "polynomial": lambda: sphmaj.minimize(random_polynomial(0) + 1, radius=1.5),
    "spheres": lambda: sphmaj.maximize(random_polynomial(1, 5, 3), spheres=[2, 3]),
    "quadratic": lambda: sphmaj.quadratic_on_sphere(
        gaussian(2, 4) + 9 * np.eye(4), SAMPLES[:4, 0], 1, 2
    ),
    "sparse quadratic": lambda: sphmaj.quadratic_on_sphere(CHAIN, np.arange(1, 7), 1, 0.1),
    "quartic": lambda: sphmaj.quadratic_quartic(CHAIN, 3),
    "dense quartic": lambda: sphmaj.quadratic_quartic(CHAIN.toarray(), 3),
    "condensate": lambda: sphmaj.ground_state(
        lambda x, y: x * x + 2 * y * y + x, 5, [(-6, 6)] * 2, 12, 0.3
    ),
    "distances": lambda: sphmaj.squared_mds([1, 1, 3], weights=[1, 2, 3]),
    "exact distances": lambda: sphmaj.squared_mds(pdist(SAMPLES[:5]), 3),
    "forms": lambda: sphmaj.fit_quadratic_forms(LAPLACIANS, [1, 1, 9], [1, 2, 3]),
    "both signs": lambda: best_rank1(KOFIDIS_REGALIA),
    "nearly symmetric": lambda: best_rank1(KOFIDIS_REGALIA + 1e-14 * noise((3,) * 4)),
    "matrix": lambda: best_rank1(FACTOR),
    "general": lambda: best_rank1(GENERAL),
    "complex": lambda: best_rank1(GENERAL[:2, :2, :2] + 1j * GENERAL[1:, 1:3, 1:]),
    "dominant": lambda: best_rank1(spiked((9, 10, 11), 0.02)),
    "unused": lambda: sphmaj.minimize(sphmaj.Polynomial([[4, 0, 0, 0], [1, 0, 0, 3]], [1, 2])),
    "covering": lambda: best_rank1(SymmetricTensor.from_dicke(FACTOR[0] + 1j * FACTOR[1])),
    "moduli": lambda: best_rank1(SymmetricTensor.from_dicke([0, 1j, 0, 0, 0])),
    "groups": lambda: extreme_eigenpair(GENERAL, groups=[(0, 2), (1,)]),
    "sparse": lambda: best_rank1(SparseTensor.from_entries(np.argwhere(GENERAL), GENERAL.ravel())),
    "cumulant": lambda: best_rank1(SymmetricTensor.from_samples(SAMPLES, 3, cumulant=True)),
    "factors": lambda: best_rank1(SymmetricTensor.from_factors(FACTOR[0], FACTOR, 3)),
    "cp": lambda: best_rank1(CPTensor((FACTOR[0], [FACTOR, FACTOR**2, FACTOR[::-1]]))),
    "whitened": lambda: extreme_eigenpair(KOFIDIS_REGALIA, metric=FACTOR @ FACTOR.T),
    "pencil": lambda: extreme_eigenpair(
        KOFIDIS_REGALIA, metric=SymmetricTensor.from_samples(SAMPLES, 4).to_dense()
    ),
    "power sum": lambda: extreme_eigenpair(KOFIDIS_REGALIA, "smallest", kind="h"),
    "perron": lambda: rank1.hypergraph_centrality([(0, 1, 2), (1, 2, 3), (2, 3, 4), (0, 2, 5)]),
    "mixed perron": lambda: rank1.hypergraph_centrality(
        [(0, 1), (1, 2), (1, 2, 3), (0, 3, 4)], weights=[1, 2, 3, 4]
    ),
}
every = pytest.mark.parametrize("name", RESULTS)
SWAPS = {"min": "max", "max": "min", "sine": "fd", "cp": "tucker"}


def parts(value):
    """The named parts of a value, and how to put it together again."""
    if isinstance(value, Rows):
        return {"data": value.data, "exponent": value.exponent}, lambda own: rebuilt(value, own)
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return {name: getattr(value, name) for name in names}, lambda own: replace(value, **own)
    if isinstance(value, tuple | list):
        make = getattr(value, "_make", type(value))
        return dict(
            zip(getattr(value, "_fields", range(len(value))), value, strict=True)
        ), lambda own: make(own.values())
    return {}, None


def rebuilt(rows, fields):
    changed = copy.copy(rows)
    vars(changed).update(fields)
    return changed


def altered(value):
    if isinstance(value, bool | np.bool_):
        return not value
    if isinstance(value, str):
        return SWAPS.get(value, "other")
    if isinstance(value, int | np.integer):
        return -value if value == -1 else value + 1
    if sparse.issparse(value):
        return value + sparse.diags(np.linspace(0.1, 0.3, value.shape[0]))
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu":
        return np.roll(value, 1)
    if isinstance(value, np.ndarray):
        ramp = np.linspace(0.1, 0.6, value.size).reshape(value.shape)
        is_square = value.ndim == 2 and np.array_equal(value, value.T)
        ramp = ramp + ramp.T if is_square else ramp
        return value * (1 + ramp) + 0.1 * ramp * (value == 0)
    return value * 1.1 + 0.05


def forgeries(value, path=""):
    """Each leaf altered in turn, with its path."""
    own, make = parts(value)
    if make is None and value is not None and np.size(value):
        yield path, altered(value)
    for name, part in own.items():
        for where, forged in forgeries(part, f"{path}.{name}"):
            yield where, make(own | {name: forged})


# These edits leave a true certificate, so no check could refuse them.
HARMLESS = (
    ".free_factors",  # the tensors here have no asymmetry to speak of; see test_given.py
    "matrix.witness.statement.tensor.exponent",  # only a choice of units
    "perron.witness.statement.tensor.exponent",
    "sparse quadratic.witness.statement.ball",  # its minimum in the ball is on the sphere
    "sparse quadratic.witness.evidence.floor.weights",  # any discs will do for it
    "forms.witness.evidence.axes",  # any basis will do
)


@pytest.mark.heavy
@every
def test_every_field_is_checked(name):
    certificate = RESULTS[name]().certificate
    assert certificate.proved
    assert pickle.loads(pickle.dumps(certificate)).verify()
    passed = [path for path, forged in forgeries(certificate) if forged.verify()]
    assert [path for path in passed if not f"{name}{path}".endswith(HARMLESS)] == []
    assert certificate.verify()


@every
def test_consistent_forgeries_fail_too(name):
    c = RESULTS[name]().certificate
    inward = 1e-4 * c.scale * (1 if c.sense == "min" else -1)
    for forged in (
        replace(c, value=c.value + inward, bound=c.bound + inward),
        replace(c, value=c.value - inward, bound=c.bound - inward),
        replace(c, scale=c.scale * 10, gap=c.gap / 10),
        replace(c, scale=c.scale / 2, gap=c.gap * 2, proved=c.gap * 2 <= 1e-6),
        replace(c, sign=-(c.sign or 1)),
    ):
        assert not forged.verify()
    assert replace(c, bound=c.bound - inward, gap=c.gap + 1e-4, proved=False, sign=None).verify()


@every
def test_verify_calls_no_kernel_and_sees_no_later_change(name, monkeypatch):
    certificate = RESULTS[name]().certificate
    for kind in descendants(BaseObjective):
        monkeypatch.setattr(kind, "value_and_gradient", None)
    assert certificate.verify()


def test_a_certificate_keeps_its_own_copy_of_the_input():
    array, matrix = GENERAL.copy(), FACTOR @ FACTOR.T + 1e-15 * noise((3, 3))
    results = [best_rank1(array), extreme_eigenpair(KOFIDIS_REGALIA, metric=matrix)]
    results += [sphmaj.quadratic_on_sphere(matrix, matrix[0])]
    stack, targets = np.array(LAPLACIANS, float), np.array([1.0, 1, 9])
    results += [sphmaj.fit_quadratic_forms(stack, targets)]
    array[:] = matrix[:] = stack[:] = targets[:] = 7
    assert all(result.certificate.verify() for result in results)


def test_an_open_certificate_cannot_be_closed():
    c = sphmaj.certify(MOTZKIN, [1, 0, 0], level=1)
    for forged in (
        replace(c, proved=True, gap=1e-7, scale=(c.value - c.bound) * 1e7),
        replace(c, sign=1),
    ):
        assert not forged.verify()


def descendants(cls):
    return {cls}.union(*map(descendants, cls.__subclasses__()))


def test_no_kind_of_witness_is_left_out():
    def kinds(value):
        return {type(value)}.union(*map(kinds, parts(value)[0].values()))

    met = set().union(*(kinds(make().certificate) for make in RESULTS.values()))
    known = descendants(Evidence) | descendants(Statement) | descendants(Source)
    assert {
        kind for kind in known if dataclasses.is_dataclass(kind) and not kind.__abstractmethods__
    } <= met
