"""Objectives, their kernels, and the search."""

from sphmaj.polynomial.dense_form import MAX_SINGLE_ORDER, DenseForm, kernel_shape
from sphmaj.polynomial.sparse_kernel import SparseKernel
from sphmaj.polynomial.staircase import Staircase, dense_form
from sphmaj.solver.descent import TOLERANCE, Block, Rule, Stage, descend
from sphmaj.solver.geometry import Geometry
from sphmaj.solver.majorization import AdaptiveCurvature
from sphmaj.solver.minima import Minima
from sphmaj.solver.newton import RegularizedNewton
from sphmaj.solver.objective import BaseObjective, Traits, Wrapper
from sphmaj.solver.polish import SAME_MINIMUM, distinct, polish
from sphmaj.solver.problem import Problem
from sphmaj.solver.scan import scan
from sphmaj.solver.search import Search
