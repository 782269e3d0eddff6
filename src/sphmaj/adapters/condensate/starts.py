"""First guesses for a condensate: a smooth cloud, with vortices in it if the trap rotates."""

import numpy as np

from sphmaj._arrays import Array
from sphmaj.adapters.condensate.grid import Grid

_FEYNMAN_SHARE = 0.5  # of Feynman's count of vortices, since the rim stays empty
_SHARES, _LIKELIEST = np.linspace(0.3, 1.4, 8), 0.8  # of that number, to be tried
_MOST_IN_RING = 6
# Against the cloud's radius: a ring, a spiral, a scatter, a lone core, and the jitter of a core.
_RING, _SPIRAL, _SCATTER, _CORE, _JITTER = 0.4, 0.75, 0.7, 0.3, 0.02
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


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


def vortex_starts(
    grid: Grid, profile: Array, omega: float, count: int, rng: np.random.Generator
) -> Array:
    """No vortex, then rings and spirals of about as many as rigid rotation needs, then scatters."""
    plane = grid.mesh[0] + 1j * grid.mesh[1]
    density = profile**2 / (profile**2).sum()
    centre = (density * plane).sum()
    radius = np.sqrt(3 * (density * np.abs(plane - centre) ** 2).sum())
    radius = max(radius, np.abs(np.diff(plane, axis=0)).max(initial=0)) or 1.0  # at least a cell
    expected = max(_FEYNMAN_SHARE * abs(omega) * radius**2, 1.0)
    numbers = np.unique(np.rint(expected * _SHARES).astype(int))
    numbers = np.array(sorted(numbers[numbers > 0], key=lambda n: abs(n - _LIKELIEST * expected)))
    layouts = [np.zeros(0)]
    for number in numbers:
        turns = np.arange(number)
        if number <= _MOST_IN_RING:
            layouts.append(_RING * (number > 1) * np.exp(2j * np.pi * turns / number))
        else:  # the sunflower's spiral is near to a triangular lattice
            layouts.append(_SPIRAL * np.sqrt(turns / number) * np.exp(1j * _GOLDEN_ANGLE * turns))
    while len(layouts) < count:
        number = rng.choice(numbers)
        radii = _SCATTER * np.sqrt(rng.random(number))
        layouts.append(radii * np.exp(2j * np.pi * rng.random(number)))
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
