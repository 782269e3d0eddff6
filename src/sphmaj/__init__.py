"""Global optimisation on the sphere by majorization, with certificates."""

from sphmaj import sharp
from sphmaj._results import ConvergenceWarning
from sphmaj.adapters.condensate.ground_state import GridWarning, GroundState, ground_state
from sphmaj.adapters.mds.distances import MDSSolution, squared_mds
from sphmaj.adapters.mds.forms import FormsSolution, fit_quadratic_forms
from sphmaj.adapters.quadratic.secular import SecularEquation, StationaryPoint
from sphmaj.adapters.quadratic.solve import QuadraticSolution, quadratic_on_sphere
from sphmaj.adapters.quartic.relaxation import QuarticRelaxation, Rounding, quartic_relaxation
from sphmaj.adapters.quartic.solve import quadratic_quartic
from sphmaj.adapters.rotation.interface import Rotation, joint_diagonalize, quartimax, varimax
from sphmaj.certificates.certificate import Certificate
from sphmaj.certify_point import certify
from sphmaj.fixed_step import majorize
from sphmaj.moments import MomentRelaxation, moment_relaxation
from sphmaj.optimize import maximize, minimize
from sphmaj.polynomial.curvature import curvature_bound
from sphmaj.polynomial.polynomial import Polynomial
from sphmaj.solution import LocalOptimum, MajorizationSolution, Solution
from sphmaj.solver.user_objective import Objective

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "FormsSolution",
    "GridWarning",
    "GroundState",
    "LocalOptimum",
    "MDSSolution",
    "MajorizationSolution",
    "MomentRelaxation",
    "Objective",
    "Polynomial",
    "QuadraticSolution",
    "QuarticRelaxation",
    "Rotation",
    "Rounding",
    "SecularEquation",
    "Solution",
    "StationaryPoint",
    "certify",
    "curvature_bound",
    "fit_quadratic_forms",
    "ground_state",
    "joint_diagonalize",
    "majorize",
    "maximize",
    "minimize",
    "moment_relaxation",
    "quadratic_on_sphere",
    "quadratic_quartic",
    "quartic_relaxation",
    "quartimax",
    "sharp",
    "squared_mds",
    "varimax",
]
