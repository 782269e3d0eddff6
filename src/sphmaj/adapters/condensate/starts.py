"""First guesses for a condensate: a smooth cloud, with vortices in it if the trap rotates."""

import numpy as np

from sphmaj._arrays import Array
from sphmaj.adapters.condensate.grid import Grid

# Feynman's count of vortices is too high by a multiple of its root, since the rim stays empty.
_EMPTY_RIM = 2.5
_NUMBERS, _SPREAD, _LEAST_SPREAD = 8, 0.5, 2  # tried around that, within this multiple of its root
_MOST_IN_RING, _FEW_FOR_LATTICE = 6, 10
_CENTRES = 0.5 + 0.5j / 3**0.5, 0.5, 0  # of a triangle, an edge and a site: each gives other shells
_DILATION = 1.1  # of a lattice, against Feynman's density
# Against the cloud's radius: a ring, a scatter, a lone core, and the jitter of a core.
_RING, _SCATTER, _CORE, _JITTER = 0.4, 0.7, 0.3, 0.02


def thomas_fermi_depth(grid: Grid, potential: Array, beta: float) -> float:
    """μ - min V, if the density were (μ - V)/β wherever that is positive."""
    levels = np.sort(potential.ravel()) - potential.min()
    candidates = (abs(beta) / grid.cell + np.cumsum(levels)) / np.arange(1, len(levels) + 1)
    return float(candidates.min())


def cloud(grid: Grid, potential: Array, beta: float) -> Array:
    """The Thomas–Fermi profile, with a smooth tail as wide as the kinetic energy demands."""
    heights = potential - potential.min()
    levels, ndim = np.sort(heights.ravel()), len(grid.shape)
    # Confining the cloud to the k lowest points costs this much kinetic energy.
    confinement = ndim * (np.arange(1, len(levels) + 1) * grid.cell) ** (-2 / ndim)
    softness = float((levels + confinement).min())
    depth = thomas_fermi_depth(grid, potential, max(beta, 0))
    profile = np.sqrt(np.logaddexp(0, (depth - heights) / (softness / 2)))
    if not grid.periodic:
        for axis, (low, high) in zip(grid.mesh, grid.domain, strict=True):
            to_wall = np.minimum(axis - low, high - axis)
            profile = profile * np.tanh(to_wall * np.sqrt(depth + softness))
    return profile


def rotating_cloud(grid: Grid, potential: Array, beta: float, omega: float) -> Array:
    """A lattice of vortices turns like a rigid body, so the cloud feels the centrifugal force."""
    flung = potential - omega**2 * (grid.mesh[0] ** 2 + grid.mesh[1] ** 2) / 2
    place = np.unravel_index(np.argmin(flung), flung.shape)
    is_held = all(0 < index < size - 1 for index, size in zip(place[:2], flung.shape, strict=False))
    return cloud(grid, flung if is_held else potential, beta)


def _lattice(number: int, centre: complex) -> Array:
    """The sites of a triangular lattice that are nearest to ``centre``, at Feynman's density for
    one vortex in the unit disc."""
    steps = np.arange(-(reach := int(number**0.5) + 2), reach + 1)
    sites = (steps[:, None] + steps * np.exp(1j * np.pi / 3)).ravel() - centre
    chosen = sites[np.argsort(np.abs(sites), kind="stable")[:number]]
    return (chosen - chosen.mean()) * np.sqrt(2 * np.pi / 3**0.5)


def vortex_starts(
    grid: Grid, profile: Array, omega: float, count: int, rng: np.random.Generator
) -> Array:
    """No vortex, then rings or lattices of about as many as rigid rotation needs."""
    plane = grid.mesh[0] + 1j * grid.mesh[1]
    density = profile**2 / (profile**2).sum()
    centre = (density * plane).sum()
    radius = np.sqrt(3 * (density * np.abs(plane - centre) ** 2).sum())
    radius = max(radius, np.abs(np.diff(plane, axis=0)).max(initial=0)) or 1.0  # at least a cell
    feynman = abs(omega) * radius**2
    expected = max(feynman - _EMPTY_RIM * feynman**0.5, feynman / 4, 1.0)
    spread = max(_SPREAD * expected**0.5, _LEAST_SPREAD)
    numbers = np.unique(np.rint(expected + spread * np.linspace(-1, 1, _NUMBERS)).astype(int))
    numbers = np.array(sorted(numbers[numbers > 0], key=lambda n: abs(n - expected)))

    def lattice(number: int, centre: complex) -> Array:
        turn = np.exp(2j * np.pi * rng.random()) * _DILATION / np.sqrt(max(feynman, number))
        return turn * _lattice(number, centre)

    layouts = [np.zeros(0)]
    for number in numbers:
        turns = np.arange(number)
        if number <= _MOST_IN_RING:
            layouts.append(_RING * (number > 1) * np.exp(2j * np.pi * turns / number))
        else:
            layouts += [lattice(number, centre) for centre in _CENTRES]
    while len(layouts) < count:
        number = rng.choice(numbers)
        radii = _SCATTER * np.sqrt(rng.random(number))
        scatter = radii * np.exp(2j * np.pi * rng.random(number))
        layouts.append(
            scatter if number <= _FEW_FOR_LATTICE else lattice(number, complex(*rng.random(2)))
        )
    fields = []
    for layout in (layouts[1::-1] + layouts[2:])[:count]:
        field = profile.astype(complex)
        # The jitter breaks symmetries that a descent would keep.
        for core in layout + _JITTER * rng.standard_normal(len(layout)):
            offset = plane - centre - radius * core
            offset = offset if omega > 0 else offset.conj()
            field = field * offset / np.hypot(abs(offset), _CORE * radius / np.sqrt(expected + 4))
        fields.append(field)
    return np.array(fields)
