import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sphmaj import GridWarning, ground_state

pytestmark = pytest.mark.filterwarnings("error::sphmaj.GridWarning")
SCHEMES = ["fd", "sine", "fourier"]


def trap(*axes):
    return sum(axis**2 for axis in axes) / 2


def lattice(x):
    return trap(x) + 25 * np.sin(np.pi * x / 4) ** 2


@pytest.mark.parametrize(
    ("potential", "beta", "energies", "limit"),
    [
        (trap, 400, [21.3773, 21.3592, 21.3598, 21.3600, 21.3600, 21.3601], 21.36007),
        (lattice, 250, [23.8977, 26.0573, 26.0755, 26.0818, 26.0830, 26.0834], 26.08386),
    ],
)
def test_the_table_of_hu_jiang_liu_and_wen(potential, beta, energies, limit):
    for intervals, energy in zip([16, 32, 64, 128, 192, 256], energies, strict=True):
        state = ground_state(potential, beta, [(-16, 16)], [intervals], scheme="fd")
        assert state.energy == pytest.approx(energy, abs=5.1e-5)
        assert state.certificate.proved
        assert state.certificate.verify()
    for scheme in SCHEMES[1:]:
        state = ground_state(potential, beta, [(-16, 16)], [512], scheme=scheme)
        assert state.energy == pytest.approx(limit, abs=1e-5)
        assert state.certificate.proved
        assert state.certificate.verify()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("intervals", [[201], [70, 65], [30, 32, 33]], ids=len)
def test_the_harmonic_oscillator(scheme, intervals):
    ndim, tolerance = len(intervals), 0.02 if scheme == "fd" else 1e-7
    state = ground_state(trap, 0, [(-6, 6.5)] * ndim, intervals, scheme=scheme)
    assert_allclose([state.energy, state.chemical_potential], ndim / 2, atol=tolerance)
    gaussian = np.exp(-trap(*np.meshgrid(*state.grid, indexing="ij"))) / np.pi ** (ndim / 4)
    assert_allclose(state.psi, gaussian, atol=tolerance)
    assert (state.psi**2).sum() * state.cell == pytest.approx(1)
    assert scheme != "fd" or state.certificate.proved


def test_the_virial_theorem_and_a_proof_on_a_large_grid():
    state = ground_state(trap, 500, [(-9, 9)] * 2, 128)
    trapping = (trap(*np.meshgrid(*state.grid)) * state.psi**2).sum() * state.cell
    assert trapping == pytest.approx(state.energy / 2, rel=1e-9)
    assert state.chemical_potential == pytest.approx(
        state.energy + 250 * (state.psi**4).sum() * state.cell
    )
    fine = ground_state(trap, 500, [(-9, 9)] * 2, 256, scheme="fd")
    assert fine.energy == pytest.approx(state.energy, abs=1e-4)
    assert fine.certificate.proved
    assert fine.certificate.verify()


@pytest.mark.heavy
@pytest.mark.parametrize(
    "potential",
    [
        lambda x, y: trap(x, y) + 30 * (np.sin(x) ** 2 + np.sin(y) ** 2),
        lambda x, y: (x**2 - 25) ** 2 / 4 + 0.01 * x + y**2,
        lambda x, y: np.where(np.hypot(x, y) < 6, 0, 1e6),
        lambda x, y: trap(x, y) - 900 * ((np.abs(x - 6.05) < 0.05) & (np.abs(y - 6.05) < 0.05)),
    ],
    ids=["lattice", "double well", "hard wall", "pit that only the finest grid sees"],
)
@pytest.mark.parametrize("beta", [0, 50])
def test_awkward_potentials_are_proved(potential, beta):
    warnings.filterwarnings("ignore", "the condensate lies mostly on one grid point")  # in the pit
    state = ground_state(potential, beta, [(-10, 10)] * 2, 192, scheme="fd")
    assert state.certificate.proved
    assert state.certificate.verify()


def test_a_very_high_wall():
    state = ground_state(lambda x: 1e10 * (np.abs(x) > 1), 0, (-2, 2), 128, scheme="fd")
    assert state.energy == pytest.approx(2 * (32 * np.sin(np.pi / 132)) ** 2)
    assert state.certificate.proved
    assert state.certificate.verify()


def test_a_bright_soliton():
    state = ground_state(0, -4, [(-12, 12)], 256)
    assert_allclose([state.energy, state.chemical_potential], [-16 / 24, -2], atol=1e-8)
    assert state.certificate is None
    with pytest.warns(GridWarning, match="collapsed"):
        ground_state(trap, -20, [(-5, 5)] * 2, 32)


def winding(state):
    row, column = (np.argmin(np.abs(axis)) for axis in state.grid[:2])
    patch = state.psi[row - 3 : row + 4, column - 3 : column + 4]
    patch = patch[..., patch.shape[2] // 2] if patch.ndim == 3 else patch
    loop = np.concatenate([patch[:, 0], patch[-1], patch[::-1, -1], patch[0, ::-1]])
    return round(np.angle(np.roll(loop, -1) / loop).sum() / (2 * np.pi))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_vortex_enters_above_the_critical_speed(scheme):
    def solve(omega):
        return ground_state(trap, 30, [(-6.5, 6.5)] * 2, 48, omega, scheme, starts=4)

    still, slow, fast, faster, reverse = map(solve, (0, 0.2, 0.66, 0.68, -0.66))
    assert slow.energy == pytest.approx(still.energy, abs=1e-5)
    assert [winding(s) for s in (slow, fast, reverse)] == [0, 1, -1]
    assert reverse.energy == pytest.approx(fast.energy)
    assert fast.energy - faster.energy == pytest.approx(0.02, rel=0.03)  # one unit of L_z
    assert fast.certificate is None or fast.certificate.verify()


@pytest.mark.heavy
def test_a_vortex_line_and_a_published_lattice():
    assert (
        winding(
            ground_state(
                lambda x, y, z: trap(x, y, 2 * z),
                50,
                [(-6, 6), (-6, 6), (-3.5, 3.5)],
                [32, 32, 16],
                0.72,
                starts=2,
            )
        )
        == 1
    )
    state = ground_state(trap, 500, [(-10, 10)] * 2, 128, 0.5, "fourier", starts=3)
    assert state.energy == pytest.approx(8.0197, abs=5e-5)  # Wu, Wen & Bao (2017)
    assert state.certificate is None


def test_a_small_box_warns():
    with pytest.warns(GridWarning, match="boundary"):
        state = ground_state(0, 0, (0, 1), 50)
    assert state.energy == pytest.approx(np.pi**2 / 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"potential": lambda x, y: x[0]}, "shape"),
        ({"potential": lambda x, y: x * np.nan}, "potential has NaN"),
        ({"domain": [(1, -1), (0, 1)]}, "domain"),
        ({"intervals": [8]}, "intervals"),
        ({"intervals": 10**6}, "limit"),
        ({"scheme": "spectral"}, "scheme"),
        ({"domain": [(0, 1)], "omega": 1}, "omega"),
        ({"beta": -1, "certify": True}, "beta >= 0"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(ValueError, match=cause):
        ground_state(
            **{"potential": trap, "beta": 1, "domain": [(-5, 5)] * 2, "intervals": 8} | changes
        )


def test_the_margin_does_not_grow_with_points_times_stiffness():
    state = ground_state(lambda x: x * x / 2, 100, [(-12, 12)], 4000, scheme="fd")
    assert state.certificate.gap < 1e-8
    assert state.certificate.verify()


def test_a_grid_that_misses_the_cloud_warns():
    with pytest.warns(GridWarning, match="lies mostly on one grid point"):
        ground_state(trap, 0, [(-100, 100)], 16)


def test_a_large_spectral_grid_is_told_of_finite_differences():
    problem = trap, 500, [(-10, 10)] * 2, 96
    assert 'scheme="fd"' in ground_state(*problem).advice
    assert ground_state(*problem, scheme="fd").certificate.proved
