"""From coarse grids to fine ones: each level's solution, interpolated, starts the next."""

from dataclasses import replace

import numpy as np

from sphmaj._arrays import Array, fix_signs
from sphmaj._checks import Options
from sphmaj._runtime import progress_bar, stop_reason
from sphmaj.adapters.condensate.grid import Grid
from sphmaj.adapters.condensate.starts import (
    cloud,
    rotating_cloud,
    thomas_fermi_depth,
    vortex_starts,
)
from sphmaj.adapters.quartic.objective import QuadraticQuartic
from sphmaj.solver.descent import TOLERANCE, Block, Stage, descend
from sphmaj.solver.limited_memory import LimitedMemory
from sphmaj.solver.minima import Minima
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.polish import NEWTON_STEPS
from sphmaj.solver.problem import Problem
from sphmaj.solver.search import search_from

_COARSEST, _FEWEST_POINTS = 32, 512  # intervals along an axis; below these, halving saves nothing
_WIDEST_STEP = 1.7  # healing lengths: a coarser grid no longer resolves a vortex core
_VORTEX_STARTS = 20
_COARSE_TARGET, _COARSE_ROTATING_TARGET = 1e-8, 1e-5
_NEAR_TIE, _MOST_TIES = 5e-4, 3  # their order can change on a finer grid, so they all go on
_ROUGH_STEPS, _ROUGH_TARGET = 250, 1e-5
# A start may yet gain this multiple of what the later half of its steps gave it.
_HOPE, _FIRST_REVIEW, _REVIEW_EVERY = 2, 30, 10
_SPARED, _SPARED_UNTIL = 7, 80  # the lowest few get time to leave a plateau
_TURNING_STEPS, _TURNED_TARGET, _TURNING_MEMORY = 2000, 1e-7, 20
_SAME_ENERGY = 1e-5
_EMPTY, _REFILL = 1e-6, 1e-3  # against the peak: a node or an empty well, and what is put there


class Level:
    """The problem on one grid."""

    def __init__(self, grid: Grid, potential: Array, beta: float, omega: float) -> None:
        self.grid, self.potential, self.beta, self.omega = grid, potential, beta, omega
        self.objective = QuadraticQuartic(
            grid.hamiltonian(potential, omega),
            beta / grid.cell,
            is_complex=bool(omega),
            preconditioning=grid.preconditioning(potential),
            # A hard wall given as a huge potential must not loosen the tolerance.
            stiffness=float(grid.kinetic.max()),
        )

    def fields(self, points: Array) -> Array:
        return self.objective.vectors(points).reshape(-1, *self.grid.shape)

    def solve(self, fields: Array, target: float, escape: bool) -> Minima:
        rule = RegularizedNewton(escape=escape, target=target)
        stage = Stage(rule, NEWTON_STEPS, max(TOLERANCE, 2 * target))
        return search_from(Problem(self.objective), self.objective.points(fields), stage)

    def race(self, fields: Array, most: int) -> Array:
        """Those that end lowest in a rough descent, which those leave that cannot catch up."""
        problem, history = Problem(self.objective), np.full((_ROUGH_STEPS + 1, len(fields)), np.inf)

        def behind(iteration: int, block: Block) -> Array | None:
            advance(1)
            history[iteration, block.rows] = block.values
            if iteration < _FIRST_REVIEW or iteration % _REVIEW_EVERY:
                return None
            gains = history[iteration // 2, block.rows] - block.values
            is_hopeless = block.values - _HOPE * gains > history.min()
            spared = np.sort(block.values)[:_SPARED][-1] if iteration < _SPARED_UNTIL else -np.inf
            return is_hopeless & (block.values > spared)

        with progress_bar("steps") as advance:
            rule = LimitedMemory(_ROUGH_TARGET)
            end = descend(problem, self.objective.points(fields), rule, _ROUGH_STEPS, behind).end
        return self.contenders(end.points, problem.unit * end.values)[:most]

    def turned(self, fields: Array) -> Array:
        """Vortices turn as a whole along a curved valley, where Newton's steps would be short."""
        stage = Stage(LimitedMemory(_TURNED_TARGET, _TURNING_MEMORY), _TURNING_STEPS)
        return self.fields(
            stage.run(Problem(self.objective), self.objective.points(fields)).end.points
        )

    def contenders(self, points: Array, values: Array) -> Array:
        """The lowest fields. Two of nearly one energy are taken for one arrangement, turned."""
        order = np.argsort(values, kind="stable")
        rises = (values[order] - values.min()) / (abs(values.min() - self.potential.min()) or 1)
        is_new = np.diff(rises, prepend=-1) > _SAME_ENERGY
        return self.fields(points[order[is_new & (rises <= _NEAR_TIE)][:_MOST_TIES]])

    def coarser(self) -> "Level | None":
        grid = self.grid
        axes = np.array(grid.intervals) >= 2 * _COARSEST
        if self.omega:
            depth = thomas_fermi_depth(grid, self.potential, self.beta)
            axes &= 2 * grid.steps * np.sqrt(2 * depth) <= _WIDEST_STEP
        if self.beta < 0 or not axes.any() or grid.size < _FEWEST_POINTS:
            return None
        # Coarse differences misjudge a vortex; a sine series on the same points does not.
        coarse = grid.halved(axes, "sine" if self.omega and not grid.periodic else grid.scheme)
        return Level(coarse, coarse.sample(self.potential, grid), self.beta, self.omega)


def coarse_to_fine(level: Level, options: Options, target: float, is_finest: bool = True) -> Minima:
    """The result on this level, with the hits and starts of the coarsest."""
    coarse, rough = level.coarser(), None
    if coarse is None:
        fields = cloud(level.grid, level.potential, level.beta)[None]
        if level.omega:
            profile = rotating_cloud(level.grid, level.potential, level.beta, level.omega)
            count = options.starts or _VORTEX_STARTS
            fields = vortex_starts(level.grid, profile, level.omega, count, options.rng)
            fields = level.race(fields, 1 if is_finest else _MOST_TIES)
    else:
        enough = _COARSE_ROTATING_TARGET if level.omega else _COARSE_TARGET
        rough = coarse_to_fine(coarse, options, max(target, enough), is_finest=False)
        fields = level.grid.refine(coarse.contenders(rough.points, rough.values))
    if level.omega and target < _COARSE_ROTATING_TARGET:
        fields = level.turned(fields)
    best = level.solve(fields, target, escape=bool(level.omega) or level.beta < 0)
    if not level.omega and level.beta >= 0 and not stop_reason() and _seems_excited(level, best):
        fields = np.abs(level.fields(best.points[:1]))
        again = level.solve(fields + _REFILL * fields.max(), target, escape=True)
        best = again if again.values[0] <= best.values[0] else best
    first = (rough or best).report
    starts = (options.starts or _VORTEX_STARTS) if level.omega else first.starts
    return best._replace(report=replace(best.report, hits=first.hits, starts=starts))


def _seems_excited(level: Level, best: Minima) -> bool:
    """A ground state has no node, and leaves no well empty that lies below its own level."""
    psi = fix_signs(best.points[0])
    quartic = level.objective.beta * float((psi * psi) @ (psi * psi)) / 2
    allowed = level.potential.ravel() < best.values[0] + quartic
    return bool((psi[allowed] < _EMPTY * psi.max()).any())
